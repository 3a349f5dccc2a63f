//! The undo window: keeping what a write replaces, within a capacity, until it is old enough to go.

use apgs_protocol::entry::{EntryId, SealedEntry};
use apgs_protocol::extended::MAX_CHANGED_BLOB_LEN;
use apgs_protocol::problem::Code;

use super::accounts::Held;
use super::{Refusal, Service};
use crate::clock::millis;
use crate::store::{Key, StoreError};
use crate::table::{Account, AccountId, Expiry, FormerSecrets, Replaced, Transaction, Window};

/// How many full accounts the window holds, with [`FULL_ENTRY_OVERHEAD`] for each entry.
const FULL_ACCOUNTS: u64 = 4;
const FULL_ENTRY_OVERHEAD: u64 = 512;

/// How many times its capacity a window can reach by grants.
const MOST_CAPACITIES: u64 = 8;

/// What a record, an entry in it and the name of a new entry count for, besides the blobs. Each
/// is at least what it takes in the store.
const RECORD_SIZE: u64 = 256;
const ENTRY_SIZE: u64 = 160;
const NAME_SIZE: u64 = 40;

/// A change is split into records of about this size.
const PART_SIZE: u64 = 256 << 10;

/// Records read or removed at a time.
const BATCH: u64 = 256;

/// Accounts looked at in one round of upkeep.
const EXPIRY_PAGE: usize = 128;

/// What a write did to an account's entries.
#[derive(Default)]
pub(super) struct Changed {
    pub replaced: Vec<SealedEntry>,
    pub created: Vec<EntryId>,
    pub rekey: bool,
}

impl Service {
    pub fn replaced_key(&self, id: AccountId, number: u64) -> Key {
        self.table.key::<Replaced>(&[&id.0[..], &number.to_be_bytes()].concat())
    }

    /// Whether something that was replaced at this moment is still in the window.
    pub(super) fn is_in_window(&self, replaced_at: u64) -> bool {
        self.has_window() && self.now() < self.window_end(replaced_at)
    }

    pub(super) fn window_end(&self, replaced_at: u64) -> u64 {
        replaced_at + self.config.accounts.undo_window.millis()
    }

    pub(super) fn has_window(&self) -> bool {
        !self.config.accounts.undo_window.0.is_zero()
    }

    /// Adds what a write replaces to `changes`. `account` has the write's revision already.
    pub(super) fn keep_replaced(
        &self,
        changes: &mut Transaction<'_>,
        account: &mut Account,
        Changed { replaced, mut created, rekey }: Changed,
    ) {
        if !self.has_window() || (replaced.is_empty() && created.is_empty() && !rekey) {
            return;
        }
        let (replaced_at, time) = (self.now(), millis(self.clock.wall()));
        let mut entries = replaced.into_iter().peekable();
        loop {
            let mut part = Replaced {
                revision: account.revision,
                replaced_at,
                time,
                epoch: account.window.epoch,
                rekey,
                logins: Vec::new(),
                created: std::mem::take(&mut created),
            };
            let mut size = 0;
            while let Some(entry) = entries.next_if(|_| size < PART_SIZE) {
                size += ENTRY_SIZE + entry.blob.0.len() as u64;
                part.logins.push((entry.site, entry.into()));
            }
            changes.put(self.replaced_key(account.id, account.window.next), &part);
            account.window.next += 1;
            account.window.size += size_of_record(&part);
            if entries.peek().is_none() {
                break;
            }
        }
        self.schedule_expiry(changes, account);
    }

    /// Makes sure that upkeep will come to what is being put in the window now.
    pub(super) fn schedule_expiry(&self, changes: &mut Transaction<'_>, account: &mut Account) {
        if account.window.oldest_at.is_none() {
            let oldest_at = *account.window.oldest_at.insert(self.now());
            changes.put(self.expiry_key(account.id), &Expiry { id: account.id, oldest_at });
        }
    }

    /// Whether the window holds more than it would without a grant.
    pub(super) fn is_past_capacity(&self, window: &Window) -> bool {
        window.size > self.window_capacity()
    }

    /// Whether grants and signed re-keys have taken it so far that it gets no more grants. No thief
    /// without a recovery key can bring that about.
    pub(super) fn is_far_past_capacity(&self, window: &Window) -> bool {
        window.size > MOST_CAPACITIES * self.window_capacity()
    }

    /// Refuses a write that has added more to the window than it holds. Nothing is dropped early,
    /// or a thief could push the owner's passwords out.
    pub(super) fn ensure_window_holds(&self, old: &Window, new: &Window) -> Result<(), Refusal> {
        match new.size > old.size.max(new.granted) && self.is_past_capacity(new) {
            true => Err(window_full()),
            false => Ok(()),
        }
    }

