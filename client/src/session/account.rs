//! The account itself: its state, freezing it, and what emergencies rely on.

use apgs_protocol::auth::Operation;
use apgs_protocol::message::{
    AccountState, ChangeProfile, ChosenQuestion, CodeSent, Freeze, NoArguments,
};
use apgs_protocol::recovery::{RecoveryError, RecoveryKey, RecoveryPublicKey};
use apgs_protocol::reply::Done;

use super::Session;
use crate::error::Error;
use crate::kit::Kit;

impl Session {
    /// The account's state, which a frozen account also gives.
    pub fn account(&mut self) -> Result<AccountState, Error> {
        self.ask(Operation::Account, |_| NoArguments {})
    }

    /// Freezes the account until the recovery key opens it, and may stop a pending erasure.
    pub fn freeze(&mut self, stop_erasure: bool) -> Result<(), Error> {
        let freeze = |_: &_| Freeze { stop_erasure };
        let Done {} = self.retrying(|session| session.ask(Operation::Freeze, freeze))?;
        Ok(())
    }

    /// Takes the server's state as the true one, so that a rollback is no longer warned of.
    pub fn accept_rollback(&mut self) -> Result<(), Error> {
        let generation = self.account()?.recovery_key.generation;
        (self.highest, self.harmless_restore) = (self.latest, self.latest_restore);
        Ok(self.remember(|settings| {
            (settings.revision, settings.key_generation) = (self.latest, generation);
            settings.restored = self.latest_restore;
        })?)
    }

    /// Checks that the key given to [`Self::use_recovery_key`] is the account's.
    pub fn check_recovery_key(&mut self) -> Result<(), Error> {
        self.account_with_key().map(drop)
    }

    /// Moves the account to a number whose code has been confirmed. Needs the recovery key.
    pub fn change_number(&mut self, confirmed: &CodeSent) -> Result<(), Error> {
        self.change_profile(|state| {
            let verification = Some(confirmed.verification.clone());
            (state.phone != confirmed.phone)
                .then(|| ChangeProfile { verification, ..Default::default() })
        })
    }

    /// Replaces the question and its answer. Needs the recovery key.
    pub fn change_question(&mut self, question: &ChosenQuestion) -> Result<(), Error> {
        self.change_profile(|_| {
            Some(ChangeProfile { question: Some(question.clone()), ..Default::default() })
        })
    }

    /// Replaces the recovery key with a new one, written to `kit` first. Needs the old key.
    /// A rerun with the same kit resumes.
    pub fn change_recovery_key(&mut self, kit: &Kit) -> Result<(), Error> {
        let _lock = self.home.lock_keys()?;
        let new = match kit.own_key(self.home.settings()?.next_key.as_ref())? {
            Some(begun) => begun,
            None => {
                self.check_recovery_key()?;
                kit.new_key(|begun| self.remember(|settings| settings.next_key = Some(begun)))?
            }
        };
        self.retrying(|session| {
            if session.is_recovery_key(&new)? {
                return Ok(());
            }
            let (state, _) = session.account_with_key()?;
            let generation = state.recovery_key.generation.saturating_add(1);
            let recovery = new.public().enrol(&session.identity, &session.passphrase, generation);
            session
                .send_profile(ChangeProfile { recovery: Some(recovery), ..Default::default() })?;
            Ok(session.remember(|settings| settings.key_generation = generation)?)
        })?;
        self.recovery_key = Some(new);
        Ok(self.remember(|settings| settings.next_key = None)?)
    }

    /// The account's state, and its recovery key once that is shown to be the owner's newest.
    pub(super) fn account_with_key(&mut self) -> Result<(AccountState, RecoveryPublicKey), Error> {
        let known = self.home.settings()?.key_generation;
        let state = self.account()?;
        let public = state.recovery_key.verify(&self.identity)?;
        let generation = state.recovery_key.generation;
        if generation < known {
            return Err(Error::misbehaving("it offers a recovery key that you have replaced"));
        }
        if generation > known {
            self.remember(|settings| settings.key_generation = generation)?;
        }
        match self.recovery_key.as_ref().is_none_or(|key| key.public() == public) {
            true => Ok((state, public)),
            false => Err(RecoveryError::WrongKey.into()),
        }
    }

    /// Asks under `key`'s own signature, which alone gets through a lock if it is the account's.
    fn is_recovery_key(&mut self, key: &RecoveryKey) -> Result<bool, Error> {
        let old = self.recovery_key.replace(key.clone());
        let result = self.check_recovery_key();
        self.recovery_key = old;
        match result {
            Err(Error::Refused(refusal)) if matches!(refusal.status, 403 | 429) => Ok(false),
            Err(Error::Recovery(RecoveryError::WrongKey)) => Ok(false),
            result => result.map(|()| true),
        }
    }

    fn change_profile(
        &mut self,
        change: impl Fn(&AccountState) -> Option<ChangeProfile>,
    ) -> Result<(), Error> {
        self.retrying(|session| match change(&session.account_with_key()?.0) {
            Some(change) => session.send_profile(change),
            None => Ok(()),
        })
    }

    fn send_profile(&mut self, change: ChangeProfile) -> Result<(), Error> {
        let change = ChangeProfile { revision: self.revision_read(), ..change };
        self.call(Operation::Profile, &change).map(|Done {}| ())
    }
}
