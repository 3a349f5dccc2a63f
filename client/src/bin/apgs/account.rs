//! Opening the account that is set up on this device.

use apgs::card::{Card, CardLocation};
use apgs::wording::{duration, listed};
use apgs::{Home, Notice, Server, Session, Unreadable};

use crate::failure::{Failure, Result};
use crate::pin::CardPin;
use crate::warning::Warning;
use crate::{output, secrets};

pub fn home() -> Result<Home> {
    Home::from_env().ok_or_else(|| Failure::usage("there is no home folder; set APGS_HOME"))
}

/// Opens a session, and lets go of the card.
pub fn open() -> Result<Session> {
    Ok(open_with_card()?.0)
}

pub fn open_with_card() -> Result<(Session, Box<dyn Card>)> {
    let home = home()?;
    let server = Server::new(home.address()?);
    let mut card = home.card()?.open_existing(&mut CardPin)?;
    if home.is_rekeying()? {
        output::warning("an `apgs rekey` was interrupted; run it with the same --kit to finish");
    }
    if home.is_changing_passphrase()? {
        output::warning(
            "an `apgs passphrase` was interrupted; if the old passphrase is refused, the new one \
             is in force",
        );
    }
    let session = Session::open(home, server, &mut *card, secrets::passphrase()?, tell)?;
    Ok((session, card))
}

/// Opens a card that is about to be given a secret.
pub fn open_new_card(location: &CardLocation) -> Result<Box<dyn Card>> {
    if matches!(location, CardLocation::File(_)) {
        output::warning(
            "a card file is weaker than a USIM: any program that runs as you can copy it",
        );
    }
    Ok(location.open(&mut CardPin)?)
}

pub fn tell_left_out(entries: &[Unreadable]) {
    if !entries.is_empty() {
        output::warning(left_out(entries));
    }
}

fn tell(notice: Notice) {
    match notice {
        Notice::LeftOut(entries) => tell_left_out(&entries),
        notice => Warning::from(notice).tell(),
    }
}

fn left_out(entries: &[Unreadable]) -> String {
    format!("unreadable entries left out: {}{}", entries.len(), listed(entries))
}

pub fn warning_for(notice: Notice) -> String {
    match notice {
        Notice::Rollback { seen, now } => format!(
            "THE SERVER HAS GONE BACK to an older state of your account (revision {now}; this \
             device has seen {seen}).\nPasswords may be out of date and new entries missing. Ask \
             its operator whether a backup was restored;\n`apgs account accept-rollback` ends \
             this warning."
        ),
        Notice::Failures(count) => format!(
            "wrong passphrases tried with your card since the last right one: {count}; if they \
             were not yours, run `apgs rekey --recovery-key FILE`"
        ),
        Notice::NotRemembered(error) => {
            format!("the settings could not be updated, so a rollback may pass unnoticed: {error}")
        }
        Notice::SecretUnknown => String::from(
            "THE SERVER MAY HAVE GONE BACK to before your last re-key: it no longer knows the \
             secret that this device moved to.\nAsk its operator whether a backup was restored.",
        ),
        Notice::NewPassphraseRefused => String::from(
            "you changed the passphrase lately. If this was the new one, typed right, THE SERVER \
             MAY HAVE GONE BACK to the old one; ask its operator whether a backup was restored",
        ),
        Notice::KeyReplacedIn(seconds) => format!(
            "your recovery key was reported lost, and will be replaced in {}.\nIf that was not \
             you, someone has your card and passphrase: run `apgs take-back` now.",
            duration(seconds)
        ),
        Notice::LeftOut(entries) => left_out(&entries),
        Notice::SecretUndeleted => String::from(
            "a phone had deleted the card's secret, the message from 0000; it is put back",
        ),
        other => format!("{other:?}"),
    }
}
