//! Where an audit log ends. A copy that lags looks whole, so a restore says how far it knows.

use std::fmt;
use std::path::PathBuf;

use crate::audit::{Event, Record, Timestamp};

/// The last that one log knows of a serving daemon.
pub struct LogEnd {
    folder: PathBuf,
    /// Absent if there is no log.
    pub(super) time: Option<Timestamp>,
    /// It ends with the daemon's clean stop.
    pub(super) is_stop: bool,
    /// A restore has written to the log, and no daemon has since.
    is_restoring: bool,
}

impl LogEnd {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self { folder, time: None, is_stop: false, is_restoring: false }
    }

    /// What `adminctl` adds while the daemon is down must not make the log seem to reach further.
    pub(super) fn note(&mut self, record: &Record) {
        match record.event {
            Event::Restore => self.is_restoring = true,
            Event::Start => self.is_restoring = false,
            Event::LogOpened
            | Event::LogRepaired
            | Event::LogPruned
            | Event::AnchorLost
            | Event::LossAccepted
            | Event::CheckStore
            | Event::Backup => return,
            // The last summary follows the stop.
            Event::Refusals if self.is_stop => return,
            _ => {}
        }
        if !self.is_restoring {
            (self.time, self.is_stop) = (Some(record.time), record.event == Event::Stop);
        }
    }
}

impl fmt::Display for LogEnd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = self.folder.display();
        match (self.time, self.is_stop) {
            (None, _) => write!(f, "{folder} has no audit log of the daemon"),
            (Some(time), true) => {
                write!(f, "the audit log in {folder} ends at {time}, with a stop")
            }
            (Some(time), false) => write!(f, "the audit log in {folder} ends at {time}"),
        }
    }
}

/// What a restore cannot know past the end of its sources.
pub const UNKNOWN_AFTER: &str = "if the server ran after that, its re-keyings, freezes and \
    erasures are unknown and undone: a replaced card, passphrase or recovery key works again, \
    and an erased account is back";
