//! An account's entries, kept as one record for each site and listed in the account's own.

use std::collections::{BTreeMap, BTreeSet};

use apgs_protocol::derivation::SiteTag;
use apgs_protocol::entry::{EntryId, MAX_BLOB_LEN, SealedEntry};
use apgs_protocol::problem::Code;

use super::window::Changed;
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
        self.read_sites(account, tags, |_, error| Err(error)).await
    }

    pub async fn all_entries(&self, account: &Account) -> Result<Vec<SealedEntry>, StoreError> {
        self.entries_at(account, all_tags(account)).await
    }

    /// The same, but a damaged site is named in place of failing the read.
    pub(super) async fn undamaged_entries_at(
        &self,
        account: &Account,
        tags: Vec<SiteTag>,
    ) -> Result<(Vec<SealedEntry>, Vec<SiteTag>), StoreError> {
        let mut damaged = Vec::new();
        let entries = self.read_sites(account, tags, |tag, error| {
            // Under a wrong key every site would seem damaged, and could then be dropped.
            matches!(error, StoreError::Damaged(_)).then(|| damaged.push(tag)).ok_or(error)
        });
        Ok((entries.await?, damaged))
    }

    pub(super) async fn all_undamaged_entries(
        &self,
        account: &Account,
    ) -> Result<(Vec<SealedEntry>, Vec<SiteTag>), StoreError> {
        self.undamaged_entries_at(account, all_tags(account)).await
    }

    async fn read_sites(
        &self,
        account: &Account,
        tags: impl IntoIterator<Item = SiteTag>,
        mut on_failure: impl FnMut(SiteTag, StoreError) -> Result<(), StoreError>,
    ) -> Result<Vec<SealedEntry>, StoreError> {
        let listed = |tag| account.sites.binary_search_by_key(&tag, |site| site.0).ok();
        let sites: Vec<_> =
            tags.into_iter().filter_map(listed).map(|at| account.sites[at]).collect();
        let keys: Vec<_> = sites.iter().map(|(tag, _)| self.site_key(account.id, tag)).collect();
        let values = self.table.store().get_many(&keys).await?;

        let mut entries = Vec::with_capacity(sites.len());
        for (((tag, revision), key), value) in sites.into_iter().zip(keys).zip(values) {
            let value = value.ok_or_else(|| damaged::<Site>("is missing"));
            match value.and_then(|value| self.table.open::<Site>(key, value)) {
                Ok(site) if site.revision == revision => {
                    let logins = site.record.logins.into_iter();
                    entries.extend(logins.map(|login| login.into_entry(tag)));
                }
                Ok(_) => {
                    on_failure(tag, damaged::<Site>("is not the version that its account lists"))?
                }
                Err(error) => on_failure(tag, error)?,
            }
        }
        Ok(entries)
    }

    /// Adds to `changes` the removal of those of these sites that are damaged. What they held is
    /// not known, so the account's entries are counted anew.
    pub(super) async fn remove_damaged_sites(
        &self,
        changes: &mut Transaction<'_>,
        account: &mut Account,
        tags: Vec<SiteTag>,
    ) -> Result<(), StoreError> {
        let tags = BTreeSet::from_iter(tags);
        let (entries, damaged) = self.all_undamaged_entries(account).await?;
        let (gone, kept): (BTreeSet<_>, _) =
            damaged.into_iter().partition(|tag| tags.contains(tag));
        for tag in &gone {
            changes.remove_any(self.site_key(account.id, tag));
        }
        account.sites.retain(|(tag, _)| !gone.contains(tag));
        (account.entries, account.size) = ((entries.len() + kept.len()) as u32, size(&entries));
        Ok(())
    }

    /// Adds to `changes` what it takes to remove and store these entries, and updates `account`,
    /// whose revision is already the new one.
    pub(super) async fn change_entries(
        &self,
        changes: &mut Transaction<'_>,
        account: &mut Account,
        remove: &[EntryId],
        put: Vec<SealedEntry>,
    ) -> Result<Changed, Refusal> {
        let mut created: BTreeSet<_> = put.iter().map(SealedEntry::id).collect();
        if created.len() < put.len() {
            return Err(Refusal::new(Code::Invalid, "The same entry is given twice."));
        }
        let replaced: BTreeSet<_> = created.iter().chain(remove).copied().collect();

        let mut sites: Sites = replaced.iter().map(|id| (id.site, Vec::new())).collect();
        let tags: Vec<_> = sites.keys().copied().collect();
        let existing = self.entries_at(account, tags).await?;
        let (gone, kept): (Vec<_>, Vec<_>) =
            existing.into_iter().partition(|entry| replaced.contains(&entry.id()));
        for entry in &gone {
            created.remove(&entry.id());
        }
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
                changes.remove_any(key);
            } else {
                changes.put(key, &Site { revision: account.revision, logins });
                account.sites.push((tag, account.revision));
            }
        }
        account.sites.sort();
        Ok(Changed { replaced: gone, created: created.into_iter().collect(), rekey: false })
    }

    pub(super) fn remove_all_entries(&self, changes: &mut Transaction<'_>, account: &mut Account) {
        for (tag, _) in account.sites.drain(..) {
            changes.remove_any(self.site_key(account.id, &tag));
        }
        (account.entries, account.size) = (0, 0);
    }
}

pub(super) fn check_blobs(entries: &[SealedEntry], longest: usize) -> Result<(), Refusal> {
    let detail = || format!("An entry's blob must have 1 to {longest} bytes.");
    let fit = entries.iter().all(|entry| (1..=longest).contains(&entry.blob.0.len()));
    fit.then_some(()).ok_or_else(|| Refusal::new(Code::Invalid, detail()))
}

/// How far past its limit an account may grow without gaining an entry. A change adds a pending
/// and then a previous password, and a full account must still be able to make one.
pub(super) fn room_for_changes(entries: u32) -> u64 {
    512 * u64::from(entries) + MAX_BLOB_LEN as u64 / 4
}

fn size(entries: &[SealedEntry]) -> u64 {
    entries.iter().map(|entry| entry.blob.0.len() as u64).sum()
}

fn all_tags(account: &Account) -> Vec<SiteTag> {
    account.sites.iter().map(|site| site.0).collect()
}
