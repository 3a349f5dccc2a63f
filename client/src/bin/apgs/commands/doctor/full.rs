//! The checks of `doctor --full`, which need the PIN and the passphrase.

use std::io;
use std::sync::mpsc;

use apgs::card::{Card, CardLocation, PinPrompt};
use apgs::wording::duration;
use apgs::{Error, Home, Notice, Server, Session};
use zeroize::Zeroizing;

use super::Report;
use crate::failure::{Exit, Failure, Result};
use crate::options::pin::CardPin;
use crate::secrets;

impl Report {
    /// Checks that the card holds the account's secret, and returns the card if so.
    pub(super) fn secret(&mut self, home: &Home, location: &CardLocation) -> Option<Box<dyn Card>> {
        let open = || -> Result<_> {
            let (id, mut card) = (home.card_id()?, location.open_existing(&mut WithoutWarnings)?);
            let is_deleted = card.deleted_secrets()?.iter().any(|it| it.card_id() == id);
            match is_deleted || card.secrets()?.iter().any(|it| it.card_id() == id) {
                true => Ok(card),
                false => Err(Error::SecretMissing.into()),
            }
        };
        let card = open().map_err(|failure| self.fail("secret", failure)).ok()?;
        self.pass("secret", "the card holds this account's secret");
        Some(card)
    }

    /// Checks that the server knows the card's secret and takes the passphrase.
    pub(super) fn account(&mut self, home: Home, server: Server, card: &mut dyn Card) {
        let (sender, notices) = mpsc::channel();
        let state = secrets::passphrase().and_then(|passphrase| {
            let notify = move |notice| drop(sender.send(notice));
            Ok(Session::open(home, server, card, passphrase, notify)?.account()?)
        });
        match state {
            Ok(state) if state.frozen => {
                let erasure = state.erased_in.map(duration);
                let erasure = erasure.map(|left| format!(", and will be erased in {left}"));
                let message = format!(
                    "it is frozen{}; `apgs account` shows the command that opens it",
                    erasure.unwrap_or_default()
                );
                self.fail("account", Failure::new(Exit::Wait, message));
            }
            Ok(_) => {
                self.pass("account", "the server knows the secret, and the passphrase is right")
            }
            Err(failure) => self.fail("account", failure),
        }
        notices.try_iter().filter_map(describe).for_each(|text| self.warn("account", text));
    }
}

/// A card's warnings are among the findings already.
struct WithoutWarnings;

impl PinPrompt for WithoutWarnings {
    fn pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        CardPin.pin(tries_left)
    }

    fn confirm_last_try(&mut self) -> bool {
        CardPin.confirm_last_try()
    }

    fn warn(&mut self, _: &str) {}

    fn tpm_pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        CardPin.tpm_pin(tries_left)
    }
}

/// None for a notice that only adds to a failure, or that other commands give.
fn describe(notice: Notice) -> Option<String> {
    Some(match notice {
        Notice::Rollback { .. } => "the server has gone back to an older state than this device \
                                    has seen; ask its operator whether a backup was restored"
            .into(),
        Notice::Failures(count) => format!(
            "wrong passphrases since the last right one: {count}; if they were not yours, run \
             `apgs rekey --recovery-key FILE`"
        ),
        Notice::KeyReplacedIn(seconds) => format!(
            "the recovery key will be replaced in {}; if you did not ask for that, run `apgs \
             take-back` now",
            duration(seconds)
        ),
        Notice::SecretUndeleted => "a phone had deleted the secret, and it is put back".into(),
        Notice::NotRemembered(error) => format!("the settings could not be updated: {error}"),
        _ => return None,
    })
}