    /// Drops what has left the window from the next page of accounts. Returns where to go on, or
    /// nothing after the last.
    pub(super) async fn expire_history(
        &self,
        after: Option<Key>,
    ) -> Result<Option<Key>, StoreError> {
        let page = self.table.scan::<Expiry>(after, EXPIRY_PAGE).await?;
        let next = page.last().map(|(key, _)| *key).filter(|_| page.len() == EXPIRY_PAGE);
        let expiries = page.into_iter().filter_map(|(_, expiry)| expiry.ok());
        for expiry in expiries.filter(|expiry| !self.is_in_window(expiry.oldest_at)) {
            // One damaged account must not keep the others' history for ever.
            match self.hold_by_id(expiry.id).await {
                Ok(Some((mut held, _))) => self.expire(&mut held).await?,
                Ok(None) | Err(StoreError::Damaged(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(next)
    }

    /// Adds the removal of the whole window to an erasure. A long history goes first, in commits
    /// of its own, so that no commit grows with it.
    pub(super) async fn erase_window(
        &self,
        changes: &mut Transaction<'_>,
        held: &mut Held,
    ) -> Result<(), StoreError> {
        while held.account.window.next - held.account.window.first > BATCH {
            self.drop_oldest(held, |_| true).await?;
        }
        let (id, Window { first, next, .. }) = (held.account.id, held.account.window);
        for number in first..next {
            changes.remove_any(self.replaced_key(id, number));
        }
        let former = self.former_secrets(id).await?;
        self.store_former_secrets(changes, id, &former, &FormerSecrets::default()).await?;
        changes.remove_any(self.expiry_key(id));
        Ok(())
    }

    /// Up to [`BATCH`] records from `from` on. A damaged or missing one is `None`.
    pub(super) async fn replaced_from(
        &self,
        account: &Account,
        from: u64,
    ) -> Result<Vec<Option<Replaced>>, StoreError> {
        let numbers = from..account.window.next.min(from.saturating_add(BATCH));
        let keys: Vec<_> = numbers.map(|number| self.replaced_key(account.id, number)).collect();
        let values = self.table.store().get_many(&keys).await?;
        let open = |(key, value): (Key, Option<_>)| match value
            .map(|value| self.table.open::<Replaced>(key, value))
        {
            Some(Ok(stored)) => Ok(Some(stored.record)),
            Some(Err(StoreError::Damaged(_))) | None => Ok(None),
            Some(Err(error)) => Err(error),
        };
        keys.into_iter().zip(values).map(open).collect()
    }

    async fn expire(&self, held: &mut Held) -> Result<(), StoreError> {
        let is_old = |record: &Replaced| !self.is_in_window(record.replaced_at);
        let oldest_change = loop {
            let oldest = self.drop_oldest(held, is_old).await?;
            if oldest.is_some() || held.account.window.first == held.account.window.next {
                break oldest;
            }
        };

        let (mut account, mut changes) = (held.account.record.clone(), self.table.transaction());
        let before = self.former_secrets(account.id).await?;
        let former = self.within_window(before.clone());
        self.store_former_secrets(&mut changes, account.id, &before, &former).await?;
        former.forget_others(&mut account, held.account.key);

        let keys = former.keys.iter().map(|keys| keys.replaced_at);
        let recovery_keys = former.recovery_keys.iter().map(|key| key.replaced_at);
        account.window.oldest_at = keys.chain(recovery_keys).chain(oldest_change).min();
        let key = self.expiry_key(account.id);
        match account.window.oldest_at {
            Some(oldest_at) => changes.put(key, &Expiry { id: account.id, oldest_at }),
            None => changes.remove_any(key),
        };
        let account = changes.replace(&held.account, account);
        changes.urgent().commit().await?;
        held.account = account;
        Ok(())
    }

    /// Removes up to a batch of the oldest records, for as long as they are `unwanted`. If it meets
    /// one that is wanted, it returns when that one was made.
    async fn drop_oldest(
        &self,
        held: &mut Held,
        unwanted: impl Fn(&Replaced) -> bool,
    ) -> Result<Option<u64>, StoreError> {
        let (mut account, mut changes) = (held.account.record.clone(), self.table.transaction());
        let (window, mut oldest) = (&mut account.window, None);
        for record in self.replaced_from(&held.account, window.first).await? {
            if let Some(wanted) = record.as_ref().filter(|record| !unwanted(record)) {
                oldest = Some(wanted.replaced_at);
                break;
            }
            changes.remove_any(self.replaced_key(account.id, window.first));
            let size = record.as_ref().map_or(0, size_of_record);
            window.first += 1;
            window.size = window.size.saturating_sub(size);
            window.granted = window.granted.saturating_sub(size);
        }
        if window.first == window.next {
            (window.size, window.granted) = (0, 0);
        }
        if !changes.is_empty() {
            let account = changes.replace(&held.account, account);
            changes.urgent().commit().await?;
            held.account = account;
        }
        Ok(oldest)
    }

    fn window_capacity(&self) -> u64 {
        let limits = &self.config.accounts;
        FULL_ACCOUNTS * (limits.max_size.0 + FULL_ENTRY_OVERHEAD * u64::from(limits.max_entries.0))
    }

    fn expiry_key(&self, id: AccountId) -> Key {
        self.table.key::<Expiry>(&id.0)
    }
}

/// Lets every password be changed, with an abort and a second try, however full the window is.
pub(super) fn grant_room_for_changes(account: &mut Account) {
    const WRITES: u64 = 4;
    let overhead = u64::from(account.entries) * (RECORD_SIZE + ENTRY_SIZE);
    // A change adds a recipe to a blob, and so may come near to doubling it.
    let room = WRITES * (2 * account.size + overhead + MAX_CHANGED_BLOB_LEN as u64);
    account.window.granted = account.window.size + room;
}

pub(super) fn size_of_record(record: &Replaced) -> u64 {
    let entries = record.logins.iter().map(|(_, login)| ENTRY_SIZE + login.blob.0.len() as u64);
    RECORD_SIZE + entries.sum::<u64>() + NAME_SIZE * record.created.len() as u64
}

pub(super) fn window_full() -> Refusal {
    let detail = "Its history is full, and old versions are never dropped early. If the writes \
                  were not yours, take the account back. If they were, re-key with the recovery \
                  key, which makes room.";
    Refusal::new(Code::AccountFull, detail)
}
