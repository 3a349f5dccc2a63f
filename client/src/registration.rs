//! The core's registration, into a home and a kit's folder.

use std::sync::Arc;

use apgs_protocol::derivation::Passphrase;
use apgs_protocol::message::{ChosenQuestion, Verification};

use crate::adapters::CardAdapter;
use crate::card::{Card, CardLocation};
use crate::error::{CallerError, Error};
use crate::home::Home;
use crate::kit::Kit;
use crate::server::Server;
use crate::setup::{HomeSetup, JournalFile, REGISTRATION_JOURNAL};

/// A registration that is under way, or that an earlier run left unfinished.
pub struct Registration(apgs_core::Registration);

impl Registration {
    /// Checks that nothing is in the way. `None` means that an earlier run of this
    /// registration was stopped with nothing left to do.
    pub fn begin(
        home: Home,
        server: Server,
        location: CardLocation,
        kit: Kit,
        phone: &str,
    ) -> Result<Option<Self>, Error> {
        let store = Arc::new(HomeSetup::new(&home, &server, location));
        let journal = Arc::new(JournalFile { home, name: REGISTRATION_JOURNAL });
        let begun =
            apgs_core::Registration::begin(store, journal, server.core, Arc::new(kit), phone)?;
        Ok(begun.map(Self))
    }

    /// Whether an earlier run had got somewhere.
    pub fn is_resumed(&self) -> bool {
        self.0.is_resumed()
    }

    /// Writes the kit and the card, and makes the account.
    ///
    /// `verify` texts and confirms a code. It is not called if an earlier run's still serves.
    pub fn finish<E: From<Error>>(
        self,
        card: &mut dyn Card,
        passphrase: &Passphrase,
        question: &ChosenQuestion,
        mut verify: impl FnMut() -> Result<Verification, E>,
    ) -> Result<(), E> {
        let verify = || verify().map_err(CallerError);
        self.0.finish(&mut CardAdapter(card), passphrase, question, verify).map_err(|error| error.0)
    }
}
