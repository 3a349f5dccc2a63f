//! A node's connections to one primary. They stand or fall together, so that a task whose hold
//! went with its connection cannot carry on over another.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio::time::Instant;
use tokio_postgres::{Row, Statement};

use super::connection::{Arguments, Connection, SharedFailure, unavailable, within};
use super::holds::Locks;
use super::hosts::{Hosts, Primary};
use super::settings::{self, milliseconds};
use super::spends::Spends;
use super::statements::{Prepared, Statements};
use crate::store::StoreError;

/// There is one connection for holds to this many in the pool.
const POOLED_PER_LANE: usize = 4;

pub(super) struct Session {
    pub primary: Primary,
    pub shared_failure: SharedFailure,
    pub locks: Locks,
    pub spends: Spends,
    pub runtime: Handle,
    pub timeout: Duration,
    /// Whether the last sweep of challenges, a write that comes every second, went through.
    pub sweeps: AtomicBool,
    hosts: Arc<Hosts>,
    idle: Arc<Mutex<Vec<Arc<Prepared>>>>,
    places: Arc<Semaphore>,
    /// Until then the server will not have dropped our holds for silence.
    lease: Mutex<Instant>,
    /// Writes that outlasted the time-out and are still in flight.
    overdue: Arc<AtomicUsize>,
    /// Whether `synchronous_standby_names` had a wildcard when it was last read.
    had_wildcard: AtomicBool,
}

/// A connection taken from the pool.
struct PooledConnection {
    prepared: Arc<Prepared>,
    idle: Arc<Mutex<Vec<Arc<Prepared>>>>,
    _place: OwnedSemaphorePermit,
}

impl Session {
    pub async fn open(hosts: Arc<Hosts>, primary: Primary) -> Result<Arc<Self>, StoreError> {
        let (pooled, timeout) = (hosts.settings.connections.get(), hosts.timeout());
        let (shared_failure, mut opening) = (SharedFailure::default(), JoinSet::new());
        for _ in 0..pooled + pooled.div_ceil(POOLED_PER_LANE) + 1 {
            let (hosts, shared_failure) = (hosts.clone(), shared_failure.clone());
            opening.spawn(async move {
                within(timeout, Prepared::new(hosts.connect(primary.host, shared_failure).await?))
                    .await
            });
        }
        let opened = opening.join_all().await.into_iter().map(|opened| opened.map(Arc::new));
        let mut pool = opened.collect::<Result<Vec<_>, _>>()?;
        let mut lanes = pool.split_off(pooled);
        let spender = lanes.remove(0);

        // The server drops the holds of a node that falls silent.
        let lease = Instant::now() + 2 * timeout;
        let limit = [("idle_session_timeout", &*milliseconds(2 * timeout))];
        for lane in &lanes {
            within(timeout, settings::set(&lane.connection, &limit)).await?;
        }
        let session = Arc::new(Self {
            primary,
            shared_failure,
            locks: Locks::new(lanes),
            spends: Spends::start(spender),
            runtime: Handle::current(),
            timeout,
            sweeps: AtomicBool::new(true),
            hosts,
            idle: Arc::new(Mutex::new(pool)),
            places: Arc::new(Semaphore::new(pooled)),
            lease: Mutex::new(lease),
            overdue: Arc::default(),
            had_wildcard: AtomicBool::new(false),
        });
        session.renew_lease().await?;
        Ok(session)
    }

    /// Fails unless every hold taken in this session is still ours.
    pub fn ensure_alive(&self) -> Result<(), StoreError> {
        if Instant::now() >= *self.lease.lock() {
            return Err(self.shared_failure.end(unavailable("this node was silent for too long")));
        }
        self.shared_failure.cause().map_or(Ok(()), Err)
    }

    pub fn is_writable(&self) -> bool {
        self.ensure_alive().is_ok() && self.overdue.load(SeqCst) == 0 && self.sweeps.load(SeqCst)
    }

