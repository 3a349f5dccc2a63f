//! Putting a card backup on a card.

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::message::{AccountState, NoArguments};
use apgs_protocol::problem::Code;

use crate::card::Card;
use crate::error::{Error, Obstacle};
use crate::server::Server;
use crate::settings::{Rekeying, Settings};
use crate::store::Setup;

/// Writes `secret` to the card, and sets `store` up for its account.
///
/// With a passphrase, the server is asked first whether the backup is still good, and the result
/// is the account's state. There is none without a passphrase, or while the account is locked
/// or over its rate: a thief's guesses must not keep the owner from restoring.
pub fn restore(
    store: &dyn Setup,
    server: &Server,
    card: &mut dyn Card,
    secret: &CardSecret,
    passphrase: Option<&Passphrase>,
) -> Result<Option<AccountState>, Error> {
    let _lock = store.lock_keys()?;
    let new_id = secret.card_id();
    let mut settings = Settings::new(new_id);
    let mut state = None;
    match passphrase {
        None => server.ping()?,
        Some(passphrase) => {
            let identity = Identity::new(secret.clone(), passphrase);
            match server.call(&identity, None, None, Operation::Account, &NoArguments {}) {
                Err(error) if is_held_off(&error) => {}
                reply => {
                    let reply = reply?;
                    let account: &AccountState = state.insert(reply.result?);
                    // A thief's re-key can spoil the endorsement, which must not stop a restore.
                    if account.recovery_key.verify(&identity).is_ok() {
                        settings.key_generation = account.recovery_key.generation;
                    }
                    settings.revision = reply.revision;
                    settings.restored = reply.restored;
                }
            }
        }
    }

    let mut replaced = None;
    if store.has_account()? {
        let old = store.settings()?;
        let is_successor = old.rekeying.iter().flat_map(Rekeying::sent).any(|id| id == new_id);
        let is_same = old.card_id == new_id || is_successor;
        if !is_same && (store.server_url()? != server.url() || server.has_account(old.card_id)?) {
            return Err(store.explain(Obstacle::Account).into());
        }
        // Going back to a former secret is the same account too, on a server that has gone back.
        if is_same || old.former_cards.contains(&new_id) {
            settings.revision = settings.revision.max(old.revision);
            if settings.restored != old.restored {
                // The next session compares that restore with what this client had seen before it.
                (settings.revision, settings.restored) = (old.revision, old.restored);
            }
            settings.key_generation = settings.key_generation.max(old.key_generation);
            (settings.next_key, settings.unused_secret) = (old.next_key, old.unused_secret);
            settings.passphrase_changed = old.passphrase_changed;
        }
        settings.rekeying = old.rekeying.filter(|it| is_same && !(it.is_void && is_successor));
        settings.former_cards = old.former_cards;
        settings.former_cards.retain(|&id| id != new_id);
        if old.card_id != new_id {
            settings.note_former_card(old.card_id);
            replaced = (!is_same).then_some(old.card_id);
        }
    }
    card.add(secret)?;
    store.set_up(&settings)?;
    if let Some(replaced) = replaced {
        card.retire(&replaced)?;
    }
    Ok(state)
}

/// The secret to [`restore`] from when the settings are lost and the card is not, if it has one.
///
/// Of several, it is the latest that the server takes. Asking costs an account a guess if the
/// passphrase is another's or is not given.
pub fn secret_on_card(
    server: &Server,
    card: &mut dyn Card,
    passphrase: Option<&Passphrase>,
) -> Result<Option<CardSecret>, Error> {
    let deleted = card.deleted_secrets()?;
    let in_use =
        card.secrets().or_else(|e| if deleted.is_empty() { Err(e) } else { Ok(vec![]) })?;
    let secrets: Vec<_> = in_use.into_iter().rev().chain(deleted).collect();
    if secrets.len() <= 1 {
        return Ok(secrets.into_iter().next());
    }
    let (mut unproved, mut refusal) = (None, None);
    for secret in &secrets {
        let Some(passphrase) = passphrase else {
            match server.has_account(secret.card_id())? {
                true => return Ok(Some(secret.clone())),
                false => continue,
            }
        };
        let identity = Identity::new(secret.clone(), passphrase);
        match server.call::<AccountState>(
            &identity,
            None,
            None,
            Operation::Account,
            &NoArguments {},
        ) {
            Ok(_) => return Ok(Some(secret.clone())),
            Err(error) if is_held_off(&error) => unproved = unproved.or(Some(secret)),
            Err(error) if error.code() == Some(Code::WrongPassphrase) => refusal = Some(error),
            Err(error) if error.code() == Some(Code::NoAccount) => {}
            Err(error) => return Err(error),
        }
    }
    match (unproved, refusal) {
        (None, Some(refusal)) => Err(refusal),
        (unproved, _) => Ok(unproved.or(secrets.first()).cloned()),
    }
}

fn is_held_off(error: &Error) -> bool {
    matches!(error.code(), Some(Code::Locked | Code::RateLimited))
}
