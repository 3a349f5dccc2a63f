//! Re-keying: a new passphrase or a new S, with every password kept.
//!
//! A request may land long after its sender has died. So a new S is in the kit and on the card
//! before it is sent, and stays there until the server has shown that it knows it, or that the
//! request can no longer land.

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::entry::{EntryId, SealedEntry};
use apgs_protocol::extended::{MAX_REKEYED_BLOB_LEN, Rekey};
use apgs_protocol::message::{AccountState, NoArguments};
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;
use apgs_protocol::undo;

use super::unreadable::{Cause, Survey, Unreadable};
use super::{Notice, Session};
use crate::card::Card;
use crate::error::{EntryProblem, Error};
use crate::kit::Kit;
use crate::settings::{Rekeying, Settings};
use crate::store::Store;
use crate::strength::check_passphrase;

/// One run of a re-key.
struct Run<'a> {
    new: Identity,
    passphrase: Passphrase,
    /// Whether a request for these keys, or for an abandoned kit's, may have been sent and not
    /// answered.
    in_doubt: bool,
    progress: &'a mut dyn FnMut(usize, usize),
    /// Makes durable what a late landing of the request would need. It gets the revision named.
    before_sending: &'a mut dyn FnMut(&Session, u64) -> Result<(), Error>,
    left_out: Vec<Unreadable>,
}

impl Session {
    /// From now on a re-key leaves out the entries that it can't open, and tells of them with
    /// [`Notice::LeftOut`]. Otherwise it fails, and changes nothing.
    pub fn skip_unreadable(&mut self) {
        self.skips_unreadable = true;
    }

    /// Replaces the passphrase. `progress` gets the entries done and their total.
    ///
    /// After an interrupted change, a rerun with the same two passphrases finishes it.
    pub fn change_passphrase(
        &mut self,
        new: Passphrase,
        mut progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        check_passphrase(&new)?;
        if new == *self.passphrase()? {
            return Err(Error::SamePassphrase);
        }
        let _lock = self.store.lock_keys()?;
        if !self.successors.is_empty() {
            self.account()?;
        }
        let mut run = Run {
            new: Identity::new(self.identity.secret().clone(), &new),
            passphrase: new,
            in_doubt: self.store.settings()?.is_changing_passphrase(),
            progress: &mut progress,
            before_sending: &mut |session, revision| {
                Ok(session.remember(|settings| settings.changing_passphrase = Some(revision))?)
            },
            left_out: Vec::new(),
        };
        // Following a late `rekey` from here would move the account back to the secret it left.
        let successors = std::mem::take(&mut self.successors);
        let replaced = self.replace_keys(&mut run);
        self.successors = successors;
        if replaced.is_ok() || !run.in_doubt {
            self.remember(|settings| {
                settings.changing_passphrase = None;
                if replaced.is_ok() {
                    settings.passphrase_changed = Some(self.server.runtime().seconds_since_1970());
                }
            })?;
        }
        replaced?;
        (self.identity, self.passphrase) = (run.new, Some(run.passphrase));
        Ok(())
    }

    /// Replaces S, writing its backup to `kit`. The old card and backup stop working.
    /// `progress` gets the entries done and their total. A rerun with the same kit resumes.
    pub fn rekey(
        &mut self,
        card: &mut dyn Card,
        kit: &dyn Kit,
        mut progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        let _lock = self.store.lock_keys()?;
        let settings = self.store.settings()?;
        let mut begun = settings.rekeying;
        let ours = begun.iter().flat_map(Rekeying::sent).chain(settings.unused_secret);
        let in_kit = kit.own_backup(&ours.collect::<Vec<_>>())?;
        self.successors = super::successors(begun.as_ref(), self.card_id, &card.secrets()?);
        self.account_with_key()?;
        if let Some(landed) = begun.take_if(|begun| begun.old != self.card_id) {
            self.tidy_card(card, &landed)?;
        }
        if in_kit.as_ref().is_some_and(|secret| secret.card_id() == self.card_id) {
            return Ok(());
        }

        // Never the secret of another kit, which may have been thrown away or seen since.
        let secret = in_kit.map_or_else(|| kit.new_secret(), Ok)?;
        let (old, new) = (self.card_id, secret.card_id());
        let abandoned = begun.iter().flat_map(Rekeying::sent).filter(|&id| id != new).collect();
        let rekeying = Rekeying { old, new, abandoned, named: None, is_void: false };
        let mut run = Run {
            new: Identity::new(secret.clone(), self.passphrase()?),
            passphrase: self.passphrase()?.clone(),
            in_doubt: begun.is_some_and(|begun| !begun.is_void),
            progress: &mut progress,
            before_sending: &mut |session, revision| {
                let sending = Rekeying { named: Some(revision), ..rekeying.clone() };
                session.remember(|settings| settings.rekeying = Some(sending))?;
                kit.keep_backup(&secret)?;
                Ok(card.add(&secret)?)
            },
            left_out: Vec::new(),
        };
        let earlier = std::mem::take(&mut self.successors);
        let replaced = self.replace_keys(&mut run);
        let Run { new, in_doubt, .. } = run;
        let Err(error) = replaced else {
            self.adopt(new)?;
            return self.tidy_card(card, &rekeying);
        };
        if in_doubt {
            self.successors = earlier.into_iter().chain([secret]).collect();
        } else if let Some(void) = self.store.settings()?.rekeying {
            // If this fails too, the next session does it. The first failure is the one to report.
            let _ = self.remember(|settings| settings.void_rekeying(|_| true));
            let _ = drop_unused_secrets(&*self.store, card, &void);
        }
        Err(error)
    }

