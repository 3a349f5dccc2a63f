//! Getting to an unlocked account, and freezing it.

use apgs_core::{ServerUrl, Session};
use apgs_protocol::derivation::{CardSecret, Passphrase};
use serde::Deserialize;
use serde_json::Value;

use super::Outcome;
use crate::app::{self, App};
use crate::arguments::{Backup, Bytes, Passkey, Prf, Typed, parse_recovery_key};
use crate::card::PasskeyCard;
use crate::failure::Failure;
use crate::host;
use crate::kit::SavedKit;
use crate::record::{Flow, Record};

#[derive(Deserialize)]
pub struct Unlock {
    prf: Prf,
    passphrase: Typed,
}

pub fn unlock(app: &mut App, Unlock { prf, passphrase }: Unlock) -> Outcome {
    let card = PasskeyCard::open(&app.storage, &prf);
    let account = with_card(app, card, passphrase.normal())?;
    // A take-back freezes the account before anything else, so none can still land on an open one.
    if account["frozen"] == false && app.storage.read()?.unfinished.is_some() {
        app.storage.change(Record::drop_unfinished)?;
    }
    Ok(account)
}

/// Has the server check the passphrase, and stays unlocked.
pub fn with_card(app: &mut App, mut card: PasskeyCard, passphrase: Passphrase) -> Outcome {
    let mut session = app.open(&mut card, passphrase)?;
    let account = app::account(&mut session)?;
    // A failure here is no reason to refuse a password, and `state` goes on reporting the re-key.
    let _ = tidy_landed_rekey(app, &mut session, &mut card);
    app.keep_keys(card, session.identity())?;
    Ok(account)
}

fn tidy_landed_rekey(
    app: &App,
    session: &mut Session,
    card: &mut PasskeyCard,
) -> Result<(), Failure> {
    let in_use = session.identity().secret().clone();
    if app.storage.account()?.settings.rekeying_to() == Some(in_use.card_id()) {
        session.rekey(card, &SavedKit::of_rekey_begun(in_use), host::resealing)?;
    }
    Ok(())
}

/// Stores `secret` and unlocks, once the server has checked the passphrase.
///
/// While guesses have locked the account it can check nothing. With `even_unchecked` the secret is
/// then stored all the same, and the result is null.
pub fn set_up(
    app: &mut App,
    server: &ServerUrl,
    secret: &CardSecret,
    mut card: PasskeyCard,
    passphrase: Passphrase,
    even_unchecked: bool,
) -> Outcome {
    let before = app.unlocked.take();
    let storage = app.storage.clone();
    let outcome = storage.all_or_nothing(|| {
        host::step("stretching");
        let (store, server) = (storage.at(server), host::server(server));
        match apgs_core::restore(&*store, &server, &mut card, secret, Some(&passphrase))? {
            None if even_unchecked => Ok(Value::Null),
            _ => with_card(app, card, passphrase),
        }
    });
    match outcome {
        Ok(_) => app.kit.clear(),
        // Nothing was stored, so the earlier keys are as good as they were.
        Err(_) => app.unlocked = before,
    }
    outcome
}

#[derive(Deserialize)]
pub struct Restore {
    server: String,
    backup: Backup,
    passkey: Passkey,
    passphrase: Typed,
}

pub fn restore(app: &mut App, Restore { server, backup, passkey, passphrase }: Restore) -> Outcome {
    let card = PasskeyCard::under(&app.storage, &passkey);
    set_up(app, &ServerUrl::new(&server)?, &backup.secret()?, card, passphrase.normal(), true)
}

pub fn resume(app: &mut App, Unlock { prf, passphrase }: Unlock) -> Outcome {
    let Some(unfinished) = app.storage.read()?.unfinished else {
        return Err(Failure::out_of_order("begin to register or to take back"));
    };
    let (card, server) =
        (PasskeyCard::open(&app.storage, &prf), ServerUrl::new(&unfinished.server)?);
    for &id in unfinished.card_ids.iter().rev() {
        let Some(secret) = card.secret(id)? else { continue };
        match set_up(app, &server, &secret, card.clone(), passphrase.normal(), false) {
            Err(failure) if failure.kind == "no-account" => {}
            outcome => return outcome,
        }
    }
    // A take-back's secret stays, since every password would depend on it if the request came late.
    if unfinished.flow == Flow::Registration {
        app.storage.change(Record::drop_unfinished)?;
    }
    Ok(Value::Null)
}

pub fn freeze(app: &mut App) -> Outcome {
    app.with_session(|session| {
        session.freeze(false)?;
        app::account(session)
    })
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Unfreeze {
    recovery_key: Bytes,
}

pub fn unfreeze(app: &mut App, Unfreeze { recovery_key }: Unfreeze) -> Outcome {
    let key = parse_recovery_key(recovery_key.expose())?;
    app.with_session(|session| {
        let phone = session.account()?.phone;
        session.server().unfreeze(&phone, &key)?;
        app::account(session)
    })
}

pub fn accept_rollback(app: &mut App) -> Outcome {
    app.with_session(|session| Ok(session.accept_rollback().map(|()| Value::Null)?))
}
