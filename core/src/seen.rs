//! Acting on the very change that the user was shown, without keeping its Rs meanwhile.

use apgs_protocol::entry::{Entry, Slot};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::error::{EntryProblem, Error};
use crate::session::Session;

/// Stands for the two passwords that the user was shown, and reveals neither R.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Seen {
    old: String,
    new: String,
}

impl Seen {
    /// `old` is the password in use, and `new` the one that may take its place.
    pub fn new(old: &Slot, new: &Slot) -> Self {
        Self { old: Self::digest(old), new: Self::digest(new) }
    }

    /// Stands for one password, and does not reveal its R.
    pub fn digest(slot: &Slot) -> String {
        hex::encode(
            Sha256::new_with_prefix("apgs/1 seen").chain_update(slot.random.expose()).finalize(),
        )
    }

    /// Whether `slot` holds the new password.
    pub fn is_new(&self, slot: Option<&Slot>) -> bool {
        slot.is_some_and(|slot| Self::digest(slot) == self.new)
    }
}

impl Session {
    /// Commits or aborts the change that was `seen`, unless that is done already. `entry` is as it
    /// was just read.
    pub fn conclude_change(
        &mut self,
        entry: &Entry,
        seen: &Seen,
        commit: bool,
    ) -> Result<(), Error> {
        let (is_pending, current) =
            (seen.is_new(entry.pending.as_ref()), Seen::digest(&entry.current));
        match commit {
            true if is_pending => self.commit_change(entry).map(drop),
            true if current == seen.new => Ok(()),
            false if current == seen.old && is_pending => self.abort_change(entry).map(drop),
            false if current == seen.old => Ok(()),
            _ => Err(EntryProblem::Moved.into()),
        }
    }

    /// Goes back to the previous password that was `seen`, unless that is done already.
    pub fn undo_seen_change(&mut self, entry: &Entry, seen: &Seen) -> Result<Entry, Error> {
        let current = Seen::digest(&entry.current);
        if current == seen.new {
            Ok(entry.clone())
        } else if current == seen.old && seen.is_new(entry.previous.as_ref()) {
            self.undo_change(entry)
        } else {
            Err(EntryProblem::Moved.into())
        }
    }
}
