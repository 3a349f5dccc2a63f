//! The integrity check: every record opens, and every account has all its parts and no more.

use std::collections::BTreeMap;

use super::Call;
use super::message::{Checked, Failure};
use crate::audit::Event;
use crate::phone::PhoneNumber;
use crate::store::{Key, StoreError, Value};
use crate::table::{
    Account, Expiry, Number, PendingKey, PendingPurge, Profile, Record, Replaced, Site, damaged,
    is_well_formed,
};

const MOST_FINDINGS: usize = 100;

/// Counts stand in for lists of keys, which keeps memory flat.
#[derive(Default)]
struct RecordCounts {
    checked: Checked,
    found: BTreeMap<u8, u64>,
    sites: u64,
    purges: u64,
    replaced: u64,
    expiries: u64,
    pending_keys: u64,
    released_numbers: u64,
}

impl Call<'_> {
    pub(super) async fn check(&self) -> Result<Checked, Failure> {
        self.record(self.actor.record(Event::CheckStore)).await?;
        let (mut counts, mut snapshot) =
            (RecordCounts::default(), self.service.table.store().snapshot().await?);
        loop {
            let page = match snapshot.next().await {
                Ok(page) if page.is_empty() => break,
                Ok(page) => page,
                Err(error) => {
                    counts.find("the store", error)?;
                    break;
                }
            };
            for (key, sealed) in page {
                counts.checked.records += 1;
                *counts.found.entry(key.kind()).or_default() += 1;
                self.check_record(key, sealed, &mut counts).await?;
            }
            self.replies.progress(counts.checked.records);
        }
        Ok(counts.close())
    }

    async fn check_record(
        &self,
        key: Key,
        sealed: Value,
        counts: &mut RecordCounts,
    ) -> Result<(), StoreError> {
        let (table, name) = (&self.service.table, || format!("record {}", hex::encode(key.0)));
        if key.kind() == Profile::KIND
            && let Ok(profile) = table.open::<Profile>(key, sealed.clone())
        {
            counts.released_numbers += u64::from(profile.phone == PhoneNumber::RELEASED);
        }
        if key.kind() != Account::KIND {
            return match table.sealer().open(&key, &sealed) {
                Ok(plaintext) if is_well_formed(key.kind(), &plaintext) => Ok(()),
                Ok(_) => counts.find(&name(), StoreError::Damaged("it is malformed".into())),
                Err(error) => counts.find(&name(), error),
            };
        }
        let account = match table.open::<Account>(key, sealed) {
            Ok(account) => account,
            Err(error) => return counts.find(&name(), error),
        };
        counts.checked.accounts += 1;
        counts.checked.entries += u64::from(account.entries);
        counts.sites += account.sites.len() as u64;
        counts.purges += u64::from(account.erase_at.is_some());
        counts.replaced += account.window.next - account.window.first;
        counts.expiries += u64::from(account.window.oldest_at.is_some());
        counts.pending_keys += u64::from(account.key_replaced_at.is_some());
        let whole = self.check_account(key).await;
        whole.or_else(|error| counts.find(&format!("account {}", account.id), error))
    }

    /// Looks at the account as it is now, which may be later than the snapshot.
    async fn check_account(&self, key: Key) -> Result<(), StoreError> {
        let service = self.service;
        let Some(held) = service.hold(key).await? else { return Ok(()) };
        let account = &held.account;
        if service.all_entries(account).await?.len() != account.entries as usize {
            return Err(damaged::<Account>("miscounts its entries"));
        }
        let profile = service.profile(account.id).await?;
        if profile.account != key {
            return Err(damaged::<Profile>("names another account"));
        }
        if profile.phone != PhoneNumber::RELEASED
            && service.id_of_number(&profile.phone).await? != Some(account.id)
        {
            return Err(damaged::<Number>("is missing, or names another account"));
        }
        let purge = service.table.key::<PendingPurge>(&account.id.0);
        let purge = service.table.get::<PendingPurge>(purge).await?;
        if purge.map(|purge| purge.erase_at) != account.erase_at {
            return Err(damaged::<PendingPurge>("does not match its account"));
        }
        Ok(())
    }
}

impl RecordCounts {
    /// Notes damage. Any other error ends the check.
    fn find(&mut self, subject: &str, error: StoreError) -> Result<(), StoreError> {
        let (StoreError::Damaged(what) | StoreError::WrongKey(what)) = error else {
            return Err(error);
        };
        if self.checked.findings.len() < MOST_FINDINGS {
            self.checked.findings.push(format!("{subject}: {what}"));
        }
        Ok(())
    }

    fn close(mut self) -> Checked {
        let accounts = self.checked.accounts;
        for (kind, name, due) in [
            (Site::KIND, "sites", self.sites),
            (Profile::KIND, "profiles", accounts),
            (Number::KIND, "numbers", accounts.saturating_sub(self.released_numbers)),
            (PendingPurge::KIND, "pending purges", self.purges),
            (Replaced::KIND, "records of history", self.replaced),
            (Expiry::KIND, "undo windows", self.expiries),
            (PendingKey::KIND, "pending recovery keys", self.pending_keys),
        ] {
            let found = self.found.get(&kind).copied().unwrap_or_default();
            if found != due {
                let finding = format!("{name}: the store has {found}, and its accounts list {due}");
                self.checked.findings.push(finding);
            }
        }
        self.checked
    }
}
