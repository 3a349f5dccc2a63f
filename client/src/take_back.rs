//! Taking an account back from someone who has its card and passphrase, into a home.

use std::sync::Arc;

use apgs_core::take_back;
pub use apgs_core::take_back::{Difference, EntryChange, Plan};
use apgs_protocol::derivation::{CardSecret, Passphrase};
use apgs_protocol::recovery::RecoveryKey;

use crate::adapters::CardAdapter;
use crate::card::{Card, CardLocation};
use crate::error::Error;
use crate::home::Home;
use crate::kit::Kit;
use crate::server::Server;
use crate::setup::{HomeSetup, JournalFile, TAKE_BACK_JOURNAL};

/// A take-back that has not yet asked the server anything.
pub struct TakeBack(take_back::TakeBack);

/// A take-back that has frozen the account and read its history.
pub struct Frozen(take_back::Frozen);

impl TakeBack {
    /// `old` is the secret in a card backup. The new one will go to `kit`, and to the card at
    /// `location`.
    pub fn new(
        home: Home,
        server: Server,
        location: CardLocation,
        kit: Kit,
        old: CardSecret,
        key: RecoveryKey,
    ) -> Result<Self, Error> {
        let store = Arc::new(HomeSetup::new(&home, &server, location));
        let journal = Arc::new(JournalFile { home, name: TAKE_BACK_JOURNAL });
        Ok(Self(take_back::TakeBack::new(store, journal, server.core, Arc::new(kit), old, key)?))
    }

    /// See [`take_back::TakeBack::is_resumed`].
    pub fn is_resumed(&self) -> bool {
        self.0.is_resumed()
    }

    /// See [`take_back::TakeBack::resume`].
    pub fn resume(&self, card: &mut dyn Card, new: &Passphrase) -> Result<bool, Error> {
        Ok(self.0.resume(&mut CardAdapter(card), new)?)
    }

    /// See [`take_back::TakeBack::freeze`].
    pub fn freeze(self, passphrase: Passphrase) -> Result<Frozen, Error> {
        Ok(Frozen(self.0.freeze(passphrase)?))
    }
}

impl Frozen {
    /// See [`take_back::Frozen::now`].
    pub fn now(&self) -> u64 {
        self.0.now()
    }

    /// See [`take_back::Frozen::changes`].
    pub fn changes(&self) -> &[EntryChange] {
        self.0.changes()
    }

    /// See [`take_back::Frozen::rekeyed_at`].
    pub fn rekeyed_at(&self) -> Option<u64> {
        self.0.rekeyed_at()
    }

    /// See [`take_back::Frozen::readable_since`].
    pub fn readable_since(&self) -> Option<u64> {
        self.0.readable_since()
    }

    /// See [`take_back::Frozen::plan`].
    pub fn plan(&self, time: u64) -> Plan {
        self.0.plan(time)
    }

    /// See [`take_back::Frozen::finish`].
    pub fn finish(
        self,
        card: &mut dyn Card,
        passphrase: &Passphrase,
        time: u64,
        skip_unreadable: bool,
        progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        Ok(self.0.finish(&mut CardAdapter(card), passphrase, time, skip_unreadable, progress)?)
    }
}
