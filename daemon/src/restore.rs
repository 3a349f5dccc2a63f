//! Filling an empty store from a backup, and from the journal that follows it.
//!
//! A marker goes in first, and gives way to [`Meta`] last. In between no daemon will serve the
//! store, and another restore may clear it and start over.

mod load;
mod log_end;
mod replay;
mod unplayed;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};

use serde::Serialize;

use self::load::{Loader, open_archived};
pub use self::log_end::{LogEnd, UNKNOWN_AFTER};
use self::replay::{AccountState, History, Since, is_lost};
use crate::admin::message::Failure;
use crate::admin::offline::with_table;
use crate::admin::socket::own_uid;
use crate::audit::{Event, MissingAnchor, Timestamp};
use crate::backup::{Contents, Reader, note_saved, verify};
use crate::clock::{SystemClock, millis};
use crate::config::Config;
use crate::files::cannot;
use crate::journal::{Commits, Playback, Played};
use crate::master_key::MasterKeys;
use crate::service::{Actor, Service, Transition};
use crate::startup::assemble_around;
use crate::store::StoreError;
use crate::table::{AccountId, InvitationId, Meta, PendingPurge, Record, Restoring, Stored, Table};

const PAGE: usize = 1024;

/// What a restore reads, besides this node's audit log.
pub struct Sources<'a> {
    pub backup: &'a Path,
    pub journal: Option<&'a Path>,
    /// Where to stop playing the journal.
    pub until: Option<Timestamp>,
    /// The audit folders of other nodes.
    pub other_logs: &'a [PathBuf],
}

/// What was restored, and how it differs from the backup and from what was lost.
#[derive(Serialize)]
pub struct Restored {
    pub backup: Contents,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub journal: Option<Played>,
    pub erased: Vec<AccountId>,
    /// Each with a whole new grace period.
    pub purging: Vec<AccountId>,
    pub frozen: Vec<AccountId>,
    pub reopened: Vec<AccountId>,
    /// Frozen, since the backup has secrets that their owners have given up.
    pub rekeyed: Vec<AccountId>,
    /// Those of them whose recovery key was given up, and which only the operator can open.
    pub suspended_keys: Vec<AccountId>,
    pub lost_changes: Vec<AccountId>,
    pub lost_accounts: Vec<AccountId>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub log_ends: Vec<LogEnd>,
}

/// `progress` hears the bytes of the backup read so far, which come to twice its size.
pub async fn restore(
    config: &Config,
    sources: Sources<'_>,
    mut progress: impl FnMut(u64),
) -> Result<Restored, Failure> {
    let (keys, path) = (MasterKeys::read(&config.path(&config.master_key))?, sources.backup);
    let mut file = File::open(path).map_err(cannot("read", path))?;
    let contents = verify(&file, &keys, &mut progress)?;
    let size = file.stream_position().map_err(cannot("read", path))?;
    file.rewind().map_err(cannot("reread", path))?;
    let plan = |folder| Playback::plan(folder, &keys, contents.moment(), sources.until);
    let mut playback = sources.journal.map(plan).transpose()?;
    let played = playback.as_ref().map(|playback| playback.played);
    let reached = played.map_or(contents.time, |played| played.time);
    let logs = [std::slice::from_ref(&config.audit.directory), sources.other_logs].concat();
    let mut history = History::read(&logs, &keys, reached, played.is_some())?;

    with_table(config, async |table, metrics| {
        ensure_restorable(&table).await?;
        let later = playback.as_ref().and_then(|playback| playback.meta.as_ref());
        let later = later.and_then(|sealed| open_archived(&table, &Meta::KEY, sealed));
        let (meta, clock) = (later.unwrap_or(contents.meta.clone()), SystemClock::shared());
        let service =
            assemble_around(&meta, config.clone(), table, MissingAnchor::Expected, clock, metrics)?;
        let actor = Actor::Operator { uid: own_uid() };
        let outcome = async {
            service.audit.record_durably(actor.record(Event::Restore).outcome("started")).await?;
            let marker = begin(&service.table).await?;
            let now = Timestamp(millis(service.clock.wall()));
            let loader = Loader::new(&service.table, now, reached);
            let reader = Reader::open(&file, &keys)?;
            load(loader, reader, playback.as_mut(), |read| progress(size + read)).await?;

            let unplayed = match playback {
                Some(playback) => Some(playback.unplayed()),
                None => overlooked_journal(config, &keys, &contents, &mut history.warnings),
            };
            if let Some(commits) = unplayed {
                unplayed::add_to_history(&mut history, &service.table, commits).await?;
            }
            revoke_ended_invitations(&service, actor, &mut history).await?;
            let restored = replay(&service, actor, history, contents).await?;
            service.table.store().scrub(true).await?;
            note_saved(&service, restored.backup.time, None)?;

            let record = actor.record(Event::Restore).count(restored.backup.accounts as usize);
            service.audit.record_durably(record).await?;
            let (service_time, wall_time) = (service.now(), millis(service.clock.wall()));
            let mut changes = service.table.transaction();
            changes
                .remove_version(&marker)
                .create(Meta::KEY, &Meta { service_time, wall_time, ..meta });
            changes.commit().await?;
            Ok(Restored { journal: played, ..restored })
        }
        .await;
        service.audit.close();
        outcome
    })
    .await
}

