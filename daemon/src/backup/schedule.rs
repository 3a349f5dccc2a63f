//! Backups that the daemon takes by itself. The folder's file names say when one is due.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::task::block_in_place;

use super::{Backup, BackupError, Draft, last_saved, note_saved};
use crate::audit::Timestamp;
use crate::clock::millis;
use crate::files::{self, FileError, cannot};
use crate::service::{Actor, Service};
use crate::store::StoreError;
use crate::table::BackupTurn;

const RETRY_PAUSE: Duration = Duration::from_mins(5);

/// How long a node may be overdue with a backup before another takes over.
const PATIENCE: Duration = Duration::from_hours(1);

pub(crate) struct Schedule {
    service: Arc<Service>,
    /// By the monotonic clock.
    next_look: Duration,
    node: [u8; 16],
}

impl Schedule {
    pub fn new(service: Arc<Service>) -> Self {
        let last = last_saved(&service.config).map_or(0, Timestamp::seconds);
        service.metrics.last_backup.set(last as f64);
        Self { service, next_look: Duration::ZERO, node: rand::random() }
    }

    /// Takes a backup if one is due.
    pub async fn run(&mut self) {
        let (settings, now) = (&self.service.config.backup, self.service.clock.monotonic());
        let Some(directory) = settings.directory.as_ref().filter(|_| now >= self.next_look) else {
            return;
        };
        let pause = match self.back_up_if_due(directory).await {
            Ok(()) => Duration::from_mins(1),
            Err(error) => {
                self.service.metrics.backup_failures.increment(1);
                tracing::error!(%error, "the scheduled backup failed");
                // Another node may have better luck.
                let _ = self.take_turn(Duration::ZERO).await;
                RETRY_PAUSE
            }
        };
        self.next_look = now + pause;
    }

    async fn back_up_if_due(&self, directory: &Path) -> Result<(), BackupError> {
        let (service, settings) = (&self.service, &self.service.config.backup);
        let now = Timestamp(millis(service.clock.wall()));
        let older = block_in_place(|| list(directory))?;
        // In either direction, so that a file from a wrong clock does not stop the schedule.
        if older.iter().any(|(time, _)| time.0.abs_diff(now.0) < settings.every.millis()) {
            return Ok(());
        }
        if !self.take_turn(PATIENCE).await? {
            return Ok(());
        }

        let mut backup = Backup::begin(service, Actor::Daemon).await?;
        let path = directory.join(name(backup.taken.time));
        let mut draft = block_in_place(|| Draft::create(&path))?;
        while let Some(bytes) = backup.next().await? {
            block_in_place(|| draft.write(&bytes))?;
        }
        block_in_place(|| {
            draft.finish()?;
            note_saved(service, backup.taken.time)?;
            tracing::info!(file = %path.display(), "a backup is saved");
            let mut surplus = older.iter().rev().skip(settings.keep.get() - 1);
            surplus.try_for_each(|(_, old)| fs::remove_file(old).map_err(cannot("remove", old)))
        })?;
        self.take_turn(settings.every.0 + PATIENCE).await?;
        Ok(())
    }

    /// Makes the backups this node's for `span`, unless they are another's.
    async fn take_turn(&self, span: Duration) -> Result<bool, StoreError> {
        let (service, table) = (&self.service, &self.service.table);
        if service.config.store.postgres.is_none() {
            return Ok(true);
        }
        let mine = BackupTurn { node: self.node, until: service.now() + millis(span) };
        let mut changes = table.transaction();
        match table.get::<BackupTurn>(BackupTurn::KEY).await? {
            Some(turn) if turn.node != self.node && service.now() < turn.until => return Ok(false),
            Some(turn) => _ = changes.replace(&turn, mine),
            None => _ = changes.create(BackupTurn::KEY, &mine),
        }
        match changes.commit().await {
            Err(StoreError::Conflict) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }
}

/// The scheduled backups, oldest first. Removes what a crash has left of one.
fn list(directory: &Path) -> Result<Vec<(Timestamp, PathBuf)>, FileError> {
    files::create_directory(directory)?;
    let mut backups = Vec::new();
    for entry in fs::read_dir(directory).map_err(cannot("list", directory))?.flatten() {
        let name = entry.file_name();
        let Some((stem, rest)) = name.to_str().and_then(|name| name.split_once(".backup")) else {
            continue;
        };
        match time_of(stem) {
            Some(time) if rest.is_empty() => backups.push((time, entry.path())),
            Some(_) if rest.ends_with(".partial") => drop(fs::remove_file(entry.path())),
            _ => {}
        }
    }
    backups.sort();
    Ok(backups)
}

/// Like `apgs-2030-01-31T23-59-59Z.backup`: a colon would make `scp` look for a host.
fn name(time: Timestamp) -> String {
    format!("apgs-{}Z.backup", time.to_string()[..19].replace(':', "-"))
}

fn time_of(stem: &str) -> Option<Timestamp> {
    let (date, time) = stem.strip_prefix("apgs-")?.split_once('T')?;
    format!("{date}T{}", time.replace('-', ":")).parse().ok()
}
