//! One generation of sled's files, with a sync that really is one.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::ops::Bound;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rustix::fs::Dir;
use serde::{Deserialize, Serialize};

use crate::files::{self, cannot};
use crate::store::{Checksum, Key, Page, StoreError, Value};

/// sled puts a page larger than a quarter of this into a file of its own. Part of the format.
pub(super) const SEGMENT_SIZE: usize = 4 << 20;

/// Sorts after every record, whose kind is an ASCII letter.
const SUMMARY_KEY: [u8; 1] = [0xff];

pub(super) struct Database {
    tree: sled::Db,
    path: PathBuf,
    log: File,
    blobs: Mutex<Blobs>,
}

/// The folder of pages too large for the log.
struct Blobs {
    /// Kept open, so that an ordinary commit needs no new file descriptor.
    listing: Dir,
    path: PathBuf,
    /// The length at which each file was last synced.
    synced: HashMap<PathBuf, u64>,
}

/// Written with every commit. sled drops what it cannot read, in silence; this shows it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Summary {
    pub commits: u64,
    pub checksum: Checksum,
    /// Erasing commits whose traces may still be in these files.
    pub unscrubbed: u64,
}

impl Database {
    pub fn path(directory: &Path, generation: u64) -> PathBuf {
        directory.join(format!("store-{generation}"))
    }

    pub fn open(path: PathBuf, cache: u64) -> Result<Self, StoreError> {
        files::create_directory(&path)?;
        let config = sled::Config::new().path(&path).segment_size(SEGMENT_SIZE);
        // sled's flusher thread compacts in bursts that hold retrievals up, and reuses space before
        // any real sync. Without it, writes compact a little, and a rebuild does the rest.
        let tree = config.cache_capacity(cache).flush_every_ms(None).open()?;
        let log = File::open(path.join("db")).map_err(cannot("open", &path))?;
        let blobs = Mutex::new(Blobs::open(path.join("blobs"))?);
        let database = Self { tree, path, log, blobs };
        // What a killed process left in the page cache is about to be served.
        database.sync()?;
        files::sync(&database.path.join("conf"))?;
        files::sync(&database.path)?;
        Ok(database)
    }

    pub fn get(&self, key: &Key) -> Result<Option<Value>, StoreError> {
        Ok(self.tree.get(key.0)?.map(|value| Value::from(&*value)))
    }

    /// Up to `limit` records past `after`, of one kind or of all.
    pub fn scan(
        &self,
        kind: Option<u8>,
        after: Option<Key>,
        limit: usize,
    ) -> Result<Page, StoreError> {
        let start = match after {
            Some(key) => Bound::Excluded(key.0.to_vec()),
            None => Bound::Included(vec![kind.unwrap_or(0)]),
        };
        let end = kind.map_or(SUMMARY_KEY[0], |kind| kind.saturating_add(1));
        let record = |item: sled::Result<(sled::IVec, sled::IVec)>| {
            let (key, value) = item?;
            let key = (*key).try_into().map_err(|_| damaged("a key has the wrong length"))?;
            Ok((Key(key), Value::from(&*value)))
        };
        self.tree.range((start, Bound::Excluded(vec![end]))).take(limit).map(record).collect()
    }

    pub fn summary(&self) -> Result<Summary, StoreError> {
        let Some(bytes) = self.tree.get(SUMMARY_KEY)? else { return Ok(Summary::default()) };
        postcard::from_bytes(&bytes).map_err(|_| damaged("its summary is unreadable"))
    }

    /// Applies the changes and the summary as one, without syncing.
    pub fn apply<'a>(
        &self,
        changes: impl IntoIterator<Item = (&'a Key, Option<&'a Value>)>,
        summary: &Summary,
    ) -> Result<(), StoreError> {
        let mut batch = sled::Batch::default();
        for (key, value) in changes {
            match value {
                Some(value) => batch.insert(&key.0[..], &value[..]),
                None => batch.remove(&key.0[..]),
            }
        }
        let summary = postcard::to_stdvec(summary).map_err(|error| damaged(&error.to_string()))?;
        batch.insert(&SUMMARY_KEY[..], summary);
        Ok(self.tree.apply_batch(batch)?)
    }

    /// Adds one record to a generation that is not in use yet. Unlike a batch, this takes no
    /// process-wide lock.
    pub fn insert(&self, key: &Key, value: &[u8]) -> Result<(), StoreError> {
        Ok(self.tree.insert(key.0, value).map(drop)?)
    }

    /// sled's own flush ends in `sync_file_range`, which a power cut undoes, and it never syncs
    /// its blob files at all.
    pub fn sync(&self) -> Result<(), StoreError> {
        self.tree.flush()?;
        self.blobs.lock().sync()?;
        Ok(self.log.sync_data().map_err(cannot("sync", &self.path))?)
    }

    pub fn size_on_disk(&self) -> Result<u64, StoreError> {
        Ok(self.tree.size_on_disk()?)
    }
}

impl Blobs {
    fn open(path: PathBuf) -> Result<Self, StoreError> {
        let listing = File::open(&path).and_then(|folder| Ok(Dir::new(folder)?));
        Ok(Self { listing: listing.map_err(cannot("list", &path))?, path, synced: HashMap::new() })
    }

    fn sync(&mut self) -> Result<(), StoreError> {
        let (mut present, mut any_new) = (HashMap::new(), false);
        self.listing.rewind();
        for entry in &mut self.listing {
            let entry = entry.map_err(cannot("list", &self.path))?;
            let path = match entry.file_name().to_bytes() {
                b"." | b".." => continue,
                name => self.path.join(OsStr::from_bytes(name)),
            };
            let mut sync = || {
                let length = fs::metadata(&path)?.len();
                if self.synced.get(&path) != Some(&length) {
                    File::open(&path)?.sync_data()?;
                    any_new = true;
                }
                io::Result::Ok(length)
            };
            match sync() {
                Ok(length) => drop(present.insert(path, length)),
                // sled removes a blob once a later page replaces it.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) => return Err(cannot("sync", &path)(error).into()),
            }
        }
        if any_new {
            files::sync(&self.path)?;
        }
        self.synced = present;
        Ok(())
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        use io::ErrorKind::{InvalidData, NotFound, StorageFull, UnexpectedEof};

        match error {
            sled::Error::Io(error) => match error.kind() {
                StorageFull => Self::Full,
                InvalidData | NotFound | UnexpectedEof => Self::Damaged(format!("sled: {error}")),
                _ => Self::Unavailable(format!("sled: {error}")),
            },
            other => Self::Damaged(format!("sled: {other}")),
        }
    }
}

fn damaged(what: &str) -> StoreError {
    StoreError::Damaged(what.to_owned())
}
