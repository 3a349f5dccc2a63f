//! What can be done with no card: by the number and its answer, or by the recovery key.
//!
//! A number with no account gets the same replies, limits and work as one with a wrong answer.

use std::net::IpAddr;
use std::time::Duration;

use apgs_protocol::auth::{Binding, Operation};
use apgs_protocol::message::{ChosenQuestion, Purge, Purged, Recover, Unfreeze, Unfrozen};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::{Envelope, RecoveryPublicKey};
use tokio::time::Instant;

use super::accounts::Held;
use super::authenticate::event;
use super::lifecycle::Transition;
use super::tally::{Limit, Scope};
use super::{Actor, Refusal, Service};
use crate::audit::Event;
use crate::phone::PhoneNumber;
use crate::table::{Account, AccountId, News, Profile};

const TRIES_PER_DAY: u32 = 5;

/// No refusal comes sooner, which hides whether the number's records were there to be read.
const REFUSAL_TIME: Duration = Duration::from_millis(100);

/// What an emergency request has besides its body's fields.
pub struct EmergencyRequest {
    pub binding: Binding,
    pub recovery_signature: Option<Vec<u8>>,
    pub address: IpAddr,
}

/// What the caller must show.
enum Proof {
    Answer(ChosenQuestion),
    Key,
    Both(ChosenQuestion),
}

impl Service {
    pub async fn recover(
        &self,
        request: &EmergencyRequest,
        body: Recover,
    ) -> Result<Envelope, Refusal> {
        let (_held, profile) =
            self.identify(request, &body.phone, Proof::Answer(body.question)).await?;
        let mut changes = self.table.transaction();
        self.tell(&mut changes, &profile, News::Recovered);
        let record = Actor::Client(request.address).record(Event::Recover).account(profile.id);
        self.audit_and_commit(changes.urgent(), record).await?;
        Ok(profile.recovery.envelope)
    }

    pub async fn purge(&self, request: &EmergencyRequest, body: Purge) -> Result<Purged, Refusal> {
        let proof =
            if body.at_once { Proof::Both(body.question) } else { Proof::Answer(body.question) };
        let (mut held, profile) = self.identify(request, &body.phone, proof).await?;
        let actor = Actor::Client(request.address);
        if body.at_once {
            let record = actor.record(Event::Purge).account(profile.id);
            let allowed = self.ensure_key_is_not_provisional(profile.id).await;
            allowed.map_err(|refusal| self.refuse(record, refusal))?;
        }
        if body.at_once || self.config.accounts.purge_grace.0.is_zero() {
            self.erase(held, &profile, actor).await?;
            return Ok(Purged { erased_in: 0 });
        }
        self.transition(&mut held, &profile, Transition::Purge, actor).await?;
        Ok(Purged { erased_in: self.erased_in(&held.account).unwrap_or_default() })
    }

    pub async fn unfreeze(
        &self,
        request: &EmergencyRequest,
        body: Unfreeze,
    ) -> Result<Unfrozen, Refusal> {
        let (mut held, profile) = self.identify(request, &body.phone, Proof::Key).await?;
        let (was_frozen, purge_cancelled) = (held.account.frozen, held.account.erase_at.is_some());
        let actor = Actor::Client(request.address);
        if held.account.must_rekey {
            if purge_cancelled {
                self.transition(&mut held, &profile, Transition::StopErasure, actor).await?;
            }
            let record = actor.record(Event::Unfreeze).account(profile.id);
            return Err(self.refuse(record, self.frozen(&held.account)));
        }
        self.transition(&mut held, &profile, Transition::Unfreeze, actor).await?;
        Ok(Unfrozen { was_frozen, purge_cancelled })
    }

    async fn identify(
        &self,
        request: &EmergencyRequest,
        phone: &str,
        proof: Proof,
    ) -> Result<(Held, Profile), Refusal> {
        let phone = PhoneNumber::parse(phone, self.config.sms.default_region)?;
        let challenge = self.check_challenge(request.binding.challenge())?;
        self.ensure_ready()?;
        self.spend_challenge(challenge, request.binding.challenge()).await?;

        let earliest_refusal = Instant::now() + REFUSAL_TIME;
        let outcome = self.check(request, &phone, proof).await;
        if outcome.is_err() {
            tokio::time::sleep_until(earliest_refusal).await;
        }
        outcome
    }

