//! The `head` file: what the store must hold, kept outside sled.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::files::{self, cannot};
use crate::store::StoreError;

const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Head {
    pub generation: u64,
    /// Written after each sync, so it can trail the store but never lead it.
    pub commits: u64,
    /// A check of every record has failed.
    pub damaged: bool,
}

pub(super) struct HeadFile {
    file: File,
    path: PathBuf,
    pub head: Head,
    unsynced: bool,
}

impl HeadFile {
    /// What the file says, if there is one.
    pub fn read(directory: &Path) -> Result<Option<Head>, StoreError> {
        let path = directory.join("head");
        match fs::read(&path) {
            Ok(bytes) => Head::parse(&String::from_utf8_lossy(&bytes)).map(Some),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(cannot("read", &path)(error).into()),
        }
    }

    /// Replaces the file, durably.
    pub fn create(directory: &Path, head: Head) -> Result<Self, StoreError> {
        files::replace(&directory.join("head"), head.render().as_bytes())?;
        Self::open(directory, head)
    }

    /// Opens the file that [`read`](Self::read) found to hold `head`.
    pub fn open(directory: &Path, head: Head) -> Result<Self, StoreError> {
        let path = directory.join("head");
        let file = files::private_file().open(&path).map_err(cannot("open", &path))?;
        Ok(Self { file, path, head, unsynced: false })
    }

    /// Overwrites the line in place. It has a fixed length within one sector, so it cannot tear.
    pub fn write(&mut self, head: Head) -> Result<(), StoreError> {
        (self.head, self.unsynced) = (head, true);
        Ok(self
            .file
            .write_all_at(head.render().as_bytes(), 0)
            .map_err(cannot("write", &self.path))?)
    }

    pub fn write_durably(&mut self, head: Head) -> Result<(), StoreError> {
        self.write(head)?;
        self.sync()
    }

    pub fn sync(&mut self) -> Result<(), StoreError> {
        if std::mem::take(&mut self.unsynced) {
            self.file.sync_data().map_err(cannot("sync", &self.path))?;
        }
        Ok(())
    }
}

impl Head {
    fn render(&self) -> String {
        let Self { generation, commits, damaged } = *self;
        let line =
            format!("apgs-store {FORMAT} {generation:020} {commits:020} {}", u8::from(damaged));
        with_checksum(&line)
    }

    fn parse(text: &str) -> Result<Self, StoreError> {
        let is_intact = text.rsplit_once(' ').is_some_and(|(line, _)| with_checksum(line) == text);
        let numbers: Vec<_> = text.split(' ').skip(1).map_while(|word| word.parse().ok()).collect();
        let head = match numbers[..] {
            [format, ..] if format > u64::from(FORMAT) && is_intact => {
                return Err(StoreError::Newer(u32::try_from(format).unwrap_or(u32::MAX)));
            }
            [_, generation, commits, damaged, ..] => {
                Some(Self { generation, commits, damaged: damaged != 0 })
            }
            _ => None,
        };
        head.filter(|head| head.render() == text)
            .ok_or_else(|| StoreError::Damaged("its head file is unreadable".into()))
    }
}

/// Every later format ends with this same checksum, so that damage is not taken for one.
fn with_checksum(line: &str) -> String {
    format!("{line} {}\n", hex::encode(&Sha256::digest(line)[..4]))
}
