//! The thread that chains, writes, syncs, rotates and prunes.

use std::fs::{self, File};
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use apgs_protocol::problem::Code;

use super::anchor::{Anchor, AnchorFile};
use super::chain::{self, log_key};
use super::record::FileHeader;
use super::recovery::recover;
use super::segment::Lock;
use super::{AuditError, Event, FORMAT, MissingAnchor, QUEUE, Queued, Record, Segment, Shared};
use crate::config::{self, Config};
use crate::files::{self, FileError, cannot};
use crate::group_commit::let_crowd_gather;
use crate::master_key::{MacKey, MasterKey, MasterKeys};
use crate::metrics::Metrics;

/// Half of the promised 100 ms, which leaves the other half for the sync.
const PERIOD: Duration = Duration::from_millis(50);
const SUMMARY_PERIOD: Duration = Duration::from_mins(1);
const ANCHOR_SYNC_PERIOD: Duration = Duration::from_secs(1);
const DAY: u64 = 86_400_000;

pub(super) struct Writer {
    shared: Arc<Shared>,
    settings: config::Audit,
    metrics: Metrics,
    /// The end of what is durable.
    anchor: Anchor,
    anchor_file: AnchorFile,
    anchor_unsynced_since: Option<Instant>,
    current: Option<Current>,
    /// Taken from the queue, and not yet durable.
    batch: Vec<Queued>,
    text: Vec<u8>,
    summarised: Duration,
    _lock: Lock,
}

/// The file being written.
struct Current {
    segment: Segment,
    file: File,
    /// How much of it is durable.
    length: u64,
    /// A failed write may have left bytes beyond `length`.
    soiled: bool,
    master_key: Arc<MasterKey>,
    key: MacKey,
    day: u64,
}

impl Writer {
    pub fn start(
        config: &Config,
        keys: &MasterKeys,
        missing_anchor: MissingAnchor,
        shared: Arc<Shared>,
        metrics: Metrics,
    ) -> Result<JoinHandle<()>, AuditError> {
        files::create_directory(&config.audit.directory)?;
        let lock = Lock::take(&config.audit.directory)?;
        let recovered = recover(config, keys)?;
        let mut writer = Self {
            _lock: lock,
            summarised: shared.clock.monotonic(),
            shared,
            settings: config.audit.clone(),
            metrics,
            anchor: recovered.anchor,
            anchor_file: AnchorFile::open(config)?,
            anchor_unsynced_since: None,
            current: None,
            batch: Vec::new(),
            text: Vec::new(),
        };
        let needs_anchor = match missing_anchor {
            MissingAnchor::Suspicious => recovered.had_log,
            MissingAnchor::Lost => true,
            MissingAnchor::Expected => false,
        };
        if needs_anchor && !recovered.had_anchor {
            tracing::error!("the audit log's anchor is missing or altered; making a new one");
            writer.add(Record::new(Event::AnchorLost));
        } else {
            // From here on a crash leaves an anchor, even before the first record.
            writer.anchor_file.write(&writer.anchor, &writer.shared.key.load())?;
            writer.anchor_file.sync()?;
        }
        if recovered.repaired > 0 {
            writer
                .add(Record { count: Some(recovered.repaired), ..Record::new(Event::LogRepaired) });
        }
        writer.write()?;
        writer.anchor_file.sync()?;
        let thread = thread::Builder::new().name("audit-writer".into()).spawn(|| writer.run());
        Ok(thread.map_err(cannot("start the writer of", &config.audit.directory))?)
    }

    fn run(mut self) {
        loop {
            thread::park_timeout(PERIOD);
            let closing = self.shared.closing.load(SeqCst);
            if closing {
                self.shared.writable.store(false, SeqCst);
            }
            self.collect(closing);
            let was_writable = self.shared.writable.load(Relaxed);
            if !self.batch.is_empty() || !was_writable {
                let waiters = self.batch.iter().filter(|queued| queued.waiter.is_some()).count();
                let outcome = self.write();
                self.settle(outcome, was_writable, closing);
                let_crowd_gather(waiters);
            }
            let is_due = |since: &mut Instant| closing || since.elapsed() > ANCHOR_SYNC_PERIOD;
            if self.anchor_unsynced_since.take_if(is_due).is_some()
                && let Err(error) = self.anchor_file.sync()
            {
                tracing::warn!(%error, "the audit log's anchor trails behind");
            }
            if closing {
                return;
            }
        }
    }

    fn collect(&mut self, closing: bool) {
        let queue = &self.shared.queue;
        self.batch.extend(std::iter::from_fn(|| queue.pop()).take(QUEUE));

        let now = self.shared.clock.monotonic();
        let is_due = now >= self.summarised + SUMMARY_PERIOD && self.shared.writable.load(Relaxed);
        if closing || is_due {
            self.summarised = now;
            for (index, code) in Code::ALL.iter().enumerate() {
                if let count @ 1.. = self.shared.refusals[index].swap(0, Relaxed) {
                    let record = Record::new(Event::Refusals).outcome(code.name());
                    self.add(Record { count: Some(count), ..record });
                }
            }
        }
    }

    fn add(&mut self, record: Record) {
        let record = Record { time: self.shared.now(), ..record };
        self.batch.push(Queued { record, waiter: None });
    }

