//! Taking an account back: with the recovery key, and a card secret and passphrase that were valid
//! together within the undo window. These two routes are the only ones that heed former secrets.

use apgs_protocol::auth::Binding;
use apgs_protocol::bytes::Blob;
use apgs_protocol::derivation::{Identifier, Verifier, WriteKey};
use apgs_protocol::extended::{Rekey, TakeBackPage};
use apgs_protocol::problem::Code;
use apgs_protocol::undo::ReadAllHistory;

use super::accounts::Held;
use super::authenticate::{Session, Signer, conflict, is_signed_with};
use super::guess_budget::Budget;
use super::history::versions_in;
use super::lifecycle::Transition;
use super::registration::{check_keys, check_recovery};
use super::{CardRequest, Refusal, Service};
use crate::audit::Event;
use crate::store::{Key, StoreError};
use crate::table::{Account, News, Profile};

/// What the server checks a card secret and a passphrase against.
pub(super) type Keys = (Identifier, Verifier, WriteKey);

/// A take-back whose recovery signature is right, and whose passphrase is yet to be checked.
pub(super) struct Claim {
    pub held: Held,
    pub generation: u32,
    pub signer: Signer,
    pub budget: Budget,
    /// One for each passphrase that went with the card.
    pub keys: Vec<Keys>,
}

/// What may take an account back, with one card.
struct Rights {
    keys: Vec<Keys>,
    /// Each recovery key's generation and public half, oldest first.
    recovery_keys: Vec<(u32, Blob)>,
    profile: Profile,
}

impl Service {
    /// Without a right signature, every card gets the answer of an unknown one.
    pub(super) async fn claim(&self, request: &CardRequest) -> Result<Claim, Refusal> {
        let binding = request.credentials.binding();
        let unknown = || {
            let detail = "No account can be taken back with this card secret and this recovery \
                          key. Use the newest of each.";
            Refusal::new(Code::NoAccount, detail)
        };
        let signature = request.recovery_signature.as_ref().ok_or_else(unknown)?;
        let card = self.account_key(binding.card_id());
        let held = self.hold_by_any_card(card).await?.ok_or_else(unknown)?;
        let Rights { keys, recovery_keys, profile } = self.rights(&held, card).await?;
        let generation = signing_generation(&recovery_keys, binding, signature);
        let generation = generation.filter(|_| !keys.is_empty()).ok_or_else(unknown)?;
        if let Some(reason) = held.account.why_key_is_ignored(generation) {
            return Err(Refusal::new(Code::Refused, reason));
        }
        let signer = signer(generation, &profile);
        let budget = match signer {
            Signer::CurrentKey if card == held.account.key => Budget::Signed,
            _ => Budget::TakeBack { card, generation },
        };
        Ok(Claim { held, generation, signer, budget, keys })
    }

    /// Freezes the account, so that no write can come between this and the take-back itself.
    pub(super) async fn read_to_take_back(
        &self,
        session: &mut Session,
        ReadAllHistory { from }: ReadAllHistory,
    ) -> Result<TakeBackPage, Refusal> {
        let (mut held, profile, generation) = self.resume_take_back(session).await?;
        let current = profile.recovery.key.generation;
        // A later key may be the thief's, who could otherwise lift the freeze with it.
        let by_former = (generation != current).then_some(generation);
        if !held.account.frozen || by_former.is_some_and(|g| held.account.taken_back_by != Some(g))
        {
            held.account.record.taken_back_by = by_former;
            self.transition(&mut held, &profile, Transition::Freeze, session.actor()).await?;
        }
        session.observe(self, &held.account);

        let page = self.history_page(&held.account, from, None).await?;
        let mut changes = self.table.transaction();
        self.tell(&mut changes, &profile, News::TakeBackStarted);
        self.audit_and_commit(changes.urgent(), session.record().count(versions_in(&page))).await?;
        let limits = &self.config.accounts;
        Ok(TakeBackPage {
            page,
            key_generation: next_generation(generation, current),
            max_entries: limits.max_entries.0,
            max_size: limits.max_size.0,
        })
    }

