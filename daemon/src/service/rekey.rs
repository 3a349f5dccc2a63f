//! Moving an account to a new card secret or passphrase, and keeping the former ones for the window.

use std::time::Duration;

use apgs_protocol::entry::SealedEntry;
use apgs_protocol::extended::{MAX_REKEYED_BLOB_LEN, Rekey};
use apgs_protocol::problem::Code;
use apgs_protocol::undo::LINK_LEN;

use super::accounts::Held;
use super::authenticate::{Session, Signer};
use super::entries::{check_blobs, room_for_changes};
use super::registration::{check_keys, check_recovery};
use super::window::{Changed, grant_room_for_changes, window_full};
use super::{Refusal, Service};
use crate::audit::{Event, Record};
use crate::clock::millis;
use crate::table::{Account, FormerKeys, FormerSecrets, Guesses, News, PendingPurge, Profile};

/// What three kept passwords of the greatest length add to a blob.
const MOST_GROWTH: u64 = 1280;

/// Every request to take back reads them all, so unsigned re-keys stop here.
const MOST_FORMER_KEYS: usize = 200;

/// Signed re-keys pass a full window, but not so often that an owner could fill the disk.
const MOST_PAST_FULL: usize = 10;
const DAY: Duration = Duration::from_hours(24);

impl Service {
    pub(super) async fn rekey(&self, session: &mut Session, rekey: Rekey) -> Result<(), Refusal> {
        let invalid = |detail: &str| Err(Refusal::new(Code::Invalid, detail));
        check_keys(&rekey.keys)?;
        let held = self.resume(session, Some(rekey.revision)).await?;
        let profile = self.profile(session.id).await?;
        check_recovery(&rekey.recovery, profile.recovery.key.generation)?;
        if rekey.recovery.key.public_key != profile.recovery.key.public_key {
            return invalid("Re-keying keeps the recovery key.");
        }
        // It would end a freeze, and shut nobody out.
        if rekey.keys.verifier == held.account.verifier {
            return invalid("Re-keying needs a new card secret or a new passphrase.");
        }
        let (replaced, damaged) = match rekey.left_out {
            0 => (self.all_entries(&held.account).await?, Vec::new()),
            _ => self.all_undamaged_entries(&held.account).await?,
        };
        let count = replaced.len() + damaged.len();
        if rekey.entries.len() + rekey.left_out as usize != count {
            return invalid(&format!("Re-keying must carry all {count} entries."));
        }
        let signer = session.recovery_key.map_or(Signer::None, |_| Signer::CurrentKey);
        self.replace_keys(session, (held, profile), replaced, rekey, signer, Event::Rekey).await
    }

