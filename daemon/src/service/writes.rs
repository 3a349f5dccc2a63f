//! Writing with a card. A write is admitted on its head alone; only then is its body read.

use std::sync::Arc;

use apgs_protocol::auth::Operation;
use apgs_protocol::bytes::Blob;
use apgs_protocol::message::{Freeze, Rekey, Update};
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;

use super::accounts::Held;
use super::authenticate::{Session, key_suspended};
use super::lifecycle::Transition;
use super::registration::{check_keys, check_recovery};
use super::{CardRequest, Refusal, Service};
use crate::json;
use crate::table::{Account, Guesses, News, PendingPurge, Profile};

impl Service {
    /// Checks the passphrase and the signatures, and lets go of the account again, so that a
    /// slow upload holds nobody up.
    pub async fn admit_write(self: &Arc<Self>, request: &CardRequest) -> Result<Session, Refusal> {
        let (session, held) = self.authenticate(request).await?;
        let needs_recovery_key = session.binding.operation() == Operation::Profile
            || request.recovery_signature.is_some();
        let allowed = if !request.credentials.is_signed_by(&held.account.write_key) {
            Err(Refusal::new(Code::BadSignature, "Sign it with the key from S and P."))
        } else if needs_recovery_key && session.recovery_key.is_none() {
            Err(if held.account.key_suspended { key_suspended() } else { recovery_key_needed() })
        } else {
            session.ensure_not_frozen(&held.account)
        };
        allowed.map_err(|refusal| self.refuse_session(&session, refusal))?;
        Ok(session)
    }

    /// Carries out an admitted write, or refuses it if its body did not arrive.
    pub async fn write(
        &self,
        mut session: Session,
        body: Result<&[u8], Refusal>,
    ) -> Result<Blob, Refusal> {
        match async { self.apply(&mut session, body?).await }.await {
            Ok(revision) => {
                session.revision = revision;
                Ok(session.seal(None, Done {}))
            }
            Err(refusal) => Err(self.refuse_session(&session, refusal)),
        }
    }

    /// Returns the new revision.
    async fn apply(&self, session: &mut Session, body: &[u8]) -> Result<u64, Refusal> {
        session.ensure_covers(body)?;
        let depth = self.config.limits.json_depth.get();
        match session.binding.operation() {
            Operation::Update => self.update(session, json::parse(body, depth)?).await,
            Operation::Rekey => self.rekey(session, json::parse(body, depth)?).await,
            Operation::Profile => self.change_profile(session, json::parse(body, depth)?).await,
            Operation::Freeze => self.freeze(session, json::parse(body, depth)?).await,
            _ => Err(Refusal::new(Code::NotFound, "This operation is not a write.")),
        }
    }

    /// Holds the account again, and checks that nothing has undone the admission or moved the
    /// revision that the client read.
    pub(super) async fn resume(
        &self,
        session: &mut Session,
        read: Option<u64>,
    ) -> Result<Held, Refusal> {
        let conflict = || Refusal::new(Code::Conflict, "Read it again, and repeat the change.");
        let held = self.hold(self.account_key(session.binding.card_id())).await?;
        let is_same = |held: &Held| {
            held.account.id == session.id && held.account.verifier == session.verifier
        };
        let held = held.filter(is_same).ok_or_else(conflict)?;
        session.revision = held.account.revision;
        session.ensure_not_frozen(&held.account)?;
        if read.is_some_and(|read| read != held.account.revision) {
            return Err(conflict());
        }
        if let Some(generation) = session.recovery_key
            && generation != self.profile(session.id).await?.recovery.key.generation
        {
            return Err(recovery_key_needed());
        }
        Ok(held)
    }

    async fn update(&self, session: &mut Session, update: Update) -> Result<u64, Refusal> {
        let held = self.resume(session, Some(update.revision)).await?;
        let (before, count) = (&held.account, update.put.len() + update.remove.len());
        let revision = before.revision + 1;
        let mut account = Account { revision, ..before.record.clone() };
        let mut changes = self.table.transaction();
        self.change_entries(&mut changes, &mut account, &update.remove, update.put).await?;

        // An account over a limit that was lowered later may still shrink.
        let (most, largest) = (self.config.accounts.max_entries.0, self.config.accounts.max_size.0);
        if account.entries > most.max(before.entries) || account.size > largest.max(before.size) {
            let detail = format!("It may hold {most} entries and {largest} bytes. Remove some.");
            return Err(Refusal::new(Code::AccountFull, detail));
        }
        changes.replace(before, account);
        self.commit(&changes, session.record().revision(revision).count(count)).await?;
        Ok(revision)
    }

    async fn rekey(&self, session: &mut Session, rekey: Rekey) -> Result<u64, Refusal> {
        let Rekey { revision: read, keys, recovery, entries } = rekey;
        check_keys(&keys)?;
        let held = self.resume(session, Some(read)).await?;
        let (before, profile) = (&held.account, self.profile(session.id).await?);
        check_recovery(&recovery, profile.recovery.key.generation)?;
        if recovery.key.public_key != profile.recovery.key.public_key {
            return Err(Refusal::new(Code::Invalid, "Re-keying keeps the recovery key."));
        }
        if entries.len() != before.entries as usize {
            let detail = format!("Re-keying must carry all {} entries.", before.entries);
            return Err(Refusal::new(Code::Invalid, detail));
        }

        let (revision, count) = (before.revision + 1, entries.len());
        let mut account = Account {
            identifier: keys.identifier,
            verifier: keys.verifier,
            write_key: keys.write_key,
            revision,
            guesses: Guesses::default(),
            signed_guesses: Guesses::default(),
            // Only a request signed by the recovery key gets here on a frozen account.
            frozen: false,
            erase_at: None,
            ..before.record.clone()
        };
        let mut changes = self.table.transaction();
        self.remove_all_entries(&mut changes, &mut account);
        self.change_entries(&mut changes, &mut account, &[], entries).await?;
        // Kept passwords take more room than derived ones, so this limit is a looser one.
        if account.size > before.size.max(self.config.accounts.max_size.0) + 512 * count as u64 {
            return Err(Refusal::new(Code::AccountFull, "The entries have grown too much."));
        }

        let key = self.account_key(&keys.card_id);
        if key == before.key {
            changes.replace(before, account);
        } else if self.table.store().get(&key).await?.is_none() {
            changes.remove(before).create(key, &account);
        } else {
            return Err(Refusal::new(Code::CardTaken, "Re-key to a new secret."));
        }
        changes.delete(self.table.key::<PendingPurge>(&session.id.0));
        self.tell(&mut changes, &profile.phone, News::Rekeyed);
        changes.put(self.profile_key(session.id), &Profile { account: key, recovery, ..profile });
        self.commit(&changes, session.record().revision(revision).count(count)).await?;
        Ok(revision)
    }

    async fn freeze(&self, session: &mut Session, freeze: Freeze) -> Result<u64, Refusal> {
        let mut held = self.resume(session, None).await?;
        let stops = freeze.stop_erasure && held.account.erase_at.is_some();
        // Raising the revision for nothing would let a thief hold off the owner's re-keying.
        if held.account.frozen && !stops {
            self.audit.record(session.record())?;
            return Ok(held.account.revision);
        }
        let transition = if stops { Transition::StopErasure } else { Transition::Freeze };
        let profile = self.profile(session.id).await?;
        self.transition(&mut held, &profile, transition, session.actor()).await?;
        Ok(held.account.revision)
    }
}

fn recovery_key_needed() -> Refusal {
    Refusal::new(Code::RecoveryKeyNeeded, "Sign it with the recovery key from the account's kit.")
}