    pub(super) async fn take_back(
        &self,
        session: &mut Session,
        rekey: Rekey,
    ) -> Result<(), Refusal> {
        check_keys(&rekey.keys)?;
        let (held, profile, generation) = self.resume_take_back(session).await?;
        if rekey.revision != held.account.revision {
            return Err(conflict());
        }
        let current = profile.recovery.key.generation;
        check_recovery(&rekey.recovery, next_generation(generation, current))?;
        let former = self.live_former_secrets(session.id).await?;
        let signing_key = former.recovery_keys.iter().find(|key| key.generation == generation);
        let signing_key = signing_key.map_or(&profile.recovery.key.public_key, |k| &k.public_key);
        if rekey.recovery.key.public_key != *signing_key {
            return Err(Refusal::new(Code::Invalid, "Taking back keeps the key that signs it."));
        }
        let card = self.account_key(&rekey.keys.card_id);
        if card == held.account.key || former.cards().contains(&card) {
            return Err(Refusal::new(Code::CardTaken, "Take the account back to a new secret."));
        }

        // Winding back can bring entries back, but never more than the account has had.
        let Account { entries, window, .. } = held.account.record;
        let most = self.config.accounts.max_entries.0.max(entries).max(window.most_entries);
        if rekey.entries.len() > most as usize {
            let detail = format!("It may hold {most} entries. Wind it back to an earlier time.");
            return Err(Refusal::new(Code::AccountFull, detail));
        }

        let (replaced, _) = self.all_undamaged_entries(&held.account).await?;
        let signer = signer(generation, &profile);
        let event =
            if signer == Signer::CurrentKey { Event::TakeBack } else { Event::TakeBackByFormerKey };
        self.replace_keys(session, (held, profile), replaced, rekey, signer, event).await
    }

    /// Holds the account again, and checks that the request's secrets have not lost their right.
    async fn resume_take_back(
        &self,
        session: &mut Session,
    ) -> Result<(Held, Profile, u32), Refusal> {
        let (held, _) = self.hold_by_id(session.id).await?.ok_or_else(conflict)?;
        let Rights { keys, recovery_keys, profile } =
            self.rights(&held, self.account_key(session.binding.card_id())).await?;
        let generation = session.recovery_key.filter(|&generation| {
            keys.iter().any(|(_, verifier, _)| *verifier == session.verifier)
                && recovery_keys.iter().any(|key| key.0 == generation)
                && held.account.why_key_is_ignored(generation).is_none()
        });
        let generation = generation.ok_or_else(conflict)?;
        session.observe(self, &held.account);
        Ok((held, profile, generation))
    }

    async fn hold_by_any_card(&self, card: Key) -> Result<Option<Held>, StoreError> {
        if let Some(held) = self.hold(card).await? {
            return Ok(Some(held));
        }
        let Some(id) = self.former_owner(card).await? else { return Ok(None) };
        Ok(self.hold_by_id(id).await?.map(|(held, _)| held))
    }

    async fn rights(&self, held: &Held, card: Key) -> Result<Rights, StoreError> {
        let Account { id, identifier, verifier, write_key, .. } = &held.account.record;
        let (profile, former) = (self.profile(*id).await?, self.live_former_secrets(*id).await?);
        let current =
            (held.account.key == card).then(|| (identifier.clone(), verifier.clone(), *write_key));
        let keys = former.keys.into_iter().filter(|keys| keys.card == card).filter_map(|keys| {
            keys.proof.map(|(identifier, verifier)| (identifier, verifier, keys.write_key))
        });
        let key = &profile.recovery.key;
        let recovery_keys = former.recovery_keys.into_iter().map(|k| (k.generation, k.public_key));
        Ok(Rights {
            keys: keys.chain(current).collect(),
            recovery_keys: recovery_keys
                .chain([(key.generation, key.public_key.clone())])
                .collect(),
            profile,
        })
    }
}

/// A thief can enrol the owner's public key again, so of equal keys the oldest is the signer.
fn signing_generation(keys: &[(u32, Blob)], binding: &Binding, signature: &[u8]) -> Option<u32> {
    keys.iter().find(|(_, key)| is_signed_with(key, binding, signature)).map(|key| key.0)
}

fn signer(generation: u32, profile: &Profile) -> Signer {
    match generation == profile.recovery.key.generation {
        true => Signer::CurrentKey,
        false => Signer::FormerKey(generation),
    }
}

/// A reinstated key gets a new generation, since clients refuse one lower than they have seen.
fn next_generation(signing: u32, current: u32) -> u32 {
    if signing == current { current } else { current + 1 }
}
