//! Changing a password in two phases.
//!
//! Each step takes the entry as the user saw it, and names the R that it means. So it acts once
//! however often it is retried, and never on a password that another client has put there since.

use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::format::Format;

use super::{Query, Session};
use crate::error::{EntryProblem, Error};

impl Session {
    /// Finds an entry for a step of a change that follows at once, and need not read it again.
    pub fn find_to_change(&mut self, query: &Query) -> Result<Entry, Error> {
        let entry = self.find(query)?.entry;
        self.just_found = Some(entry.clone());
        Ok(entry)
    }

    /// Gives the entry a pending password in `format`, unless it has one, and returns it.
    pub fn begin_change(&mut self, seen: &Entry, format: &Format) -> Result<Entry, Error> {
        let next = Slot::derived(format.clone());
        self.edit(seen, |entry| {
            if entry.current.random == next.random {
                return Err(EntryProblem::Moved);
            }
            entry.pending.get_or_insert_with(|| next.clone());
            Ok(())
        })
    }

    /// Makes the pending password the current one, and the current one the previous.
    pub fn commit_change(&mut self, seen: &Entry) -> Result<Entry, Error> {
        let meant = &seen.pending.as_ref().ok_or(EntryProblem::NothingPending)?.random;
        self.edit(seen, |entry| {
            if entry.current.random != *meant {
                let pending = entry.pending.take_if(|slot| slot.random == *meant);
                let pending = pending.ok_or(EntryProblem::Moved)?;
                entry.previous = Some(std::mem::replace(&mut entry.current, pending));
            }
            Ok(())
        })
    }

    /// Drops the pending password.
    pub fn abort_change(&mut self, seen: &Entry) -> Result<Entry, Error> {
        let meant = &seen.pending.as_ref().ok_or(EntryProblem::NothingPending)?.random;
        self.edit(seen, |entry| {
            entry.pending.take_if(|slot| slot.random == *meant);
            match entry.current.random == seen.current.random {
                true => Ok(()),
                false => Err(EntryProblem::Moved),
            }
        })
    }

    /// Swaps the current password with the previous one, so that neither is lost.
    pub fn undo_change(&mut self, seen: &Entry) -> Result<Entry, Error> {
        let meant = &seen.previous.as_ref().ok_or(EntryProblem::NothingToUndo)?.random;
        self.edit(seen, |entry| {
            if entry.current.random != *meant {
                let previous = entry.previous.as_mut().filter(|slot| slot.random == *meant);
                std::mem::swap(&mut entry.current, previous.ok_or(EntryProblem::Moved)?);
            }
            Ok(())
        })
    }

    /// Puts a new pending password in `format` in the place of one that the site has refused.
    ///
    /// In case the site took it after all, the refused one becomes the previous password if there
    /// is none. Otherwise only the history has it, as after an abort.
    pub fn replace_pending(&mut self, seen: &Entry, format: &Format) -> Result<Entry, Error> {
        let meant = &seen.pending.as_ref().ok_or(EntryProblem::NothingPending)?.random;
        let next = Slot::derived(format.clone());
        self.edit(seen, |entry| {
            if entry.pending.as_ref() != Some(&next) {
                let refused = entry.pending.replace(next.clone());
                let refused = refused.filter(|slot| slot.random == *meant);
                entry.previous.get_or_insert(refused.ok_or(EntryProblem::Moved)?);
            }
            Ok(())
        })
    }

    /// Puts a new password in `format` in the place of a first one that the site has refused, which
    /// becomes the previous one.
    pub fn replace_current(&mut self, seen: &Entry, format: &Format) -> Result<Entry, Error> {
        let next = Slot::derived(format.clone());
        self.edit(seen, |entry| {
            if entry.current != next {
                if entry.current.random != seen.current.random || entry.pending.is_some() {
                    return Err(EntryProblem::Moved);
                }
                entry.previous = Some(std::mem::replace(&mut entry.current, next.clone()));
            }
            Ok(())
        })
    }

    fn edit(
        &mut self,
        seen: &Entry,
        change: impl Fn(&mut Entry) -> Result<(), EntryProblem>,
    ) -> Result<Entry, Error> {
        self.update(|session, batch| {
            // The write names the revision of that read, so a change since then is a conflict.
            let just_found = session.just_found.take().filter(|found| found == seen);
            let stored = just_found.map_or_else(|| session.still(seen), Ok)?;
            let mut entry = stored.clone();
            change(&mut entry)?;
            if entry != stored {
                batch.put(entry.clone());
            }
            Ok(entry)
        })
    }
}
