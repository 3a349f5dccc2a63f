//! The agent's socket. It is in the settings folder, so every program finds the same one,
//! whatever its environment.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;

use apgs::Home;

use crate::platform;

const SOCKET: &str = "agent.sock";
const LOCK: &str = "agent.lock";

/// Connects, unless no agent is listening.
pub fn connect(home: &Home) -> io::Result<Option<UnixStream>> {
    match platform::with_short_path(home.path(), SOCKET, UnixStream::connect) {
        Err(error)
            if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) =>
        {
            Ok(None)
        }
        connected => connected.map(Some),
    }
}

pub fn path(home: &Home) -> PathBuf {
    home.path().join(SOCKET)
}

/// The socket of a folder's only agent.
pub struct Socket {
    pub listener: UnixListener,
    path: PathBuf,
    inode: u64,
    /// The kernel releases it however the agent ends.
    _lock: File,
}

impl Socket {
    /// Listens. If the folder has an agent, this waits for its end or gives none.
    pub fn bind(home: &Home, waits: bool) -> io::Result<Option<Self>> {
        let mut options = File::options();
        let lock = options.create(true).append(true).mode(0o600).open(home.path().join(LOCK))?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) if waits => lock.lock()?,
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) => return Err(error),
        }
        // With the lock held, a socket can only be one that a killed agent has left.
        let path = path(home);
        if path.symlink_metadata().is_ok() {
            fs::remove_file(&path)?;
        }
        let listener = platform::with_short_path(home.path(), SOCKET, UnixListener::bind)?;
        fs::set_permissions(&path, PermissionsExt::from_mode(0o600))?;
        Ok(Some(Self { listener, inode: path.metadata()?.ino(), path, _lock: lock }))
    }

    /// Whether it still has its name. Without that, not even `apgs lock` could reach the agent.
    pub fn is_reachable(&self) -> bool {
        self.path.metadata().is_ok_and(|file| file.ino() == self.inode)
    }

    pub fn unlink(&self) {
        if self.is_reachable() {
            // The next agent removes one that stays.
            let _ = fs::remove_file(&self.path);
        }
    }
}
