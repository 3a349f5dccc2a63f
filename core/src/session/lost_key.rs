//! Replacing a recovery key that is lost, which the server does only after a wait.

use apgs_protocol::auth::Operation;
use apgs_protocol::message::{ChosenQuestion, Verification};
use apgs_protocol::recovery::{RecoveryKey, RecoveryPublicKey};
use apgs_protocol::reply::Done;
use apgs_protocol::undo::ReplaceKey;

use super::Session;
use crate::error::Error;
use crate::kit::Kit;

impl Session {
    /// Writes a new recovery key to `kit`, and has it replace the lost one after the server's
    /// wait. Returns the seconds that are left of that. A rerun with the same kit resumes.
    ///
    /// `holder` is a session or a type that wraps one. `prove` gets it and the account's number.
    /// It gives a confirmed verification of that number, and the question with its answer.
    pub fn replace_lost_key<H: AsMut<Self>, E: From<Error>>(
        holder: &mut H,
        kit: &dyn Kit,
        prove: impl FnOnce(&H, &str) -> Result<(Verification, ChosenQuestion), E>,
    ) -> Result<u64, E> {
        let session = holder.as_mut();
        let _lock = session.store.lock_keys().map_err(Error::from)?;
        let begun =
            kit.own_key(session.store.settings().map_err(Error::from)?.next_key.as_ref())?;
        let details = session.details()?;
        details.safeguards.ok_or(Error::NoUndoWindow)?;
        if let Some(key) = &begun
            && let Some(left) = session.wait_left_for(key)?
        {
            return Ok(left);
        }
        if details.state.frozen {
            // Have the server refuse now, before a code is texted.
            session.survey_names()?;
        }
        let (verification, question) = prove(holder, &details.state.phone)?;
        let session = holder.as_mut();
        let key = match begun {
            Some(key) => key,
            None => {
                kit.new_key(|new| session.remember(|settings| settings.next_key = Some(new)))?
            }
        };
        Ok(session.retrying(|session| {
            if let Some(left) = session.wait_left_for(&key)? {
                return Ok(left);
            }
            let generation = session.account()?.recovery_key.generation.saturating_add(1);
            let request = ReplaceKey {
                revision: session.revision_read(),
                verification: verification.clone(),
                question: question.clone(),
                recovery: key.public().enrol(&session.identity, session.passphrase()?, generation),
            };
            // This is no news to whoever is starting it.
            session.replacement_told = true;
            let Done {} = session.call(Operation::ReplaceKey, &request)?;
            session.wait_left_for(&key)?.ok_or_else(|| Error::misbehaving("it lost the new key"))
        })?)
    }

    /// The seconds until `key` is the account's, if it is that already or is waiting to be.
    fn wait_left_for(&mut self, key: &RecoveryKey) -> Result<Option<u64>, Error> {
        let details = self.details()?;
        let is_it =
            |der: &[u8]| RecoveryPublicKey::from_der(der).is_ok_and(|it| it == key.public());
        if is_it(&details.state.recovery_key.public_key.0) {
            return Ok(Some(0));
        }
        let pending = details.safeguards.and_then(|safeguards| safeguards.pending_key);
        Ok(pending.filter(|pending| is_it(&pending.public_key.0)).map(|it| it.replaced_in))
    }
}
