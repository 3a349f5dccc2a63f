//! The audit log: JSON Lines in a keyed hash chain, anchored in the store's directory.

mod anchor;
mod chain;
mod file_time;
mod reader;
mod record;
mod recovery;
mod segment;
mod verify;
mod writer;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::thread::{JoinHandle, Thread};

use apgs_protocol::problem::Code;
use arc_swap::ArcSwap;
use crossbeam_queue::SegQueue;
use parking_lot::Mutex;
use tokio::sync::oneshot;

pub use self::reader::{Line, Merged, Reader};
pub use self::record::{Event, Record, Timestamp};
pub use self::segment::{Lines, Segment};
pub use self::verify::{Finding, Report, verify};
use self::writer::Writer;
use crate::clock::{Clock, millis};
use crate::config::Config;
use crate::files::FileError;
use crate::master_key::{MasterKey, MasterKeys};
use crate::metrics::Metrics;

/// The version of the log's layout, which each file's first record states.
pub const FORMAT: u32 = 1;

/// Records that may wait for the disk. Beyond this, requests fail.
const QUEUE: usize = 1 << 16;

pub struct Audit {
    shared: Arc<Shared>,
    writer: Thread,
    running: Mutex<Option<JoinHandle<()>>>,
}

struct Shared {
    /// Not a ring of the full size, where each push would miss the processor's cache.
    queue: SegQueue<Queued>,
    /// Anonymous refusals since the last summary, for each of [`Code::ALL`].
    refusals: Vec<AtomicU64>,
    key: ArcSwap<MasterKey>,
    writable: AtomicBool,
    closing: AtomicBool,
    clock: Arc<dyn Clock>,
}

struct Queued {
    record: Record,
    /// Told once the record is durable; dropped if it cannot be made so.
    waiter: Option<oneshot::Sender<()>>,
}

/// The log cannot take a record, so the request must fail.
#[derive(Debug, thiserror::Error)]
#[error("the audit log cannot be written")]
pub struct Unwritable;

#[derive(Debug, thiserror::Error)]
pub enum AuditError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("the audit log has format {0}, from a newer version, and was left untouched; upgrade")]
    Newer(u32),
    #[error("another process is writing to {0}; stop it, or give this one its own audit.directory")]
    InUse(String),
}

/// Why a log has no anchor.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MissingAnchor {
    /// Nobody knows. This is recorded, and `verify` reports it.
    Suspicious,
    /// Likewise, even if there is no log either: this store has been served from here before.
    Lost,
    /// The store's directory is being restored from a backup.
    Expected,
}

impl Audit {
    /// Repairs a torn last line, and starts a new file under `key`.
    pub fn open(
        config: &Config,
        keys: &MasterKeys,
        key: MasterKey,
        missing_anchor: MissingAnchor,
        clock: Arc<dyn Clock>,
        metrics: &Metrics,
    ) -> Result<Self, AuditError> {
        let shared = Arc::new(Shared {
            queue: SegQueue::new(),
            refusals: Code::ALL.iter().map(|_| AtomicU64::new(0)).collect(),
            key: ArcSwap::from_pointee(key),
            writable: AtomicBool::new(true),
            closing: AtomicBool::new(false),
            clock,
        });
        let running = Writer::start(config, keys, missing_anchor, shared.clone(), metrics.clone())?;
        Ok(Self { shared, writer: running.thread().clone(), running: Mutex::new(Some(running)) })
    }

    pub fn is_writable(&self) -> bool {
        self.shared.writable.load(Ordering::Relaxed)
    }

    /// Queues a record, which reaches the disk within 100 ms. This takes no lock.
    pub fn record(&self, record: Record) -> Result<(), Unwritable> {
        self.push(record, None)
    }

    /// Returns once the record is on disk.
    pub async fn record_durably(&self, record: Record) -> Result<(), Unwritable> {
        let (waiter, durable) = oneshot::channel();
        self.push(record, Some(waiter))?;
        self.writer.unpark();
        durable.await.map_err(|_| Unwritable)
    }

    /// Counts a refusal that belongs to no account. Each kind gets one record a minute, so that
    /// strangers can neither fill the disk nor push history out.
    pub fn summarise(&self, code: Code) {
        if let Some(index) = Code::ALL.iter().position(|&other| other == code) {
            self.shared.refusals[index].fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Carries on in a new file under another master key.
    pub fn use_key(&self, key: MasterKey) {
        self.shared.key.store(Arc::new(key));
    }

    /// Writes what is queued, and stops. This blocks.
    pub fn close(&self) {
        self.shared.closing.store(true, Ordering::SeqCst);
        self.writer.unpark();
        if let Some(running) = self.running.lock().take() {
            let _ = running.join();
        }
    }

    fn push(
        &self,
        mut record: Record,
        waiter: Option<oneshot::Sender<()>>,
    ) -> Result<(), Unwritable> {
        if !self.is_writable() || self.shared.queue.len() >= QUEUE {
            return Err(Unwritable);
        }
        record.time = self.shared.now();
        self.shared.queue.push(Queued { record, waiter });
        Ok(())
    }
}

impl Drop for Audit {
    fn drop(&mut self) {
        self.close();
    }
}

impl Shared {
    fn now(&self) -> Timestamp {
        Timestamp(millis(self.clock.wall()))
    }
}
