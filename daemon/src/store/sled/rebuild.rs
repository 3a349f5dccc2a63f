//! Erasure and compaction. sled keeps the bytes of removed and replaced records, so the live ones
//! are copied into a new generation, while the store goes on serving, and the old files are deleted.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::MutexGuard;

use super::database::{Database, Summary};
use super::engine::{Engine, State, remove_other_generations};
use super::head::Head;
use super::walk::Walk;
use crate::store::{StoreError, Write};

/// New files are under twice their data. Left to sled, scattered writes take them to 15 times.
const MOST_GROWTH: u64 = 4;
const SLACK: u64 = 64 << 20;

const PIECE: usize = 256;

/// A small store is rebuilt at once. A large one rests, and gathers erasures meanwhile.
#[derive(Default)]
pub(super) struct Pacing {
    resting_until: Option<Instant>,
}

impl Pacing {
    pub fn is_due(&self) -> bool {
        self.resting_until.is_none_or(|until| Instant::now() >= until)
    }

    pub async fn time(
        &mut self,
        rebuild: impl Future<Output = Result<(), StoreError>>,
    ) -> Result<(), StoreError> {
        let started = Instant::now();
        let outcome = rebuild.await;
        let shortest = if outcome.is_ok() { Duration::ZERO } else { Duration::from_mins(1) };
        let rest = (started.elapsed() * 20).clamp(shortest, Duration::from_hours(1));
        self.resting_until = Some(Instant::now() + rest);
        outcome
    }
}

/// Whether the files hold traces of an erasure, or are mostly dead space.
pub(super) fn is_owed(engine: &Engine) -> Result<bool, StoreError> {
    let state = engine.state.lock();
    let size = engine.database()?.size_on_disk()?;
    let is_bloated = |data: u64| size > (MOST_GROWTH * data).max(2 * state.rebuilt_size) + SLACK;
    Ok(state.summary.unscrubbed > 0 || engine.census.bytes().is_some_and(is_bloated))
}

pub(super) fn rebuild(engine: &Arc<Engine>) -> Result<(), StoreError> {
    let generation = {
        let mut state = engine.state.lock();
        engine.measure_space(&mut state)?;
        let size = engine.database()?.size_on_disk()?;
        let needed = engine.census.bytes().map_or(size, |data| size.min(3 * data + SLACK));
        state.space.claim(needed, false)?;
        state.head.head.generation
    };
    remove_other_generations(&engine.directory, generation)?;
    let outcome = Successor::copy(engine, generation + 1).and_then(|successor| {
        successor.catch_up()?;
        successor.take_over()
    });

    // After a failed switch only a restart can tell which generation the head file names.
    let state = engine.state.lock();
    engine.database()?;
    let in_use = state.head.head.generation;
    drop(state);
    remove_other_generations(&engine.directory, in_use)?;
    outcome.inspect(|()| tracing::info!(generation = in_use, "the store is rebuilt"))
}

/// The next generation, while it is not yet in use.
struct Successor<'a> {
    engine: &'a Engine,
    generation: u64,
    database: Database,
    /// Finished. The writer goes on telling it which keys have changed.
    walk: Walk,
    copied: usize,
}

impl<'a> Successor<'a> {
    fn copy(engine: &'a Arc<Engine>, generation: u64) -> Result<Self, StoreError> {
        let path = Database::path(&engine.directory, generation);
        let database = Database::open(path, engine.sled_cache)?;
        let (walk, mut copied) = (Walk::begin(engine.clone()), 0);
        loop {
            let page = walk.next(false)?;
            if page.is_empty() {
                return Ok(Self { engine, generation, database, walk, copied });
            }
            copied += page.len();
            page.into_iter().try_for_each(|(key, value)| database.insert(&key, &value))?;
        }
    }

    /// Carries over most of what was written meanwhile, in pieces, so that no write waits for all
    /// of it. Their number is bounded, since writes keep coming.
    fn catch_up(&self) -> Result<(), StoreError> {
        let behind = || self.walk.overwritten.lock().len();
        for _ in (0..behind() / PIECE * 2).take_while(|_| behind() >= PIECE) {
            let state = self.engine.state.lock();
            let written = self.take_written(&state, PIECE)?;
            MutexGuard::unlock_fair(state);
            self.store(&written, &self.walk.summary)?;
        }
        self.database.sync()
    }

