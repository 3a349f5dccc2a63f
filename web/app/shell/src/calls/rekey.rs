//! A new passphrase, or a new secret.

use apgs_core::Session;
use serde::Deserialize;
use serde_json::json;

use super::Outcome;
use crate::app::App;
use crate::arguments::{Bytes, Prf, Typed, parse_recovery_key};
use crate::card::PasskeyCard;
use crate::failure::Failure;
use crate::host;
use crate::kit::{Purpose, SavedKit};

/// A server's undo window unless its operator has set another, in seconds.
const USUAL_WINDOW: u64 = 30 * 86_400;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Rekeying {
    passphrase: Typed,
    recovery_key: Option<Bytes>,
    prf: Option<Prf>,
    #[serde(default)]
    skip_unreadable: bool,
}

impl Rekeying {
    fn card(&self, app: &mut App) -> Result<PasskeyCard, Failure> {
        match &self.prf {
            Some(prf) => Ok(PasskeyCard::open(&app.storage, prf)),
            None => Ok(app.unlocked()?.card.clone()),
        }
    }

    /// The re-key's first request has the server check the passphrase.
    fn open(&self, app: &App, card: &mut PasskeyCard) -> Result<Session, Failure> {
        let key = self.recovery_key.as_ref().map(|file| parse_recovery_key(file.expose()));
        let key = key.transpose()?;
        let mut session = app.open(card, self.passphrase.normal())?;
        key.into_iter().for_each(|key| session.use_recovery_key(key));
        if self.skip_unreadable {
            session.skip_unreadable();
        }
        Ok(session)
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ChangePassphrase {
    #[serde(flatten)]
    rekeying: Rekeying,
    new_passphrase: Typed,
}

pub fn change_passphrase(app: &mut App, change: ChangePassphrase) -> Outcome {
    let mut card = change.rekeying.card(app)?;
    let mut session = change.rekeying.open(app, &mut card)?;
    session.change_passphrase(change.new_passphrase.normal(), host::resealing)?;
    finish(app, card, session)
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Rekey {
    #[serde(flatten)]
    rekeying: Rekeying,
    #[serde(default)]
    after_restore: bool,
}

pub fn rekey(app: &mut App, Rekey { rekeying, after_restore }: Rekey) -> Outcome {
    if after_restore && rekeying.recovery_key.is_none() {
        return Err(Failure::new("recovery-key-needed", "this needs the recovery key"));
    }
    let mut card = rekeying.card(app)?;
    let settings = app.storage.account()?.settings;
    let begun = settings.rekeying_to().map(|id| card.secret(id)).transpose()?.flatten();
    // Never the secret of an interrupted re-key alone: its file may have been lost or stolen since.
    let secret = app.kit.proved(Purpose::Rekey)?;
    let mut session = rekeying.open(app, &mut card)?;

    let resumed = begun.filter(|begun| *begun == secret).map(SavedKit::of_rekey_begun);
    if resumed.is_none() && secret.card_id() == settings.card_id() {
        // It had landed, and an unlocking has completed it since.
        session.account()?;
    } else {
        app.kit.start_over();
        let kit = resumed.as_ref().unwrap_or(&app.kit);
        match after_restore {
            true => session.rekey_after_restore(&mut card, kit, host::resealing)?,
            false => session.rekey(&mut card, kit, host::resealing)?,
        }
    }
    app.kit.clear();
    finish(app, card, session)
}

fn finish(app: &mut App, card: PasskeyCard, mut session: Session) -> Outcome {
    app.keep_keys(card, session.identity())?;
    let is_signed = !app.storage.account()?.settings.was_rekeyed_unsigned();
    // The re-key is done, so a failure to learn this is no failure of the call.
    let undoable_for = match session.account_with_safeguards() {
        Ok((_, safeguards)) if safeguards.undo_window == 0 => None,
        Ok((_, safeguards)) if is_signed => safeguards.key_provisional_for,
        Ok((_, safeguards)) => Some(safeguards.undo_window),
        Err(_) => (!is_signed).then_some(USUAL_WINDOW),
    };
    Ok(json!({ "undoableFor": undoable_for }))
}
