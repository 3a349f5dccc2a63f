//! The client's folder. It holds no secret, and nothing derived from the passphrase.

use std::env;
use std::fs::{File, TryLockError};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use apgs_core::{KeysLock, PlatformError, Settings, Store};
use apgs_protocol::derivation::CardId;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::card::CardLocation;
use crate::error::FileError;
use crate::files;
use crate::transport::Address;

const VERSION: u32 = 1;
const SETTINGS: &str = "settings.json";
const CA: &str = "ca.pem";

/// The folder with one account's settings. Several processes may share it.
#[derive(Clone, Debug)]
pub struct Home(PathBuf);

/// The core's settings, after where the server and the card are.
#[derive(Serialize, Deserialize)]
pub(crate) struct SettingsFile {
    pub server: String,
    pub card: CardLocation,
    #[serde(flatten)]
    pub settings: Settings,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    contents: T,
}

impl Home {
    /// The home in this folder, which is made when first written to.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self(folder.into())
    }

    /// `APGS_HOME`, else `apgs` in the XDG configuration folder.
    pub fn from_env() -> Option<Self> {
        let path = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let xdg = || {
            let named = path("XDG_CONFIG_HOME").filter(|folder| folder.is_absolute());
            Some(named.or_else(|| Some(env::home_dir()?.join(".config")))?.join("apgs"))
        };
        path("APGS_HOME").or_else(xdg).map(Self)
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Whether a registration or restore has finished here.
    pub fn has_account(&self) -> Result<bool, FileError> {
        files::exists(&self.0.join(SETTINGS))
    }

    /// The account's server.
    pub fn address(&self) -> Result<Address, FileError> {
        let address = Address::new(&self.settings_file()?.server)
            .map_err(|error| FileError::new(&self.0.join(SETTINGS), error))?;
        let ca = self.0.join(CA);
        if files::exists(&ca)? { address.with_ca(&ca) } else { Ok(address) }
    }

    /// Where the account's card is.
    pub fn card(&self) -> Result<CardLocation, FileError> {
        Ok(self.settings_file()?.card)
    }

    /// Which of the card's secrets is in use.
    pub fn card_id(&self) -> Result<CardId, FileError> {
        Ok(self.settings_file()?.settings.card_id())
    }

    /// Whether a `rekey` was interrupted, and should be run again.
    pub fn is_rekeying(&self) -> Result<bool, FileError> {
        Ok(self.settings_file()?.settings.is_rekeying())
    }

    /// Whether a change of passphrase was interrupted, so that either one may be in force.
    pub fn is_changing_passphrase(&self) -> Result<bool, FileError> {
        Ok(self.settings_file()?.settings.is_changing_passphrase())
    }

    /// Whether the last re-key or change of passphrase from here may have been unsigned.
    pub fn was_rekeyed_unsigned(&self) -> Result<bool, FileError> {
        Ok(self.settings_file()?.settings.was_rekeyed_unsigned())
    }

    pub(crate) fn settings_file(&self) -> Result<SettingsFile, FileError> {
        self.read(SETTINGS)?.ok_or_else(|| {
            let reason = "no account is set up here; run `apgs register`, or `apgs restore` if \
                          you have a card backup";
            FileError::new(&self.0, reason)
        })
    }

    /// Makes this the home of an account.
    pub(crate) fn set_up(
        &self,
        address: &Address,
        settings: &SettingsFile,
    ) -> Result<(), FileError> {
        let _lock = self.lock_settings()?;
        match address.ca() {
            Some(pem) => files::replace(&self.0.join(CA), pem.as_bytes())?,
            None => files::remove(&self.0.join(CA))?,
        }
        self.write(SETTINGS, settings)
    }

    pub(crate) fn occupied(&self) -> FileError {
        FileError::new(
            &self.0.join(SETTINGS),
            "an account is already set up here; set APGS_HOME to another folder, or delete this \
             file if that account is gone",
        )
    }

    pub(crate) fn read<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, FileError> {
        #[derive(Deserialize)]
        struct Anything {}

        let path = self.0.join(name);
        if !files::exists(&path)? {
            return Ok(None);
        }
        let text = files::read_text(&path)?;
        let damaged = |error| {
            let remedy = "move it away, then run `apgs restore` with your card backup";
            FileError::new(&path, format_args!("it is damaged ({error}); {remedy}"))
        };
        if serde_json::from_str::<Versioned<Anything>>(&text).map_err(damaged)?.version > VERSION {
            return Err(FileError::new(&path, "a newer apgs wrote it; update this one"));
        }
        Ok(Some(serde_json::from_str::<Versioned<T>>(&text).map_err(damaged)?.contents))
    }

    pub(crate) fn write(&self, name: &str, contents: &impl Serialize) -> Result<(), FileError> {
        let path = self.0.join(name);
        let json = serde_json::to_string_pretty(&Versioned { version: VERSION, contents })
            .map_err(|error| FileError::new(&path, error))?;
        files::replace(&path, format!("{json}\n").as_bytes())
    }

    fn lock_settings(&self) -> Result<File, FileError> {
        let file = self.lock_file("settings.lock")?;
        file.lock().map_err(FileError::at(&self.0))?;
        Ok(file)
    }

    fn lock_file(&self, name: &str) -> Result<File, FileError> {
        files::create_folder(&self.0)?;
        let path = self.0.join(name);
        let opened = File::options().create(true).append(true).mode(0o600).open(&path);
        opened.map_err(FileError::at(&path))
    }
}

impl Store for Home {
    fn settings(&self) -> Result<Settings, PlatformError> {
        Ok(self.settings_file()?.settings)
    }

    fn update(&self, change: Box<dyn FnOnce(&mut Settings) + '_>) -> Result<(), PlatformError> {
        let _lock = self.lock_settings()?;
        let mut file = self.settings_file()?;
        change(&mut file.settings);
        Ok(self.write(SETTINGS, &file)?)
    }

    fn lock_keys(&self) -> Result<KeysLock, PlatformError> {
        let file = self.lock_file("keys.lock")?;
        let error = match file.try_lock() {
            Ok(()) => return Ok(Box::new(file)),
            Err(TryLockError::WouldBlock) => FileError::new(
                &self.0,
                "another apgs is setting up or changing this account's keys; let it finish",
            ),
            Err(TryLockError::Error(error)) => FileError::new(&self.0, error),
        };
        Err(error.into())
    }
}
