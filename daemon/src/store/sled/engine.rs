//! What the readers, the writer and the walks share.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use arc_swap::ArcSwapOption;
use parking_lot::{Mutex, RwLock, RwLockWriteGuard};
use quick_cache::sync::Cache;

use super::census::Census;
use super::database::{Database, Summary};
use super::head::{Head, HeadFile};
use super::space::Space;
use super::walk::Overwritten;
use crate::config;
use crate::files::cannot;
use crate::store::{Checksum, CommitLog, Health, Key, StoreError, Value};

const STRIPES: usize = 256;

/// Fewer records than this are replayed in well under a second.
const LONG_LOG: usize = 100_000;

/// An operator who has no backup creates this file to carry on with what is left.
const ACCEPT_LOSS: &str = "accept-loss";

pub(super) struct Engine {
    pub directory: PathBuf,
    pub sled_cache: u64,
    pub accepted_loss: bool,
    /// Holds only durable values.
    pub cache: Cache<Key, Value, Weigher, foldhash::fast::RandomState>,
    pub census: Census,
    pub database: ArcSwapOption<Database>,
    /// Held from a write's first step to its sync. Reads never take it.
    pub state: Mutex<State>,
    /// Keep a read that misses the cache away from keys whose new values are not yet synced.
    stripes: [RwLock<()>; STRIPES],
    health: AtomicU8,
    failure: OnceLock<StoreError>,
}

pub(super) struct State {
    pub summary: Summary,
    pub head: HeadFile,
    pub space: Space,
    pub log: Option<Arc<dyn CommitLog>>,
    pub walks: Vec<Weak<Mutex<Overwritten>>>,
    /// Records written since sled last indexed its log, which it does only as it opens.
    pub unindexed: usize,
    /// What the last rebuild came to, so that a store which cannot shrink is left alone.
    pub rebuilt_size: u64,
    lock: File,
}

#[derive(Clone)]
pub(super) struct Weigher;

impl quick_cache::Weighter<Key, Value> for Weigher {
    fn weight(&self, _: &Key, value: &Value) -> u64 {
        // The cache's own entry, and the allocator's rounding.
        value.len() as u64 + 128
    }
}

impl Engine {
    pub fn open(lock: File, settings: &config::Store) -> Result<Arc<Self>, StoreError> {
        let directory = &settings.directory;
        let accept_loss = directory.join(ACCEPT_LOSS).exists();
        let found = find_head(directory, accept_loss)?;
        let mut space = Space::new(directory, settings.reserve.0)?;
        if space.measure()? == Health::Unwritable {
            return Err(StoreError::Full);
        }
        let mut head = match found {
            Some(head) if !accept_loss => HeadFile::open(directory, head)?,
            other => {
                let generation = other.map_or(1, |head| head.generation);
                HeadFile::create(directory, Head { generation, commits: 0, damaged: accept_loss })?
            }
        };

        let sled_cache = (settings.cache.0 / 16).min(64 << 20);
        let database = Database::open(Database::path(directory, head.head.generation), sled_cache)?;
        let mut summary = database.summary()?;
        if accept_loss {
            summary.checksum = recount(&database)?;
            database.apply([], &summary)?;
            database.sync()?;
            head.write_durably(Head { damaged: false, ..head.head })?;
            let marker = directory.join(ACCEPT_LOSS);
            fs::remove_file(&marker).map_err(cannot("remove", &marker))?;
            tracing::warn!("carrying on with what is left of a damaged store");
        } else if summary.commits < head.head.commits {
            let lost = head.head.commits - summary.commits;
            return Err(StoreError::Damaged(format!(
                "its last commits are missing ({lost} of them)"
            )));
        }
        head.write(Head { commits: summary.commits, ..head.head })?;
        remove_other_generations(directory, head.head.generation)?;

        let capacity = settings.cache.0 - sled_cache;
        let (items, hasher) = ((capacity / 512) as usize, Default::default());
        let engine = Self {
            directory: directory.clone(),
            sled_cache,
            accepted_loss: accept_loss,
            cache: Cache::with(items, capacity, Weigher, hasher, Default::default()),
            census: Census::new(),
            database: ArcSwapOption::from_pointee(database),
            state: Mutex::new(State {
                summary,
                head,
                space,
                log: None,
                walks: Vec::new(),
                unindexed: 0,
                rebuilt_size: 0,
                lock,
            }),
            stripes: std::array::from_fn(|_| RwLock::new(())),
            health: AtomicU8::new(Health::Good as u8),
            failure: OnceLock::new(),
        };
        engine.probe()?;
        Ok(Arc::new(engine))
    }

    pub fn database(&self) -> Result<Arc<Database>, StoreError> {
        match self.failure() {
            Some(failure) => Err(failure),
            None => self.database.load_full().ok_or_else(closed),
        }
    }

    pub fn cached(&self, key: &Key) -> Option<Value> {
        self.cache.get(key)
    }

    /// A key's value in `database`, which is the one in use, without adding it to the cache. For
    /// whoever holds the state, so that no write is half done.
    pub fn peek(&self, database: &Database, key: &Key) -> Result<Option<Value>, StoreError> {
        match self.cached(key) {
            None => database.get(key),
            cached => Ok(cached),
        }
    }

