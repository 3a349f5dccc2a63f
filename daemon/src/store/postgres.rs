//! The store for several nodes: PostgreSQL. Replication and failover are the database's.
//!
//! Every write is one statement, so a node that stalls leaves no row locked, and it is
//! acknowledged only once the synchronous standbys have it.
//!
//! A read can see a commit that no standby has yet, after a cancelled wait or a restart of the
//! primary. The service is safe from that because it writes after it reads and before it grants
//! anything, if only to spend the challenge. The log is replicated in order, so that write
//! vouches for all that was read.

mod connection;
mod holds;
mod hosts;
mod schema;
mod scrub;
mod session;
mod snapshot;
mod spends;
mod supervisor;

use std::fs::File;
use std::sync::Arc;
use std::time::Instant;

use async_trait::async_trait;
use metrics::Histogram;
use tokio_postgres::Row;

use self::hosts::Hosts;
use self::session::Session;
use self::snapshot::PostgresSnapshot;
use self::supervisor::Supervisor;
use super::holds::Holds;
use super::{
    Commit, Condition, Expect, Health, Hold, Key, Page, Snapshot, Spend, Store, StoreError, Value,
    Window,
};
use crate::config::{self, Config};
use crate::files::FileError;
use crate::metrics::Metrics;

pub struct PostgresStore {
    supervisor: Supervisor,
    /// Only the first of this node's tasks that want a key asks the database for it.
    queues: Holds,
    most_spent: i64,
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
            most_spent: config.limits.spent_challenges.0.into(),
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
        match keys {
            [] => Ok(Vec::new()),
            [key] => Ok(vec![self.get(key).await?]),
            _ => {
                let keys: Vec<_> = keys.iter().map(|key| &key.0[..]).collect();
                let rows = self.session()?.read(|sql| &sql.get_many, &[&keys]).await?;
                rows.iter().map(|row| value(row, 0)).collect()
            }
        }
    }

    async fn scan(&self, kind: u8, after: Option<Key>, limit: usize) -> Result<Page, StoreError> {
        let (first, end) = ([kind], [&[kind][..], &[0xff; 20]].concat());
        let start = after.as_ref().map_or(&first[..], |key| &key.0);
        let limit = i64::try_from(limit).unwrap_or(i64::MAX);
        page(&self.session()?.read(|sql| &sql.scan, &[&start, &end, &limit]).await?)
    }

    async fn snapshot(&self) -> Result<Box<dyn Snapshot>, StoreError> {
        Ok(Box::new(PostgresSnapshot::begin(self.session()?.connect_aside().await?).await?))
    }

    async fn commit(&self, mut commit: Commit) -> Result<(), StoreError> {
        // Rows are locked in one order everywhere, so commits cannot deadlock.
        commit.changes.sort_unstable_by_key(|change| change.key);
        let (session, started) = (self.session()?, Instant::now());
        let held = session.locks.among(commit.changes.iter().map(|change| &change.key));
        let applied = session.write(async move |pooled| {
            let (mut keys, mut checked, mut old, mut new) = (vec![], vec![], vec![], vec![]);
            for change in &commit.changes {
                keys.push(&change.key.0[..]);
                checked.push(!matches!(change.expect, Expect::Anything));
                old.push(match &change.expect {
                    Expect::Value(value) => Some(&value[..]),
                    Expect::Anything | Expect::Absent => None,
                });
                new.push(change.value.as_deref());
            }
            let arguments: connection::Arguments =
                &[&keys, &checked, &old, &new, &held, &commit.erasing];
            Ok(pooled.connection.query_one(&pooled.sql.commit, arguments).await?.try_get(0)?)
        });
        let applied: bool = applied.await?;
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
        spends::expire(&*self.session()?, floor, self.most_spent).await
    }

    fn remembers_challenges(&self) -> bool {
        true
    }

    async fn scrub(&self, now: bool) -> Result<(), StoreError> {
        match self.session() {
            Ok(session) => scrub::scrub(&session, now).await,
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
        let unscrubbed = scrub::is_owed(&self.supervisor.session()).await.unwrap_or(false);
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

/// From rows of a key and a value.
fn page(rows: &[Row]) -> Result<Page, StoreError> {
    let record = |row: &Row| {
        let key = row.try_get::<_, &[u8]>(0)?.try_into();
        let key = key.map_err(|_| StoreError::Damaged("a key has the wrong length".into()))?;
        Ok((Key(key), row.try_get::<_, &[u8]>(1)?.into()))
    };
    rows.iter().map(record).collect()
}