    /// Like [`rekey`](Self::rekey), for a server that was restored from before an earlier re-key,
    /// and so knows only a former secret on the card. The passphrase must be the one from then.
    ///
    /// Nothing else uses a former secret, and this only to leave it again, so that a hostile server
    /// can't move a client back to one.
    pub fn rekey_after_restore(
        &mut self,
        card: &mut dyn Card,
        kit: &dyn Kit,
        progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        self.expects_rollback = true;
        let own = match self.account() {
            Err(error) if error.code() == Some(Code::NoAccount) => {
                let former = self.known_former_secret(card)?.ok_or(error)?;
                // A full card would give a former secret's record to the new one. The settings go on
                // naming the secret that they did, so no other command uses this one.
                self.remember(|settings| settings.note_former_card(former.card_id()))?;
                card.add(former.secret())?;
                Some(std::mem::replace(&mut self.identity, former))
            }
            result => result.map(|_| None)?,
        };
        let started_from = self.identity.card_id();
        let rekeyed = self.rekey(card, kit, progress);
        if let Some(own) = own.filter(|_| self.identity.card_id() != self.card_id) {
            self.identity = own;
        }
        rekeyed?;
        if started_from != self.card_id {
            card.retire(&started_from)?;
        }
        self.accept_rollback()
    }

    /// Moves on to an interrupted `rekey`'s secret, if the server knows it.
    pub(super) fn follow_rekey(&mut self) -> Result<bool, Error> {
        let Some(identity) = self.first_known(self.successors.clone())? else {
            return Ok(false);
        };
        self.adopt(identity)?;
        Ok(true)
    }

    fn known_former_secret(&mut self, card: &mut dyn Card) -> Result<Option<Identity>, Error> {
        // A run that was killed before it had tidied up has left its old secret as one in use.
        let given_up = self.store.settings()?.former_cards;
        let mut former = card.secrets()?;
        former.retain(|secret| given_up.contains(&secret.card_id()));
        former.extend(card.former_secrets()?);
        self.first_known(former)
    }

