//! Accepting connections, up to the limits.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use rustix::io::Errno;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;

use super::{Admission, HttpState, connection};
use crate::address_pool::AddressPool;
use crate::config::{Config, Listen, TlsSource};
use crate::socket_file::SocketFile;
use crate::{files, peer};

const BACKLOG: u32 = 4096;

/// Connections over a limit that may stay long enough to be told so. Any more are just closed.
const MAX_REFUSALS_AT_ONCE: usize = 32;

const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

/// Where clients, or the proxy in front of them, connect.
pub(crate) enum Listener {
    Tcp(TcpListener),
    Unix(SocketFile),
}

/// What becomes of each new connection.
struct Acceptor {
    /// Absent behind a proxy that ends TLS.
    tls: Option<TlsAcceptor>,
    state: Arc<HttpState>,
    open: Arc<AddressPool>,
    refusals: Arc<Semaphore>,
}

impl Listener {
    /// Call it within a runtime. Also returns the address, with the port that 0 stood for.
    pub fn bind(config: &Config) -> io::Result<(Self, Listen)> {
        match &config.listen {
            Listen::Tcp(address) => {
                let listener = bind(*address)?;
                let address = Listen::Tcp(listener.local_addr()?);
                Ok((Self::Tcp(listener), address))
            }
            Listen::Unix(path) => {
                files::create_directory(files::parent(path)).map_err(|error| error.source)?;
                // The proxy runs as another user. `serve` checks which.
                Ok((Self::Unix(SocketFile::bind(path, 0o666, "listen")?), config.listen.clone()))
            }
        }
    }

    /// Serves until it is dropped. Connections outlive it, and end as [`HttpState::draining`] tells
    /// them.
    pub async fn serve(self, tls: TlsAcceptor, state: Arc<HttpState>, open: Arc<AddressPool>) {
        let (tls, allowed_uids) = match &state.service.config.tls.source {
            TlsSource::Proxy(proxy) => (None, proxy.allowed_uids.clone()),
            TlsSource::Files { .. } | TlsSource::Acme(_) => (Some(tls), Vec::new()),
        };
        let refusals = Arc::new(Semaphore::new(MAX_REFUSALS_AT_ONCE));
        let acceptor = Acceptor { tls, state, open, refusals };
        let mut has_warned = false;
        loop {
            match &self {
                Self::Tcp(listener) => {
                    let (stream, address) = accept(|| listener.accept()).await;
                    acceptor.admit(stream, address.ip().to_canonical());
                }
                Self::Unix(socket) => {
                    let (stream, _) = accept(|| socket.listener.accept()).await;
                    let Ok(uid) = stream.peer_cred().map(|peer| peer.uid()) else { continue };
                    if allowed_uids.is_empty() || allowed_uids.contains(&uid) {
                        acceptor.admit(stream, Ipv4Addr::LOCALHOST.into());
                    } else if !std::mem::replace(&mut has_warned, true) {
                        tracing::warn!(
                            uid,
                            "a user outside tls.proxy.allowed_uids was turned away"
                        );
                    }
                }
            }
        }
    }
}

impl Acceptor {
    fn admit(&self, stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static, peer: IpAddr) {
        let (tls, state) = (self.tls.clone(), self.state.clone());
        let is_proxy = tls.is_none() || peer::is_proxy(peer, &state.proxies);
        if let Some(permit) = self.open.take((!is_proxy).then_some(peer)) {
            let gauge = state.service.metrics.connections.clone();
            gauge.increment(1);
            tokio::spawn(async move {
                connection::serve(stream, peer, tls, state, Admission::Admitted).await;
                drop(permit);
                gauge.decrement(1);
            });
            return;
        }
        state.service.metrics.connections_refused.increment(1);
        if let Ok(permit) = self.refusals.clone().try_acquire_owned() {
            tokio::spawn(async move {
                connection::serve(stream, peer, tls, state, Admission::OverLimit).await;
                drop(permit);
            });
        }
    }
}

pub(crate) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() } {
        // "Every address" on a machine with no IPv6.
        Err(error)
            if address.ip().is_unspecified()
                && Errno::from_io_error(&error) == Some(Errno::AFNOSUPPORT) =>
        {
            return bind((Ipv4Addr::UNSPECIFIED, address.port()).into());
        }
        other => other?,
    };
    socket.set_reuseaddr(true)?;
    // Accepted sockets inherit this.
    socket.set_nodelay(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// The next connection. Running out of file descriptors neither ends this nor spins it.
pub(super) async fn accept<T, F: Future<Output = io::Result<T>>>(next: impl Fn() -> F) -> T {
    let mut warned = false;
    loop {
        match next().await {
            Ok(connection) => return connection,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                if !std::mem::replace(&mut warned, true) {
                    tracing::warn!(%error, "connections cannot be accepted for now");
                }
                tokio::time::sleep(PAUSE_AFTER_ERROR).await;
            }
        }
    }
}
