//! Changing the number, the e-mail address, the question or the recovery key.

use apgs_protocol::extended::ChangeProfile;
use apgs_protocol::invitation::Purpose;
use apgs_protocol::problem::Code;

use super::accounts::Held;
use super::authenticate::Session;
use super::notices::span_in_words;
use super::registration::check_recovery;
use super::tally::{Limit, Scope};
use super::{Actor, Refusal, Service};
use crate::audit::{Event, Record};
use crate::email_address::EmailAddress;
use crate::phone::PhoneNumber;
use crate::table::{Account, AccountId, News, Number, Profile};

/// Each change mails an address of the owner's choosing, which may be a stranger's.
const EMAIL_CHANGES_PER_DAY: u32 = 5;

impl Service {
    pub(super) async fn change_profile(
        &self,
        session: &mut Session,
        change: ChangeProfile,
    ) -> Result<(), Refusal> {
        let ChangeProfile { revision: read, verification, question, recovery, email } = change;
        let changes_more = verification.is_some() || question.is_some() || recovery.is_some();
        if !changes_more && email.is_none() {
            return Err(Refusal::new(Code::Invalid, "Name something to change."));
        }
        let email = email.map(|typed| self.new_email(&typed)).transpose()?;
        let answer = match question {
            Some(question) => {
                Some(self.hashers.reserve(session.address)?.hash_new(question).await?)
            }
            None => None,
        };
        if let Some(Some(_)) = email {
            let reached = "The account's e-mail address has been changed too often today.";
            let limit = Limit::named(&session.id.0, EMAIL_CHANGES_PER_DAY, reached);
            self.take(Scope::EmailChanges, &[limit]).await?;
        }

        let held = self.resume(session, Some(read)).await?;
        if verification.is_some() || answer.is_some() || email.is_some() {
            self.ensure_key_is_not_provisional(session.id).await?;
        }
        let before = self.profile(session.id).await?;
        let (mut profile, mut changes) = (before.clone(), self.table.transaction());
        if let Some(answer) = answer {
            profile.answer = answer;
        }
        let event = if recovery.is_some() { Event::ReplaceRecoveryKey } else { Event::Profile };
        let mut record = Record { event, ..session.record() };
        if let Some(recovery) = recovery {
            check_recovery(&recovery, profile.recovery.key.generation + 1)?;
            profile.recovery = recovery;
        }
        if let Some(verification) = verification {
            let owner = Some(session.id);
            let proof = self.proof_of_free_number(&verification, Purpose::NewNumber, owner).await?;
            record = proof.use_up(&mut changes, record);
            profile.phone = proof.phone().clone();
            changes.remove_any(self.number_key(&before.phone));
            changes.create(self.number_key(&profile.phone), &Number { id: session.id });
        }
        let news = [
            changes_more.then_some(News::ProfileChanged),
            email.is_some().then_some(News::EmailChanged),
        ];
        if let Some(email) = email {
            profile.email = email;
        }
        for news in news.into_iter().flatten() {
            self.tell(&mut changes, &profile, news);
            // The old number and address hear of it too, in case this was not the owner.
            self.tell(&mut changes, &before, news);
        }

        let revision = held.account.revision + 1;
        let mut account = Account { revision, ..held.account.record.clone() };
        // The key that signed this is not lost.
        self.cancel_key_replacement(&mut changes, &mut account);
        changes.put(self.profile_key(session.id), &profile);
        let account = changes.replace(&held.account, account);
        self.audit_and_commit(&changes, record.revision(revision)).await?;
        session.observe(self, &account);
        Ok(())
    }

    /// The address that a request names; none if it is empty.
    fn new_email(&self, typed: &str) -> Result<Option<EmailAddress>, Refusal> {
        let invalid = |detail| Refusal::new(Code::Invalid, detail);
        match typed {
            "" => Ok(None),
            _ if self.mailer.is_none() => {
                Err(invalid("This server sends no mail. Ask its operator to set that up."))
            }
            _ => EmailAddress::parse(typed)
                .map(Some)
                .map_err(|_| invalid("Give one e-mail address alone, such as me@example.com.")),
        }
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
        self.withdraw_texts(&mut changes, &profile.phone);
        let released = Profile { phone: PhoneNumber::RELEASED, ..profile.clone() };
        changes
            .remove_any(self.number_key(&profile.phone))
            .put(self.profile_key(profile.id), &released);
        let account = changes.replace(&held.account, account);
        let record = actor.record(Event::ReleaseNumber).account(profile.id).revision(revision);
        self.audit_and_commit(&changes, record).await?;
        (held.account, *profile) = (account, released);
        Ok(())
    }

    /// A key that has replaced a lost one may be a thief's, until the former key's time is up.
    pub(super) async fn ensure_key_is_not_provisional(&self, id: AccountId) -> Result<(), Refusal> {
        let Some(until) = self.key_provisional_until(id).await? else { return Ok(()) };
        let detail = format!(
            "This recovery key has replaced a lost one. For {} more it can't erase the account at \
             once, or change its number, address or question.",
            span_in_words(self.until(until).as_secs())
        );
        Err(Refusal::new(Code::Refused, detail))
    }
}
