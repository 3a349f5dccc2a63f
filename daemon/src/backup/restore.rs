//! Filling an empty store from a backup.
//!
//! A marker goes in first, and gives way to [`Meta`] last. In between no daemon will serve the
//! store, and another restore may clear it and start over.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};

use apgs_protocol::reply::Restoration;
use serde::Serialize;

use super::replay::{History, Since, Standing, is_lost};
use super::{Contents, Reader, verify};
use crate::admin::message::Failure;
use crate::admin::offline::with_table;
use crate::admin::socket::own_uid;
use crate::audit::{Event, MissingAnchor};
use crate::clock::{SystemClock, millis};
use crate::config::Config;
use crate::files::cannot;
use crate::master_key::MasterKeys;
use crate::service::{Actor, Service, Transition};
use crate::startup::assemble_around;
use crate::store::{Change, Commit, Expect, StoreError};
use crate::table::{
    Account, AccountId, Meta, PendingPurge, Record, Restoring, SmsCode, Stored, Table,
};

const BATCH_RECORDS: usize = 1024;
const BATCH_BYTES: usize = 2 << 20;

/// What was restored, and how it differs from the backup and from what was lost.
#[derive(Serialize)]
pub struct Restored {
    pub backup: Contents,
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
}

/// `other_logs` are the audit folders of other nodes. `progress` hears the bytes read so far,
/// which come to twice the file's size.
pub async fn restore(
    config: &Config,
    path: &Path,
    other_logs: &[PathBuf],
    mut progress: impl FnMut(u64),
) -> Result<Restored, Failure> {
    let keys = MasterKeys::read(&config.path(&config.master_key))?;
    let mut file = File::open(path).map_err(cannot("read", path))?;
    let contents = verify(&file, &keys, &mut progress)?;
    let size = file.stream_position().map_err(cannot("read", path))?;
    file.rewind().map_err(cannot("reread", path))?;
    let logs = [std::slice::from_ref(&config.audit.directory), other_logs].concat();
    let history = History::read(&logs, &keys, contents.time)?;

    with_table(config, async |table, metrics| {
        ensure_restorable(&table).await?;
        let (meta, clock) = (contents.meta.clone(), SystemClock::shared());
        let service =
            assemble_around(&meta, config.clone(), table, MissingAnchor::Expected, clock, metrics)?;
        let actor = Actor::Operator { uid: own_uid() };
        let outcome = async {
            service.audit.record_durably(actor.record(Event::Restore).outcome("started")).await?;
            let marker = begin(&service.table).await?;
            let mut reader = Reader::open(&file, &keys)?;
            let times = [millis(service.clock.wall()), contents.time.0];
            load(&service.table, &mut reader, times, |read| progress(size + read)).await?;
            let restored = replay(&service, actor, history, contents).await?;
            service.table.store().scrub(true).await?;

            let record = actor.record(Event::Restore).count(restored.backup.accounts as usize);
            service.audit.record_durably(record).await?;
            let (service_time, wall_time) = (service.now(), millis(service.clock.wall()));
            let mut changes = service.table.transaction();
            changes.remove(&marker).create(Meta::KEY, &Meta { service_time, wall_time, ..meta });
            changes.commit().await?;
            Ok(restored)
        }
        .await;
        service.audit.close();
        outcome
    })
    .await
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
        table.transaction().remove(&marker).commit().await?;
        return Err(Failure::other("a daemon has started on the store; stop every node first"));
    }
    for &kind in crate::table::KINDS.iter().filter(|&&kind| kind != Restoring::KIND) {
        loop {
            let mut changes = table.transaction();
            for (key, _) in table.store().scan(kind, None, BATCH_RECORDS).await? {
                changes.delete(key);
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
    table: &Table,
    reader: &mut Reader<&File>,
    [time, backup_time]: [u64; 2],
    mut progress: impl FnMut(u64),
) -> Result<(), Failure> {
    let (sealer, mut changes, mut bytes) = (table.sealer(), Vec::new(), 0);
    let commit = |changes| table.store().commit(Commit { changes, ..Commit::default() });
    while let Some((key, sealed)) = reader.next_record()? {
        // A code may have been used since, and is quickly asked for again.
        if matches!(key.kind(), Meta::KIND | SmsCode::KIND) {
            continue;
        }
        // A damaged record stays one, so that its owner is told so, and not that there is none.
        let value = sealer.open_archived(&key, &sealed).map_or(sealed, |plaintext| {
            let account = (key.kind() == Account::KIND).then(|| postcard::from_bytes(&plaintext));
            match account {
                Some(Ok(account @ Account { revision, .. })) => {
                    let restored = Some(Restoration { time, backup_time, revision });
                    sealer.seal_record(&key, &Account { restored, ..account })
                }
                _ => sealer.seal(&key, &plaintext),
            }
        });
        bytes += value.len();
        changes.push(Change { key, expect: Expect::Anything, value: Some(value) });
        if changes.len() >= BATCH_RECORDS || bytes >= BATCH_BYTES {
            commit(std::mem::take(&mut changes)).await?;
            bytes = 0;
            progress(reader.bytes_read);
        }
    }
    if !changes.is_empty() {
        commit(changes).await?;
    }
    Ok(())
}

async fn replay(
    service: &Service,
    actor: Actor,
    history: History,
    backup: Contents,
) -> Result<Restored, Failure> {
    let mut report = Restored::new(backup, history.warnings);
    let mut ids: BTreeSet<_> = history.changes.keys().copied().collect();
    let mut purges = service.table.pages::<PendingPurge>();
    while let Some(page) = purges.next().await? {
        ids.extend(page.iter().map(|purge| purge.id));
    }

    for id in ids {
        let changes = history.changes.get(&id).map_or(&[][..], Vec::as_slice);
        let (mut held, profile) = match service.hold_by_id(id).await {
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
        let before = Standing::of(&held.account);
        let since = Since::revision(held.account.revision, before, changes);
        if since.standing == Standing::Erased {
            service.erase(held, &profile, actor).await?;
            report.erased.push(id);
            continue;
        }
        report.lost_changes.extend(since.lost_entries.then_some(id));
        report.rekeyed.extend(since.stale_secrets.then_some(id));
        report.suspended_keys.extend(since.stale_key.then_some(id));
        held.account.record.key_suspended |= since.stale_key;
        let (transition, list) = match since.standing {
            Standing::Purging => (Transition::Purge, Some(&mut report.purging)),
            _ if since.stale_secrets => (Transition::Freeze, None),
            standing if standing == before => continue,
            Standing::Frozen => (Transition::Freeze, Some(&mut report.frozen)),
            _ => (Transition::Unfreeze, Some(&mut report.reopened)),
        };
        // The log may have missed a cancellation, so no purge keeps its old deadline.
        held.account.record.erase_at = None;
        service.transition(&mut held, &profile, transition, actor).await?;
        list.into_iter().for_each(|list| list.push(id));
    }
    Ok(report)
}

impl Restored {
    fn new(backup: Contents, mut warnings: Vec<String>) -> Self {
        if backup.unreadable > 0 {
            let count = backup.unreadable;
            warnings.push(format!("{count} records were damaged before the backup was taken"));
        }
        Self {
            backup,
            erased: Vec::new(),
            purging: Vec::new(),
            frozen: Vec::new(),
            reopened: Vec::new(),
            rekeyed: Vec::new(),
            suspended_keys: Vec::new(),
            lost_changes: Vec::new(),
            lost_accounts: Vec::new(),
            warnings,
        }
    }
}