    fn first_known(&mut self, secrets: Vec<CardSecret>) -> Result<Option<Identity>, Error> {
        for secret in secrets {
            let identity = Identity::new(secret, self.passphrase()?);
            match self.call_with_identity(&identity, Operation::Account, &NoArguments {}) {
                Ok(AccountState { .. }) => return Ok(Some(identity)),
                Err(error) if error.code() == Some(Code::NoAccount) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    fn replace_keys(&mut self, run: &mut Run<'_>) -> Result<(), Error> {
        self.retrying(|session| match session.send_rekey(run) {
            // The old keys have stopped working, which a request of ours would explain.
            Err(error) if run.in_doubt && is_unknown(&error) => {
                session.own_failures += u32::from(error.code() == Some(Code::WrongPassphrase));
                match session.call_with_identity(&run.new, Operation::Account, &NoArguments {}) {
                    Ok(AccountState { .. }) => Ok(()),
                    Err(other) if is_unknown(&other) => Err(error),
                    Err(other) => Err(other),
                }
            }
            result => result,
        })?;
        if !run.left_out.is_empty() {
            (self.notify)(Notice::LeftOut(std::mem::take(&mut run.left_out)));
        }
        Ok(())
    }

    fn send_rekey(&mut self, run: &mut Run<'_>) -> Result<(), Error> {
        // While a request is in doubt, a refusal may only mean that it has landed.
        let quiet = std::mem::replace(&mut self.rollback_suspected, true);
        let read = self.account_with_key();
        self.rollback_suspected = quiet;
        let (details, public) = read?;
        let revision = self.revision_read();
        let old = self.survey_stored()?;
        let is_counted = !old.unreadable.iter().any(Unreadable::is_damaged_site);
        let count = old.readable.len() + old.unreadable.len();
        if is_counted && self.latest == revision && count != details.state.entries as usize {
            return Err(Error::misbehaving("it left entries out of the account"));
        }
        let entries = self.reseal(old, run)?;

        let request = Rekey {
            revision,
            keys: (&run.new).into(),
            recovery: public.enrol(
                &run.new,
                &run.passphrase,
                details.state.recovery_key.generation,
            ),
            left_out: (count - entries.len()) as u32,
            entries,
            link: (details.safeguards.filter(|safeguards| safeguards.undo_window > 0))
                .map(|_| undo::link(&self.identity, &run.new)),
        };
        (run.before_sending)(self, revision)?;
        let (is_signed, in_doubt) = (self.recovery_key.is_some(), run.in_doubt);
        self.remember(|it| it.rekeyed_unsigned = !is_signed || (in_doubt && it.rekeyed_unsigned))?;
        let sent = self.call(Operation::Rekey, &request).map(|Done {}| ());
        if sent.is_ok() && is_signed && in_doubt {
            self.remember(|settings| settings.rekeyed_unsigned = false)?;
        }
        run.in_doubt |= sent.as_ref().is_err_and(|error| !error.is_plain_refusal());
        sent
    }

    fn reseal(
        &self,
        Survey { readable, mut unreadable, .. }: Survey<apgs_protocol::entry::Entry>,
        run: &mut Run<'_>,
    ) -> Result<Vec<SealedEntry>, Error> {
        let mut entries = Vec::with_capacity(readable.len());
        for (done, entry) in (1..).zip(&readable) {
            let sealed = entry.rekeyed(&self.identity, &run.new)?.seal(&run.new);
            if sealed.blob.0.len() <= MAX_REKEYED_BLOB_LEN {
                entries.push(sealed);
            } else {
                let id = EntryId::new(&self.identity, &entry.site, &entry.login);
                let name = Some((entry.site.clone(), entry.login.clone()));
                unreadable.push(Unreadable::entry(id, name, Cause::TooLarge));
            }
            (run.progress)(done, readable.len());
        }
        if !unreadable.is_empty() && !self.skips_unreadable {
            return Err(EntryProblem::Unreadable(unreadable).into());
        }
        run.left_out = unreadable;
        Ok(entries)
    }

    fn adopt(&mut self, identity: Identity) -> Result<(), Error> {
        self.remember(|settings| settings.move_to(identity.card_id()))?;
        (self.card_id, self.identity) = (identity.card_id(), identity);
        self.successors.clear();
        Ok(())
    }

    /// After a re-key has landed: the old secret becomes a former one, and unused ones go.
    fn tidy_card(&mut self, card: &mut dyn Card, landed: &Rekeying) -> Result<(), Error> {
        for unused in landed.sent().filter(|&id| id != self.card_id) {
            card.remove(&unused)?;
        }
        card.retire(&landed.old)?;
        let unused = Some(landed.new).filter(|&id| id != self.card_id);
        Ok(self.remember(|settings| (settings.rekeying, settings.unused_secret) = (None, unused))?)
    }
}

/// Wipes the secrets of a re-key that can no longer land. The keys must be locked.
pub(super) fn drop_unused_secrets(
    store: &dyn Store,
    card: &mut dyn Card,
    void: &Rekeying,
) -> Result<(), Error> {
    void.sent().try_for_each(|unused| card.remove(&unused))?;
    Ok(store.update(Box::new(|settings: &mut Settings| {
        (settings.rekeying, settings.unused_secret) = (None, Some(void.new));
    }))?)
}

fn is_unknown(error: &Error) -> bool {
    matches!(error.code(), Some(Code::NoAccount | Code::WrongPassphrase))
}
