//! Changing the number, the question or the recovery key.

use apgs_protocol::message::ChangeProfile;
use apgs_protocol::problem::Code;

use super::authenticate::Session;
use super::registration::check_recovery;
use super::{Refusal, Service};
use crate::audit::{Event, Record};
use crate::table::{Account, News, Number};

impl Service {
    pub(super) async fn change_profile(
        &self,
        session: &mut Session,
        change: ChangeProfile,
    ) -> Result<u64, Refusal> {
        let ChangeProfile { revision: read, verification, question, recovery } = change;
        if verification.is_none() && question.is_none() && recovery.is_none() {
            return Err(Refusal::new(Code::Invalid, "Name something to change."));
        }
        let answer = match question {
            Some(question) => Some(self.hashers.reserve()?.hash_new(question).await?),
            None => None,
        };

        let held = self.resume(session, Some(read)).await?;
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
            let code = self.confirmed_code(&verification).await?;
            changes.remove(&code).delete(self.number_key(&profile.phone));
            changes.create(self.number_key(&code.phone), &Number { id: session.id });
            self.tell(&mut changes, &code.phone, News::ProfileChanged);
            profile.phone = code.record.phone;
        }

        let revision = held.account.revision + 1;
        changes.put(self.profile_key(session.id), &profile);
        changes.replace(&held.account, Account { revision, ..held.account.record.clone() });
        self.commit(&changes, Record { event, ..session.record().revision(revision) }).await?;
        Ok(revision)
    }
}