/// The configured journal, if it goes on from the backup although the operator has not named it.
fn overlooked_journal(
    config: &Config,
    keys: &MasterKeys,
    backup: &Contents,
    warnings: &mut Vec<String>,
) -> Option<Commits> {
    let folder = config.backup.journal.as_ref()?;
    let commits = || Commits::after(folder, keys, backup.moment()).ok();
    // Service time is saved every minute, and is no loss.
    commits()?.flatten().flat_map(|commit| commit.writes).find(|(key, _)| *key != Meta::KEY)?;
    warnings.push(format!(
        "the journal has later changes, which were not played; to keep them, move \
         store.directory away again and restore with --journal {}",
        folder.display()
    ));
    commits()
}

async fn ensure_restorable(table: &Table) -> Result<(), Failure> {
    if table.is_empty().await? || table.store().get(&Restoring::KEY).await?.is_some() {
        return Ok(());
    }
    Err(Failure::other(
        "the store is not empty, and was left untouched; move store.directory away (with \
         PostgreSQL, name an empty database), keep the audit log, and run this again",
    ))
}

/// Leaves the store with nothing but a marker of this restore's own.
async fn begin(table: &Table) -> Result<Stored<Restoring>, Failure> {
    table.transaction().put(Restoring::KEY, &Restoring {}).commit().await?;
    let marker = table.get(Restoring::KEY).await?.ok_or(StoreError::Conflict)?;
    if table.store().get(&Meta::KEY).await?.is_some() {
        table.transaction().remove_version(&marker).commit().await?;
        return Err(Failure::other("a daemon has started on the store; stop every node first"));
    }
    for &kind in crate::table::KINDS.iter().filter(|&&kind| kind != Restoring::KIND) {
        loop {
            let mut changes = table.transaction();
            for (key, _) in table.store().scan(kind, None, PAGE).await? {
                changes.remove_any(key);
            }
            if changes.is_empty() {
                break;
            }
            changes.erasing().commit().await?;
        }
    }
    Ok(marker)
}

async fn load(
    mut loader: Loader<'_>,
    mut backup: Reader<&File>,
    journal: Option<&mut Playback>,
    mut progress: impl FnMut(u64),
) -> Result<(), Failure> {
    while let Some((key, sealed)) = backup.next_record()? {
        loader.write(key, Some(sealed)).await?;
        progress(backup.bytes_read);
    }
    if let Some(journal) = journal {
        while let Some(commit) = journal.next_commit()? {
            for (key, sealed) in commit.writes {
                loader.write(key, sealed).await?;
            }
        }
    }
    Ok(loader.finish().await?)
}

