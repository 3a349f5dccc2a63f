//! What the worker holds between calls, and opening a session from it.

use std::sync::Arc;

use apgs_core::{Invitation, ServerUrl, Session};
use apgs_protocol::derivation::{Identity, Passphrase};
use serde_json::{Value, json};

use crate::calls::{Pairing, Registering, TakingBack};
use crate::card::PasskeyCard;
use crate::failure::Failure;
use crate::host;
use crate::kit::SavedKit;
use crate::search::Row;
use crate::storage::Storage;

#[derive(Default)]
pub struct App {
    pub storage: Storage,
    pub unlocked: Option<Unlocked>,
    pub kit: Arc<SavedKit>,
    pub invitation: Option<Invitation>,
    pub registering: Option<Registering>,
    pub pairing: Option<Pairing>,
    pub taking_back: Option<TakingBack>,
}

/// It has S and P, but not the passphrase, and keeps no R or password.
pub struct Unlocked {
    session: Session,
    pub card: PasskeyCard,
    /// From the last list.
    pub rows: Vec<Row>,
}

impl App {
    /// A session that has the passphrase. The server has not checked it yet.
    pub fn open(&self, card: &mut PasskeyCard, passphrase: Passphrase) -> Result<Session, Failure> {
        let url = self.server_url()?;
        let (store, server) = (self.storage.at(&url), host::server(&url));
        Ok(Session::open(store, server, card, passphrase, host::notify)?)
    }

    /// Stays unlocked with keys that the server has accepted.
    pub fn keep_keys(&mut self, card: PasskeyCard, keys: &Identity) -> Result<(), Failure> {
        let url = self.server_url()?;
        let (store, server) = (self.storage.at(&url), host::server(&url));
        let session = Session::with_keys(store, server, keys.clone(), host::notify)?;
        let rows = self.unlocked.take().map(|before| before.rows).unwrap_or_default();
        self.unlocked = Some(Unlocked { session, card, rows });
        Ok(())
    }

    pub fn unlocked(&mut self) -> Result<&mut Unlocked, Failure> {
        self.unlocked.as_mut().ok_or_else(|| Failure::new("not-unlocked", "unlock the app first"))
    }

    /// Runs `work` on the unlocked session.
    pub fn with_session<T>(
        &mut self,
        work: impl FnOnce(&mut Session) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let result = work(&mut self.unlocked()?.session);
        result.map_err(|failure| match failure.kind {
            // Another device has changed the keys, and each further request would cost a guess.
            "wrong-passphrase" | "no-account" => self.lock_for(failure),
            _ => failure,
        })
    }

    /// Drops all that is held, and marks `failure` so that the page ends the worker too.
    pub fn lock_for(&mut self, failure: Failure) -> Failure {
        *self = Self::default();
        failure.with("locksApp", true)
    }

    fn server_url(&self) -> Result<ServerUrl, Failure> {
        Ok(ServerUrl::new(&self.storage.account()?.server)?)
    }
}

/// Asks the server for the account's state.
pub fn account(session: &mut Session) -> Result<Value, Failure> {
    let (state, safeguards) = session.account_with_safeguards()?;
    Ok(json!({
        "phone": state.phone,
        "frozen": state.frozen,
        "erasedIn": state.erased_in,
        "undoWindow": safeguards.undo_window,
        "mustRekey": safeguards.must_rekey,
    }))
}
