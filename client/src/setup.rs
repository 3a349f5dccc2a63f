//! A home while an account is being set up in it, and the journals that are kept there meanwhile.

use apgs_core::{JournalStore, KeysLock, Obstacle, PlatformError, Settings, Setup, Store};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::card::CardLocation;
use crate::error::FileError;
use crate::files;
use crate::home::{Home, SettingsFile};
use crate::server::Server;
use crate::transport::Address;

pub(crate) const REGISTRATION_JOURNAL: &str = "registration.json";
pub(crate) const TAKE_BACK_JOURNAL: &str = "take-back.json";

/// A home, with the server and the card that its settings will name.
pub(crate) struct HomeSetup {
    home: Home,
    address: Address,
    card: CardLocation,
}

/// A journal in a home.
pub(crate) struct JournalFile {
    pub home: Home,
    pub name: &'static str,
}

impl HomeSetup {
    pub fn new(home: &Home, server: &Server, card: CardLocation) -> Self {
        Self { home: home.clone(), address: server.address().clone(), card }
    }
}

impl Store for HomeSetup {
    fn settings(&self) -> Result<Settings, PlatformError> {
        self.home.settings()
    }

    fn update(&self, change: Box<dyn FnOnce(&mut Settings) + '_>) -> Result<(), PlatformError> {
        self.home.update(change)
    }

    fn lock_keys(&self) -> Result<KeysLock, PlatformError> {
        self.home.lock_keys()
    }
}

impl Setup for HomeSetup {
    fn has_account(&self) -> Result<bool, PlatformError> {
        Ok(self.home.has_account()?)
    }

    fn server_url(&self) -> Result<String, PlatformError> {
        Ok(self.home.settings_file()?.server)
    }

    fn set_up(&self, settings: &Settings) -> Result<(), PlatformError> {
        let (server, card) = (self.address.url().to_owned(), self.card.clone());
        let file = SettingsFile { server, card, settings: settings.clone() };
        Ok(self.home.set_up(&self.address, &file)?)
    }

    fn explain(&self, obstacle: Obstacle) -> PlatformError {
        Box::new(match obstacle {
            Obstacle::Account => self.home.occupied(),
            Obstacle::Registration { .. } => FileError::new(
                &self.home.path().join(REGISTRATION_JOURNAL),
                format!("{obstacle}; run it again with those, or delete this file to start afresh"),
            ),
        })
    }
}

impl<J: Serialize + DeserializeOwned> JournalStore<J> for JournalFile {
    fn load(&self) -> Result<Option<J>, PlatformError> {
        Ok(self.home.read(self.name)?)
    }

    fn save(&self, journal: &J) -> Result<(), PlatformError> {
        Ok(self.home.write(self.name, journal)?)
    }

    fn remove(&self) -> Result<(), PlatformError> {
        Ok(files::remove(&self.home.path().join(self.name))?)
    }
}
