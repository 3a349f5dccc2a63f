//! Unix sockets whose paths may have any length.

use std::fs::{self, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};

use crate::files;

/// An address holds 108 bytes, with the NUL.
const LONGEST_PATH: usize = 107;

/// Removes its file when dropped.
pub(crate) struct SocketFile {
    pub listener: tokio::net::UnixListener,
    path: PathBuf,
}

impl SocketFile {
    /// Call it within a runtime. `key` is the setting that names `path`.
    pub fn bind(path: &Path, mode: u32, key: &str) -> io::Result<Self> {
        remove_stale(path, key)?;
        let listener = with_short_path(path, |path| UnixListener::bind(path))?;
        fs::set_permissions(path, Permissions::from_mode(mode))?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener: tokio::net::UnixListener::from_std(listener)?, path: path.to_owned() })
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

pub(crate) fn connect(path: &Path) -> io::Result<UnixStream> {
    with_short_path(path, |path| UnixStream::connect(path))
}

/// Removes what a killed daemon has left, and nothing else.
fn remove_stale(path: &Path, key: &str) -> io::Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        return Err(io::Error::other(format!("it is not a socket; choose another {key}")));
    }
    match connect(path) {
        Ok(_) => Err(io::Error::other(format!("it is in use; give each daemon its own {key}"))),
        Err(_) => fs::remove_file(path),
    }
}

/// Reaches a path that is too long for an address through a descriptor of its folder.
fn with_short_path<T>(path: &Path, open: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    if path.as_os_str().len() <= LONGEST_PATH {
        return open(path);
    }
    let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let folder = rustix::fs::open(files::parent(path), flags, Mode::empty())?;
    let short = PathBuf::from(format!("/proc/self/fd/{}", folder.as_raw_fd()));
    open(&short.join(path.file_name().unwrap_or_default()))
}
