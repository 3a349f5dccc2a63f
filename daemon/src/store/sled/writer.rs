//! The one thread that writes. Commits that arrive during a sync share the next one.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::time::Instant;

use metrics::Histogram;
use tokio::sync::oneshot;

use super::database::{Database, Summary};
use super::engine::{Engine, State, closed};
use super::head::Head;
use crate::group_commit::let_crowd_gather;
use crate::store::{Commit, Key, StoreError, Value};

const LARGEST_GROUP: usize = 1024;

type Outcome = Result<(), StoreError>;

pub(super) struct Writer(mpsc::Sender<(Commit, oneshot::Sender<Outcome>)>);

impl Writer {
    pub fn start(engine: Arc<Engine>, sync_time: Histogram) -> Result<Self, StoreError> {
        let (sender, receiver) = mpsc::channel::<(Commit, oneshot::Sender<Outcome>)>();
        let work = move || {
            while let Ok(first) = receiver.recv() {
                let waiting = std::iter::once(first).chain(receiver.try_iter());
                let (commits, replies): (Vec<_>, Vec<_>) = waiting.take(LARGEST_GROUP).unzip();
                let started = Instant::now();
                let written = catch_unwind(AssertUnwindSafe(|| write(&engine, commits)))
                    .unwrap_or_else(|_| {
                        Err(engine.fail(StoreError::Damaged("sled failed during a write".into())))
                    });
                sync_time.record(started.elapsed());
                let outcomes = written.unwrap_or_else(|error| vec![Err(error); replies.len()]);
                let waiters = replies.len();
                for (reply, outcome) in replies.into_iter().zip(outcomes) {
                    let _ = reply.send(outcome);
                }
                let_crowd_gather(waiters);
            }
        };
        let thread = std::thread::Builder::new().name("store-writer".into()).spawn(work);
        thread.map_err(|error| StoreError::Unavailable(error.to_string()))?;
        Ok(Self(sender))
    }

    pub async fn commit(&self, commit: Commit) -> Outcome {
        let (reply, outcome) = oneshot::channel();
        self.0.send((commit, reply)).map_err(|_| closed())?;
        outcome.await.map_err(|_| closed())?
    }
}

/// The net effect of the commits accepted so far.
struct Group {
    /// Each key's value before the group, and after.
    changes: BTreeMap<Key, (Option<Value>, Option<Value>)>,
    summary: Summary,
}

fn write(engine: &Engine, commits: Vec<Commit>) -> Result<Vec<Outcome>, StoreError> {
    let mut state = engine.state.lock();
    let database = engine.database()?;
    engine.measure_space(&mut state)?;

    let mut group = Group { changes: BTreeMap::new(), summary: state.summary };
    let admit = |commit| group.admit(commit, engine, &database, &mut state);
    let outcomes: Vec<_> = commits.into_iter().map(admit).collect();
    if outcomes.iter().any(Result::is_ok) {
        group.persist(engine, &database, &mut state)?;
    }
    Ok(outcomes)
}

impl Group {
    fn admit(
        &mut self,
        commit: Commit,
        engine: &Engine,
        database: &Database,
        state: &mut State,
    ) -> Outcome {
        let mut replaced = Vec::with_capacity(commit.changes.len());
        for change in &commit.changes {
            let stored = match self.changes.get(&change.key) {
                Some((_, after)) => after.clone(),
                None => engine.peek(database, &change.key)?,
            };
            if !change.expect.is_met_by(stored.as_ref()) {
                return Err(StoreError::Conflict);
            }
            replaced.push(stored);
        }
        // sled may rewrite a whole page for each change.
        let cost = |value: &Option<Value>| 4096 + 4 * value.as_ref().map_or(0, |value| value.len());
        let bytes: usize = commit.changes.iter().map(|change| cost(&change.value)).sum();
        state.space.claim(bytes as u64, commit.urgent)?;

        for (change, stored) in commit.changes.into_iter().zip(replaced) {
            self.changes.entry(change.key).or_insert((stored, None)).1 = change.value;
        }
        self.summary.commits += 1;
        self.summary.unscrubbed += u64::from(commit.erasing);
        Ok(())
    }

    fn persist(mut self, engine: &Engine, database: &Database, state: &mut State) -> Outcome {
        for (key, (before, after)) in &self.changes {
            if let Some(value) = before {
                self.summary.checksum.remove(key, value);
                engine.census.remove(value);
            }
            if let Some(value) = after {
                self.summary.checksum.add(key, value);
                engine.census.add(key, value);
            }
        }
        state.walks.retain(|walk| {
            let Some(overwritten) = walk.upgrade() else { return false };
            let mut overwritten = overwritten.lock();
            for (key, (before, _)) in &self.changes {
                overwritten.entry(*key).or_insert_with(|| before.clone());
            }
            true
        });

        // First, so that the store never holds what the log lacks; and before the fence, so that no
        // read waits for it.
        if let Some(log) = &state.log {
            let changed = self.changes.iter().filter(|(_, (before, after))| before != after);
            let writes: Vec<_> = changed.map(|(key, (_, after))| (*key, after.clone())).collect();
            if !writes.is_empty() {
                log.append(writes, self.summary.checksum);
            }
        }

        state.unindexed += self.changes.len();
        let _fence = engine.fence(self.changes.keys());
        let changes = self.changes.iter().map(|(key, (_, after))| (key, after.as_ref()));
        let synced = database.apply(changes, &self.summary).and_then(|()| database.sync());
        synced.map_err(|error| engine.fail(error))?;

        for (key, (_, after)) in self.changes {
            // An insert that the cache declines must not leave the old value behind.
            engine.cache.remove(&key);
            after.into_iter().for_each(|value| engine.cache.insert(key, value));
        }
        state.summary = self.summary;
        let head = Head { commits: self.summary.commits, ..state.head.head };
        if let Err(error) = state.head.write(head) {
            tracing::warn!(%error, "the store's head file trails behind");
        }
        Ok(())
    }
}
