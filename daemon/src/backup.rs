//! Backups: the sealed records of one moment, in a file of our own that suits any store.

mod draft;
mod format;
mod schedule;
mod signals;
mod verify;

use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;

pub use self::draft::{Draft, is_draft};
pub use self::format::Reader;
use self::format::Writer;
pub(crate) use self::schedule::Schedule;
pub use self::verify::{Contents, verify};
use crate::audit::{Event, Timestamp, Unwritable};
use crate::clock::millis;
use crate::config::Config;
use crate::files::{self, FileError};
use crate::journal::Journal;
use crate::master_key::KeyId;
use crate::service::{Actor, Service};
use crate::store::{Snapshot, StoreError};
use crate::table::{Account, Record};

/// A backup that is being taken.
pub(crate) struct Backup {
    snapshot: Box<dyn Snapshot>,
    writer: Option<Writer>,
    pub taken: Taken,
}

#[derive(Serialize, Deserialize)]
pub struct Taken {
    pub time: Timestamp,
    pub key: KeyId,
    pub records: u64,
    pub accounts: u64,
    pub bytes: u64,
}

#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error("this is not an APGS backup")]
    Foreign,
    #[error("the backup has format {0}, from a newer version; upgrade")]
    Newer(u32),
    #[error(
        "the backup is under master key {0}, which the master key file does not hold; \
         put the file that goes with it in place"
    )]
    WrongKey(KeyId),
    #[error("the backup is damaged: {0}; use another")]
    Damaged(String),
    #[error("cannot read the backup: {0}")]
    Read(#[from] io::Error),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Audit(#[from] Unwritable),
}

impl Backup {
    pub async fn begin(
        service: &Service,
        actor: Actor,
        journal: Option<&Journal>,
    ) -> Result<Self, BackupError> {
        service.audit.record_durably(actor.record(Event::Backup)).await?;
        let time = Timestamp(millis(service.clock.wall()));
        if let Some(journal) = journal {
            let key = service.table.sealer().current_key().clone();
            block_in_place(|| journal.backup_begins(time, key));
        }
        let snapshot = service.table.store().snapshot().await?;
        let key = service.table.sealer().current_key().clone();
        let taken = Taken { time, key: key.id, records: 0, accounts: 0, bytes: 0 };
        Ok(Self { snapshot, writer: Some(Writer::new(&key, time)), taken })
    }

    /// The next part of the file.
    pub async fn next(&mut self) -> Result<Option<Vec<u8>>, BackupError> {
        let Some(mut writer) = self.writer.take() else { return Ok(None) };
        let page = self.snapshot.next().await?;
        for (key, sealed) in &page {
            writer.add(key, sealed);
            self.taken.records += 1;
            self.taken.accounts += u64::from(key.kind() == Account::KIND);
        }
        let bytes = match page.is_empty() {
            true => writer.finish(),
            false => self.writer.insert(writer).take(),
        };
        self.taken.bytes += bytes.len() as u64;
        Ok(Some(bytes))
    }
}

/// When the last backup that this node knows to be on disk was taken.
pub(crate) fn last_saved(config: &Config) -> Option<Timestamp> {
    serde_json::from_slice(&std::fs::read(note_path(config)).ok()?).ok()
}

pub(crate) fn note_saved(
    service: &Service,
    time: Timestamp,
    journal: Option<&Journal>,
) -> Result<(), FileError> {
    journal.inspect(|journal| journal.backup_saved(time));
    service.metrics.last_backup.set(time.seconds() as f64);
    files::replace(&note_path(&service.config), format!("\"{time}\"\n").as_bytes())
}

fn note_path(config: &Config) -> PathBuf {
    config.store.directory.join("last-backup")
}
