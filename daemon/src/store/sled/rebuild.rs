//! Erasure. sled keeps the bytes of removed records, so the live ones are copied into a new
//! generation, while the store goes on serving, and the old files are deleted.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::database::{Database, Summary};
use super::engine::{Engine, remove_other_generations};
use super::head::Head;
use super::walk::Walk;
use crate::store::StoreError;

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

pub(super) fn rebuild(engine: &Arc<Engine>) -> Result<(), StoreError> {
    let generation = {
        let mut state = engine.state.lock();
        engine.measure_space(&mut state)?;
        state.space.claim(engine.database()?.size_on_disk()?, false)?;
        state.head.head.generation
    };
    remove_other_generations(&engine.directory, generation)?;
    let outcome = copy_and_switch(engine, generation + 1);

    // After a failed switch only a restart can tell which generation the head file names.
    let state = engine.state.lock();
    engine.database()?;
    let in_use = state.head.head.generation;
    drop(state);
    remove_other_generations(&engine.directory, in_use)?;
    outcome.inspect(|()| tracing::info!(generation = in_use, "the store is rebuilt"))
}

fn copy_and_switch(engine: &Arc<Engine>, generation: u64) -> Result<(), StoreError> {
    let new = Database::open(Database::path(&engine.directory, generation), engine.sled_cache)?;
    let walk = Walk::begin(engine.clone());
    let mut copied = 0;
    loop {
        let page = walk.next(false)?;
        if page.is_empty() {
            break;
        }
        copied += page.len();
        page.into_iter().try_for_each(|(key, value)| new.insert(&key, &value))?;
    }
    new.sync()?;

    // Writes wait only while those made during the copy are carried over.
    let mut state = engine.state.lock();
    let old = engine.database()?;
    let written: Vec<_> = walk.overwritten.lock().keys().copied().collect();
    let values = written.iter().map(|key| old.get(key)).collect::<Result<Vec<_>, _>>()?;
    // What was erased during the copy has left traces in the new files too.
    let unscrubbed = state.summary.unscrubbed - walk.summary.unscrubbed;
    let summary = Summary { unscrubbed, ..state.summary };
    new.apply(written.iter().zip(values.iter().map(Option::as_ref)), &summary)?;
    new.sync()?;

    let head = Head { generation, ..state.head.head };
    state.head.write(head).and_then(|()| state.head.sync()).map_err(|error| engine.fail(error))?;
    state.summary = summary;
    state.unindexed = copied;
    engine.database.store(Some(Arc::new(new)));
    Ok(())
}
