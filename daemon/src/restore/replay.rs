//! What the audit logs, and a journal past the part played, say has happened to each account
//! since a backup.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use apgs_protocol::problem::Code;

use super::log_end::{LogEnd, UNKNOWN_AFTER};
use crate::audit::{AuditError, Event, Line, Merged, Reader, Record, Timestamp};
use crate::master_key::MasterKeys;
use crate::table::{Account, AccountId, InvitationId};

/// Revisions decide what is later than the backup. Time only limits how much is read, so it
/// allows for clocks that are well off.
const CLOCK_MARGIN: u64 = 86_400_000;

/// A use this long after an erasure shows that a crash came between its record and the deed.
const LONGEST_SKEW: u64 = 60_000;

#[derive(Default)]
pub(super) struct History {
    pub changes: BTreeMap<AccountId, Vec<Change>>,
    /// The invitations that were used or revoked.
    pub ended_invitations: BTreeSet<InvitationId>,
    /// A log is missing, starts too late, is damaged, or does not end in a clean stop.
    pub has_gaps: bool,
    pub warnings: Vec<String>,
    pub ends: Vec<LogEnd>,
    /// The restores seen so far that came after the backup.
    restores: u32,
}

pub(super) struct Change {
    event: Event,
    /// How many restores lie between the backup and this. Each numbers revisions anew.
    restores: u32,
    revision: u64,
    time: Timestamp,
}

/// What a restored account lacks.
pub(super) struct Since {
    pub state: AccountState,
    /// The backup has a card, passphrase, number, answer or recovery key that was given up.
    pub stale_secrets: bool,
    /// The recovery key is among those.
    pub stale_key: bool,
    /// The card secret or the passphrase is.
    pub rekeyed: bool,
    pub number_released: bool,
    pub lost_entries: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum AccountState {
    Open,
    Frozen,
    Purging,
    Erased,
}

impl History {
    /// Believes only records whose MAC is right: a forged line could erase an account. `backup` is
    /// the moment that the store is brought to, by the backup or by a journal played over it.
    pub fn read(
        folders: &[PathBuf],
        keys: &MasterKeys,
        backup: Timestamp,
        has_journal: bool,
    ) -> Result<Self, AuditError> {
        let (mut history, mut readers) = (Self::default(), Vec::new());
        for folder in folders {
            let oldest = Reader::new(folder).next_line()?.map(|line| line.record.time);
            if oldest.map_or(!has_journal, |oldest| oldest > backup) {
                history.has_gaps = true;
                history.warnings.push(format!(
                    "the audit log in {} does not reach back to the {}, so purges, freezes \
                     and re-keyings since then may have been undone",
                    folder.display(),
                    if has_journal { "last change that was played" } else { "backup" }
                ));
            }
            let start = Timestamp(backup.0.saturating_sub(CLOCK_MARGIN));
            readers.push(Reader::new(folder).since(start)?.checked_with(keys.clone()));
            history.ends.push(LogEnd::new(folder.clone()));
        }

        let (mut lines, mut is_played) = (Merged::new(readers), has_journal);
        while let Some((log, Line { record, .. })) = lines.next_line()? {
            is_played &= record.time < backup;
            if is_played && record.event == Event::Start {
                // What was recorded before this start and is not in the journal was never made.
                history.changes.clear();
            }
            history.note(&record, backup);
            history.ends[log].note(&record);
        }
        for end in history.ends.iter().filter(|end| !end.is_stop) {
            history.has_gaps = true;
            if end.time.is_some() && !has_journal {
                history.warnings.push(format!("{end}; {UNKNOWN_AFTER}"));
            }
        }
        for (folder, reader) in folders.iter().zip(lines.readers()) {
            if reader.flaws() > 0 {
                history.has_gaps = true;
                history.warnings.push(format!(
                    "the audit log in {} has altered or missing records, which were not applied",
                    folder.display()
                ));
            }
        }
        Ok(history)
    }

    /// Adds a change that led to `revision`, with `restores` between the backup and it.
    pub fn add(
        &mut self,
        account: AccountId,
        event: Event,
        (restores, revision): (u32, u64),
        time: Timestamp,
    ) {
        let changes = self.changes.entry(account).or_default();
        // Nodes' clocks can disagree on the order; revisions cannot.
        let at =
            changes.partition_point(|old| (old.restores, old.revision) <= (restores, revision));
        changes.insert(at, Change { event, restores, revision, time });
    }

