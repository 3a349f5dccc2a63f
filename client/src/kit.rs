//! The kit: the card backup and the recovery key. Neither is ever overwritten.

use std::path::{Path, PathBuf};

use apgs_protocol::card_backup;
use apgs_protocol::derivation::{CardId, CardSecret};
use apgs_protocol::recovery::{DEFAULT_BITS, RecoveryKey};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{Error, FileError};
use crate::files;

/// The folder into which a kit is written.
#[derive(Clone, Debug)]
pub struct Kit(PathBuf);

/// Lets a rerun tell the recovery key that it made from any other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fingerprint(String);

impl Fingerprint {
    pub fn of(key: &RecoveryKey) -> Self {
        Self(hex::encode(Sha256::digest(key.to_pem().as_bytes())))
    }
}

impl Kit {
    /// The kit in this folder, which is made when first written to.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self(folder.into())
    }

    /// `card-backup.txt`.
    pub fn backup_path(&self) -> PathBuf {
        self.0.join("card-backup.txt")
    }

    /// `recovery-key.pem`.
    pub fn key_path(&self) -> PathBuf {
        self.0.join("recovery-key.pem")
    }

    /// Reads a card backup, as it was written or as someone retyped it.
    pub fn read_backup(path: &Path) -> Result<CardSecret, FileError> {
        // A note beside the code may be in any code page: the code is ASCII, with a checksum.
        let bytes = files::read(path)?;
        let text = apgs_protocol::text::decode(&bytes)
            .unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned().into());
        card_backup::parse(&text).map_err(|error| FileError::new(path, error))
    }

    /// Reads a recovery key, unless other users can reach the file.
    pub fn read_key(path: &Path) -> Result<RecoveryKey, FileError> {
        files::check_private(path)?;
        parse_key(path)
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.0
    }

    /// The backup that an earlier run wrote for one of `begun`. Another backup is in the way.
    pub(crate) fn own_backup(&self, begun: &[CardId]) -> Result<Option<CardSecret>, Error> {
        let path = self.backup_path();
        own(&path, Self::read_backup, |secret| begun.contains(&secret.card_id()))
    }

    /// The key that an earlier run wrote as `begun`, if any. Another key is in the way.
    pub(crate) fn own_key(
        &self,
        begun: Option<&Fingerprint>,
    ) -> Result<Option<RecoveryKey>, Error> {
        // Whatever its mode: a memory stick may keep none, and the key is the one we wrote.
        own(&self.key_path(), parse_key, |key| Some(&Fingerprint::of(key)) == begun)
    }

    /// Makes sure that the backup of `secret` is on disk.
    pub(crate) fn keep_backup(&self, secret: &CardSecret) -> Result<(), Error> {
        if self.own_backup(&[secret.card_id()])?.is_none() {
            files::create(&self.backup_path(), card_backup::render(secret).as_bytes())?;
        }
        Ok(())
    }

    /// Makes a key and writes it, after `note` has recorded which key that will be.
    pub(crate) fn new_key(
        &self,
        note: impl FnOnce(Fingerprint) -> Result<(), FileError>,
    ) -> Result<RecoveryKey, Error> {
        let key = RecoveryKey::generate(DEFAULT_BITS)?;
        note(Fingerprint::of(&key))?;
        files::create(&self.key_path(), key.to_pem().as_bytes())?;
        Ok(key)
    }
}

fn parse_key(path: &Path) -> Result<RecoveryKey, FileError> {
    RecoveryKey::from_pem(&files::read_text(path)?).map_err(|error| FileError::new(path, error))
}

fn own<T>(
    path: &Path,
    read: fn(&Path) -> Result<T, FileError>,
    is_own: impl FnOnce(&T) -> bool,
) -> Result<Option<T>, Error> {
    if !files::exists(path)? {
        return Ok(None);
    }
    let Some(found) = read(path).ok().filter(is_own) else {
        let reason = "it exists, and a kit is never overwritten; give --kit a new folder";
        return Err(FileError::new(path, reason).into());
    };
    files::sync_name(path).map_err(FileError::at(path))?;
    Ok(Some(found))
}