    /// Writes wait while this carries over the rest.
    fn take_over(self) -> Result<(), StoreError> {
        let Self { engine, generation, .. } = self;
        let mut state = engine.state.lock();
        // What was erased during the copy has left traces in the new files too.
        let unscrubbed = state.summary.unscrubbed - self.walk.summary.unscrubbed;
        let summary = Summary { unscrubbed, ..state.summary };
        self.store(&self.take_written(&state, usize::MAX)?, &summary)?;
        self.database.sync()?;

        let head = Head { generation, ..state.head.head };
        state.head.write_durably(head).map_err(|error| engine.fail(error))?;
        state.summary = summary;
        state.unindexed = self.copied;
        state.rebuilt_size = self.database.size_on_disk().unwrap_or_default();
        engine.database.store(Some(Arc::new(self.database)));
        Ok(())
    }

    /// Up to `most` of the changed keys, with their present values. A key that is written again
    /// comes back. Holding the state keeps any write from being half done.
    fn take_written(&self, _: &State, most: usize) -> Result<Vec<Write>, StoreError> {
        let (old, mut overwritten) = (self.engine.database()?, self.walk.overwritten.lock());
        let present = |(key, _)| Ok((key, self.engine.peek(&old, &key)?));
        std::iter::from_fn(|| overwritten.pop_first()).take(most).map(present).collect()
    }

    fn store(&self, written: &[Write], summary: &Summary) -> Result<(), StoreError> {
        self.database.apply(written.iter().map(|(key, value)| (key, value.as_ref())), summary)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::fs::File;
    use std::ops::Range;

    use super::*;
    use crate::metrics::Metrics;
    use crate::store::{Change, Commit, Expect, Key, SledStore, Store, Value};

    /// A store, and what it should hold.
    struct TestStore {
        store: SledStore,
        expected: BTreeMap<Key, Value>,
        _folder: tempfile::TempDir,
    }

    impl TestStore {
        async fn new() -> Self {
            let folder = tempfile::tempdir().unwrap();
            let config = crate::dev::config(folder.path(), None).unwrap();
            let store = SledStore::open(&config, &Metrics::new()).await.unwrap();
            drop(store.checking.read().await);
            Self { store, expected: BTreeMap::new(), _folder: folder }
        }

        async fn write(&mut self, numbers: Range<u16>, value: Option<&[u8]>) {
            let change = |number: u16| {
                let (mut key, value) = (Key([b'A'; 20]), value.map(Value::from));
                key.0[1..3].copy_from_slice(&number.to_be_bytes());
                self.expected.remove(&key);
                self.expected.extend(value.clone().map(|value| (key, value)));
                Change { key, expect: Expect::Anything, value }
            };
            let changes = numbers.map(change).collect();
            self.store.commit(Commit { changes, ..Commit::default() }).await.unwrap();
        }

        #[track_caller]
        fn assert_whole_in(&self, generation: u64) {
            assert_eq!(self.store.engine.state.lock().head.head.generation, generation);
            let stored = self.store.engine.database().unwrap().scan(None, None, usize::MAX);
            assert!(BTreeMap::from_iter(stored.unwrap()) == self.expected);
        }
    }

    #[tokio::test]
    async fn writes_at_each_stage_of_a_rebuild_reach_the_new_files() {
        let mut test = TestStore::new().await;
        test.write(0..1000, Some(b"before")).await;
        let engine = test.store.engine.clone();
        let successor = Successor::copy(&engine, 2).unwrap();
        test.write(500..1300, Some(b"during the copy")).await;
        test.write(0..100, None).await;
        successor.catch_up().unwrap();
        assert!(successor.walk.overwritten.lock().len() < PIECE);
        test.write(50..60, Some(b"after catching up")).await;
        test.write(500..510, None).await;
        successor.take_over().unwrap();
        test.assert_whole_in(2);
        Walk::begin(engine).check_and_warm().unwrap();
    }

    #[tokio::test]
    async fn files_that_are_mostly_dead_space_are_rebuilt_and_others_are_left() {
        let mut test = TestStore::new().await;
        for _ in 0..3 {
            test.write(0..1, Some(&[7; 1000])).await;
        }
        assert_eq!(test.store.engine.census.bytes(), Some(1020));
        test.store.scrub(true).await.unwrap();
        test.assert_whole_in(1);

        let log = Database::path(&test.store.engine.directory, 1).join("db");
        File::options().write(true).open(&log).unwrap().set_len(2 * SLACK).unwrap();
        test.store.scrub(true).await.unwrap();
        test.assert_whole_in(2);
        assert!(!log.exists() && !is_owed(&test.store.engine).unwrap());
    }
}