    pub async fn renew_lease(&self) -> Result<(), StoreError> {
        self.ensure_alive()?;
        let asked = Instant::now();
        let has_wildcard = within(self.timeout, self.locks.ping()).await?.has_wildcard();
        *self.lease.lock() = asked + 2 * self.timeout;
        if !self.had_wildcard.swap(has_wildcard, SeqCst) && has_wildcard {
            tracing::warn!(
                "PostgreSQL's synchronous_standby_names has a wildcard, so a logical subscriber or \
                 a WAL archiver can confirm a commit, and a failover would then lose passwords; \
                 name the standbys (see docs/cluster.md)"
            );
        }
        Ok(())
    }

    pub async fn read(
        &self,
        statement: fn(&Statements) -> &Statement,
        arguments: Arguments<'_>,
    ) -> Result<Vec<Row>, StoreError> {
        let rows = within(self.timeout, async {
            let PooledConnection { prepared, .. } = &self.borrow().await?;
            Ok(prepared.connection.query(statement(&prepared.sql), arguments).await?)
        });
        let rows = rows.await;
        self.ensure_alive().and(rows)
    }

    /// Runs `work` on a pooled connection, to its end even if the caller leaves.
    pub async fn write<T: Send + 'static, F>(
        &self,
        allowed: Duration,
        work: impl FnOnce(Arc<Prepared>) -> F,
    ) -> Result<T, StoreError>
    where
        F: Future<Output = Result<T, StoreError>> + Send + 'static,
    {
        self.ensure_not_stalled()?;
        let loan = within(self.timeout, self.borrow()).await?;
        self.ensure_alive()?;
        let work = work(loan.prepared.clone());
        let writing = self.runtime.spawn(async move {
            let _loan = loan;
            work.await
        });
        self.await_write(allowed, async { writing.await.ok() }).await
    }

    /// Gives up on a write after the time allowed, but does not cancel it: that would commit it
    /// without the standby. Nor does it hang up, which a server that waits for a standby does not
    /// notice, so that each retry would use up another of its connections.
    pub async fn await_write<T: Send + 'static>(
        &self,
        allowed: Duration,
        write: impl Future<Output = Option<Result<T, StoreError>>> + Send + 'static,
    ) -> Result<T, StoreError> {
        let mut write = Box::pin(write);
        if let Ok(outcome) = tokio::time::timeout(allowed, &mut write).await {
            let outcome = outcome.unwrap_or_else(|| Err(unavailable("it is closing")));
            return outcome.map_err(|error| self.shared_failure.cause().unwrap_or(error));
        }
        let overdue = self.overdue.clone();
        overdue.fetch_add(1, SeqCst);
        self.runtime.spawn(async move {
            write.await;
            overdue.fetch_sub(1, SeqCst);
        });
        Err(stalled())
    }

    pub fn ensure_not_stalled(&self) -> Result<(), StoreError> {
        (self.overdue.load(SeqCst) == 0).then_some(()).ok_or_else(stalled)
    }

    /// A connection of its own to the same primary, for long work.
    pub async fn connect_aside(&self) -> Result<Connection, StoreError> {
        self.hosts.connect(self.primary.host, SharedFailure::default()).await
    }

    async fn borrow(&self) -> Result<PooledConnection, StoreError> {
        let place = self.places.clone().acquire_owned().await.ok();
        let (place, prepared) =
            place.zip(self.idle.lock().pop()).ok_or_else(|| unavailable("it is closing"))?;
        Ok(PooledConnection { prepared, idle: self.idle.clone(), _place: place })
    }
}

impl Drop for PooledConnection {
    fn drop(&mut self) {
        self.idle.lock().push(self.prepared.clone());
    }
}

fn stalled() -> StoreError {
    unavailable("PostgreSQL is not finishing commits; check its synchronous standby and its disk")
}
