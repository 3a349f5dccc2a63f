//! The client's folder. It holds no secret, and nothing derived from the passphrase.

use std::env;
use std::fs::{File, TryLockError};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use apgs_protocol::derivation::CardId;
use apgs_protocol::reply::Restoration;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::card::CardLocation;
use crate::error::FileError;
use crate::files;
use crate::kit::Fingerprint;
use crate::transport::Address;

const VERSION: u32 = 1;
const SETTINGS: &str = "settings.json";
const CA: &str = "ca.pem";
const MOST_FORMER_CARDS: usize = 32;

/// The folder with one account's settings. Several processes may share it.
#[derive(Clone, Debug)]
pub struct Home(PathBuf);

/// What a client remembers of its account.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Settings {
    pub server: String,
    pub card: CardLocation,
    /// Which of the card's secrets is in use.
    pub card_id: CardId,
    /// The highest revision seen.
    pub revision: u64,
    /// The server's last restore, once that is known to have undone nothing seen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub restored: Option<Restoration>,
    /// The highest generation of recovery key seen.
    pub key_generation: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rekeying: Option<Rekeying>,
    /// The revision that an unconfirmed change of passphrase named.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changing_passphrase: Option<u64>,
    /// A new recovery key that the server has not confirmed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next_key: Option<Fingerprint>,
    /// The secret in the kit of a re-key that never landed. A rerun with that kit may use it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unused_secret: Option<CardId>,
    /// The latest secrets that this home has used and given up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former_cards: Vec<CardId>,
    /// When this home last changed the passphrase, in seconds since 1970.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub passphrase_changed: Option<u64>,
    /// The last re-key from here may have been an unsigned one, also if its rerun was signed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub rekeyed_unsigned: bool,
    /// The secret of the last take-back, by which a rerun knows that it has nothing to do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub taken_back_to: Option<CardId>,
}

/// A `rekey` that has begun and not yet tidied up.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Rekeying {
    pub old: CardId,
    pub new: CardId,
    /// The secrets of earlier runs with other kits, whose requests may still land.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub abandoned: Vec<CardId>,
    /// The highest revision that any of the requests has named, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub named: Option<u64>,
    /// None of the requests can land any more, so their secrets can be wiped.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_void: bool,
}

impl Rekeying {
    /// Each secret that a request may have been sent for.
    pub fn sent(&self) -> impl Iterator<Item = CardId> {
        [self.new].into_iter().chain(self.abandoned.iter().copied())
    }
}

impl Settings {
    pub fn new(address: &Address, card: CardLocation, card_id: CardId) -> Self {
        Self {
            server: address.url().to_owned(),
            card,
            card_id,
            revision: 0,
            restored: None,
            key_generation: 1,
            rekeying: None,
            changing_passphrase: None,
            next_key: None,
            unused_secret: None,
            former_cards: Vec::new(),
            passphrase_changed: None,
            rekeyed_unsigned: false,
            taken_back_to: None,
        }
    }

    /// Gives up the secret in use for `new`.
    pub fn move_to(&mut self, new: CardId) {
        let old = std::mem::replace(&mut self.card_id, new);
        self.note_former_card(old);
    }

    pub fn note_former_card(&mut self, former: CardId) {
        self.former_cards.retain(|&id| id != former && id != self.card_id);
        self.former_cards.insert(0, former);
        self.former_cards.truncate(MOST_FORMER_CARDS);
    }

    /// Marks the re-key that leaves the secret in use as void, if `is_void` says so.
    pub fn void_rekeying(&mut self, is_void: impl FnOnce(&Rekeying) -> bool) {
        if let Some(rekeying) = self.rekeying.as_mut().filter(|it| it.old == self.card_id) {
            rekeying.is_void |= is_void(rekeying);
        }
    }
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
        let address = Address::new(&self.settings()?.server)
            .map_err(|error| FileError::new(&self.0.join(SETTINGS), error))?;
        let ca = self.0.join(CA);
        if files::exists(&ca)? { address.with_ca(&ca) } else { Ok(address) }
    }

    /// Where the account's card is.
    pub fn card(&self) -> Result<CardLocation, FileError> {
        Ok(self.settings()?.card)
    }

    /// Which of the card's secrets is in use.
    pub fn card_id(&self) -> Result<CardId, FileError> {
        Ok(self.settings()?.card_id)
    }

    /// Whether a `rekey` was interrupted, and should be run again.
    pub fn is_rekeying(&self) -> Result<bool, FileError> {
        Ok(self.settings()?.rekeying.is_some_and(|rekeying| !rekeying.is_void))
    }

    /// Whether a change of passphrase was interrupted, so that either one may be in force.
    pub fn is_changing_passphrase(&self) -> Result<bool, FileError> {
        Ok(self.settings()?.changing_passphrase.is_some())
    }

    /// Whether the last re-key or change of passphrase from here may have been unsigned.
    pub fn was_rekeyed_unsigned(&self) -> Result<bool, FileError> {
        Ok(self.settings()?.rekeyed_unsigned)
    }

    pub(crate) fn settings(&self) -> Result<Settings, FileError> {
        self.read(SETTINGS)?.ok_or_else(|| {
            let reason = "no account is set up here; run `apgs register`, or `apgs restore` if \
                          you have a card backup";
            FileError::new(&self.0, reason)
        })
    }

    /// Makes this the home of an account.
    pub(crate) fn set_up(&self, address: &Address, settings: &Settings) -> Result<(), FileError> {
        let _lock = self.lock_settings()?;
        match address.ca() {
            Some(pem) => files::replace(&self.0.join(CA), pem.as_bytes())?,
            None => files::remove(&self.0.join(CA))?,
        }
        self.write(SETTINGS, settings)
    }

    /// Changes the settings as they now are on disk.
    pub(crate) fn update(&self, change: impl FnOnce(&mut Settings)) -> Result<(), FileError> {
        let _lock = self.lock_settings()?;
        let mut settings = self.settings()?;
        change(&mut settings);
        self.write(SETTINGS, &settings)
    }

    /// Keeps other processes from changing the account's keys until the file is dropped.
    pub(crate) fn lock_keys(&self) -> Result<File, FileError> {
        let file = self.lock_file("keys.lock")?;
        match file.try_lock() {
            Ok(()) => Ok(file),
            Err(TryLockError::WouldBlock) => Err(FileError::new(
                &self.0,
                "another apgs is setting up or changing this account's keys; let it finish",
            )),
            Err(TryLockError::Error(error)) => Err(FileError::new(&self.0, error)),
        }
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

pub(crate) fn seconds_since_1970() -> u64 {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}
