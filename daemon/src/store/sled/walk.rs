//! A walk over every record as of one moment, while writes go on.
//!
//! sled has no snapshots. So the writer tells each walk what it overwrites, and the walk puts
//! that in place of what it finds.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::database::Summary;
use super::engine::Engine;
use super::head::Head;
use crate::store::{Checksum, Key, Page, StoreError, Value};

/// Writes wait while a page is read.
const PAGE: usize = 256;

/// Each key written since a walk began, with the value that it had then.
pub(super) type Overwritten = BTreeMap<Key, Option<Value>>;

pub(super) struct Walk {
    engine: Arc<Engine>,
    /// The store as the walk began.
    pub summary: Summary,
    pub overwritten: Arc<Mutex<Overwritten>>,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    after: Option<Key>,
    checksum: Checksum,
    finished: bool,
}

impl Walk {
    pub fn begin(engine: Arc<Engine>) -> Self {
        let overwritten = Arc::default();
        let mut state = engine.state.lock();
        state.walks.push(Arc::downgrade(&overwritten));
        let summary = state.summary;
        drop(state);
        Self { engine, summary, overwritten, progress: Mutex::default() }
    }

    /// The next records, or none at the end. It ends well only if it has seen exactly the
    /// records that were committed. With `warm`, it fills what room the cache has.
    pub fn next(&self, warm: bool) -> Result<Page, StoreError> {
        let mut progress = self.progress.lock();
        while !progress.finished {
            let page = self.step(&mut progress, warm)?;
            page.iter().for_each(|(key, value)| progress.checksum.add(key, value));
            if !page.is_empty() {
                return Ok(page);
            }
        }
        match progress.checksum == self.summary.checksum {
            true => Ok(Page::new()),
            false => Err(StoreError::Damaged("records are missing or altered".into())),
        }
    }

    /// The check that follows each start. A damaged store stays shut until someone acts.
    pub fn check_and_warm(self) -> Result<(), StoreError> {
        loop {
            match self.next(true) {
                Ok(page) if page.is_empty() => break,
                Ok(page) => page.iter().for_each(|(key, value)| self.engine.census.add(key, value)),
                Err(error @ StoreError::Damaged(_)) => {
                    let mut state = self.engine.state.lock();
                    let error = self.engine.fail(error);
                    let head = Head { damaged: true, ..state.head.head };
                    state.head.write_durably(head)?;
                    return Err(error);
                }
                Err(error) => return Err(error),
            }
        }
        self.engine.census.complete();
        tracing::info!(cached = self.engine.cache.len(), "every record of the store is checked");
        Ok(())
    }

    fn step(&self, progress: &mut Progress, warm: bool) -> Result<Page, StoreError> {
        // With this lock no write is in flight, so what sled holds is durable and current.
        let state = self.engine.state.lock();
        let found = self.engine.database()?.scan(None, progress.after, PAGE)?;
        let cache = &self.engine.cache;
        if warm && cache.weight() < cache.capacity() / 10 * 9 {
            found.iter().for_each(|(key, value)| cache.insert(*key, value.clone()));
        }

        let last = found.last().filter(|_| found.len() == PAGE).map(|(key, _)| *key);
        let range = (progress.after.map_or(Unbounded, Excluded), last.map_or(Unbounded, Included));
        let overwritten = self.overwritten.lock();
        let earlier: Vec<_> = overwritten.range(range).map(|(k, v)| (*k, v.clone())).collect();
        drop(overwritten);
        MutexGuard::unlock_fair(state);

        (progress.after, progress.finished) = (last, last.is_none());
        if earlier.is_empty() {
            return Ok(found);
        }
        let mut page: Overwritten = found.into_iter().map(|(k, v)| (k, Some(v))).collect();
        page.extend(earlier);
        Ok(page.into_iter().filter_map(|(key, value)| Some((key, value?))).collect())
    }
}
