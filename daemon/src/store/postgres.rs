//! The store for several nodes: PostgreSQL. Replication and failover are the database's.
//!
//! Every write is one statement, so a node that stalls leaves no row locked, and it is
//! acknowledged only once the synchronous standbys have it.
//!
//! A read can see a commit that no standby has yet, after a cancelled wait or a restart of the
//! primary. The service is safe from that because it writes after it reads and before it grants
//! anything, if only to spend the challenge. The log is replicated in order, so that write
//! vouches for all that was read.

mod commit;
mod connection;
mod holds;
mod hosts;
mod pages;
mod schema;
mod scrub;
mod session;
mod settings;
mod snapshot;
mod spends;
mod statements;
mod supervisor;
mod sweep;

use std::fs::File;
use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use metrics::Histogram;
use tokio::sync::Mutex;
use tokio_postgres::Row;

use self::hosts::Hosts;
use self::scrub::Scrubber;
use self::session::Session;
use self::snapshot::PostgresSnapshot;
use self::supervisor::Supervisor;
use self::sweep::Sweeper;
use super::holds::Holds;
use super::{
    Commit, Condition, Health, Hold, Key, Page, Snapshot, Spend, Store, StoreError, Value, Window,
};
use crate::config::{self, Config};
use crate::files::FileError;
use crate::metrics::Metrics;

pub struct PostgresStore {
    supervisor: Supervisor,
    /// Only the first of this node's tasks that want a key asks the database for it.
    queues: Holds,
    sweeper: Mutex<Sweeper>,
    scrubber: Scrubber,
    commit_time: Histogram,
    /// The directory still holds this node's audit anchor.
    directory_lock: File,
}

impl PostgresStore {
    /// Its connections are driven by the current runtime.
    pub async fn open(
        config: &Config,
        settings: &config::Postgres,
        metrics: &Metrics,
    ) -> Result<Self, StoreError> {
        let directory_lock = super::sled::lock(&config.store.directory)?;
        if config.store.directory.join("head").exists() {
            tracing::warn!(
                "store.directory still holds a sled store, which no erasure reaches; once its \
                 records are in PostgreSQL, delete its head, reserve and store-* there"
            );
        }
        Ok(Self {
            supervisor: Supervisor::start(Hosts::new(config, settings)?).await?,
            queues: Holds::new(),
            sweeper: Mutex::new(Sweeper::new(config.limits.spent_challenges.0.into())),
            scrubber: Scrubber::default(),
            commit_time: metrics.store_sync.clone(),
            directory_lock,
        })
    }

    /// Reads the files that the settings name, without connecting.
    pub fn check(config: &Config, settings: &config::Postgres) -> Result<(), FileError> {
        Hosts::new(config, settings)?.password().map(drop)
    }

    fn session(&self) -> Result<Arc<Session>, StoreError> {
        let session = self.supervisor.session();
        session.ensure_alive().map(|()| session)
    }
}

#[async_trait]
impl Store for PostgresStore {
    async fn get(&self, key: &Key) -> Result<Option<Value>, StoreError> {
        let rows = self.session()?.read(|sql| &sql.get, &[&&key.0[..]]).await?;
        rows.first().map_or(Ok(None), |row| value(row, 0))
    }

    async fn get_many(&self, keys: &[Key]) -> Result<Vec<Option<Value>>, StoreError> {
        if let [key] = keys {
            return Ok(vec![self.get(key).await?]);
        }
        let mut values = Vec::with_capacity(keys.len());
        for batch in keys.chunks(pages::MOST_ROWS as usize) {
            let batch: Vec<_> = batch.iter().map(|key| &key.0[..]).collect();
            for row in self.session()?.read(|sql| &sql.get_many, &[&batch]).await? {
                values.push(value(&row, 0)?);
            }
        }
        Ok(values)
    }

    async fn scan(&self, kind: u8, after: Option<Key>, limit: usize) -> Result<Page, StoreError> {
        pages::scan(&*self.session()?, kind, after, limit).await
    }

    async fn snapshot(&self) -> Result<Box<dyn Snapshot>, StoreError> {
        Ok(Box::new(PostgresSnapshot::begin(self.session()?.connect_aside().await?).await?))
    }

    async fn commit(&self, commit: Commit) -> Result<(), StoreError> {
        let started = Instant::now();
        let applied = commit::apply(&*self.session()?, commit).await?;
        self.commit_time.record(started.elapsed());
        applied.then_some(()).ok_or(StoreError::Conflict)
    }

    async fn hold(&self, key: &Key) -> Result<Hold, StoreError> {
        Ok(self.hold_and_get(key).await?.0)
    }

    async fn hold_and_get(&self, key: &Key) -> Result<(Hold, Option<Value>), StoreError> {
        let turn = self.queues.hold(key).await;
        holds::take(self.session()?, *key, turn).await
    }

    async fn spend(&self, challenge: [u8; 16], time: u64) -> Result<Spend, StoreError> {
        spends::spend(&*self.session()?, challenge, time).await
    }

    async fn expire_challenges(&self, floor: u64) -> Result<Window, StoreError> {
        self.sweeper.lock().await.sweep(&*self.session()?, floor).await
    }

    fn remembers_challenges(&self) -> bool {
        true
    }

    async fn scrub(&self, now: bool) -> Result<(), StoreError> {
        match self.session() {
            Ok(session) => self.scrubber.scrub(&session, now).await,
            // The supervisor has reported the outage, and the erasures stay listed.
            Err(_) if !now => Ok(()),
            Err(error) => Err(error),
        }
    }

    fn health(&self) -> Health {
        match self.supervisor.session().is_writable() {
            true => Health::Good,
            false => Health::Unwritable,
        }
    }

    async fn probe(&self) -> Condition {
        let unscrubbed = self.scrubber.is_owed(&self.supervisor.session()).await;
        Condition { health: self.health(), unscrubbed, fatal: None }
    }

    async fn close(&self) {
        self.supervisor.stop().await;
        if let Err(error) = self.directory_lock.unlock() {
            tracing::warn!(%error, "the store did not close cleanly");
        }
    }
}

fn value(row: &Row, column: usize) -> Result<Option<Value>, StoreError> {
    Ok(row.try_get::<_, Option<&[u8]>>(column)?.map(Value::from))
}
