//! Finding an account: by its card, its id or its number.

use std::time::Duration;

use apgs_protocol::derivation::CardId;

use super::Service;
use super::refusal::whole_seconds;
use crate::phone::PhoneNumber;
use crate::store::{Hold, Key, StoreError};
use crate::table::{Account, AccountId, Number, Profile, Stored, damaged};

/// An account that nobody else can read or change while this lives.
pub struct Held {
    pub account: Stored<Account>,
    _hold: Hold,
}

impl Service {
    pub fn account_key(&self, card_id: &CardId) -> Key {
        self.table.key::<Account>(card_id.as_bytes())
    }

    pub fn number_key(&self, phone: &PhoneNumber) -> Key {
        self.table.key::<Number>(phone.expose().as_bytes())
    }

    pub fn profile_key(&self, id: AccountId) -> Key {
        self.table.key::<Profile>(&id.0)
    }

    pub async fn hold(&self, key: Key) -> Result<Option<Held>, StoreError> {
        let (hold, sealed) = self.table.store().hold_and_get(&key).await?;
        let account = sealed.map(|sealed| self.table.open(key, sealed)).transpose()?;
        Ok(account.map(|account| Held { account, _hold: hold }))
    }

    /// Holds the account with this id, following it if a re-keying moves it meanwhile.
    pub async fn hold_by_id(&self, id: AccountId) -> Result<Option<(Held, Profile)>, StoreError> {
        let mut tried = None;
        while let Some(profile) = self.table.get::<Profile>(self.profile_key(id)).await? {
            if tried.replace(profile.account) == Some(profile.account) {
                return Err(damaged::<Account>("is missing"));
            }
            if let Some(held) =
                self.hold(profile.account).await?.filter(|held| held.account.id == id)
            {
                return Ok(Some((held, self.profile(id).await?)));
            }
        }
        Ok(None)
    }

    pub async fn id_of_number(&self, phone: &PhoneNumber) -> Result<Option<AccountId>, StoreError> {
        Ok(self.table.get::<Number>(self.number_key(phone)).await?.map(|number| number.id))
    }

    /// The profile of an account that is held.
    pub async fn profile(&self, id: AccountId) -> Result<Profile, StoreError> {
        let profile = self.table.get::<Profile>(self.profile_key(id)).await?;
        profile.map(|stored| stored.record).ok_or_else(|| damaged::<Profile>("is missing"))
    }

    /// How long until a moment in service time.
    pub fn until(&self, moment: u64) -> Duration {
        Duration::from_millis(moment.saturating_sub(self.now()))
    }

    /// Seconds until a pending purge erases the account; never 0, which would mean done.
    pub fn erased_in(&self, account: &Account) -> Option<u64> {
        account.erase_at.map(|moment| whole_seconds(self.until(moment)).max(1))
    }
}