    /// The step that a re-key and a take-back share. `replaced` are the account's entries.
    pub(super) async fn replace_keys(
        &self,
        session: &mut Session,
        (held, profile): (Held, Profile),
        replaced: Vec<SealedEntry>,
        Rekey { keys, recovery, entries, link, .. }: Rekey,
        signer: Signer,
        event: Event,
    ) -> Result<(), Refusal> {
        if link.as_ref().is_some_and(|link| link.0.len() != LINK_LEN) {
            return Err(Refusal::new(Code::Invalid, format!("A link has {LINK_LEN} bytes.")));
        }
        check_blobs(&entries, MAX_REKEYED_BLOB_LEN)?;
        let (before, id, count) = (&held.account, session.id, entries.len());
        let card = self.account_key(&keys.card_id);
        if card != before.key && self.is_card_taken(card, Some(id)).await? {
            return Err(Refusal::new(Code::CardTaken, "Re-key to a new secret."));
        }

        let mut account = Account {
            identifier: keys.identifier,
            verifier: keys.verifier,
            write_key: keys.write_key,
            revision: before.revision + 1,
            guesses: Guesses::default(),
            signed_guesses: Guesses::default(),
            // Only a request signed by a recovery key gets here on a frozen account.
            frozen: false,
            erase_at: None,
            must_rekey: false,
            taken_back_by: None,
            ..before.record.clone()
        };
        let mut changes = self.table.transaction();
        self.remove_all_entries(&mut changes, &mut account);
        self.change_entries(&mut changes, &mut account, &[], entries).await?;
        account.size_limit = account.size + room_for_changes(account.entries);
        let changed = Changed { replaced, created: Vec::new(), rekey: true };
        self.keep_replaced(&mut changes, &mut account, changed);
        account.window.epoch += 1;
        account.window.most_entries = account.window.most_entries.max(before.entries);

        let stored = self.former_secrets(id).await?;
        let mut former = self.within_window(stored.clone());
        self.ensure_rekey_fits(before, &account, &former, signer)?;
        former.keys.extend(self.has_window().then(|| FormerKeys {
            epoch: before.window.epoch,
            replaced_at: self.now(),
            card: before.key,
            write_key: before.write_key,
            proof: Some((before.identifier.clone(), before.verifier.clone())),
            link,
            signed: signer != Signer::None,
        }));
        if let Signer::FormerKey(generation) = signer {
            former.recovery_keys.retain(|key| key.generation < generation);
        }
        if signer != Signer::None {
            if signer != Signer::CurrentKey || !self.is_far_past_capacity(&before.window) {
                grant_room_for_changes(&mut account);
            }
            // While an older recovery key can take the account back, the signer may be the thief.
            if former.recovery_keys.is_empty() {
                former.keys.iter_mut().for_each(|keys| keys.proof = None);
                account.take_back_guesses.clear();
            }
        }
        self.store_former_secrets(&mut changes, id, &stored, &former).await?;
        self.cancel_key_replacement(&mut changes, &mut account);

        let news = if event == Event::Rekey { News::Rekeyed } else { News::TakenBack };
        self.tell(&mut changes, &profile, news);
        changes.remove_any(self.table.key::<PendingPurge>(&id.0));
        changes.put(self.profile_key(id), &Profile { account: card, recovery, ..profile });
        match card == before.key {
            true => drop(changes.replace(before, account.clone())),
            false => drop(changes.remove_version(before).create(card, &account)),
        }
        let record = session.record().revision(account.revision).count(count);
        self.audit_and_commit(&changes, Record { event, ..record }).await?;
        session.observe(self, &account);
        Ok(())
    }

    fn ensure_rekey_fits(
        &self,
        before: &Account,
        after: &Account,
        former: &FormerSecrets,
        signer: Signer,
    ) -> Result<(), Refusal> {
        match signer {
            Signer::None => {
                // Kept passwords take more room than derived ones.
                let largest = before.size.max(self.config.accounts.max_size.0);
                if after.size > largest + MOST_GROWTH * u64::from(after.entries) {
                    return Err(Refusal::new(
                        Code::AccountFull,
                        "The entries have grown too much.",
                    ));
                }
                if former.keys.len() >= MOST_FORMER_KEYS {
                    return Err(window_full());
                }
                self.ensure_window_holds(&before.window, &after.window)
            }
            // It may be a thief's, who must not make the history too long for the owner to read.
            Signer::CurrentKey
                if !former.recovery_keys.is_empty()
                    && self.is_far_past_capacity(&before.window) =>
            {
                let detail = "Its history is full, and this recovery key is new. Wait until old \
                              versions have left the window, or use the key that it replaced.";
                Err(Refusal::new(Code::AccountFull, detail))
            }
            Signer::CurrentKey => {
                let is_full =
                    self.is_past_capacity(&before.window) || former.keys.len() >= MOST_FORMER_KEYS;
                let signed = former.keys.iter().rev().filter(|keys| keys.signed);
                let oldest = signed.map(|keys| keys.replaced_at).nth(MOST_PAST_FULL - 1);
                match oldest.map(|at| self.until(at + millis(DAY))) {
                    Some(wait) if is_full && !wait.is_zero() => Err(Refusal::rate_limited(
                        "The account's history is full, and it has had ten signed re-keys today.",
                        wait,
                    )),
                    _ => Ok(()),
                }
            }
            // It uses the former key's right up, so it can't be repeated.
            Signer::FormerKey(_) => Ok(()),
        }
    }
}
