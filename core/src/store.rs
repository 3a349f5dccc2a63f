//! Where a client keeps its settings and journals. A write must be whole and durable when its
//! method returns, because the core orders its steps so that a crash between two loses nothing.

use std::any::Any;

use crate::error::{Obstacle, PlatformError};
use crate::settings::Settings;

/// Holds the lock of [`Store::lock_keys`] until it is dropped.
pub type KeysLock = Box<dyn Any + Send + Sync>;

/// The settings of one account. Several sessions may share them.
pub trait Store: Send + Sync {
    /// The settings as they are now. It is an error if no account is set up.
    fn settings(&self) -> Result<Settings, PlatformError>;

    /// Reads, changes and writes the settings, with no other writer in between.
    fn update(&self, change: Box<dyn FnOnce(&mut Settings) + '_>) -> Result<(), PlatformError>;

    /// Keeps others from changing the account's keys. It fails at once if another has the lock.
    fn lock_keys(&self) -> Result<KeysLock, PlatformError>;
}

/// A store that a registration, a restore or a take-back is about to set up.
pub trait Setup: Store {
    /// Whether it has settings already.
    fn has_account(&self) -> Result<bool, PlatformError>;

    /// The [URL](crate::Server::url) of the server that those settings are for.
    fn server_url(&self) -> Result<String, PlatformError>;

    /// Replaces the settings, and records with them the server and the card that are being set up.
    fn set_up(&self, settings: &Settings) -> Result<(), PlatformError>;

    /// The error for an obstacle, to which a client may add its own remedy.
    fn explain(&self, obstacle: Obstacle) -> PlatformError {
        obstacle.into()
    }
}

/// The place of one journal, from which a rerun resumes.
pub trait JournalStore<J>: Send + Sync {
    /// The journal, if one was saved and not removed.
    fn load(&self) -> Result<Option<J>, PlatformError>;

    /// Replaces the journal.
    fn save(&self, journal: &J) -> Result<(), PlatformError>;

    /// Removes the journal, if there is one.
    fn remove(&self) -> Result<(), PlatformError>;
}
