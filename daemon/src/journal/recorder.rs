//! Which file the journal writes, and whether a saved backup leads up to it.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use super::folder::{self, Name};
use super::format::Header;
use super::run::{self, FolderLock, OpenFile};
use crate::audit::Timestamp;
use crate::clock::{Clock, millis};
use crate::files::{self, FileError, cannot};
use crate::master_key::{MasterKey, MasterKeys};
use crate::service::Service;
use crate::store::{Checksum, Write};

/// Every method may wait for the disk. After an error, call [`end_run`](Self::end_run).
pub(super) struct Recorder {
    folder: PathBuf,
    /// A file in the store's folder, which names the journal's file at the last saved backup.
    base_note: PathBuf,
    server: [u8; 8],
    clock: Arc<dyn Clock>,
    key: MasterKey,
    run: Option<Run>,
    newest: Name,
    /// The store's checksum. The caller keeps it up to date.
    pub position: Checksum,
}

struct Run {
    file: OpenFile,
    /// From the last saved backup's file, or else from the first of this process, to the open one.
    needed: Vec<Name>,
    has_backup: bool,
    /// The backups that have begun and are not saved yet, with their files.
    unsaved: Vec<(Timestamp, Name)>,
    _lock: FolderLock,
}

impl Recorder {
    pub fn new(folder: PathBuf, service: &Service) -> Self {
        Self {
            folder,
            base_note: service.config.store.directory.join("journal-base"),
            server: service.table.index_check(),
            clock: service.clock.clone(),
            key: service.table.sealer().current_key().clone(),
            run: None,
            newest: Name::default(),
            position: Checksum::default(),
        }
    }

    /// Whether the run goes on from a saved backup; `None` if there is no run.
    pub fn has_backup(&self) -> Option<bool> {
        self.run.as_ref().map(|run| run.has_backup)
    }

    /// No file from this one on may be pruned.
    pub fn first_in_use(&self) -> Name {
        let needed = self.run.as_ref().and_then(|run| run.needed.first().copied());
        needed.unwrap_or(Name(self.newest.0 + 1))
    }

    /// With `keys` it continues the run that it finds, if that reaches the store's position. Only a
    /// start may ask for that, since after a failed write the files cannot be believed.
    pub fn begin_run(&mut self, keys: Option<&MasterKeys>) -> Result<(), FileError> {
        let lock = FolderLock::take(&self.folder)?;
        let last = folder::list(&self.folder)?.pop();
        self.newest = self.newest.max(last.unwrap_or_default());
        let continued = |(last, keys)| run::continued(&self.folder, last, self.position, keys);
        let mut needed = last.zip(keys).and_then(continued).unwrap_or_default();
        let file = self.create_file(self.now(), needed.last().copied())?;

        let base = fs::read_to_string(&self.base_note).ok();
        let base = base.and_then(|text| text.trim().parse().ok()).map(Name);
        let base = base.filter(|base| needed.contains(base));
        needed.retain(|name| base.is_some_and(|base| *name >= base));
        needed.push(file.name);
        let has_backup = base.is_some();
        self.run = Some(Run { file, needed, has_backup, unsaved: Vec::new(), _lock: lock });
        Ok(())
    }

    pub fn end_run(&mut self) {
        self.run = None;
    }

    pub fn append(&mut self, writes: &[Write], after: Checksum) -> Result<(), FileError> {
        let time = self.now();
        if self.run.as_ref().is_some_and(|run| run.file.is_full()) {
            self.next_file(time)?;
        }
        self.run.as_mut().map_or(Ok(()), |run| run.file.append(time, after, writes))
    }

    /// Notices lost files, begins a new run if there is none, and follows a rotation to `key`.
    pub fn check(&mut self, key: MasterKey) -> Result<(), FileError> {
        self.key = key;
        let Some(run) = &self.run else { return self.begin_run(None) };
        run.file.ensure_in_place()?;
        for path in run.needed.iter().map(|name| name.path_in(&self.folder)) {
            fs::metadata(&path).map_err(cannot("find", &path))?;
        }
        if run.file.key == self.key.id { Ok(()) } else { self.next_file(self.now()) }
    }

    /// Begins a file, so that the backup needs no older file and no older key.
    pub fn backup_begins(&mut self, time: Timestamp, key: MasterKey) -> Result<(), FileError> {
        self.key = key;
        self.next_file(time)?;
        if let Some(run) = &mut self.run {
            run.unsaved.push((time, run.file.name));
        }
        Ok(())
    }

    /// A backup that began before this run did counts for nothing.
    pub fn backup_saved(&mut self, time: Timestamp) {
        let Some(run) = &mut self.run else { return };
        let Some(&(_, base)) = run.unsaved.iter().rfind(|begun| begun.0 == time) else { return };
        run.unsaved.retain(|(_, name)| *name > base);
        run.needed.retain(|name| *name >= base);
        run.has_backup = true;
        if let Err(error) = files::replace(&self.base_note, format!("{}\n", base.0).as_bytes()) {
            tracing::warn!(%error, "the next start may ask for another backup");
        }
    }

    fn next_file(&mut self, time: Timestamp) -> Result<(), FileError> {
        let Some(mut run) = self.run.take() else { return Ok(()) };
        run.file.ensure_in_place()?;
        run.file = self.create_file(time, Some(run.file.name))?;
        run.needed.push(run.file.name);
        self.run = Some(run);
        Ok(())
    }

    fn create_file(
        &mut self,
        time: Timestamp,
        previous: Option<Name>,
    ) -> Result<OpenFile, FileError> {
        self.newest = Name(time.0.max(self.newest.0 + 1));
        let header = Header { server: self.server, time, previous, start: self.position };
        OpenFile::create(&self.folder, self.newest, &header, &self.key)
    }

    fn now(&self) -> Timestamp {
        Timestamp(millis(self.clock.wall()))
    }
}
