//! An account's entries, kept as one record for each site and listed in the account's own.

use std::collections::{BTreeMap, BTreeSet};

use apgs_protocol::derivation::SiteTag;
use apgs_protocol::entry::{EntryId, MAX_BLOB_LEN, SealedEntry};
use apgs_protocol::problem::Code;

use super::{Refusal, Service};
use crate::store::{Key, StoreError};
use crate::table::{Account, AccountId, Login, Site, Transaction, damaged};

/// The logins of some sites, on their way to being changed.
pub(super) type Sites = BTreeMap<SiteTag, Vec<Login>>;

impl Service {
    pub fn site_key(&self, id: AccountId, tag: &SiteTag) -> Key {
        let mut name = [0; 32];
        name[..16].copy_from_slice(&id.0);
        name[16..].copy_from_slice(tag.as_bytes());
        self.table.key::<Site>(&name)
    }

    /// The entries at these sites, in that order. The account must be held.
    pub async fn entries_at(
        &self,
        account: &Account,
        tags: impl IntoIterator<Item = SiteTag>,
    ) -> Result<Vec<SealedEntry>, StoreError> {
        let listed = |tag| account.sites.binary_search_by_key(&tag, |site| site.0).ok();
        let sites: Vec<_> =
            tags.into_iter().filter_map(listed).map(|at| account.sites[at]).collect();
        let keys: Vec<_> = sites.iter().map(|(tag, _)| self.site_key(account.id, tag)).collect();
        let values = self.table.store().get_many(&keys).await?;

        let mut entries = Vec::with_capacity(sites.len());
        for (((tag, revision), key), value) in sites.into_iter().zip(keys).zip(values) {
            let value = value.ok_or_else(|| damaged::<Site>("is missing"))?;
            let site = self.table.open::<Site>(key, value)?.record;
            if site.revision != revision {
                return Err(damaged::<Site>("is not the version that its account lists"));
            }
            entries.extend(site.logins.into_iter().map(|login| login.into_entry(tag)));
        }
        Ok(entries)
    }

    pub async fn all_entries(&self, account: &Account) -> Result<Vec<SealedEntry>, StoreError> {
        let tags: Vec<_> = account.sites.iter().map(|site| site.0).collect();
        self.entries_at(account, tags).await
    }

    /// Adds to `changes` what it takes to remove and store these entries, and updates `account`,
    /// whose revision is already the new one.
    pub(super) async fn change_entries(
        &self,
        changes: &mut Transaction<'_>,
        account: &mut Account,
        remove: &[EntryId],
        put: Vec<SealedEntry>,
    ) -> Result<(), Refusal> {
        let mut replaced = BTreeSet::new();
        for entry in &put {
            if !(1..=MAX_BLOB_LEN).contains(&entry.blob.0.len()) {
                let detail = format!("An entry's blob must have 1 to {MAX_BLOB_LEN} bytes.");
                return Err(Refusal::new(Code::Invalid, detail));
            }
            if !replaced.insert(entry.id()) {
                return Err(Refusal::new(Code::Invalid, "The same entry is given twice."));
            }
        }
        replaced.extend(remove);

        let mut sites: Sites = replaced.iter().map(|id| (id.site, Vec::new())).collect();
        let tags: Vec<_> = sites.keys().copied().collect();
        let existing = self.entries_at(account, tags).await?;
        let (gone, kept): (Vec<_>, Vec<_>) =
            existing.into_iter().partition(|entry| replaced.contains(&entry.id()));
        let size =
            |entries: &[SealedEntry]| entries.iter().map(|e| e.blob.0.len() as u64).sum::<u64>();
        account.size = account.size.saturating_sub(size(&gone)) + size(&put);
        account.entries = account.entries.saturating_sub(gone.len() as u32) + put.len() as u32;
        for entry in kept.into_iter().chain(put) {
            sites.entry(entry.site).or_default().push(entry.into());
        }

        // A request may name any number of sites that do not exist; they cost the store nothing.
        let is_listed =
            |tag: &SiteTag| account.sites.binary_search_by_key(tag, |site| site.0).is_ok();
        sites.retain(|tag, logins| !logins.is_empty() || is_listed(tag));
        account.sites.retain(|(tag, _)| !sites.contains_key(tag));
        for (tag, logins) in sites {
            let key = self.site_key(account.id, &tag);
            if logins.is_empty() {
                changes.delete(key);
            } else {
                changes.put(key, &Site { revision: account.revision, logins });
                account.sites.push((tag, account.revision));
            }
        }
        account.sites.sort();
        Ok(())
    }

    pub(super) fn remove_all_entries(&self, changes: &mut Transaction<'_>, account: &mut Account) {
        for (tag, _) in account.sites.drain(..) {
            changes.delete(self.site_key(account.id, &tag));
        }
        (account.entries, account.size) = (0, 0);
    }
}
