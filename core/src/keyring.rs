//! The keys that open an account's history: those that the user gave, and the former ones that
//! each re-key has sealed under its successors.

use apgs_protocol::derivation::{Identity, WriteKey};
use apgs_protocol::undo::{self, Epoch};

#[derive(Clone)]
pub(crate) struct Keyring {
    known: Vec<(WriteKey, Identity)>,
    epochs: Vec<Epoch>,
}

impl std::fmt::Debug for Keyring {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Keyring(..)")
    }
}

impl Keyring {
    pub fn new(given: impl IntoIterator<Item = Identity>) -> Self {
        let mut keyring = Self { known: Vec::new(), epochs: Vec::new() };
        given.into_iter().for_each(|identity| keyring.add(identity));
        keyring
    }

    /// Opens every link that it can. Links lead back in time, so one pass from the newest does.
    pub fn learn(&mut self, epochs: Vec<Epoch>) {
        for link in epochs.iter().rev().filter_map(|epoch| epoch.link.as_ref()) {
            let former = self.known.iter().rev().find_map(|(_, key)| undo::open_link(link, key));
            former.into_iter().for_each(|former| self.add(former));
        }
        self.epochs = epochs;
    }

    /// In the order in which they became known.
    pub fn identities(&self) -> impl Iterator<Item = &Identity> {
        self.known.iter().map(|(_, identity)| identity)
    }

    pub fn of_epoch(&self, number: u32) -> Option<&Identity> {
        self.of(self.epochs.iter().find(|epoch| epoch.number == number)?)
    }

    pub fn current_epoch(&self) -> u32 {
        self.epochs.last().map_or(0, |epoch| epoch.number)
    }

    /// Whether the account had keys within the window that are not here.
    pub fn is_incomplete(&self) -> bool {
        self.epochs.iter().any(|epoch| self.of(epoch).is_none())
    }

    /// Whether these keys were the account's at some time within the window.
    pub fn was_used(&self, identity: &Identity) -> bool {
        let write_key = identity.write_key();
        self.epochs.iter().any(|epoch| epoch.write_key == write_key)
    }

    fn of(&self, epoch: &Epoch) -> Option<&Identity> {
        self.known.iter().find(|(key, _)| *key == epoch.write_key).map(|(_, identity)| identity)
    }

    fn add(&mut self, identity: Identity) {
        let write_key = identity.write_key();
        if self.known.iter().all(|(known, _)| *known != write_key) {
            self.known.push((write_key, identity));
        }
    }
}
