//! The journal: every commit of the store, sealed, in a folder from which a restore can play it.
//!
//! A backup and the journal meet by the store's [`Checksum`]. Each commit in the journal states
//! the checksum that it led to, and a backup's follows from its records.

mod commits;
mod folder;
mod format;
mod playback;
mod recorder;
mod run;
mod writer;

use std::path::PathBuf;

pub use self::commits::Commits;
pub use self::playback::{Playback, Played};
pub use self::writer::{Journal, JournalState, JournalStatus};
use crate::audit::Timestamp;
use crate::files::FileError;
use crate::master_key::KeyId;
use crate::store::{Checksum, Write};

/// The commits that shared one sync of the store.
pub struct Commit {
    pub time: Timestamp,
    /// The store's checksum with these writes made.
    pub after: Checksum,
    pub writes: Vec<Write>,
}

/// When a backup was taken, and the store's checksum then.
#[derive(Clone, Copy)]
pub struct Moment {
    pub time: Timestamp,
    pub checksum: Checksum,
}

/// Why a journal cannot be played.
#[derive(Debug, thiserror::Error)]
pub enum JournalError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{0} holds no journal; name the folder that backup.journal named, or its copy")]
    Empty(PathBuf),
    #[error("{0} is another server's journal, or the master key file is another server's")]
    Foreign(PathBuf),
    #[error("the journal file {0} has format {1}, so it is from a newer version or damaged")]
    Newer(PathBuf, u32),
    #[error(
        "the journal needs master key {0}, which the master key file does not hold; \
         put the file from after the last rotation in place"
    )]
    WrongKey(KeyId),
    #[error("the journal file {0} is damaged: it is altered after byte {1}")]
    Damaged(PathBuf, u64),
    #[error("the journal has a gap: {0} is missing or cut short")]
    Missing(PathBuf),
    #[error(
        "the journal has a gap: it begins anew with {0}, after a restore or a time in which it \
         was not written"
    )]
    BegunAnew(PathBuf),
    #[error(
        "the journal has a gap: it begins at {0}, after this backup was taken; \
         use a later backup, or leave --journal out"
    )]
    BeginsLater(Timestamp),
    #[error(
        "the journal does not hold the moment of this backup: it has a gap there, ends before, or \
         is another server's; use another backup, or leave --journal out"
    )]
    Unrelated,
    #[error("{0}. Use a later backup or another copy; or play what comes before with --until {1}")]
    Interrupted(Box<JournalError>, Timestamp),
    #[error("--until is before {0}, when the backup was taken; use an earlier backup")]
    BeforeBackup(Timestamp),
    #[error("the journal changed while it was read; run this again")]
    Changed,
}
