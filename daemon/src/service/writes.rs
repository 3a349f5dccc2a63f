//! Writing with a card. A write is admitted on its head alone; only then is its body read.

use std::sync::Arc;

use apgs_protocol::auth::Operation;
use apgs_protocol::entry::MAX_BLOB_LEN;
use apgs_protocol::extended::{MAX_CHANGED_BLOB_LEN, Update};
use apgs_protocol::message::Freeze;
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;

use super::accounts::Held;
use super::authenticate::{Session, conflict};
use super::entries::{check_blobs, room_for_changes};
use super::lifecycle::Transition;
use super::{CardRequest, Refusal, Sealed, Service, json};
use crate::table::Account;

impl Service {
    /// Checks the passphrase and the signatures, and lets go of the account again, so that a
    /// slow upload holds nobody up.
    pub async fn admit_write(self: &Arc<Self>, request: &CardRequest) -> Result<Session, Refusal> {
        let (session, held) = self.authenticate(request).await?;
        let needs_recovery_key = session.binding.operation() == Operation::Profile
            || request.recovery_signature.is_some();
        let allowed = if !request.credentials.is_signed_by(&session.write_key) {
            Err(Refusal::new(Code::BadSignature, "Sign it with the key from S and P."))
        } else if needs_recovery_key && session.recovery_key.is_none() {
            Err(self.recovery_key_needed(&held.account))
        } else {
            self.ensure_not_frozen(&session, &held.account)
        };
        allowed.map_err(|refusal| self.refuse_session(&session, refusal))?;
        Ok(session)
    }

    /// Carries out an admitted write, or refuses it if its body did not arrive.
    pub async fn write(
        &self,
        mut session: Session,
        body: Result<&[u8], Refusal>,
    ) -> Result<Sealed, Refusal> {
        let outcome = async { self.apply(&mut session, body?).await }.await;
        outcome.map_err(|refusal| self.refuse_session(&session, refusal))
    }

    async fn apply(&self, session: &mut Session, body: &[u8]) -> Result<Sealed, Refusal> {
        session.ensure_covers(body)?;
        let depth = self.config.limits.json_depth.get();
        match session.binding.operation() {
            Operation::Update => self.update(session, json::parse(body, depth)?).await?,
            Operation::Rekey => self.rekey(session, json::parse(body, depth)?).await?,
            Operation::Profile => self.change_profile(session, json::parse(body, depth)?).await?,
            Operation::Freeze => self.freeze(session, json::parse(body, depth)?).await?,
            Operation::TakeBack => self.take_back(session, json::parse(body, depth)?).await?,
            Operation::ReplaceKey => {
                self.start_key_replacement(session, json::parse(body, depth)?).await?
            }
            Operation::ReadToTakeBack => {
                let page = self.read_to_take_back(session, json::parse(body, depth)?).await?;
                return Ok(session.seal(None, page));
            }
            _ => return Err(Refusal::new(Code::NotFound, "This operation is not a write.")),
        }
        Ok(session.seal(None, Done {}))
    }

    /// Holds the account again, and checks that nothing has undone the admission or moved the
    /// revision that the client read.
    pub(super) async fn resume(
        &self,
        session: &mut Session,
        read: Option<u64>,
    ) -> Result<Held, Refusal> {
        let held = self.hold(self.account_key(session.binding.card_id())).await?;
        let is_same = |held: &Held| {
            held.account.id == session.id && held.account.verifier == session.verifier
        };
        let held = held.filter(is_same).ok_or_else(conflict)?;
        session.observe(self, &held.account);
        self.ensure_not_frozen(session, &held.account)?;
        if read.is_some_and(|read| read != held.account.revision) {
            return Err(conflict());
        }
        if let Some(generation) = session.recovery_key
            && (held.account.ignores_current_key()
                || generation != self.profile(session.id).await?.recovery.key.generation)
        {
            return Err(self.recovery_key_needed(&held.account));
        }
        Ok(held)
    }

    async fn update(&self, session: &mut Session, update: Update) -> Result<(), Refusal> {
        let Update { revision: read, put, remove, remove_damaged } = update;
        let held = self.resume(session, Some(read)).await?;
        let count = put.len() + remove.len() + remove_damaged.len();
        let mut account = Account { revision: read + 1, ..held.account.record.clone() };
        let mut changes = self.table.transaction();
        if !remove_damaged.is_empty() {
            self.remove_damaged_sites(&mut changes, &mut account, remove_damaged).await?;
        }
        let as_new = check_blobs(&put, MAX_BLOB_LEN);
        let as_changed = check_blobs(&put, MAX_CHANGED_BLOB_LEN);
        let changed = self.change_entries(&mut changes, &mut account, &remove, put).await?;
        if changed.replaced.is_empty() { as_new } else { as_changed }?;
        self.ensure_account_holds(&held.account, &account)?;
        account.window.most_entries = account.window.most_entries.max(held.account.entries);
        self.keep_replaced(&mut changes, &mut account, changed);
        self.ensure_window_holds(&held.account.window, &account.window)?;

        let account = changes.replace(&held.account, account);
        self.audit_and_commit(&changes, session.record().revision(account.revision).count(count))
            .await?;
        session.observe(self, &account);
        Ok(())
    }

    fn ensure_account_holds(&self, before: &Account, after: &Account) -> Result<(), Refusal> {
        let (most, largest) = (self.config.accounts.max_entries.0, self.config.accounts.max_size.0);
        let size_limit = match after.entries > before.entries {
            true => largest,
            false => before.size_limit.max(largest + room_for_changes(after.entries)),
        };
        // An account over a limit that was lowered later may still shrink.
        if after.entries > most.max(before.entries) || after.size > size_limit.max(before.size) {
            let detail = format!("It may hold {most} entries and {largest} bytes. Remove some.");
            return Err(Refusal::new(Code::AccountFull, detail));
        }
        Ok(())
    }

    async fn freeze(&self, session: &mut Session, freeze: Freeze) -> Result<(), Refusal> {
        let mut held = self.resume(session, None).await?;
        let stops = freeze.stop_erasure && held.account.erase_at.is_some();
        // Raising the revision for nothing would let a thief hold off the owner's re-keying.
        if held.account.frozen && !stops {
            return Ok(self.audit.record(session.record())?);
        }
        let transition = if stops { Transition::StopErasure } else { Transition::Freeze };
        let profile = self.profile(session.id).await?;
        self.transition(&mut held, &profile, transition, session.actor()).await?;
        session.observe(self, &held.account);
        Ok(())
    }

    fn recovery_key_needed(&self, account: &Account) -> Refusal {
        if account.ignores_current_key() {
            return self.frozen(account);
        }
        let detail = "Sign it with the recovery key from the account's kit.";
        Refusal::new(Code::RecoveryKeyNeeded, detail)
    }
}
