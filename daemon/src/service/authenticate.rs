//! The gate that every request made with a card passes.

use std::net::IpAddr;
use std::sync::Arc;

use apgs_protocol::auth::{Binding, Credentials, Operation};
use apgs_protocol::bytes::Blob;
use apgs_protocol::derivation::{SiteRandom, Verifier, WriteKey};
use apgs_protocol::extended::WithAlerts;
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryPublicKey;
use apgs_protocol::reply::{self, Reply, Restoration};
use serde::Serialize;

use super::accounts::Held;
use super::guess_budget::Budget;
use super::refusal::whole_seconds;
use super::take_back::Claim;
use super::{Actor, Refusal, Service};
use crate::audit::{Event, Record};
use crate::table::{Account, AccountId};

/// The head of a request made with a card.
pub struct CardRequest {
    pub credentials: Credentials,
    pub recovery_signature: Option<Vec<u8>>,
    pub address: IpAddr,
}

/// Whose share of the memory for large transfers a request takes. An owner who signs with a
/// recovery key has another share than a thief with the same card.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Requester(AccountId, Signer);

/// Which recovery key signed a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Signer {
    None,
    CurrentKey,
    /// One that was reported lost, with its generation.
    FormerKey(u32),
}

/// A sealed reply, and whom it is for.
pub struct Sealed {
    pub reply: Blob,
    pub requester: Requester,
}

impl Requester {
    pub fn unsigned(id: AccountId) -> Self {
        Self(id, Signer::None)
    }
}

/// Proof that a request has passed, and all that answering it takes.
pub struct Session {
    pub(super) binding: Binding,
    pub(super) verifier: Verifier,
    pub(super) id: AccountId,
    pub(super) write_key: WriteKey,
    /// The generation of the recovery key that signed the request, if one did.
    pub(super) recovery_key: Option<u32>,
    pub(super) address: IpAddr,
    signer: Signer,
    revision: u64,
    failures: u32,
    restored: Option<Restoration>,
    key_replaced_in: Option<u64>,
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
        // The rare branches are boxed, since this future is copied with every request.
        let (mut held, recovery_key, signer, budget, claimed) = if takes_back(binding.operation()) {
            let Claim { held, generation, signer, budget, keys } =
                Box::pin(self.claim(request)).await?;
            (held, Some(generation), signer, budget, Some(keys))
        } else {
            let held = self.hold(self.account_key(binding.card_id())).await?;
            let held = held.ok_or_else(no_account)?;
            let generation = match &request.recovery_signature {
                Some(signature) => {
                    Box::pin(self.signing_generation(&held.account, binding, signature)).await?
                }
                None => None,
            };
            // A thief with the card can use up one quota and one budget, but not the owner's other.
            match generation {
                Some(_) => (held, generation, Signer::CurrentKey, Budget::Signed, None),
                None => (held, None, Signer::None, Budget::Plain, None),
            }
        };
        // Again, now that any guess ahead of this one is either counted or known not to be.
        self.ensure_ready()?;

        let id = held.account.id;
        if let Err(wait) = self.account_limiter.check((id, budget)) {
            // Guesses without pause use the quota up too. The lock is what the owner must hear of.
            self.ensure_unlocked(&held.account, budget)?;
            return Err(Refusal::rate_limited(
                "This account is making requests too quickly.",
                wait,
            ));
        }

        let record =
            || Actor::Client(request.address).record(event(binding.operation())).account(id);
        let refuse = |refusal| self.refuse(record(), refusal);
        self.spend_challenge(challenge, binding.challenge()).await.map_err(refuse)?;
        self.ensure_unlocked(&held.account, budget).map_err(refuse)?;
        let Account { identifier, verifier, write_key, .. } = &held.account.record;
        let proves = |identifier, verifier| request.credentials.proves(identifier, verifier);
        let proved = match &claimed {
            None => proves(identifier, verifier).then(|| (verifier.clone(), *write_key)),
            // A thief's re-key can repeat N and V with another write key, so the signature chooses.
            Some(keys) => (keys.iter().filter(|keys| proves(&keys.0, &keys.1)))
                .max_by_key(|keys| request.credentials.is_signed_by(&keys.2))
                .map(|(_, verifier, write_key)| (verifier.clone(), *write_key)),
        };
        let Some((verifier, write_key)) = proved else {
            return Err(Box::pin(self.count_wrong_guess(held, budget, record())).await);
        };

