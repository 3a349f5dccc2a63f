//! Open, frozen, about to be erased, erased. The callers decide who may move an account.

use std::sync::Arc;

use super::accounts::Held;
use super::{Actor, Refusal, Service};
use crate::audit::{Event, Record};
use crate::store::StoreError;
use crate::table::{Account, Guesses, News, PendingPurge, Profile, Stored};

const DAY_SECONDS: u64 = 86_400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transition {
    Freeze,
    /// Freezes, and erases after the grace period. Repeating it neither hurries nor delays that.
    Purge,
    /// Ends a purge, and leaves the account frozen.
    StopErasure,
    /// Ends a purge and a freeze.
    Unfreeze,
}

impl Service {
    /// Moves an account, records that, and tells its owner.
    pub async fn transition(
        &self,
        held: &mut Held,
        profile: &Profile,
        transition: Transition,
        actor: Actor,
    ) -> Result<(), Refusal> {
        let before = &held.account;
        let (frozen, erase_at, event, news) = match transition {
            Transition::Freeze => (true, before.erase_at, Event::Freeze, News::Frozen),
            Transition::StopErasure => (true, None, Event::StopErasure, News::PurgeStopped),
            Transition::Unfreeze => (false, None, Event::Unfreeze, News::Unfrozen),
            Transition::Purge => {
                let grace = self.config.accounts.purge_grace;
                let erase_at = before.erase_at.unwrap_or(self.now() + grace.millis());
                let grace_seconds = super::refusal::whole_seconds(self.until(erase_at));
                (true, Some(erase_at), Event::Purge, News::PurgeStarted { grace_seconds })
            }
        };

        let revision = before.revision + 1;
        let mut changes = self.table.transaction();
        let mut after = Account { revision, frozen, erase_at, ..before.record.clone() };
        if !frozen {
            (after.key_suspended, after.must_rekey, after.taken_back_by) = (false, false, None);
        }
        self.cancel_key_replacement(&mut changes, &mut after);
        // Or the next purge of unused accounts would take this one again.
        if matches!(transition, Transition::Unfreeze | Transition::StopErasure) {
            after.last_seen = self.clock.wall().as_secs();
        }
        let after = changes.replace(before, after);
        let pending = self.table.key::<PendingPurge>(&before.id.0);
        match erase_at {
            Some(erase_at) => changes.put(pending, &PendingPurge { id: before.id, erase_at }),
            None => changes.remove_any(pending),
        };
        // A freeze after a restore has a text of its own, since this one's advice would not work.
        if !(after.must_rekey && transition == Transition::Freeze) {
            self.tell(&mut changes, profile, news);
        }
        let record = actor.record(event).account(before.id).revision(revision);
        self.audit_and_commit(changes.urgent(), record).await?;
        held.account = after;
        Ok(())
    }

    /// Forgets an account's wrong passphrases, and so ends its lock.
    pub async fn unlock(&self, held: &mut Held, actor: Actor) -> Result<(), Refusal> {
        let none = Guesses::default();
        let unlocked = Account {
            guesses: none,
            signed_guesses: none,
            take_back_guesses: Vec::new(),
            ..held.account.record.clone()
        };
        self.amend(held, unlocked, actor.record(Event::Unlock)).await
    }

    /// Lets a suspended recovery key count again, so that its owner can re-key through the freeze.
    pub async fn reinstate_key(&self, held: &mut Held, actor: Actor) -> Result<(), Refusal> {
        let reinstated = Account { key_suspended: false, ..held.account.record.clone() };
        self.amend(held, reinstated, actor.record(Event::ReinstateKey)).await
    }

    /// Tells the owner that a restore has undone changes, and marks the account for the operator.
    pub async fn tell_of_restore(&self, held: &Held, profile: &Profile) -> Result<(), StoreError> {
        let mut changes = self.table.transaction();
        changes.replace(&held.account, Account { set_back: true, ..held.account.record.clone() });
        let news = if held.account.must_rekey { News::RestoredBeforeRekey } else { News::Restored };
        self.tell(&mut changes, profile, news);
        changes.commit().await
    }

    /// A change that leaves the revision as it is.
    async fn amend(&self, held: &mut Held, after: Account, record: Record) -> Result<(), Refusal> {
        let mut changes = self.table.transaction();
        let after = changes.replace(&held.account, after);
        self.audit_and_commit(changes.urgent(), record.account(after.id)).await?;
        held.account = after;
        Ok(())
    }

    /// Removes every record of an account. The store then destroys their traces.
    pub async fn erase(&self, held: Held, profile: &Profile, actor: Actor) -> Result<(), Refusal> {
        let account = &held.account;
        let record = actor.record(Event::Erase).account(account.id).count(account.entries as usize);
        let record = record.revision(account.revision + 1);
        self.audit_then(record, self.remove_account(held, profile)).await
    }

    async fn remove_account(&self, mut held: Held, profile: &Profile) -> Result<(), StoreError> {
        let mut account = held.account.record.clone();
        let mut changes = self.table.transaction();
        self.erase_invitations(&mut changes, profile).await?;
        self.erase_window(&mut changes, &mut held).await?;
        self.cancel_key_replacement(&mut changes, &mut account);
        self.remove_all_entries(&mut changes, &mut account);
        changes.remove_version(&held.account).remove_any(self.profile_key(account.id));
        changes.remove_any(self.number_key(&profile.phone));
        changes.remove_any(self.table.key::<PendingPurge>(&account.id.0));
        self.withdraw_texts(&mut changes, &profile.phone);
        self.withdraw_mail(&mut changes, profile);
        self.tell(&mut changes, profile, News::Erased);
        self.commit_and_notify(changes.urgent().erasing()).await
    }

    /// Erases the accounts whose grace period is over.
    pub(super) async fn erase_due(&self) -> Result<(), Refusal> {
        let mut pending = self.table.pages::<PendingPurge>();
        while let Some(page) = pending.next().await? {
            for purge in page.iter().filter(|purge| purge.erase_at <= self.now()) {
                let held = self.hold_by_id(purge.id).await;
                // Held, the account has the last word: the purge may just have been cancelled.
                if let Ok(Some((held, profile))) = held.map_err(Refusal::from)
                    && held.account.erase_at.is_some_and(|moment| moment <= self.now())
                {
                    self.erase(held, &profile, Actor::Daemon).await?;
                }
            }
        }
        Ok(())
    }

    /// Keeps `last_seen` right to within a day. No request waits for this write.
    pub(super) fn note_activity(self: &Arc<Self>, account: &Stored<Account>) {
        let now = self.clock.wall().as_secs();
        let is_stale = move |account: &Account| account.last_seen.abs_diff(now) > DAY_SECONDS;
        if !is_stale(account) {
            return;
        }
        let (service, key) = (self.clone(), account.key);
        self.background.spawn(async move {
            if let Some(held) = service.hold(key).await?.filter(|held| is_stale(&held.account)) {
                let mut changes = service.table.transaction();
                changes.replace(
                    &held.account,
                    Account { last_seen: now, ..held.account.record.clone() },
                );
                changes.commit().await?;
            }
            Ok::<_, StoreError>(())
        });
    }
}
