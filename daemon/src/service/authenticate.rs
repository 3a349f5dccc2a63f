//! The gate that every request made with a card passes.

use std::net::IpAddr;
use std::sync::Arc;

use apgs_protocol::auth::{Binding, Credentials, Operation};
use apgs_protocol::bytes::Blob;
use apgs_protocol::derivation::{SiteRandom, Verifier};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryPublicKey;
use apgs_protocol::reply::{self, Reply, Restoration};
use serde::Serialize;

use super::accounts::Held;
use super::guess_budget::Budget;
use super::{Actor, Refusal, Service};
use crate::audit::{Event, Record};
use crate::table::{Account, AccountId, Profile};

/// The head of a request made with a card.
pub struct CardRequest {
    pub credentials: Credentials,
    pub recovery_signature: Option<Vec<u8>>,
    pub address: IpAddr,
}

/// Proof that a request has passed, and all that answering it takes.
pub struct Session {
    pub(super) binding: Binding,
    pub(super) verifier: Verifier,
    pub(super) id: AccountId,
    pub(super) revision: u64,
    /// The generation of the recovery key that signed the request, if one did.
    pub(super) recovery_key: Option<u32>,
    failures: u32,
    restored: Option<Restoration>,
    address: IpAddr,
}

impl Service {
    /// Checks the challenge, the limits and, behind the guess budget, the passphrase.
    pub(super) async fn authenticate(
        self: &Arc<Self>,
        request: &CardRequest,
    ) -> Result<(Session, Held), Refusal> {
        let binding = request.credentials.binding();
        let challenge = self.check_challenge(binding.challenge())?;
        self.ensure_ready()?;
        let Some(mut held) = self.hold(self.account_key(binding.card_id())).await? else {
            let detail = "Check the server's address. After a re-keying, only the new card works.";
            return Err(Refusal::new(Code::NoAccount, detail));
        };
        // Again, now that any guess ahead of this one is either counted or known not to be.
        self.ensure_ready()?;

        let id = held.account.id;
        // The rare branches are boxed, since this future is copied with every request.
        let recovery_key = match &request.recovery_signature {
            Some(signature) if !held.account.key_suspended => {
                signing_generation(&Box::pin(self.profile(id)).await?, binding, signature)
            }
            _ => None,
        };
        // A thief with the card can use up one quota and one budget, but not the owner's other.
        let budget = if recovery_key.is_some() { Budget::Signed } else { Budget::Plain };
        self.account_limiter.check((id, budget)).map_err(|wait| {
            Refusal::rate_limited("This account is making requests too quickly.", wait)
        })?;

        let record =
            || Actor::Client(request.address).record(event(binding.operation())).account(id);
        let refuse = |refusal| self.refuse(record(), refusal);
        self.spend_challenge(challenge, binding.challenge()).await.map_err(refuse)?;
        self.ensure_unlocked(&held.account, budget).map_err(refuse)?;
        if !request.credentials.proves(&held.account.identifier, &held.account.verifier) {
            return Err(Box::pin(self.count_wrong_guess(held, budget, record())).await);
        }

        let Account { guesses, signed_guesses, .. } = held.account.record;
        let failures = match budget {
            Budget::Plain => guesses.failures,
            Budget::Signed => guesses.failures.saturating_add(signed_guesses.failures),
        };
        if budget.of(&held.account).failures > 0 {
            held = Box::pin(self.reset_guesses(held, budget)).await.map_err(refuse)?;
        }
        self.note_activity(&held.account);
        let session = Session {
            binding: binding.clone(),
            verifier: held.account.verifier.clone(),
            id,
            revision: held.account.revision,
            recovery_key,
            failures,
            restored: held.account.restored,
            address: request.address,
        };
        Ok((session, held))
    }

    /// Records a refusal of an authenticated request, and seals it.
    pub(super) fn refuse_session(&self, session: &Session, refusal: Refusal) -> Refusal {
        let refusal = self.refuse(session.record(), refusal);
        // A failure on our side must look the same whether or not the passphrase was right.
        if refusal.code() == Code::Unavailable {
            return refusal;
        }
        let sealed = session.seal(None, refusal.problem());
        refusal.sealed(sealed)
    }
}

impl Session {
    pub(super) fn actor(&self) -> Actor {
        Actor::Client(self.address)
    }

    pub(super) fn record(&self) -> Record {
        self.actor().record(event(self.binding.operation())).account(self.id)
    }

    pub(super) fn seal(&self, random: Option<&SiteRandom>, result: impl Serialize) -> Blob {
        let Self { revision, failures, restored, .. } = *self;
        let reply = Reply { revision, failures, restored, result };
        reply::seal(&self.verifier, &self.binding, random, &reply)
    }

    /// What a freeze stops. With the recovery key, the steps of a re-keying go through.
    pub(super) fn ensure_not_frozen(&self, account: &Account) -> Result<(), Refusal> {
        let allowed = match self.binding.operation() {
            Operation::Account | Operation::Freeze => true,
            Operation::Export | Operation::Rekey | Operation::Profile => {
                self.recovery_key.is_some()
            }
            _ => false,
        };
        if allowed || !account.frozen {
            return Ok(());
        }
        let detail = match account.erase_at {
            _ if account.key_suspended => return Err(key_suspended()),
            Some(_) => "It is about to be erased. Its recovery key can cancel that and open it.",
            None => "Its recovery key can open it.",
        };
        Err(Refusal::new(Code::Frozen, detail))
    }

    pub(super) fn ensure_covers(&self, body: &[u8]) -> Result<(), Refusal> {
        let mismatch = || Refusal::new(Code::Malformed, "The body does not match its digest.");
        self.binding.covers(body).then_some(()).ok_or_else(mismatch)
    }
}

pub(super) fn key_suspended() -> Refusal {
    let detail = "It was restored from a backup with a recovery key that had been replaced. Only \
                  the operator can open it.";
    Refusal::new(Code::Frozen, detail)
}

/// The generation of the account's recovery key, if it made this signature.
fn signing_generation(profile: &Profile, binding: &Binding, signature: &[u8]) -> Option<u32> {
    let key = RecoveryPublicKey::from_der(&profile.recovery.key.public_key.0).ok()?;
    key.verifies(binding, signature).then_some(profile.recovery.key.generation)
}

pub(super) fn event(operation: Operation) -> Event {
    match operation {
        Operation::Lookup => Event::Lookup,
        Operation::Names => Event::Names,
        Operation::Export => Event::Export,
        Operation::Account => Event::Account,
        Operation::Update => Event::Update,
        Operation::Rekey => Event::Rekey,
        Operation::Profile => Event::Profile,
        Operation::Freeze => Event::Freeze,
        Operation::Recover => Event::Recover,
        Operation::Purge => Event::Purge,
        Operation::Unfreeze => Event::Unfreeze,
        _ => Event::Unknown,
    }
}
