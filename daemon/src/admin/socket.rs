//! Both ends of the Unix socket. Each checks who the other is.

use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use apgs_protocol::problem::Code;
use tokio::task::JoinSet;

use super::message::{Failure, Fault};
use super::{Admin, frame};
use crate::audit::Event;
use crate::config;
use crate::files::{self, FileError, cannot};
use crate::service::Actor;
use crate::socket_file::{self, SocketFile};

const MOST_CALLS: usize = 32;

/// Strangers get one record in this time, and a count for the rest.
const REFUSAL_PERIOD: Duration = Duration::from_secs(10);

/// Connects, unless what listens there could be an impostor: keys go through this socket.
pub fn connect(path: &Path) -> io::Result<UnixStream> {
    let stream = socket_file::connect(path)?;
    let listener = rustix::net::sockopt::socket_peercred(&stream)?.uid.as_raw();
    if ![0, own_uid(), fs::metadata(files::parent(path))?.uid()].contains(&listener) {
        let problem = format!("uid {listener} listens there, and does not own the socket's folder");
        return Err(io::Error::other(problem));
    }
    Ok(stream)
}

pub fn own_uid() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub(crate) struct Socket(SocketFile);

impl Socket {
    /// Call it within a runtime.
    pub fn bind(settings: &config::Admin) -> Result<Self, FileError> {
        let mode = if settings.allowed_uids.is_empty() { 0o600 } else { 0o666 };
        files::create_directory(files::parent(&settings.socket))?;
        let bound = SocketFile::bind(&settings.socket, mode, "admin.socket");
        bound.map(Self).map_err(cannot("listen on", &settings.socket))
    }

    pub async fn serve(self, admin: Arc<Admin>) {
        let (service, mut calls, mut next_refusal) =
            (&admin.service, JoinSet::new(), Duration::ZERO);
        loop {
            while calls.try_join_next().is_some() {}
            if calls.len() >= MOST_CALLS {
                calls.join_next().await;
            }
            let Ok((stream, _)) = self.0.listener.accept().await else {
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
