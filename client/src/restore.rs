//! Putting a card backup on a card.

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::message::{AccountState, NoArguments};
use apgs_protocol::problem::Code;

use crate::card::{Card, CardLocation};
use crate::error::Error;
use crate::home::{Home, Settings};
use crate::server::Server;

/// Writes `secret` to the card, and makes `home` the home of its account.
///
/// With a passphrase, the server is asked first whether the backup is still good, and the result
/// is the account's state. There is none without a passphrase, or while the account is locked:
/// a thief's guesses must not keep the owner from restoring.
pub fn restore(
    home: &Home,
    server: &Server,
    location: CardLocation,
    card: &mut dyn Card,
    secret: &CardSecret,
    passphrase: Option<&Passphrase>,
) -> Result<Option<AccountState>, Error> {
    let _lock = home.lock_keys()?;
    let address = server.address();
    let mut settings = Settings::new(address, location, secret.card_id());
    let mut state = None;
    match passphrase {
        None => server.ping()?,
        Some(passphrase) => {
            let identity = Identity::new(secret.clone(), passphrase);
            match server.call(&identity, None, None, Operation::Account, &NoArguments {}) {
                Err(error) if error.code() == Some(Code::Locked) => {}
                reply => {
                    let reply = reply?;
                    let account: &AccountState = state.insert(reply.result?);
                    account.recovery_key.verify(&identity)?;
                    settings.revision = reply.revision;
                    settings.restored = reply.restored;
                    settings.key_generation = account.recovery_key.generation;
                }
            }
        }
    }

    if home.has_account()? {
        let old = home.settings()?;
        let successor = old.rekeying.map(|rekeying| rekeying.new);
        if old.card_id == settings.card_id || successor == Some(settings.card_id) {
            settings.revision = settings.revision.max(old.revision);
            if settings.restored != old.restored {
                // The next session compares that restore with what this home had seen before it.
                (settings.revision, settings.restored) = (old.revision, old.restored);
            }
            settings.key_generation = settings.key_generation.max(old.key_generation);
            (settings.rekeying, settings.next_key) = (old.rekeying, old.next_key);
        } else if old.server != settings.server || server.has_account(old.card_id)? {
            return Err(home.occupied().into());
        }
    }
    card.add(secret)?;
    home.set_up(address, &settings)?;
    Ok(state)
}
