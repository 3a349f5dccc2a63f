//! The default store: sled, in one process.
//!
//! ```text
//! lock       held while the store is open
//! head       the format, the generation in use, and how many commits it must hold
//! store-N/   sled's files
//! reserve    ballast, given up when the disk runs low
//! ```
//!
//! Reads are answered from a cache of our own, so the runtime's threads never wait on the disk.
//! One thread makes every write, and syncs many at once.

mod census;
mod database;
mod engine;
mod head;
mod rebuild;
mod space;
mod walk;
mod writer;

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::RwLock;

use self::engine::Engine;
use self::rebuild::Pacing;
use self::walk::Walk;
use self::writer::Writer;
use super::holds::Holds;
use super::spent::SpentSet;
use super::{
    Commit, CommitLog, Condition, Health, Hold, Key, Page, Snapshot, Spend, Store, StoreError,
    Value, Window,
};
use crate::config::Config;
use crate::files::{self, cannot};
use crate::metrics::Metrics;

/// How long a start waits for the check of every record. A large store finishes it while serving.
const CHECK_PATIENCE: Duration = Duration::from_secs(1);

pub struct SledStore {
    engine: Arc<Engine>,
    /// Held for writing until every record has been checked.
    checking: Arc<RwLock<()>>,
    writer: Writer,
    holds: Holds,
    spent: SpentSet,
    pacing: tokio::sync::Mutex<Pacing>,
}

impl SledStore {
    pub async fn open(config: &Config, metrics: &Metrics) -> Result<Self, StoreError> {
        let settings = config.store.clone();
        let engine = blocking(move || Engine::open(lock(&settings.directory)?, &settings)).await?;
        let walk = Walk::begin(engine.clone());
        let checking = Arc::new(RwLock::new(()));
        let until_checked = checking.clone().write_owned().await;
        let check = blocking(move || {
            let _until_checked = until_checked;
            on_own_thread("store-check", || walk.check_and_warm())
        });
        if let Ok(checked) = tokio::time::timeout(CHECK_PATIENCE, check).await {
            checked?;
        }
        Ok(Self {
            writer: Writer::start(engine.clone(), metrics.store_sync.clone())?,
            engine,
            checking,
            holds: Holds::new(),
            spent: SpentSet::new(config.limits.spent_challenges.get()),
            pacing: Default::default(),
        })
    }

    async fn on_disk<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Arc<Engine>) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        let engine = self.engine.clone();
        blocking(move || work(&engine)).await
    }
}

#[async_trait]
impl Store for SledStore {
    async fn get(&self, &key: &Key) -> Result<Option<Value>, StoreError> {
        if let Some(value) = self.engine.cached(&key) {
            return Ok(Some(value));
        }
        let value = match self.engine.census.rules_out(&key) {
            true => self.engine.database().map(|_| None)?,
            false => self.on_disk(move |engine| engine.load(&key)).await?,
        };
        if value.is_none() {
            // Until the check is over, a record that seems absent may be one that sled has lost.
            drop(self.checking.read().await);
            self.engine.failure().map_or(Ok(()), Err)?;
        }
        Ok(value)
    }

    async fn get_many(&self, keys: &[Key]) -> Result<Vec<Option<Value>>, StoreError> {
        let cached: Vec<_> = keys.iter().map(|key| self.engine.cached(key)).collect();
        if cached.iter().all(Option::is_some) {
            return Ok(cached);
        }
        let keys = keys.to_vec();
        self.on_disk(move |engine| keys.iter().map(|key| engine.load(key)).collect()).await
    }

    async fn scan(&self, kind: u8, after: Option<Key>, limit: usize) -> Result<Page, StoreError> {
        self.on_disk(move |engine| engine.database()?.scan(Some(kind), after, limit)).await
    }

    async fn snapshot(&self) -> Result<Box<dyn Snapshot>, StoreError> {
        let walk = self.on_disk(|engine| Ok(Walk::begin(engine.clone()))).await?;
        Ok(Box::new(SledSnapshot(Arc::new(walk))))
    }

    async fn commit(&self, commit: Commit) -> Result<(), StoreError> {
        self.writer.commit(commit).await
    }

