//! The kit as a folder with two files: the card backup and the recovery key.

use std::path::{self, Path, PathBuf};

use apgs_core::{KitPart, PlatformError};
use apgs_protocol::derivation::CardSecret;
use apgs_protocol::recovery::RecoveryKey;
use zeroize::Zeroizing;

use crate::error::FileError;
use crate::files;

/// The folder into which a kit is written.
#[derive(Clone, Debug)]
pub struct Kit(PathBuf);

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
        apgs_core::parse_backup(&files::read(path)?).map_err(|error| FileError::new(path, error))
    }

    /// Reads a recovery key, unless other users can reach the file.
    pub fn read_key(path: &Path) -> Result<RecoveryKey, FileError> {
        files::check_private(path)?;
        RecoveryKey::from_pem(&files::read_text(path)?).map_err(|error| FileError::new(path, error))
    }

    fn path(&self, part: KitPart) -> PathBuf {
        match part {
            KitPart::CardBackup => self.backup_path(),
            KitPart::RecoveryKey => self.key_path(),
        }
    }
}

impl apgs_core::Kit for Kit {
    fn has(&self, part: KitPart) -> Result<bool, PlatformError> {
        Ok(files::exists(&self.path(part))?)
    }

    // Whatever its mode: a memory stick may keep none, and the core takes only what it wrote.
    fn read(&self, part: KitPart) -> Result<Zeroizing<Vec<u8>>, PlatformError> {
        Ok(files::read(&self.path(part))?)
    }

    fn create(&self, part: KitPart, bytes: &[u8]) -> Result<(), PlatformError> {
        Ok(files::create(&self.path(part), bytes)?)
    }

    fn location(&self) -> Result<String, PlatformError> {
        Ok(path::absolute(&self.0).map_err(FileError::at(&self.0))?.display().to_string())
    }

    fn sync(&self, part: KitPart) -> Result<(), PlatformError> {
        let path = self.path(part);
        files::sync_name(&path).map_err(|error| FileError::new(&path, error).into())
    }

    fn in_the_way(&self, part: KitPart) -> PlatformError {
        let reason = "it exists, and a kit is never overwritten; give --kit a new folder";
        FileError::new(&self.path(part), reason).into()
    }
}
