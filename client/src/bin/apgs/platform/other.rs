//! macOS and the BSDs. There is no agent, so each command asks for the passphrase.

use std::io;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

#[cfg(target_os = "macos")]
pub use arboard::SetExtApple as ExcludeFromHistory;
#[cfg(not(target_os = "macos"))]
pub use arboard::SetExtLinux as ExcludeFromHistory;

use super::Peer;
use crate::agent::Event;

pub const HAS_AGENT: bool = false;

pub fn forbid_tracing() -> io::Result<()> {
    Ok(())
}

pub fn peer(_: &UnixStream) -> io::Result<Peer> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn parent_name(_: i32) -> Option<String> {
    None
}

pub fn with_short_path<T>(
    folder: &Path,
    name: &str,
    act: impl FnOnce(PathBuf) -> io::Result<T>,
) -> io::Result<T> {
    act(folder.join(name))
}

pub fn time_since_boot() -> io::Result<Duration> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn watch_desktop(_: &[Event], _: impl Fn() + Clone + Send + 'static) -> bool {
    false
}
