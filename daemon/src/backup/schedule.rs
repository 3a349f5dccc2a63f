//! Backups that the daemon takes by itself. The folder's file names say when one is due.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::task::block_in_place;

use super::draft::remove_abandoned;
use super::{Backup, BackupError, Draft, last_saved, note_saved};
use crate::audit::Timestamp;
use crate::clock::millis;
use crate::files::{self, FileError, cannot};
use crate::journal::{Journal, JournalState};
use crate::service::{Actor, Service};
use crate::store::StoreError;
use crate::table::BackupTurn;

const LOOK_PAUSE: Duration = Duration::from_mins(1);
const RETRY_PAUSE: Duration = Duration::from_mins(5);

/// How long a node may be overdue with a backup before another takes over.
const PATIENCE: Duration = Duration::from_hours(1);

pub(crate) struct Schedule {
    service: Arc<Service>,
    journal: Option<Arc<Journal>>,
    /// By the monotonic clock.
    next_look: Duration,
    /// The same for a backup that the journal needs, which waits only after one has failed.
    next_for_journal: Duration,
    node: [u8; 16],
}

enum Turn {
    Ours,
    /// Another node's, which may have shown by a saved backup that it can take them.
    Theirs {
        has_saved: bool,
    },
}

impl Schedule {
    pub fn new(service: Arc<Service>, journal: Option<Arc<Journal>>) -> Self {
        let last = last_saved(&service.config).map_or(0, Timestamp::seconds);
        service.metrics.last_backup.set(last as f64);
        let (next_look, next_for_journal) = (Duration::ZERO, Duration::ZERO);
        Self { service, journal, next_look, next_for_journal, node: rand::random() }
    }

    /// Takes a backup if one is due.
    pub async fn run(&mut self) {
        let (settings, now) = (&self.service.config.backup, self.service.clock.monotonic());
        let state = self.journal.as_ref().map(|journal| block_in_place(|| journal.status().state));
        let for_journal = state == Some(JournalState::NeedsBackup) && now >= self.next_for_journal;
        let is_time = for_journal || now >= self.next_look;
        let Some(directory) = settings.directory.as_ref().filter(|_| is_time) else { return };
        self.next_look = now + LOOK_PAUSE;
        if let Err(error) = self.back_up_if_due(directory, for_journal).await {
            self.service.metrics.backup_failures.increment(1);
            tracing::error!(%error, "the scheduled backup failed");
            // Another node may have better luck.
            let _ = self.take_turn(Duration::ZERO).await;
            self.next_look = now + RETRY_PAUSE;
            if for_journal {
                self.next_for_journal = now + LOOK_PAUSE;
            }
        }
    }

    async fn back_up_if_due(&self, directory: &Path, for_journal: bool) -> Result<(), BackupError> {
        let (service, settings) = (&self.service, &self.service.config.backup);
        let now = Timestamp(millis(service.clock.wall()));
        let mut older = block_in_place(|| list(directory))?;
        // In either direction, so that a file from a wrong clock does not stop the schedule.
        let is_recent = |time: &Timestamp| time.0.abs_diff(now.0) < settings.every.millis();
        if !for_journal && older.iter().any(|(time, _)| is_recent(time)) {
            return Ok(());
        }
        let lifetime = settings.every.millis().saturating_mul(settings.keep.0.into());
        let expired = Timestamp(now.0.saturating_sub(lifetime));
        if let Turn::Theirs { has_saved } = self.take_turn(PATIENCE).await? {
            // No new backup pushes this node's out, and erased accounts must not stay in them.
            older.retain(|(time, _)| has_saved && *time <= expired);
            return Ok(block_in_place(|| remove(&older))?);
        }

        let journal = self.journal.as_deref();
        let mut backup = Backup::begin(service, Actor::Daemon, journal).await?;
        let (time, path) = (backup.taken.time, directory.join(name(backup.taken.time)));
        let mut draft = block_in_place(|| Draft::create(&path))?;
        while let Some(bytes) = backup.next().await? {
            block_in_place(|| draft.write(&bytes))?;
        }
        block_in_place(|| {
            draft.finish()?;
            note_saved(service, time, journal)?;
            tracing::info!(file = %path.display(), "a backup is saved");
            // One from the same second has just been replaced.
            older.retain(|(_, old)| *old != path);
            let (surplus, kept) =
                older.split_at(older.len().saturating_sub(settings.keep.get() - 1));
            remove(surplus)?;
            // With too few backups here, the others may be elsewhere, as they are after a restore.
            let elsewhere = surplus.is_empty().then_some(expired);
            let kept = kept.iter().map(|(time, _)| *time).chain([time]).chain(elsewhere);
            if let Some(Err(error)) = journal.map(|it| it.prune(&kept.collect::<Vec<_>>())) {
                tracing::error!(%error, "the journal's old files stay until the next backup");
            }
            Ok::<_, FileError>(())
        })?;
        self.take_turn(settings.every.0 + PATIENCE).await?;
        Ok(())
    }

    /// Makes the backups this node's for `span`, unless they are another's.
    async fn take_turn(&self, span: Duration) -> Result<Turn, StoreError> {
        let (service, table) = (&self.service, &self.service.table);
        if service.config.store.postgres.is_none() {
            return Ok(Turn::Ours);
        }
        let mine = BackupTurn { node: self.node, until: service.now() + millis(span) };
        let mut changes = table.transaction();
        match table.get::<BackupTurn>(BackupTurn::KEY).await? {
            Some(turn) if turn.node != self.node && service.now() < turn.until => {
                return Ok(Turn::Theirs { has_saved: service.until(turn.until) >= PATIENCE });
            }
            Some(turn) => _ = changes.replace(&turn, mine),
            None => _ = changes.create(BackupTurn::KEY, &mine),
        }
        match changes.commit().await {
            Err(StoreError::Conflict) => Ok(Turn::Theirs { has_saved: false }),
            outcome => outcome.map(|()| Turn::Ours),
        }
    }
}

/// The scheduled backups, oldest first. Removes what a crash has left of one.
fn list(directory: &Path) -> Result<Vec<(Timestamp, PathBuf)>, FileError> {
    files::create_directory(directory)?;
    remove_abandoned(directory, |name| time_of(name).is_some());
    let entries = fs::read_dir(directory).map_err(cannot("list", directory))?.flatten();
    let backup = |entry: fs::DirEntry| Some((time_of(entry.file_name().to_str()?)?, entry.path()));
    let mut backups: Vec<_> = entries.filter_map(backup).collect();
    backups.sort();
    Ok(backups)
}

fn remove(backups: &[(Timestamp, PathBuf)]) -> Result<(), FileError> {
    backups.iter().try_for_each(|(_, path)| fs::remove_file(path).map_err(cannot("remove", path)))
}

/// Like `apgs-2030-01-31T23-59-59Z.backup`.
fn name(time: Timestamp) -> String {
    format!("apgs-{}Z.backup", &time.for_file_name()[..19])
}

fn time_of(name: &str) -> Option<Timestamp> {
    Timestamp::from_file_name(name.strip_prefix("apgs-")?.strip_suffix(".backup")?)
}
