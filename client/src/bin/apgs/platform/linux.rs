//! Linux.

mod bus;

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use arboard::SetExtLinux as ExcludeFromHistory;
use rustix::process::{self, DumpableBehavior};

pub use self::bus::watch_desktop;
use super::Peer;

pub const HAS_AGENT: bool = true;

/// Keeps the user's other processes from reading this one's memory.
pub fn forbid_tracing() -> io::Result<()> {
    Ok(process::set_dumpable_behavior(DumpableBehavior::NotDumpable)?)
}

pub fn peer(socket: &UnixStream) -> io::Result<Peer> {
    let peer = rustix::net::sockopt::socket_peercred(socket)?;
    Ok(Peer { is_same_user: peer.uid == process::geteuid(), pid: peer.pid.as_raw_pid() })
}

/// The name of the program that started a process.
pub fn parent_name(pid: i32) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let parent = status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim();
    Some(fs::read_to_string(format!("/proc/{parent}/comm")).ok()?.trim().to_owned())
}

/// Runs `act` with a name for a file in `folder` that fits a socket's address, however long the
/// folder's own name is.
pub fn with_short_path<T>(
    folder: &Path,
    name: &str,
    act: impl FnOnce(PathBuf) -> io::Result<T>,
) -> io::Result<T> {
    let folder = File::open(folder)?;
    act(format!("/proc/self/fd/{}/{name}", folder.as_raw_fd()).into())
}

/// Time since the machine started, time asleep included. It is `CLOCK_BOOTTIME`, read through a
/// file so that a test can mount another clock over it.
pub fn time_since_boot() -> io::Result<Duration> {
    let text = fs::read_to_string("/proc/uptime")?;
    let seconds = text.split_whitespace().next().and_then(|seconds| seconds.parse().ok());
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| io::Error::other("/proc/uptime holds no time"))
}