    fn note(&mut self, record: &Record, backup: Timestamp) {
        let Record { event, time, .. } = *record;
        if event == Event::Restore && record.outcome == "ok" {
            match time <= backup {
                // The backup is of that restored store.
                true => self.changes.clear(),
                false => self.restores += 1,
            }
        }
        self.ended_invitations.extend(record.invitation.filter(|_| event != Event::Invite));
        let Some(account) = record.account else { return };
        match (record.revision, record.outcome == "ok") {
            (Some(revision), true) => {
                let changes = self.changes.entry(account).or_default();
                changes.retain(|old| old.event != Event::Erase || old.revision > revision);
                self.add(account, event, (self.restores, revision), time);
            }
            // A commit that timed out may have landed, and given-up secrets must not pass unseen.
            (Some(_), false)
                if gives_up_secrets(event) && record.outcome == Code::Unavailable.name() => {}
            (Some(revision), false) => {
                let changes = self.changes.entry(account).or_default();
                let failed = |old: &Change| (old.event, old.revision) == (event, revision);
                if let Some(at) = changes.iter().rposition(failed) {
                    changes.remove(at);
                }
            }
            (None, true) if record.address.is_some() => {
                if let Some(changes) = self.changes.get_mut(&account) {
                    changes.retain(|old| {
                        old.event != Event::Erase || time.0 < old.time.0 + LONGEST_SKEW
                    });
                }
            }
            (None, _) => {}
        }
    }
}

impl AccountState {
    pub fn of(account: &Account) -> Self {
        match account {
            Account { erase_at: Some(_), .. } => Self::Purging,
            Account { frozen: true, .. } => Self::Frozen,
            _ => Self::Open,
        }
    }
}

impl Since {
    /// Sums up the changes beyond `revision`, at which the account had `state`.
    pub fn revision(revision: u64, state: AccountState, changes: &[Change]) -> Self {
        let mut since = Self {
            state,
            stale_secrets: false,
            stale_key: false,
            rekeyed: false,
            number_released: false,
            lost_entries: false,
        };
        for change in
            changes.iter().filter(|change| change.restores > 0 || change.revision > revision)
        {
            since.stale_key |=
                matches!(change.event, Event::ReplaceRecoveryKey | Event::TakeBackByFormerKey);
            since.rekeyed |= rekeys(change.event);
            since.number_released |= change.event == Event::ReleaseNumber;
            since.stale_secrets |= gives_up_secrets(change.event);
            since.lost_entries |= change.event == Event::Update;
            since.state = match (change.event, since.state) {
                (Event::Erase, _) | (_, AccountState::Erased) => AccountState::Erased,
                (Event::Purge, _) | (Event::Freeze, AccountState::Purging) => AccountState::Purging,
                (Event::Freeze | Event::StopErasure, _) => AccountState::Frozen,
                (Event::Unfreeze | Event::Update, _) => AccountState::Open,
                (event, _) if rekeys(event) => AccountState::Open,
                (_, state) => state,
            };
        }
        since
    }
}

/// Whether an account that the backup lacks was made later, and not erased again.
pub(super) fn is_lost(changes: &[Change]) -> bool {
    let has = |event| changes.iter().any(|change| change.event == event);
    has(Event::Register) && !has(Event::Erase)
}

fn gives_up_secrets(event: Event) -> bool {
    rekeys(event) || matches!(event, Event::Profile | Event::ReplaceRecoveryKey)
}

fn rekeys(event: Event) -> bool {
    matches!(event, Event::Rekey | Event::TakeBack | Event::TakeBackByFormerKey)
}

#[cfg(test)]
mod tests {
    use super::*;

    const ID: AccountId = AccountId([1; 16]);

    /// Each record is two minutes after the one before. The backup has revision 5.
    fn since(records: &[(Event, Option<u64>, &'static str)]) -> Since {
        let mut history = History::default();
        for (index, &(event, revision, outcome)) in (1..).zip(records) {
            let (time, address) = (Timestamp(index * 120_000), Some([127, 0, 0, 1].into()));
            let record = Record::new(event).account(ID).outcome(outcome);
            history.note(&Record { revision, time, address, ..record }, Timestamp(0));
        }
        Since::revision(5, AccountState::Open, &history.changes[&ID])
    }

    fn state(records: &[(Event, Option<u64>, &'static str)]) -> AccountState {
        since(records).state
    }

    #[test]
    fn a_new_recovery_key_whose_commit_timed_out_counts_and_a_refused_one_does_not() {
        let replace = |outcome| (Event::ReplaceRecoveryKey, Some(6), outcome);
        assert!(since(&[replace("ok"), replace("unavailable")]).stale_key);
        assert!(!since(&[replace("ok"), replace("storage-full")]).stale_key);
    }

    #[test]
    fn an_erasure_that_never_happened_is_not_applied() {
        let erase = (Event::Erase, Some(6), "ok");
        assert_eq!(state(&[erase]), AccountState::Erased);
        assert_eq!(state(&[erase, (Event::Erase, Some(6), "storage-full")]), AccountState::Open);
        assert_eq!(state(&[erase, (Event::Lookup, None, "ok")]), AccountState::Open);
        assert_eq!(state(&[erase, (Event::Update, Some(6), "ok")]), AccountState::Open);
    }

    #[test]
    fn neither_a_fast_clock_nor_an_earlier_restore_hides_a_change() {
        let freeze_then_older_update =
            [(Event::Freeze, Some(7), "ok"), (Event::Update, Some(6), "ok")];
        assert_eq!(state(&freeze_then_older_update), AccountState::Frozen);
        let erased_in_an_older_store =
            [(Event::Restore, None, "ok"), (Event::Erase, Some(3), "ok")];
        assert_eq!(state(&erased_in_an_older_store), AccountState::Erased);
    }

    #[test]
    fn only_later_revisions_count_and_the_last_word_holds() {
        let purge = (Event::Purge, Some(6), "ok");
        assert_eq!(state(&[(Event::Purge, Some(5), "ok")]), AccountState::Open);
        assert_eq!(state(&[purge, (Event::Freeze, Some(7), "ok")]), AccountState::Purging);
        assert_eq!(state(&[purge, (Event::StopErasure, Some(7), "ok")]), AccountState::Frozen);
        assert_eq!(state(&[purge, (Event::Unfreeze, Some(7), "ok")]), AccountState::Open);
    }
}