    /// Reads through to the disk. Call it off the runtime's threads.
    pub fn load(&self, key: &Key) -> Result<Option<Value>, StoreError> {
        if let Some(value) = self.cached(key) {
            return Ok(Some(value));
        }
        let _stripe = self.stripes[stripe(key)].read();
        let value = self.database()?.get(key)?;
        if let Some(value) = &value {
            self.cache.insert(*key, value.clone());
        }
        Ok(value)
    }

    /// Shuts [`load`](Self::load) out of these keys. Only the writer calls this.
    pub fn fence<'a>(&self, keys: impl Iterator<Item = &'a Key>) -> Vec<RwLockWriteGuard<'_, ()>> {
        let mut wanted = [false; STRIPES];
        keys.for_each(|key| wanted[stripe(key)] = true);
        let stripes = self.stripes.iter().zip(wanted);
        stripes.filter(|(_, wanted)| *wanted).map(|(stripe, _)| stripe.write()).collect()
    }

    pub fn health(&self) -> Health {
        const ALL: [Health; 3] = [Health::Good, Health::NearlyFull, Health::Unwritable];
        match self.failure.get() {
            Some(_) => Health::Unwritable,
            None => ALL[usize::from(self.health.load(Relaxed))],
        }
    }

    pub fn measure_space(&self, state: &mut State) -> Result<(), StoreError> {
        self.health.store(state.space.measure()? as u8, Relaxed);
        Ok(())
    }

    /// The once-a-second upkeep. Says whether a scrub is owed.
    pub fn probe(&self) -> Result<bool, StoreError> {
        let mut state = self.state.lock();
        self.measure_space(&mut state)?;
        state.head.sync()?;
        Ok(state.summary.unscrubbed > 0)
    }

    /// Stops all work. After a failed write or sync, memory and disk may disagree.
    pub fn fail(&self, error: StoreError) -> StoreError {
        self.failure.get_or_init(|| error).clone()
    }

    pub fn failure(&self) -> Option<StoreError> {
        self.failure.get().cloned()
    }

    pub fn close(&self) -> Result<(), StoreError> {
        let mut state = self.state.lock();
        if let Some(database) = self.database.swap(None) {
            // sled lets go of its files when the last reader does.
            while Arc::strong_count(&database) > 1 {
                std::thread::yield_now();
            }
        }
        let synced = state.head.sync();
        if state.unindexed > LONG_LOG && self.failure().is_none() {
            // Index it now, so that the next start need not.
            let path = Database::path(&self.directory, state.head.head.generation);
            if let Err(error) = Database::open(path, self.sled_cache) {
                tracing::warn!(%error, "the next start may be slow");
            }
        }
        state.lock.unlock().map_err(cannot("unlock", &self.directory))?;
        synced
    }
}

pub(super) fn closed() -> StoreError {
    StoreError::Unavailable("it is closing".into())
}

/// Removes a half-built generation, or one that a rebuild has replaced.
pub(super) fn remove_other_generations(directory: &Path, keep: u64) -> Result<(), StoreError> {
    for generation in generations(directory)?.into_iter().filter(|&other| other != keep) {
        let path = Database::path(directory, generation);
        fs::remove_dir_all(&path).map_err(cannot("remove", &path))?;
        crate::files::sync(directory)?;
    }
    Ok(())
}

/// The head, or `None` for a new store. A store that has lost files is never taken for new.
fn find_head(directory: &Path, accept_loss: bool) -> Result<Option<Head>, StoreError> {
    let damaged = |what: &str| Err(StoreError::Damaged(what.to_owned()));
    let oldest = generations(directory)?.into_iter().min();
    let has_files = |head: Head| Database::path(directory, head.generation).join("db").exists();
    match HeadFile::read(directory) {
        Ok(Some(head)) if accept_loss => Ok(Some(head)),
        Ok(None) | Err(StoreError::Damaged(_)) if accept_loss => {
            Ok(oldest.map(|generation| Head { generation, commits: 0, damaged: false }))
        }
        Ok(None) if oldest.is_some() => damaged("its head file is missing"),
        Ok(Some(head)) if head.damaged => damaged("records are missing or altered"),
        Ok(Some(head)) if head.commits > 0 && !has_files(head) => damaged("its files are missing"),
        other => other,
    }
}

fn generations(directory: &Path) -> Result<Vec<u64>, StoreError> {
    let entries = fs::read_dir(directory).map_err(cannot("list", directory))?;
    let number =
        |entry: fs::DirEntry| entry.file_name().to_str()?.strip_prefix("store-")?.parse().ok();
    Ok(entries.flatten().filter_map(number).collect())
}

fn recount(database: &Database) -> Result<Checksum, StoreError> {
    let (mut checksum, mut after) = (Checksum::default(), None);
    loop {
        let page = database.scan(None, after, 1024)?;
        page.iter().for_each(|(key, value)| checksum.add(key, value));
        match page.last() {
            Some((key, _)) => after = Some(*key),
            None => return Ok(checksum),
        }
    }
}

fn stripe(key: &Key) -> usize {
    usize::from(key.0[2]) % STRIPES
}
