//! Changing the number, the question or the recovery key.

use apgs_protocol::message::ChangeProfile;
use apgs_protocol::problem::Code;

use super::accounts::Held;
use super::authenticate::Session;
use super::notices::span_in_words;
use super::registration::check_recovery;
use super::{Actor, Refusal, Service};
use crate::audit::{Event, Record};
use crate::phone::PhoneNumber;
use crate::table::{Account, AccountId, News, Number, Profile};

impl Service {
    pub(super) async fn change_profile(
        &self,
        session: &mut Session,
        change: ChangeProfile,
    ) -> Result<(), Refusal> {
        let ChangeProfile { revision: read, verification, question, recovery } = change;
        if verification.is_none() && question.is_none() && recovery.is_none() {
            return Err(Refusal::new(Code::Invalid, "Name something to change."));
        }
        let answer = match question {
            Some(question) => {
                Some(self.hashers.reserve(session.address)?.hash_new(question).await?)
            }
            None => None,
        };

        let held = self.resume(session, Some(read)).await?;
        if verification.is_some() || answer.is_some() {
            self.ensure_key_is_not_provisional(session.id).await?;
        }
        let mut profile = self.profile(session.id).await?;
        let mut changes = self.table.transaction();
        // The old number hears of it too, in case this was not the owner.
        self.tell(&mut changes, &profile.phone, News::ProfileChanged);
        if let Some(answer) = answer {
            profile.answer = answer;
        }
        let event = if recovery.is_some() { Event::ReplaceRecoveryKey } else { Event::Profile };
        if let Some(recovery) = recovery {
            check_recovery(&recovery, profile.recovery.key.generation + 1)?;
            profile.recovery = recovery;
        }
        if let Some(verification) = verification {
            let code = self.confirmed_code_of_free_number(&verification).await?;
            changes.remove(&code).delete(self.number_key(&profile.phone));
            changes.create(self.number_key(&code.phone), &Number { id: session.id });
            self.tell(&mut changes, &code.phone, News::ProfileChanged);
            profile.phone = code.record.phone;
        }

        let revision = held.account.revision + 1;
        let mut account = Account { revision, ..held.account.record.clone() };
        // The key that signed this is not lost.
        self.cancel_key_replacement(&mut changes, &mut account);
        changes.put(self.profile_key(session.id), &profile);
        let account = changes.replace(&held.account, account);
        self.commit(&changes, Record { event, ..session.record().revision(revision) }).await?;
        session.observe(self, &account);
        Ok(())
    }

    /// Frees an account's number for someone else. The account keeps its passwords, gets no more
    /// texts, and can be given a new number by its owner.
    pub async fn release_number(
        &self,
        held: &mut Held,
        profile: &mut Profile,
        actor: Actor,
    ) -> Result<(), Refusal> {
        let revision = held.account.revision + 1;
        let mut account = Account { revision, ..held.account.record.clone() };
        let mut changes = self.table.transaction();
        self.cancel_key_replacement(&mut changes, &mut account);
        self.withdraw_notices(&mut changes, &profile.phone);
        let released = Profile { phone: PhoneNumber::RELEASED, ..profile.clone() };
        changes
            .delete(self.number_key(&profile.phone))
            .put(self.profile_key(profile.id), &released);
        let account = changes.replace(&held.account, account);
        let record = actor.record(Event::ReleaseNumber).account(profile.id).revision(revision);
        self.commit(&changes, record).await?;
        (held.account, *profile) = (account, released);
        Ok(())
    }

    /// A key that has replaced a lost one may be a thief's, until the former key's time is up.
    pub(super) async fn ensure_key_is_not_provisional(&self, id: AccountId) -> Result<(), Refusal> {
        let Some(until) = self.key_provisional_until(id).await? else { return Ok(()) };
        let detail = format!(
            "This recovery key has replaced a lost one. For {} more it can't erase the account at \
             once, or change its number or question.",
            span_in_words(self.until(until).as_secs())
        );
        Err(Refusal::new(Code::Refused, detail))
    }
}