    async fn check(
        &self,
        request: &EmergencyRequest,
        phone: &PhoneNumber,
        proof: Proof,
    ) -> Result<(Held, Profile), Refusal> {
        let id = self.id_of_number(phone).await?.unwrap_or_else(|| AccountId(rand::random()));
        let profile =
            self.table.get::<Profile>(self.profile_key(id)).await?.map(|stored| stored.record);
        let is_signed = is_signed(request, profile.as_ref());
        let (question, needs_key) = match proof {
            Proof::Answer(question) => (Some(question), false),
            Proof::Key => (None, true),
            Proof::Both(question) => (Some(question), true),
        };

        let record = |id| {
            Actor::Client(request.address).record(event(request.binding.operation())).account(id)
        };

        // A signature cannot be guessed, so without a question there are no tries to count.
        let mut is_answered = true;
        if let Some(question) = question {
            let place = self.hashers.reserve(request.address)?;
            let has_own_tries = match &profile {
                Some(profile) if is_signed => {
                    let account = self.table.get::<Account>(profile.account).await?;
                    account.is_none_or(|account| !account.ignores_current_key())
                }
                _ => false,
            };
            self.take_try(phone.expose().as_bytes(), request.address, has_own_tries).await?;
            is_answered =
                place.matches(question, profile.as_ref().map(|known| &known.answer)).await?;
            if let Some(known) =
                profile.as_ref().filter(|_| !is_answered || (needs_key && !is_signed))
            {
                self.audit.record(record(known.id).outcome(Code::Refused.name()))?;
            }
        } else if is_signed {
            let too_fast = |wait| Refusal::rate_limited("Slow down.", wait);
            self.account_limiter.check((id, Event::Unfreeze as u8)).map_err(too_fast)?;
        }

        let refused =
            || Refusal::new(Code::Refused, "Check each of them. A number has five tries a day.");
        let checked =
            profile.filter(|_| is_answered && (is_signed || !needs_key)).ok_or_else(refused)?;
        // What was checked must still be the account's, now that it is held.
        let is_unchanged = |(_, now): &(Held, Profile)| {
            now.phone == checked.phone
                && now.answer.hash == checked.answer.hash
                && now.recovery.key.generation == checked.recovery.key.generation
        };
        let (held, profile) =
            self.hold_by_id(checked.id).await?.filter(is_unchanged).ok_or_else(refused)?;
        // The envelope opens with that key, so it stays here too.
        let uses_key = needs_key || request.binding.operation() == Operation::Recover;
        if held.account.ignores_current_key() && uses_key {
            return Err(self.refuse(record(profile.id), self.frozen(&held.account)));
        }
        Ok((held, profile))
    }

    /// Spends one of the tries of an account's number. An account with none has tries of its own.
    pub(super) async fn take_try_of(
        &self,
        profile: &Profile,
        address: IpAddr,
    ) -> Result<(), Refusal> {
        let is_released = profile.phone == PhoneNumber::RELEASED;
        let name = if is_released { &profile.id.0 } else { profile.phone.expose().as_bytes() };
        self.take_try(name, address, false).await
    }

    /// The recovery key has tries of its own, which no stranger can use up.
    async fn take_try(
        &self,
        number: &[u8],
        address: IpAddr,
        is_signed: bool,
    ) -> Result<(), Refusal> {
        if is_signed {
            let limit = Limit::named(
                number,
                TRIES_PER_DAY,
                "This recovery key has had its five tries today.",
            );
            return self.take(Scope::SignedEmergencies, &[limit]).await;
        }
        let for_address = Limit::address(
            address,
            self.config.limits.address_emergencies_per_day.0,
            None,
            "This address has had its tries today. The recovery key gets past that.",
        );
        let for_number = Limit::named(
            number,
            TRIES_PER_DAY,
            "This number has had its five tries today. The recovery key gets past that.",
        );
        self.take(Scope::Emergencies, &for_address.chain([for_number]).collect::<Vec<_>>()).await
    }
}

/// Whether the account's recovery key signed the request. The work depends on the signature's
/// length alone.
fn is_signed(request: &EmergencyRequest, profile: Option<&Profile>) -> bool {
    let Some(signature) = &request.recovery_signature else { return false };
    let real = profile
        .and_then(|profile| RecoveryPublicKey::from_der(&profile.recovery.key.public_key.0).ok())
        .filter(|key| key.length() == signature.len());
    let is_real = real.is_some();
    let key = real.or_else(|| RecoveryPublicKey::stand_in(signature.len()));
    key.is_some_and(|key| key.verifies(&request.binding, signature)) && is_real
}
