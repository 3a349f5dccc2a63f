//! Accepting connections, up to the limits.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::io::Errno;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;

use super::Front;
use super::connection::{self, Standing};
use crate::peer;

const BACKLOG: u32 = 4096;

/// Connections over a limit that may stay long enough to be told so. Any more are just closed.
const APOLOGIES: usize = 32;

const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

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

/// Serves until it is dropped. Connections outlive it, and end as [`Front::draining`] tells them.
pub(crate) async fn serve(
    listener: TcpListener,
    acceptor: TlsAcceptor,
    front: Arc<Front>,
    open: Arc<Open>,
) {
    let apologies = Arc::new(Semaphore::new(APOLOGIES));
    loop {
        let (stream, address) = accept(&listener).await;
        let (acceptor, front) = (acceptor.clone(), front.clone());
        if let Some(seat) = Seat::take(&open, address, &front) {
            tokio::spawn(async move {
                connection::serve(stream, address, acceptor, front, Standing::Admitted).await;
                drop(seat);
            });
            continue;
        }
        front.service.metrics.connections_refused.increment(1);
        if let Ok(permit) = apologies.clone().try_acquire_owned() {
            tokio::spawn(async move {
                connection::serve(stream, address, acceptor, front, Standing::OverLimit).await;
                drop(permit);
            });
        }
    }
}

/// The next connection. Running out of file descriptors neither ends this nor spins it.
pub(super) async fn accept(listener: &TcpListener) -> (TcpStream, IpAddr) {
    let mut warned = false;
    loop {
        match listener.accept().await {
            Ok((stream, address)) => return (stream, address.ip().to_canonical()),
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

/// The open connections, in total and by address.
pub(crate) struct Open {
    counts: Mutex<(usize, HashMap<IpAddr, usize>)>,
    most: usize,
}

impl Open {
    pub fn new(most: usize) -> Self {
        Self { counts: Mutex::default(), most }
    }

    pub fn total(&self) -> usize {
        self.counts.lock().0
    }
}

struct Seat {
    open: Arc<Open>,
    address: IpAddr,
    gauge: metrics::Gauge,
}

impl Seat {
    fn take(open: &Arc<Open>, peer: IpAddr, front: &Front) -> Option<Self> {
        let address = peer::limited_as(peer);
        let (total, by_address) = &mut *open.counts.lock();
        let most_from_one = front.service.config.limits.address_connections.get();
        let is_crowding = by_address.get(&address).is_some_and(|&count| count >= most_from_one);
        if *total >= open.most || (is_crowding && !peer::is_proxy(peer, &front.proxies)) {
            return None;
        }
        *total += 1;
        *by_address.entry(address).or_default() += 1;
        let gauge = front.service.metrics.connections.clone();
        gauge.increment(1);
        Some(Self { open: open.clone(), address, gauge })
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let (total, by_address) = &mut *self.open.counts.lock();
        *total -= 1;
        self.gauge.decrement(1);
        match by_address.get_mut(&self.address) {
            Some(count) if *count > 1 => *count -= 1,
            _ => drop(by_address.remove(&self.address)),
        }
    }
}
