//! How much of a journal a restore plays. All of that is checked before anything is written.

use std::path::Path;

use serde::Serialize;

use super::{Commit, Commits, JournalError, Moment};
use crate::audit::Timestamp;
use crate::master_key::MasterKeys;
use crate::store::{Checksum, StoreError, Value};
use crate::table::{Meta, sealed_by};

/// A journal that has passed its check, ready to be read again.
pub struct Playback {
    pub played: Played,
    /// The last [`Meta`] that is played, sealed. A restore needs its service time first.
    pub meta: Option<Value>,
    commits: Commits,
    /// How many of `commits` are still to be played, and the checksum that they must lead to.
    left: u64,
    end: Checksum,
}

#[derive(Clone, Copy, Serialize)]
pub struct Played {
    /// The moment that the store is brought to.
    pub time: Timestamp,
    /// Commits that shared a sync count as one.
    pub commits: u64,
    /// Whether the journal goes on past `time`.
    pub stopped_early: bool,
}

impl Playback {
    /// From the backup through the last commit at or before `until`.
    pub fn plan(
        folder: &Path,
        keys: &MasterKeys,
        backup: Moment,
        until: Option<Timestamp>,
    ) -> Result<Self, JournalError> {
        if until.is_some_and(|until| until < backup.time) {
            return Err(JournalError::BeforeBackup(backup.time));
        }
        let mut played = Played { time: backup.time, commits: 0, stopped_early: false };
        let (mut left, mut end, mut meta) = (0, backup.checksum, None);
        for commit in Commits::after(folder, keys, backup)? {
            match commit.and_then(|commit| ensure_opens(commit, folder, keys)) {
                Ok(commit) if until.is_none_or(|until| commit.time <= until) => {
                    played.time = played.time.max(commit.time);
                    played.commits += u64::from(!commit.writes.is_empty());
                    (left, end) = (left + 1, commit.after);
                    let written = commit.writes.into_iter().find(|(key, _)| *key == Meta::KEY);
                    meta = written.and_then(|(_, sealed)| sealed).or(meta);
                }
                Err(flaw) if until.is_none_or(|until| until > played.time) => {
                    return Err(JournalError::Interrupted(flaw.into(), played.time));
                }
                _ => {
                    played.stopped_early = true;
                    break;
                }
            }
        }
        Ok(Self { played, meta, commits: Commits::after(folder, keys, backup)?, left, end })
    }

    pub fn next_commit(&mut self) -> Result<Option<Commit>, JournalError> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        self.left = left;
        let commit = self.commits.next().transpose()?;
        commit.filter(|it| left > 0 || it.after == self.end).ok_or(JournalError::Changed).map(Some)
    }

    /// What follows the commits that have been played.
    pub fn unplayed(self) -> Commits {
        self.commits
    }
}

/// In a rotation, records move to the new key before the journal's files do.
fn ensure_opens(commit: Commit, folder: &Path, keys: &MasterKeys) -> Result<Commit, JournalError> {
    for sealed in commit.writes.iter().filter_map(|(_, value)| value.as_ref()) {
        match sealed_by(sealed) {
            Ok(key) if keys.find(key).is_none() => return Err(JournalError::WrongKey(key)),
            Err(StoreError::Newer(format)) => {
                return Err(JournalError::Newer(folder.to_owned(), format));
            }
            _ => {}
        }
    }
    Ok(commit)
}
