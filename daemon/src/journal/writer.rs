//! The journal of a running daemon. Nothing that goes wrong here fails a commit: the run of files
//! ends, the alarm goes up, and a new run begins as soon as it can, which then needs a backup.
//!
//! A thread of its own touches the folder, so that a disk which hangs can be left behind.

use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{io, thread};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::folder;
use super::recorder::Recorder;
use crate::audit::Timestamp;
use crate::files::FileError;
use crate::master_key::{MasterKey, MasterKeys};
use crate::metrics::Metrics;
use crate::service::Service;
use crate::store::{Checksum, CommitLog, Write};

/// Well within the watchdog's minute.
const PATIENCE: Duration = Duration::from_secs(10);

/// Every method may block.
pub struct Journal {
    folder: PathBuf,
    server: [u8; 8],
    /// Those of the daemon's start, for the file that it finds.
    keys: MasterKeys,
    metrics: Metrics,
    state: Mutex<State>,
}

#[derive(Serialize, Deserialize)]
pub struct JournalStatus {
    pub state: JournalState,
    pub folder: String,
    /// Why it is unwritable.
    pub problem: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum JournalState {
    /// A saved backup and the journal hold every acknowledged change.
    Good,
    /// It is being written, but no backup has been saved since it began anew.
    NeedsBackup,
    Unwritable,
}

struct State {
    /// The store's checksum, which is followed while nothing can be written too.
    position: Checksum,
    /// Absent while the thread is overdue with it.
    recorder: Option<Recorder>,
    jobs: mpsc::Sender<(Recorder, Job)>,
    results: mpsc::Receiver<(Recorder, Result<(), FileError>)>,
    problem: Option<String>,
}

type Job = Box<dyn FnOnce(&mut Recorder) -> Result<(), FileError> + Send>;

impl Journal {
    /// Starts the journal, if the configuration asks for one.
    pub(crate) fn start(service: &Service) -> io::Result<Option<Arc<Self>>> {
        let Some(folder) = service.config.backup.journal.clone() else { return Ok(None) };
        let ((jobs, waiting), (done, results)) =
            (mpsc::channel::<(Recorder, Job)>(), mpsc::channel());
        thread::Builder::new().name("journal-writer".into()).spawn(move || {
            for (mut recorder, job) in waiting {
                let outcome = job(&mut recorder).inspect_err(|_| recorder.end_run());
                let _ = done.send((recorder, outcome));
            }
        })?;
        let (position, recorder) = (Checksum::default(), Recorder::new(folder.clone(), service));
        let state = State { position, recorder: Some(recorder), jobs, results, problem: None };
        let journal = Arc::new(Self {
            folder,
            server: service.table.index_check(),
            keys: service.table.sealer().keys().clone(),
            metrics: service.metrics.clone(),
            state: Mutex::new(state),
        });
        service.metrics.journal_enabled.set(1);
        service.table.store().log_commits_to(journal.clone());
        Ok(Some(journal))
    }

    pub(crate) fn status(&self) -> JournalStatus {
        let state = self.state.lock();
        let (folder, problem) = (self.folder.display().to_string(), state.problem.clone());
        JournalStatus { state: state.summary(), folder, problem }
    }

    /// Called every second, with the key that seals new records.
    pub(crate) fn check(&self, key: MasterKey) {
        self.run(&mut self.state.lock(), |recorder| recorder.check(key));
    }

    /// Called before a backup's snapshot.
    pub(crate) fn backup_begins(&self, time: Timestamp, key: MasterKey) {
        self.run(&mut self.state.lock(), move |recorder| recorder.backup_begins(time, key));
    }

    pub(crate) fn backup_saved(&self, time: Timestamp) {
        self.run(&mut self.state.lock(), move |recorder| {
            recorder.backup_saved(time);
            Ok(())
        });
    }

    /// Removes the files that no backup from one of these times needs.
    pub(crate) fn prune(&self, backups: &[Timestamp]) -> Result<(), FileError> {
        let in_use = self.state.lock().recorder.as_ref().map(Recorder::first_in_use);
        in_use.map_or(Ok(()), |in_use| folder::prune(&self.folder, self.server, backups, in_use))
    }

    /// Lets go of the folder. The store must be closed.
    pub(crate) fn close(&self) {
        self.state.lock().recorder = None;
    }

    fn run(
        &self,
        state: &mut State,
        job: impl FnOnce(&mut Recorder) -> Result<(), FileError> + Send + 'static,
    ) {
        match state.run_on_thread(Box::new(job)) {
            Some(Ok(())) if state.summary() == JournalState::Unwritable => {}
            Some(Ok(())) => {
                if state.problem.take().is_some() {
                    tracing::info!("the journal is written again, and needs a new backup");
                }
            }
            Some(Err(error)) => self.raise_alarm(state, error.to_string()),
            None => self.raise_alarm(state, format!("{} does not answer", self.folder.display())),
        }
        self.metrics.journal_complete.set(u8::from(state.summary() == JournalState::Good));
    }

    fn raise_alarm(&self, state: &mut State, error: String) {
        if state.problem.is_none() {
            self.metrics.journal_failures.increment(1);
            tracing::error!(error, "the journal has stopped; changes go on without it");
        }
        state.problem = Some(error);
    }
}

impl CommitLog for Journal {
    fn begin(&self, position: Checksum) {
        let (mut state, keys) = (self.state.lock(), self.keys.clone());
        state.position = position;
        self.run(&mut state, move |recorder| recorder.begin_run(Some(&keys)));
    }

    fn append(&self, writes: Vec<Write>, after: Checksum) {
        let (started, mut state) = (Instant::now(), self.state.lock());
        if state.summary() != JournalState::Unwritable {
            self.run(&mut state, move |recorder| recorder.append(&writes, after));
            self.metrics.journal_sync.record(started.elapsed());
        }
        state.position = after;
    }
}

impl State {
    /// `None` if the thread is overdue with this job or an earlier one.
    fn run_on_thread(&mut self, job: Job) -> Option<Result<(), FileError>> {
        let (mut recorder, job): (_, Job) = match self.recorder.take() {
            Some(recorder) => (recorder, job),
            // Commits have passed it by.
            None => {
                let after_ending_run = |recorder: &mut Recorder| {
                    recorder.end_run();
                    job(recorder)
                };
                (self.results.try_recv().ok()?.0, Box::new(after_ending_run))
            }
        };
        recorder.position = self.position;
        self.jobs.send((recorder, job)).ok()?;
        let (recorder, outcome) = self.results.recv_timeout(PATIENCE).ok()?;
        self.recorder = Some(recorder);
        Some(outcome)
    }

    fn summary(&self) -> JournalState {
        match self.recorder.as_ref().and_then(Recorder::has_backup) {
            Some(true) => JournalState::Good,
            Some(false) => JournalState::NeedsBackup,
            None => JournalState::Unwritable,
        }
    }
}
