//! Both ends of the Unix socket. Each checks who the other is.

use std::fs::{self, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use apgs_protocol::problem::Code;
use rustix::fs::{Mode, OFlags};
use tokio::task::JoinSet;

use super::message::{Failure, Fault};
use super::{Admin, frame};
use crate::audit::Event;
use crate::config;
use crate::files::{self, FileError, cannot};
use crate::service::Actor;

/// An address holds 108 bytes, with the NUL.
const LONGEST_PATH: usize = 107;
const MOST_CALLS: usize = 32;

/// Strangers get one record in this time, and a count for the rest.
const REFUSAL_PERIOD: Duration = Duration::from_secs(10);

/// Connects, unless what listens there could be an impostor: keys go through this socket.
pub fn connect(path: &Path) -> io::Result<UnixStream> {
    let stream = with_short_path(path, |path| UnixStream::connect(path))?;
    let listener = rustix::net::sockopt::socket_peercred(&stream)?.uid.as_raw();
    if ![0, own_uid(), fs::metadata(folder(path))?.uid()].contains(&listener) {
        let problem = format!("uid {listener} listens there, and does not own the socket's folder");
        return Err(io::Error::other(problem));
    }
    Ok(stream)
}

pub fn own_uid() -> u32 {
    rustix::process::geteuid().as_raw()
}

/// Removes its file when dropped.
pub(crate) struct Socket {
    listener: tokio::net::UnixListener,
    path: PathBuf,
}

impl Socket {
    /// Call it within a runtime.
    pub fn bind(settings: &config::Admin) -> Result<Self, FileError> {
        let path = settings.socket.clone();
        files::create_directory(folder(&path))?;
        let bind = || {
            remove_stale(&path)?;
            let listener = with_short_path(&path, |path| UnixListener::bind(path))?;
            let mode = if settings.allowed_uids.is_empty() { 0o600 } else { 0o666 };
            fs::set_permissions(&path, Permissions::from_mode(mode))?;
            listener.set_nonblocking(true)?;
            tokio::net::UnixListener::from_std(listener)
        };
        Ok(Self { listener: bind().map_err(cannot("listen on", &path))?, path })
    }

    pub async fn serve(self, admin: Arc<Admin>) {
        let (service, mut calls, mut next_refusal) =
            (&admin.service, JoinSet::new(), Duration::ZERO);
        loop {
            while calls.try_join_next().is_some() {}
            if calls.len() >= MOST_CALLS {
                calls.join_next().await;
            }
            let Ok((stream, _)) = self.listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let Ok(uid) = stream.peer_cred().map(|peer| peer.uid()) else { continue };
            if uid == 0 || uid == own_uid() || service.config.admin.allowed_uids.contains(&uid) {
                let admin = admin.clone();
                calls.spawn(async move {
                    frame::converse(stream, |request, replies| admin.answer(request, uid, replies))
                        .await;
                });
                continue;
            }

            let now = service.clock.monotonic();
            if now >= next_refusal {
                next_refusal = now + REFUSAL_PERIOD;
                let record = Actor::Operator { uid }.record(Event::Connect);
                let _ = service.audit.record(record.outcome(Code::Refused.name()));
            } else {
                service.audit.summarise(Code::Refused);
            }
            let advice = format!("uid {uid} is not in admin.allowed_uids; run this as root");
            frame::turn_away(stream, &Failure::new(Fault::Refused, advice));
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Removes what a killed daemon has left, and nothing else.
fn remove_stale(path: &Path) -> io::Result<()> {
    let Ok(metadata) = fs::symlink_metadata(path) else { return Ok(()) };
    if !metadata.file_type().is_socket() {
        return Err(io::Error::other("it is not a socket; choose another admin.socket"));
    }
    match with_short_path(path, |path| UnixStream::connect(path)) {
        Ok(_) => Err(io::Error::other("it is in use; give each daemon its own admin.socket")),
        Err(_) => fs::remove_file(path),
    }
}

/// Reaches a path that is too long for an address through a descriptor of its folder.
fn with_short_path<T>(path: &Path, open: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    if path.as_os_str().len() <= LONGEST_PATH {
        return open(path);
    }
    let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
    let folder = rustix::fs::open(folder(path), flags, Mode::empty())?;
    let short = PathBuf::from(format!("/proc/self/fd/{}", folder.as_raw_fd()));
    open(&short.join(path.file_name().unwrap_or_default()))
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}
