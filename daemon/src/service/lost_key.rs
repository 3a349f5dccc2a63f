//! Replacing a lost recovery key without its signature. A thief with the SIM can pass every check
//! here, so it takes two weeks, is easy to cancel, and leaves the former key a way back.

use std::time::Duration;

use apgs_protocol::extended;
use apgs_protocol::invitation::Purpose;
use apgs_protocol::problem::Code;
use apgs_protocol::undo::ReplaceKey;

use super::accounts::Held;
use super::authenticate::Session;
use super::refusal::whole_seconds;
use super::registration::check_recovery;
use super::{Actor, Refusal, Service};
use crate::audit::{Event, Record};
use crate::clock::millis;
use crate::store::{Key, StoreError};
use crate::table::{
    Account, AccountId, FormerRecoveryKey, News, PendingKey, Profile, Stored, Transaction,
};

const WAIT: Duration = Duration::from_hours(14 * 24);

impl Service {
    pub(super) async fn start_key_replacement(
        &self,
        session: &mut Session,
        ReplaceKey { revision: read, verification, question, recovery }: ReplaceKey,
    ) -> Result<(), Refusal> {
        // Whatever can be refused without the answer is, so that it costs no try.
        drop(self.resume(session, Some(read)).await?);
        let profile = self.profile(session.id).await?;
        check_recovery(&recovery, profile.recovery.key.generation + 1)?;
        let proof = self.number_proof(&verification, Purpose::LostKey, Some(session.id)).await?;
        if *proof.phone() != profile.phone {
            return Err(self.unverified());
        }
        let place = self.hashers.reserve(session.address)?;
        self.take_try_of(&profile, session.address).await?;
        if !place.matches(question, Some(&profile.answer)).await? {
            let detail = "The question or its answer is wrong. A number has five tries a day.";
            return Err(Refusal::new(Code::Refused, detail));
        }

        // Any change to the profile meanwhile has moved the revision.
        let held = self.resume(session, Some(read)).await?;
        let (id, replace_at) = (session.id, self.now() + millis(WAIT));
        let account = Account {
            revision: read + 1,
            key_replaced_at: Some(replace_at),
            ..held.account.record.clone()
        };
        let mut changes = self.table.transaction();
        changes.put(
            self.pending_key_key(id),
            &PendingKey { id, replace_at, recovery, cleared: false },
        );
        let account = changes.replace(&held.account, account);
        self.tell(&mut changes, &profile, News::KeyReportedLost);
        let record = proof.use_up(&mut changes, session.record());
        self.audit_and_commit(&changes, record.revision(account.revision)).await?;
        session.observe(self, &account);
        Ok(())
    }

    /// Adds the end of any pending replacement to a change of `account`.
    pub(super) fn cancel_key_replacement(
        &self,
        changes: &mut Transaction<'_>,
        account: &mut Account,
    ) {
        if account.key_replaced_at.take().is_some() {
            changes.remove_any(self.pending_key_key(account.id));
        }
    }

    /// The replacement that is pending for an account that is held.
    pub async fn pending_key(
        &self,
        account: &Account,
    ) -> Result<Option<extended::PendingKey>, StoreError> {
        Ok(self.stored_pending_key(account).await?.map(|pending| extended::PendingKey {
            replaced_in: whole_seconds(self.until(pending.replace_at)),
            needs_approval: !pending.cleared,
            public_key: pending.record.recovery.key.public_key,
        }))
    }

    /// Lets a pending replacement go ahead when its wait is over. A text or mail to the owner
    /// does that once it is taken, and so can the operator. Says whether this changed anything.
    pub async fn clear_key_replacement(&self, held: &Held, actor: Actor) -> Result<bool, Refusal> {
        let pending = self.stored_pending_key(&held.account).await?;
        let Some(pending) = pending.filter(|pending| !pending.cleared) else { return Ok(false) };
        let mut changes = self.table.transaction();
        changes.replace(&pending, PendingKey { cleared: true, ..pending.record.clone() });
        self.audit_and_commit(&changes, actor.record(Event::ApproveKey).account(pending.id))
            .await?;
        Ok(true)
    }

    pub(super) async fn note_owner_was_told(&self, id: AccountId) -> Result<(), Refusal> {
        if let Some((held, _)) = self.hold_by_id(id).await? {
            self.clear_key_replacement(&held, Actor::Daemon).await?;
        }
        Ok(())
    }

    /// Replaces the keys whose wait is over.
    pub(super) async fn replace_due_keys(&self) -> Result<(), Refusal> {
        let is_due = |pending: &PendingKey| pending.cleared && pending.replace_at <= self.now();
        let mut pages = self.table.pages::<PendingKey>();
        while let Some(page) = pages.next().await? {
            for listed in page.iter().filter(|pending| is_due(pending)) {
                // Held, the account has the last word: the owner may just have cancelled.
                if let Ok(Some((held, profile))) = self.hold_by_id(listed.id).await
                    && let Some(pending) = self.stored_pending_key(&held.account).await?
                    && is_due(&pending)
                {
                    self.replace_lost_key(&held, profile, pending.record).await?;
                }
            }
        }
        Ok(())
    }

    async fn replace_lost_key(
        &self,
        held: &Held,
        profile: Profile,
        PendingKey { id, recovery, .. }: PendingKey,
    ) -> Result<(), Refusal> {
        let revision = held.account.revision + 1;
        let mut account = Account { revision, ..held.account.record.clone() };
        let mut changes = self.table.transaction();
        self.cancel_key_replacement(&mut changes, &mut account);
        if self.has_window() {
            let stored = self.former_secrets(id).await?;
            let mut former = stored.clone();
            former.recovery_keys.push(FormerRecoveryKey {
                generation: profile.recovery.key.generation,
                replaced_at: self.now(),
                public_key: profile.recovery.key.public_key.clone(),
            });
            self.store_former_secrets(&mut changes, id, &stored, &former).await?;
            self.schedule_expiry(&mut changes, &mut account);
        }
        changes.replace(&held.account, account);
        self.tell(&mut changes, &profile, News::LostKeyReplaced);
        changes.put(self.profile_key(id), &Profile { recovery, ..profile });
        let record = Record::new(Event::ReplaceRecoveryKey).account(id).revision(revision);
        self.audit_and_commit(&changes, record).await
    }

    async fn stored_pending_key(
        &self,
        account: &Account,
    ) -> Result<Option<Stored<PendingKey>>, StoreError> {
        match account.key_replaced_at {
            Some(_) => self.table.get(self.pending_key_key(account.id)).await,
            None => Ok(None),
        }
    }

    fn pending_key_key(&self, id: AccountId) -> Key {
        self.table.key::<PendingKey>(&id.0)
    }
}