    fn settle(&mut self, outcome: Result<(), FileError>, was_writable: bool, closing: bool) {
        self.shared.writable.store(outcome.is_ok() && !closing, SeqCst);
        match outcome {
            Ok(()) if was_writable || closing => {}
            Ok(()) => tracing::info!("the audit log can be written again"),
            Err(error) => {
                if was_writable || closing {
                    tracing::error!(%error, "the audit log cannot be written; requests will fail");
                }
                // A change whose record failed is never made. Reads already answered are kept.
                // With none, a note of the outage makes the next attempt a real write.
                self.batch.retain(|queued| queued.waiter.is_none());
                if self.batch.is_empty() {
                    self.add(Record::new(Event::Refusals).outcome(Code::Unavailable.name()));
                }
            }
        }
    }

    fn write(&mut self) -> Result<(), FileError> {
        let started = Instant::now();
        let mut current = self.file_to_write()?;
        let outcome = self.append(&mut current);
        let key = current.master_key.clone();
        self.current = Some(current);
        let is_new = outcome?;

        self.metrics.audit_sync.record(started.elapsed());
        self.metrics.audit_sequence.set(self.anchor.last as f64);
        if let Some(oldest) = self.batch.first() {
            let lag = self.shared.now().0.saturating_sub(oldest.record.time.0);
            self.metrics.audit_lag.set(Duration::from_millis(lag));
        }
        // Before anyone is told, so that an acknowledged record can't be cut off unnoticed.
        let anchored = self.anchor_file.write(&self.anchor, &key);
        self.anchor_unsynced_since.get_or_insert(started);
        for waiter in self.batch.drain(..).filter_map(|queued| queued.waiter) {
            let _ = waiter.send(());
        }
        anchored?;
        if is_new && let Err(error) = self.prune(&key) {
            tracing::warn!(%error, "old audit files could not be removed");
        }
        Ok(())
    }

    /// The current file, or the next if it is time to rotate.
    fn file_to_write(&mut self) -> Result<Current, FileError> {
        if let Some(current) = self.current.as_mut().filter(|current| current.soiled) {
            let cut = current.file.set_len(current.length).and_then(|()| current.file.sync_data());
            cut.map_err(cannot("repair", &current.segment.path))?;
            current.soiled = false;
        }
        let (master_key, day) = (self.shared.key.load_full(), self.shared.now().0 / DAY);
        let still_good = |current: &Current| {
            current.length < self.settings.file_size.0
                && current.master_key.id == master_key.id
                && current.day == day
                && current.segment.is_still(&current.file, current.length)
        };
        if let Some(current) = self.current.take().filter(still_good) {
            return Ok(current);
        }
        let segment = Segment::new(&self.settings.directory, self.anchor.last + 1);
        let file = files::private_file().append(true).open(&segment.path);
        let file = file.map_err(cannot("open", &segment.path))?;
        files::sync(&self.settings.directory)?;
        let (length, key) = (segment.size(), log_key(&master_key));
        Ok(Current { segment, file, length, soiled: false, master_key, key, day })
    }

    /// Makes the batch durable. Says whether that began the file.
    fn append(&mut self, current: &mut Current) -> Result<bool, FileError> {
        let Anchor { mut last, mut link, .. } = self.anchor;
        let begins_file = last + 1 == current.segment.first;
        let mut header = begins_file.then(|| {
            let header = FileHeader { format: FORMAT, key: current.master_key.id, previous: link };
            let (time, file) = (self.shared.now(), Some(Box::new(header)));
            Record { time, file, ..Record::new(Event::LogOpened) }
        });
        self.text.clear();
        for record in
            header.iter_mut().chain(self.batch.iter_mut().map(|queued| &mut queued.record))
        {
            last += 1;
            record.seq = last;
            link = chain::append(&mut self.text, record, &current.key, &link);
        }

        current.soiled = true;
        let written = current.file.write_all(&self.text).and_then(|()| current.file.sync_data());
        written.map_err(cannot("write", &current.segment.path))?;
        current.soiled = false;
        current.length += self.text.len() as u64;
        let (segment, length) = (current.segment.first, current.length);
        self.anchor = Anchor { last, link, segment, length, ..self.anchor };
        Ok(begins_file)
    }

    /// Removes the oldest files, leaving room for the new one to fill.
    fn prune(&mut self, key: &MasterKey) -> Result<(), AuditError> {
        let segments = Segment::list(&self.settings.directory)?;
        let mut total = segments.iter().map(Segment::size).sum::<u64>() + self.settings.file_size.0;
        let cutoff = self.shared.now().0.saturating_sub(self.settings.keep.millis());
        let mut doomed = 0;
        for pair in segments.windows(2).take_while(|pair| pair[1].first <= self.anchor.segment) {
            // A file ends when the next begins.
            let is_old = pair[1].header()?.is_some_and(|next| next.time.0 < cutoff);
            if total <= self.settings.total_size.0 && !is_old {
                break;
            }
            total = total.saturating_sub(pair[0].size());
            doomed += 1;
        }
        if doomed == 0 {
            return Ok(());
        }
        let first = segments[doomed].first.max(self.anchor.first);
        self.add(Record {
            count: Some(first - self.anchor.first),
            ..Record::new(Event::LogPruned)
        });
        self.anchor.first = first;
        self.anchor_file.write(&self.anchor, key)?;
        self.anchor_file.sync()?;
        for segment in &segments[..doomed] {
            fs::remove_file(&segment.path).map_err(cannot("remove", &segment.path))?;
        }
        Ok(())
    }
}
