//! Re-keying: a new passphrase or a new S, with every password kept.
//!
//! A request may land long after its sender has died. So a new S is in the kit and on the card
//! before it is sent, and the old one stays until the server has shown that it knows the new.

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::message::{AccountState, NoArguments, Rekey};
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;

use super::Session;
use crate::card::Card;
use crate::error::Error;
use crate::home::Rekeying;
use crate::kit::Kit;
use crate::strength::check_passphrase;

impl Session {
    /// Replaces the passphrase. `progress` gets the entries done and their total.
    ///
    /// After an interrupted change, a rerun with the same two passphrases finishes it.
    pub fn change_passphrase(
        &mut self,
        new: Passphrase,
        mut progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        check_passphrase(&new)?;
        let _lock = self.home.lock_keys()?;
        if self.successor.is_some() {
            self.account()?;
        }
        let identity = Identity::new(self.secret.clone(), &new);
        let sent_before = self.home.is_changing_passphrase()?;
        // Following a late `rekey` from here would move the account back to the secret it left.
        let successor = self.successor.take();
        let replaced = self.replace_keys(&identity, &new, sent_before, &mut progress);
        self.successor = successor;
        replaced?;
        (self.identity, self.passphrase) = (identity, new);
        Ok(self.remember(|settings| settings.changing_passphrase = None)?)
    }

    /// Replaces S, writing its backup to `kit`. The old card and backup stop working.
    /// `progress` gets the entries done and their total. A rerun with the same kit resumes.
    pub fn rekey(
        &mut self,
        card: &mut dyn Card,
        kit: &Kit,
        mut progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        let _lock = self.home.lock_keys()?;
        let mut begun = self.home.settings()?.rekeying;
        let in_kit = kit.own_backup(begun.map(|begun| begun.new))?;
        self.successor = match begun.filter(|begun| begun.new != self.secret.card_id()) {
            Some(begun) => card.secrets()?.into_iter().find(|s| s.card_id() == begun.new),
            None => None,
        };
        let (state, _) = self.account_with_key()?;
        if let Some(landed) = begun.take_if(|begun| begun.new == self.secret.card_id()) {
            self.retire(card, landed)?;
            if in_kit.is_some() {
                return Ok(());
            }
        }
        if state.frozen && self.recovery_key.is_none() {
            // Have the server refuse now, before the kit is written.
            self.list()?;
        }

        let secret = in_kit.or(self.successor.take()).unwrap_or_else(CardSecret::random);
        let rekeying = Rekeying { old: self.secret.card_id(), new: secret.card_id() };
        self.remember(|settings| settings.rekeying = Some(rekeying))?;
        kit.keep_backup(&secret)?;
        card.add(&secret)?;

        self.successor = None;
        let passphrase = self.passphrase.clone();
        let identity = Identity::new(secret.clone(), &passphrase);
        if let Err(error) =
            self.replace_keys(&identity, &passphrase, begun.is_some(), &mut progress)
        {
            self.successor = Some(secret);
            return Err(error);
        }
        self.adopt(secret, identity)?;
        self.retire(card, rekeying)
    }

    /// Moves on to an interrupted `rekey`'s secret, if the server knows it.
    pub(super) fn follow_rekey(&mut self) -> Result<bool, Error> {
        let Some(secret) = self.successor.clone() else { return Ok(false) };
        let identity = Identity::new(secret.clone(), &self.passphrase);
        let _: AccountState = self.call_as(&identity, Operation::Account, &NoArguments {})?;
        self.adopt(secret, identity)?;
        Ok(true)
    }

    fn replace_keys(
        &mut self,
        new: &Identity,
        passphrase: &Passphrase,
        sent_before: bool,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<(), Error> {
        self.retrying(|session| match session.send_rekey(new, passphrase, progress) {
            // The old keys have stopped working, which a request of ours would explain.
            Err(error) if (sent_before || session.wrote) && is_unknown(&error) => {
                session.own_failures += u32::from(error.code() == Some(Code::WrongPassphrase));
                match session.call_as(new, Operation::Account, &NoArguments {}) {
                    Ok(AccountState { .. }) => Ok(()),
                    Err(other) if is_unknown(&other) => Err(error),
                    Err(other) => Err(other),
                }
            }
            result => result,
        })
    }

    fn send_rekey(
        &mut self,
        new: &Identity,
        passphrase: &Passphrase,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Result<(), Error> {
        let (state, public) = self.account_with_key()?;
        let revision = self.revision_read();
        let old = self.export()?;
        if self.latest == revision && old.len() != state.entries as usize {
            return Err(Error::misbehaving("it left entries out of the account"));
        }
        let mut entries = Vec::with_capacity(old.len());
        for entry in &old {
            entries.push(entry.rekeyed(&self.identity, new)?.seal(new));
            progress(entries.len(), old.len());
        }
        if new.card_id() == self.identity.card_id() {
            self.remember(|settings| settings.changing_passphrase = Some(revision))?;
        }
        let recovery = public.enrol(new, passphrase, state.recovery_key.generation);
        let request = Rekey { revision, keys: new.into(), recovery, entries };
        self.call(Operation::Rekey, &request).map(|Done {}| ())
    }

    fn adopt(&mut self, secret: CardSecret, identity: Identity) -> Result<(), Error> {
        self.remember(|settings| settings.card_id = secret.card_id())?;
        (self.secret, self.identity, self.successor) = (secret, identity, None);
        Ok(())
    }

    fn retire(&mut self, card: &mut dyn Card, landed: Rekeying) -> Result<(), Error> {
        card.remove(&landed.old)?;
        Ok(self.remember(|settings| settings.rekeying = None)?)
    }
}

fn is_unknown(error: &Error) -> bool {
    matches!(error.code(), Some(Code::NoAccount | Code::WrongPassphrase))
}