    async fn hold(&self, key: &Key) -> Result<Hold, StoreError> {
        Ok(Box::new(self.holds.hold(key).await))
    }

    async fn hold_and_get(&self, &key: &Key) -> Result<(Hold, Option<Value>), StoreError> {
        let hold: Hold = Box::new(self.holds.hold(&key).await);
        match self.engine.cached(&key) {
            Some(value) => Ok((hold, Some(value))),
            None => Ok((hold, self.get(&key).await?)),
        }
    }

    async fn spend(&self, challenge: [u8; 16], time: u64) -> Result<Spend, StoreError> {
        Ok(self.spent.spend(challenge, time))
    }

    async fn expire_challenges(&self, floor: u64) -> Result<Window, StoreError> {
        Ok(self.spent.expire(floor))
    }

    fn remembers_challenges(&self) -> bool {
        false
    }

    async fn scrub(&self, now: bool) -> Result<(), StoreError> {
        let mut pacing = self.pacing.lock().await;
        if !(now || pacing.is_due()) || !self.on_disk(|engine| rebuild::is_owed(engine)).await? {
            return Ok(());
        }
        let rebuild = |engine: &_| on_own_thread("store-rebuild", || rebuild::rebuild(engine));
        pacing.time(self.on_disk(rebuild)).await
    }

    fn accepted_loss(&self) -> bool {
        self.engine.accepted_loss
    }

    fn log_commits_to(&self, log: Arc<dyn CommitLog>) {
        let mut state = self.engine.state.lock();
        log.begin(state.summary.checksum);
        state.log = Some(log);
    }

    fn health(&self) -> Health {
        self.engine.health()
    }

    async fn probe(&self) -> Condition {
        let unscrubbed = self.on_disk(|engine| engine.probe()).await.unwrap_or(false);
        Condition { health: self.health(), unscrubbed, fatal: self.engine.failure() }
    }

    async fn close(&self) {
        if let Err(error) = self.on_disk(|engine| engine.close()).await {
            tracing::warn!(%error, "the store did not close cleanly");
        }
    }
}

struct SledSnapshot(Arc<Walk>);

#[async_trait]
impl Snapshot for SledSnapshot {
    async fn next(&mut self) -> Result<Page, StoreError> {
        let walk = self.0.clone();
        blocking(move || walk.next(false)).await
    }
}

/// Keeps every other process out of `directory` until the file is dropped.
pub(super) fn lock(directory: &Path) -> Result<File, StoreError> {
    files::create_directory(directory)?;
    let path = directory.join("lock");
    let file = files::private_file().open(&path).map_err(cannot("open", &path))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse(directory.display().to_string())),
        Err(TryLockError::Error(error)) => Err(cannot("lock", &path)(error).into()),
    }
}

/// Starts `work` off the runtime's threads. sled panics on some kinds of damage.
fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
) -> impl Future<Output = Result<T, StoreError>> {
    let task = tokio::task::spawn_blocking(work);
    async {
        task.await.unwrap_or_else(|error| match error.is_panic() {
            true => Err(StoreError::Damaged("sled could not make sense of its files".into())),
            false => Err(engine::closed()),
        })
    }
}

/// For work that touches every record. The allocator keeps a thread's half-used pages for that
/// thread while it lives, so on one of the pool's they would be lost to all others.
fn on_own_thread(
    name: &str,
    work: impl FnOnce() -> Result<(), StoreError> + Send,
) -> Result<(), StoreError> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().name(name.into()).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| StoreError::Unavailable(error.to_string()))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn nothing_is_called_absent_before_the_check_has_passed() {
        let folder = tempfile::tempdir().unwrap();
        let config = crate::dev::config(folder.path(), None).unwrap();
        let store = SledStore::open(&config, &Metrics::new()).await.unwrap();
        assert_eq!(store.get(&Key([1; 20])).await.unwrap(), None);

        let checking = store.checking.write().await;
        let fail_the_check = async {
            tokio::time::sleep(Duration::from_millis(100)).await;
            store.engine.fail(StoreError::Damaged("records are missing".into()));
            drop(checking);
        };
        let (found, ()) = tokio::join!(store.get(&Key([1; 20])), fail_the_check);
        assert!(matches!(found, Err(StoreError::Damaged(_))));
    }
}