        let own_failures = budget.of(&held.account).failures;
        let failures = match budget {
            Budget::Signed => own_failures.saturating_add(held.account.guesses.failures),
            Budget::Plain | Budget::TakeBack { .. } => own_failures,
        };
        if own_failures > 0 {
            held = Box::pin(self.reset_guesses(held, budget)).await.map_err(refuse)?;
        }
        self.note_activity(&held.account);
        let mut session = Session {
            binding: binding.clone(),
            verifier,
            write_key,
            id,
            recovery_key,
            signer,
            address: request.address,
            revision: 0,
            failures,
            restored: held.account.restored,
            key_replaced_in: None,
        };
        session.observe(self, &held.account);
        Ok((session, held))
    }

    /// The generation of the account's recovery key, if it made this signature and counts.
    async fn signing_generation(
        &self,
        account: &Account,
        binding: &Binding,
        signature: &[u8],
    ) -> Result<Option<u32>, Refusal> {
        if account.ignores_current_key() {
            return Ok(None);
        }
        let key = self.profile(account.id).await?.recovery.key;
        Ok(is_signed_with(&key.public_key, binding, signature).then_some(key.generation))
    }

    /// Records a refusal of an authenticated request, and seals it.
    pub(super) fn refuse_session(&self, session: &Session, refusal: Refusal) -> Refusal {
        let refusal = self.refuse(session.record(), refusal);
        // A failure on our side must look the same whether or not the passphrase was right.
        if refusal.code() == Code::Unavailable {
            return refusal;
        }
        let sealed = session.seal(None, refusal.problem()).reply;
        refusal.sealed(sealed)
    }
}

impl Session {
    /// Takes from the account what every reply tells of it.
    pub(super) fn observe(&mut self, service: &Service, account: &Account) {
        self.revision = account.revision;
        self.key_replaced_in = account.key_replaced_at.map(|at| whole_seconds(service.until(at)));
    }

    pub fn requester(&self) -> Requester {
        Requester(self.id, self.signer)
    }

    pub(super) fn actor(&self) -> Actor {
        Actor::Client(self.address)
    }

    pub(super) fn record(&self) -> Record {
        self.actor().record(event(self.binding.operation())).account(self.id)
    }

    pub(super) fn seal(&self, random: Option<&SiteRandom>, result: impl Serialize) -> Sealed {
        let Self { revision, failures, restored, key_replaced_in, .. } = *self;
        let result = WithAlerts { key_replaced_in, result };
        let reply = Reply { revision, failures, restored, result };
        let reply = reply::seal(&self.verifier, &self.binding, random, &reply);
        Sealed { reply, requester: self.requester() }
    }

    /// With the recovery key, the steps of a re-keying go through a freeze.
    pub(super) fn passes_freeze(&self) -> bool {
        match self.binding.operation() {
            Operation::Account | Operation::Freeze => true,
            Operation::Export
            | Operation::Rekey
            | Operation::Profile
            | Operation::ReadToTakeBack
            | Operation::TakeBack => self.recovery_key.is_some(),
            _ => false,
        }
    }

    pub(super) fn ensure_covers(&self, body: &[u8]) -> Result<(), Refusal> {
        let mismatch = || Refusal::new(Code::Malformed, "The body does not match its digest.");
        self.binding.covers(body).then_some(()).ok_or_else(mismatch)
    }
}

pub(super) fn takes_back(operation: Operation) -> bool {
    matches!(operation, Operation::ReadToTakeBack | Operation::TakeBack)
}

pub(super) fn is_signed_with(public_key: &Blob, binding: &Binding, signature: &[u8]) -> bool {
    RecoveryPublicKey::from_der(&public_key.0).is_ok_and(|key| key.verifies(binding, signature))
}

pub(super) fn conflict() -> Refusal {
    Refusal::new(Code::Conflict, "Read it again, and repeat the change.")
}

fn no_account() -> Refusal {
    let detail = "Check the server's address. After a re-keying, only the new card works.";
    Refusal::new(Code::NoAccount, detail)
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
        Operation::History => Event::History,
        Operation::ReadToTakeBack => Event::ReadToTakeBack,
        Operation::TakeBack => Event::TakeBack,
        Operation::ReplaceKey => Event::ReportKeyLost,
        _ => Event::Unknown,
    }
}
