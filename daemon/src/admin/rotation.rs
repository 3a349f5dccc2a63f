//! The daemon's part in a rotation of the master key. Every step can be repeated, and between
//! any two of them each record opens under a key that the file holds.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::Call;
use super::message::{Failure, KeyRole, KeyView, Rotated};
use crate::audit::Event;
use crate::master_key::{KeyId, MasterKey, MasterKeys};
use crate::service::{Service, Upkeep};
use crate::store::{Change, Commit, Expect, Key, StoreError, Value};
use crate::table::{Account, Invitation, KINDS, Meta, Record, SmsCode, damaged, sealed_by};

const PAGE: usize = 256;

/// Records that are held and re-sealed at once, so that their commits share a sync.
const PARALLEL_HOLDS: usize = 8;

/// Other nodes look for a new key every second.
const TIME_TO_FOLLOW: Duration = Duration::from_secs(5);

/// A pass that finds nothing is normally the second. More mean that somebody uses the old key.
const MOST_PASSES: usize = 20;

impl Call<'_> {
    pub(super) fn keys(&self) -> Vec<KeyView> {
        let sealer = self.service.table.sealer();
        let role = |key: &MasterKey| match key.retired {
            true => KeyRole::Retired,
            false if key.id == sealer.current() => KeyRole::Sealing,
            false => KeyRole::Loaded,
        };
        sealer.keys().all().iter().map(|key| KeyView { id: key.id, role: role(key) }).collect()
    }

    /// Takes up a key file's new and retired keys, and goes on sealing as before.
    pub(super) async fn load_keys(&self, file: &str) -> Result<Vec<KeyView>, Failure> {
        let (keys, record) = (MasterKeys::parse(file)?, self.actor.record(Event::LoadKeys));
        self.record(record.clone()).await?;
        if let Err(error) = self.service.table.use_keys(keys).await {
            self.record(record.outcome("invalid")).await?;
            return Err(error.into());
        }
        Ok(self.keys())
    }

    /// Returns once no record, and no trace of one, is under any other key.
    pub(super) async fn rotate(
        &self,
        to: KeyId,
        upkeep: &Mutex<Upkeep>,
    ) -> Result<Rotated, Failure> {
        let table = &self.service.table;
        if table.sealer().keys().newest().id != to {
            return Err(Failure::other(format!("{to} is not the daemon's newest master key")));
        }
        self.record(self.actor.record(Event::RotateKey).outcome("started")).await?;
        self.reseal_meta(to, upkeep, false).await?;
        if table.store().remembers_challenges() {
            sleep(TIME_TO_FOLLOW).await;
        }
        while table.has_stragglers() {
            sleep(Duration::from_millis(10)).await;
        }

        let mut rotated = Rotated { key: to, resealed: 0, unreadable: 0 };
        for _ in 0..MOST_PASSES {
            if self.pass(&mut rotated).await? {
                continue;
            }
            self.reseal_meta(to, upkeep, true).await?;
            table.store().scrub(true).await?;
            let record = self.actor.record(Event::RotateKey);
            self.record(record.count(rotated.resealed as usize)).await?;
            return Ok(rotated);
        }
        Err(Failure::other(
            "records keep appearing under the old key; run `adminctl key load` on every node, \
             then run this again",
        ))
    }

    /// Every node follows the key of this record.
    async fn reseal_meta(
        &self,
        to: KeyId,
        upkeep: &Mutex<Upkeep>,
        erasing: bool,
    ) -> Result<(), Failure> {
        // A round of upkeep that had read the old record would switch back to its key.
        let (mut upkeep, table) = (upkeep.lock().await, &self.service.table);
        loop {
            let sealed = table.store().get(&Meta::KEY).await?;
            let sealed = sealed.ok_or_else(|| damaged::<Meta>("is missing"))?;
            let changes = vec![reseal(self.service, to, Meta::KEY, sealed)?];
            match table.store().commit(Commit { changes, urgent: false, erasing }).await {
                Err(StoreError::Conflict) => {}
                outcome => break outcome?,
            }
        }
        Ok(upkeep.run().await?)
    }

    /// Says whether it met any record that it could re-seal.
    async fn pass(&self, rotated: &mut Rotated) -> Result<bool, StoreError> {
        let (service, to, mut found) = (self.service, rotated.key, false);
        rotated.unreadable = 0;
        for &kind in KINDS {
            let mut after = None;
            loop {
                let page = service.table.store().scan(kind, after, PAGE).await?;
                let Some((last, _)) = page.last() else { break };
                after = Some(*last);
                let mut changes = Vec::new();
                for (key, sealed) in page.into_iter().filter(|(_, sealed)| !is_under(to, sealed)) {
                    match reseal(service, to, key, sealed) {
                        Ok(change) => changes.push(change),
                        Err(StoreError::Damaged(_)) => rotated.unreadable += 1,
                        Err(error) => return Err(error),
                    }
                }
                found |= !changes.is_empty();
                rotated.resealed += match kind {
                    // Requests replace the very version of these that they read while holding it.
                    Account::KIND | Invitation::KIND | SmsCode::KIND => {
                        swap_held(service, changes).await?
                    }
                    _ => swap(service, changes).await?,
                };
                self.replies.progress(rotated.resealed);
            }
        }
        Ok(found)
    }
}

fn is_under(key: KeyId, sealed: &[u8]) -> bool {
    sealed_by(sealed).is_ok_and(|id| id == key)
}

fn reseal(service: &Service, to: KeyId, key: Key, sealed: Value) -> Result<Change, StoreError> {
    let sealer = service.table.sealer();
    let plaintext = sealer.open(&key, &sealed)?;
    let value = match sealer.current() == to {
        true => sealer.seal(&key, &plaintext),
        false => crate::table::Sealer::new(sealer.keys().clone(), to).seal(&key, &plaintext),
    };
    Ok(Change { key, expect: Expect::Value(sealed), value: Some(value) })
}

/// Returns how many changes were made. What has moved meanwhile is left to the next pass.
async fn swap(service: &Service, changes: Vec<Change>) -> Result<u64, StoreError> {
    let count = changes.len() as u64;
    if count == 0 {
        return Ok(0);
    }
    match service.table.store().commit(Commit { changes, ..Commit::default() }).await {
        Err(StoreError::Conflict) => Ok(0),
        outcome => outcome.map(|()| count),
    }
}

async fn swap_held(service: &Arc<Service>, changes: Vec<Change>) -> Result<u64, StoreError> {
    let (mut changes, mut swaps, mut made) = (changes.into_iter(), JoinSet::new(), 0);
    loop {
        for change in changes.by_ref().take(PARALLEL_HOLDS - swaps.len()) {
            let service = service.clone();
            swaps.spawn(async move {
                let _hold = service.table.store().hold(&change.key).await?;
                swap(&service, vec![change]).await
            });
        }
        let Some(outcome) = swaps.join_next().await else { return Ok(made) };
        made += outcome.map_err(|error| StoreError::Unavailable(error.to_string()))??;
    }
}
