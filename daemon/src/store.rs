//! The store interface. A store sees only keyed hashes and sealed values.

mod checksum;
mod holds;
mod postgres;
mod sled;
mod spent;

use std::sync::Arc;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

pub use self::checksum::Checksum;
pub use self::postgres::PostgresStore;
pub use self::sled::SledStore;
use crate::config::Config;
use crate::files::FileError;
use crate::metrics::Metrics;

/// Opens the store that the configuration names.
pub async fn open(config: &Config, metrics: &Metrics) -> Result<Arc<dyn Store>, StoreError> {
    Ok(match &config.store.postgres {
        Some(settings) => Arc::new(PostgresStore::open(config, settings, metrics).await?),
        None => Arc::new(SledStore::open(config, metrics).await?),
    })
}

#[async_trait]
pub trait Store: Send + Sync {
    /// A record. A value is never seen before it is on disk, and a later spend or commit
    /// succeeds only once that value is replicated too.
    async fn get(&self, key: &Key) -> Result<Option<Value>, StoreError>;

    /// Records in the order asked.
    async fn get_many(&self, keys: &[Key]) -> Result<Vec<Option<Value>>, StoreError>;

    /// Up to `limit` records of one kind in key order, starting past `after`. They may be stale,
    /// so a change based on one must expect its value.
    async fn scan(&self, kind: u8, after: Option<Key>, limit: usize) -> Result<Page, StoreError>;

    /// Every record as of now.
    async fn snapshot(&self) -> Result<Box<dyn Snapshot>, StoreError>;

    /// Applies every change or none, and returns once they would survive a power cut. Creating
    /// if absent, comparing and swapping, and re-keying are all this one operation.
    async fn commit(&self, commit: Commit) -> Result<(), StoreError>;

    /// Waits until nobody else, on any node, holds `key`. Never take two at once.
    ///
    /// A hold can be lost with the database. Its holder's calls then fail until it is dropped,
    /// but a commit already on its way may land, so it must still expect what was read.
    async fn hold(&self, key: &Key) -> Result<Hold, StoreError>;

    /// [`hold`](Self::hold), then [`get`](Self::get), in one round trip.
    async fn hold_and_get(&self, key: &Key) -> Result<(Hold, Option<Value>), StoreError>;

    /// Marks a challenge as used. Only the first caller ever hears [`Spend::Fresh`].
    async fn spend(&self, challenge: [u8; 16], time: u64) -> Result<Spend, StoreError>;

    /// Refuses challenges from before `floor` for good, and so is free to forget them.
    async fn expire_challenges(&self, floor: u64) -> Result<Window, StoreError>;

    /// Whether spent challenges outlive this process. If not, challenges must not either.
    fn remembers_challenges(&self) -> bool;

    /// Destroys the traces of records removed by an [`erasing`](Commit::erasing) commit, if
    /// there are any, and frees dead space. Unless `now` is set, it may put this off for up to an
    /// hour.
    async fn scrub(&self, now: bool) -> Result<(), StoreError>;

    /// Whether it opened only because the operator accepted the loss of records.
    fn accepted_loss(&self) -> bool {
        false
    }

    /// Tells `log` of every commit from now on. Only sled does; PostgreSQL has a log of its own.
    fn log_commits_to(&self, _log: Arc<dyn CommitLog>) {}

    /// The last known condition; this costs nothing.
    fn health(&self) -> Health;

    /// Looks at the disk or the database again. Called every second.
    async fn probe(&self) -> Condition;

    /// Finishes pending work and lets go of the files.
    async fn close(&self);
}

/// Hears of each commit before the store makes it. Commits wait for it, and it cannot refuse one.
pub trait CommitLog: Send + Sync {
    /// The store's checksum before the first commit.
    fn begin(&self, position: Checksum);

    /// The net effect of the commits that share one sync, and the checksum that it leads to.
    fn append(&self, writes: Vec<Write>, after: Checksum);
}

/// A record's kind, then a keyed hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key(pub [u8; 20]);

impl Key {
    pub fn kind(&self) -> u8 {
        self.0[0]
    }
}

/// A sealed record.
pub type Value = Arc<[u8]>;

/// A key with its new value, or with none if the record is removed.
pub type Write = (Key, Option<Value>);

/// Records in key order.
pub type Page = Vec<(Key, Value)>;

/// Released on drop.
pub type Hold = Box<dyn Send + Sync>;

#[async_trait]
pub trait Snapshot: Send {
    /// The next records in key order; empty at the end.
    async fn next(&mut self) -> Result<Page, StoreError>;
}

/// Changes to distinct keys, made together.
#[derive(Default)]
pub struct Commit {
    pub changes: Vec<Change>,
    /// Small and protective, such as a counted guess or a freeze: it may use the disk's reserve.
    pub urgent: bool,
    /// What it removes must not stay recoverable from the store's files.
    pub erasing: bool,
}

pub struct Change {
    pub key: Key,
    pub expect: Expect,
    /// `None` removes the record.
    pub value: Option<Value>,
}

/// What must be stored for a change to go ahead.
#[derive(Clone)]
pub enum Expect {
    Anything,
    Absent,
    Value(Value),
}

impl Expect {
    pub fn is_met_by(&self, stored: Option<&Value>) -> bool {
        match self {
            Self::Anything => true,
            Self::Absent => stored.is_none(),
            Self::Value(value) => stored == Some(value),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spend {
    Fresh,
    Replayed,
    /// From before the floor.
    Expired,
}

/// The challenges that a store remembers.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    /// The highest floor that any node has asked for.
    pub floor: u64,
    pub spent: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Health {
    Good,
    /// Only urgent commits are taken.
    NearlyFull,
    /// Nothing can be written for now.
    Unwritable,
}

pub struct Condition {
    pub health: Health,
    /// Whether erased records still wait for a scrub.
    pub unscrubbed: bool,
    /// Set when only a restart can help.
    pub fatal: Option<StoreError>,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum StoreError {
    #[error("a record changed since it was read")]
    Conflict,
    #[error("the store's disk is nearly full; free some space")]
    Full,
    #[error("another process is using {0}; stop it, or give this one a directory of its own")]
    InUse(String),
    #[error(
        "the store has format {0}, from a newer version, and was left untouched; upgrade apgsd"
    )]
    Newer(u32),
    #[error("the store is damaged: {0}; restore a backup (see docs/backup.md)")]
    Damaged(String),
    #[error("{0}")]
    WrongKey(String),
    #[error("the store is unavailable: {0}")]
    Unavailable(String),
}

impl From<FileError> for StoreError {
    fn from(error: FileError) -> Self {
        match error.source.kind() {
            std::io::ErrorKind::StorageFull => Self::Full,
            _ => Self::Unavailable(error.to_string()),
        }
    }
}
