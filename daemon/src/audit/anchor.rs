//! Where the log begins and ends, kept outside it so that cutting either end shows.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::chain::{self, Link, Signed};
use crate::config::Config;
use crate::files::{self, FileError, cannot};
use crate::master_key::{KeyId, MacKey, MasterKey, MasterKeys};

/// Padded to this and overwritten in place, within one sector, so a crash cannot tear it.
const LENGTH: usize = 256;

/// Written after each sync of the log, so it can trail the log but never lead it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Anchor {
    pub key: KeyId,
    /// The first record that retention has kept.
    pub first: u64,
    pub last: u64,
    #[serde(with = "hex")]
    pub link: Link,
    /// The file that holds the last record, and its length through that record.
    pub segment: u64,
    pub length: u64,
}

impl Anchor {
    /// `None` if the file is missing, altered, or under a key that we lack.
    pub fn read(config: &Config, keys: &MasterKeys) -> Result<Option<Self>, FileError> {
        let path = path(config);
        // A read can overlap the daemon's write.
        for _ in 0..3 {
            let bytes = match fs::read(&path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => break,
                other => other.map_err(cannot("read", &path))?,
            };
            if let Some(anchor) = Self::parse(bytes.trim_ascii_start(), keys) {
                return Ok(Some(anchor));
            }
        }
        Ok(None)
    }

    fn parse(line: &[u8], keys: &MasterKeys) -> Option<Self> {
        let anchor: Self = serde_json::from_slice(line).ok()?;
        let key = anchor_key(keys.find(anchor.key)?);
        Signed::split(line)?.follows(&Link::default(), &key).then_some(anchor)
    }
}

pub(super) struct AnchorFile {
    file: File,
    path: PathBuf,
}

impl AnchorFile {
    pub fn open(config: &Config) -> Result<Self, FileError> {
        files::create_directory(&config.store.directory)?;
        let path = path(config);
        let file = files::private_file().open(&path).map_err(cannot("open", &path))?;
        files::sync_parent(&path)?;
        Ok(Self { file, path })
    }

    pub fn write(&self, anchor: &Anchor, key: &MasterKey) -> Result<(), FileError> {
        let mut line = Vec::with_capacity(LENGTH);
        chain::append(&mut line, &Anchor { key: key.id, ..*anchor }, &anchor_key(key), &[0; 16]);
        let padded = [&[b' '; LENGTH][line.len()..], &line].concat();
        self.file.write_all_at(&padded, 0).map_err(cannot("write", &self.path))
    }

    pub fn sync(&self) -> Result<(), FileError> {
        self.file.sync_data().map_err(cannot("sync", &self.path))
    }
}

pub(super) fn path(config: &Config) -> PathBuf {
    config.store.directory.join("audit-anchor")
}

fn anchor_key(key: &MasterKey) -> MacKey {
    key.derive("apgsd/1 audit anchor")
}
