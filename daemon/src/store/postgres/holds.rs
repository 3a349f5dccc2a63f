//! Holds across nodes, as advisory locks.
//!
//! They live on connections of their own, called lanes, so holders never compete with their own
//! reads and commits for the pool. Nothing on a lane waits for a lock, so one lane carries many
//! holds; a contender polls, and `apgs.hold` keeps its place in line.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sha2::{Digest, Sha256};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, sleep};

use super::connection::{unavailable, within};
use super::session::Session;
use super::settings::{self, Standbys};
use super::statements::Prepared;
use crate::store::holds::LocalHold;
use crate::store::{Hold, Key, StoreError, Value};

/// For one node. The server's table of locks has room for 6,400 by default.
const MOST_HOLDS: u32 = 256;

const SHORTEST_PAUSE: Duration = Duration::from_millis(1);

/// The stages of `apgs.hold`.
const NOTHING: i32 = 0;
const NEXT_IN_LINE: i32 = 1;
const SETTLED: i32 = 3;

pub(super) struct Locks {
    lanes: Vec<Arc<Prepared>>,
    places: Arc<Semaphore>,
    claimed: Mutex<HashSet<Key, foldhash::fast::RandomState>>,
}

/// A hold, or the way to one.
struct Claim {
    session: Arc<Session>,
    key: Key,
    id: i64,
    stage: i32,
    /// Given up only once the database has let go too.
    local: Option<(LocalHold, OwnedSemaphorePermit)>,
}

/// Takes the hold and reads its record, in one round trip if no other node has it.
pub(super) async fn take(
    session: Arc<Session>,
    key: Key,
    turn: LocalHold,
) -> Result<(Hold, Option<Value>), StoreError> {
    let places = session.locks.places.clone();
    let place = async { places.acquire_owned().await.map_err(|_| unavailable("it is closing")) };
    let local = Some((turn, within(session.timeout, place).await?));
    session.locks.claimed.lock().insert(key);
    let runtime = session.runtime.clone();
    let claim = Claim { session, key, id: lock_id(&key), stage: NOTHING, local };
    // A task of its own, so that a caller who leaves cannot lose track of a lock just granted.
    runtime.spawn(claim.pursue()).await.map_err(|_| unavailable("it is closing"))?
}

impl Locks {
    pub fn new(lanes: Vec<Arc<Prepared>>) -> Self {
        let places = Arc::new(Semaphore::new(MOST_HOLDS as usize));
        Self { lanes, places, claimed: Mutex::default() }
    }

    /// The lock ids of those keys that this node holds or awaits.
    pub fn among<'a>(&self, keys: impl Iterator<Item = &'a Key>) -> Vec<i64> {
        let claimed = self.claimed.lock();
        keys.filter(|key| claimed.contains(key)).map(lock_id).collect()
    }

    /// Uses every lane, so that none is idle, and checks that each still has its own session.
    pub async fn ping(&self) -> Result<Standbys, StoreError> {
        let mut standbys = Standbys::default();
        for lane in &self.lanes {
            standbys = settings::check(&lane.connection).await?;
        }
        Ok(standbys)
    }

    pub async fn all_dropped(&self) {
        drop(self.places.acquire_many(MOST_HOLDS).await);
    }

    fn lane(&self, id: i64) -> &Prepared {
        &self.lanes[(id >> 2) as usize % self.lanes.len()]
    }
}

impl Claim {
    async fn pursue(mut self) -> Result<(Hold, Option<Value>), StoreError> {
        let started = Instant::now();
        loop {
            // After a failure nobody knows which locks the lane has, so it must go.
            let stored =
                self.advance().await.map_err(|error| self.session.shared_failure.end(error))?;
            self.session.ensure_alive()?;
            if self.stage == SETTLED {
                return Ok((Box::new(self), stored));
            }
            if started.elapsed() >= self.session.timeout {
                return Err(unavailable("another node has held a record for too long"));
            }
            sleep(SHORTEST_PAUSE.max(started.elapsed() / 16)).await;
        }
    }

    async fn advance(&mut self) -> Result<Option<Value>, StoreError> {
        let Prepared { connection, sql } = self.session.locks.lane(self.id);
        let row =
            connection.query_one(&sql.hold, &[&self.id, &&self.key.0[..], &self.stage]).await?;
        self.stage = row.try_get(0)?;
        super::value(&row, 1)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.session.locks.claimed.lock().remove(&self.key);
        let lock = match self.stage {
            NOTHING => return,
            NEXT_IN_LINE => self.id + 1,
            _ => self.id,
        };
        let (session, local) = (self.session.clone(), self.local.take());
        self.session.runtime.spawn(async move {
            let Prepared { connection, sql } = session.locks.lane(lock);
            if let Err(error) = connection.execute(&sql.release, &[&lock]).await {
                session.shared_failure.end(error.into());
            }
            drop(local);
        });
    }
}

/// A multiple of four. Every node must agree on it, so it is part of the format.
fn lock_id(key: &Key) -> i64 {
    let digest = Sha256::digest(key.0);
    i64::from_be_bytes(std::array::from_fn(|index| digest[index])) & !3
}
