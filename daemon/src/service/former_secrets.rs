//! The card ids, passphrases and recovery keys that an account had within the undo window.

use std::collections::BTreeSet;

use super::Service;
use crate::store::{Key, StoreError};
use crate::table::{Account, AccountId, FormerCard, FormerSecrets, Transaction};

impl Service {
    /// As stored, so with those that have left the window since upkeep last came. A damaged record
    /// counts as an empty one, or it would stop the owner from re-keying.
    pub(super) async fn former_secrets(&self, id: AccountId) -> Result<FormerSecrets, StoreError> {
        match self.table.get::<FormerSecrets>(self.former_secrets_key(id)).await {
            Ok(stored) => Ok(stored.map(|stored| stored.record).unwrap_or_default()),
            Err(StoreError::Damaged(what)) => {
                tracing::error!(account = %id, what, "an account's former secrets are lost");
                Ok(FormerSecrets::default())
            }
            Err(error) => Err(error),
        }
    }

    /// Only those that are still in the window.
    pub(super) async fn live_former_secrets(
        &self,
        id: AccountId,
    ) -> Result<FormerSecrets, StoreError> {
        Ok(self.within_window(self.former_secrets(id).await?))
    }

    pub(super) fn within_window(&self, mut former: FormerSecrets) -> FormerSecrets {
        former.keys.retain(|keys| self.is_in_window(keys.replaced_at));
        former.recovery_keys.retain(|key| self.is_in_window(key.replaced_at));
        former
    }

    /// When the last former recovery key loses its right to take the account back. Until then the
    /// current key is provisional.
    pub(super) async fn key_provisional_until(
        &self,
        id: AccountId,
    ) -> Result<Option<u64>, StoreError> {
        let former = self.live_former_secrets(id).await?;
        Ok(former.recovery_keys.last().map(|key| self.window_end(key.replaced_at)))
    }

    /// The account that has replaced this card, if that was within the window.
    pub(super) async fn former_owner(&self, card: Key) -> Result<Option<AccountId>, StoreError> {
        let former = self.table.get::<FormerCard>(self.former_card_key(card)).await?;
        Ok(former.map(|former| former.id))
    }

    /// Whether an account other than `own` has this card id, or has it reserved.
    pub(super) async fn is_card_taken(
        &self,
        card: Key,
        own: Option<AccountId>,
    ) -> Result<bool, StoreError> {
        // In this order, since a re-key turns the first into the second.
        Ok(self.table.store().get(&card).await?.is_some()
            || self.former_owner(card).await?.is_some_and(|owner| Some(owner) != own))
    }

    /// Adds to `changes` what it takes to go from `old` to `new`, with the cards' reservations.
    pub(super) async fn store_former_secrets(
        &self,
        changes: &mut Transaction<'_>,
        id: AccountId,
        old: &FormerSecrets,
        new: &FormerSecrets,
    ) -> Result<(), StoreError> {
        let (old_cards, new_cards) = (old.cards(), new.cards());
        for &card in old_cards.difference(&new_cards) {
            if !self.former_owner(card).await.is_ok_and(|owner| owner != Some(id)) {
                changes.remove_any(self.former_card_key(card));
            }
        }
        for &card in new_cards.difference(&old_cards) {
            changes.put(self.former_card_key(card), &FormerCard { id });
        }
        match new.keys.is_empty() && new.recovery_keys.is_empty() {
            true => changes.remove_any(self.former_secrets_key(id)),
            false => changes.put(self.former_secrets_key(id), new),
        };
        Ok(())
    }

    fn former_secrets_key(&self, id: AccountId) -> Key {
        self.table.key::<FormerSecrets>(&id.0)
    }

    fn former_card_key(&self, card: Key) -> Key {
        self.table.key::<FormerCard>(&card.0)
    }
}

impl FormerSecrets {
    pub(super) fn cards(&self) -> BTreeSet<Key> {
        self.keys.iter().map(|keys| keys.card).collect()
    }

    /// Takes out of `account`, which is stored at `card`, what it notes about secrets that are
    /// not among these.
    pub(super) fn forget_others(&self, account: &mut Account, card: Key) {
        let cards = self.cards();
        account.take_back_guesses.retain(|noted| noted.card == card || cards.contains(&noted.card));
        let is_kept = |generation| self.recovery_keys.iter().any(|k| k.generation == generation);
        account.taken_back_by.take_if(|generation| !is_kept(*generation));
    }
}