/// No invitation that was used or revoked may work again. Where that is unknown, none does.
async fn revoke_ended_invitations(
    service: &Service,
    actor: Actor,
    history: &mut History,
) -> Result<(), Failure> {
    let invitations = service.live_invitations().await?;
    for key in invitations.iter().map(|invitation| invitation.key) {
        if history.has_gaps || history.ended_invitations.contains(&InvitationId::of(key)) {
            service.revoke_invitation(key, actor).await?;
        }
    }
    if history.has_gaps && !invitations.is_empty() {
        let warning = "every invitation is revoked, since any of them may have been used or \
                       revoked after the backup; make new ones with `adminctl invite`";
        history.warnings.push(warning.into());
    }
    Ok(())
}

async fn replay(
    service: &Service,
    actor: Actor,
    history: History,
    backup: Contents,
) -> Result<Restored, Failure> {
    let mut report = Restored::new(backup, history.warnings, history.ends);
    let mut ids: BTreeSet<_> = history.changes.keys().copied().collect();
    let mut purges = service.table.pages::<PendingPurge>();
    while let Some(page) = purges.next().await? {
        ids.extend(page.iter().map(|purge| purge.id));
    }

    for id in ids {
        let changes = history.changes.get(&id).map_or(&[][..], Vec::as_slice);
        let (mut held, mut profile) = match service.hold_by_id(id).await {
            Ok(Some(found)) => found,
            Ok(None) => {
                report.lost_accounts.extend(is_lost(changes).then_some(id));
                continue;
            }
            Err(StoreError::Damaged(what)) => {
                report.warnings.push(format!("account {id} is damaged: {what}"));
                continue;
            }
            Err(error) => return Err(error.into()),
        };
        let before = AccountState::of(&held.account);
        let since = Since::revision(held.account.revision, before, changes);
        if since.state == AccountState::Erased {
            service.erase(held, &profile, actor).await?;
            report.erased.push(id);
            continue;
        }
        report.lost_changes.extend(since.lost_entries.then_some(id));
        report.rekeyed.extend(since.stale_secrets.then_some(id));
        report.suspended_keys.extend(since.stale_key.then_some(id));
        if since.number_released {
            service.release_number(&mut held, &mut profile, actor).await?;
        }
        held.account.record.key_suspended |= since.stale_key;
        held.account.record.must_rekey |= since.rekeyed;
        let (transition, list) = match since.state {
            AccountState::Purging => (Some(Transition::Purge), Some(&mut report.purging)),
            _ if since.stale_secrets => (Some(Transition::Freeze), None),
            state if state == before => (None, None),
            AccountState::Frozen => (Some(Transition::Freeze), Some(&mut report.frozen)),
            _ => (Some(Transition::Unfreeze), Some(&mut report.reopened)),
        };
        if let Some(transition) = transition {
            // The log may have missed a cancellation, so no purge keeps its old deadline.
            held.account.record.erase_at = None;
            service.transition(&mut held, &profile, transition, actor).await?;
        }
        list.into_iter().for_each(|list| list.push(id));
        if since.lost_entries || since.stale_secrets {
            service.tell_of_restore(&held, &profile).await?;
        }
    }
    Ok(report)
}

impl Restored {
    fn new(backup: Contents, mut warnings: Vec<String>, log_ends: Vec<LogEnd>) -> Self {
        if backup.unreadable > 0 {
            let count = backup.unreadable;
            warnings.push(format!("{count} records were damaged before the backup was taken"));
        }
        Self {
            backup,
            journal: None,
            erased: Vec::new(),
            purging: Vec::new(),
            frozen: Vec::new(),
            reopened: Vec::new(),
            rekeyed: Vec::new(),
            suspended_keys: Vec::new(),
            lost_changes: Vec::new(),
            lost_accounts: Vec::new(),
            warnings,
            log_ends,
        }
    }
}
