//! The account itself: its state, freezing it, and what emergencies rely on.

use apgs_protocol::auth::Operation;
use apgs_protocol::extended::{AccountDetails, ChangeProfile};
use apgs_protocol::message::{AccountState, ChosenQuestion, CodeSent, Freeze, NoArguments};
use apgs_protocol::recovery::{RecoveryError, RecoveryKey, RecoveryPublicKey};
use apgs_protocol::reply::Done;

use super::Session;
use crate::error::Error;
use crate::kit::Kit;

/// What stands between an account and a thief or an accident.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Safeguards {
    /// For how many seconds the server keeps what a write replaces; 0 if it keeps nothing.
    pub undo_window: u64,
    /// The recovery key counts for nothing until the operator steps in.
    pub key_suspended: bool,
    /// A restore has frozen the account, and only a re-key or the operator opens it.
    pub must_rekey: bool,
    /// Seconds for which a recovery key that was reported lost can still take the account back.
    pub key_provisional_for: Option<u64>,
    /// Seconds until a recovery key that was reported lost is replaced.
    pub key_replaced_in: Option<u64>,
    /// No notice of that has gone out, so it also waits for the operator.
    pub key_needs_approval: bool,
    /// The account's e-mail address for notices.
    pub email: Option<String>,
    /// Whether the server sends notices by text.
    pub sends_texts: bool,
    /// Whether it sends them by e-mail.
    pub sends_mail: bool,
}

impl Session {
    /// The account's state, which a frozen account also gives.
    pub fn account(&mut self) -> Result<AccountState, Error> {
        Ok(self.details()?.state)
    }

    /// The account's state with its safeguards, in one request.
    pub fn account_with_safeguards(&mut self) -> Result<(AccountState, Safeguards), Error> {
        let AccountDetails { state, safeguards, .. } = self.details()?;
        let told = safeguards.unwrap_or_default();
        let safeguards = Safeguards {
            undo_window: told.undo_window,
            key_suspended: told.key_suspended,
            must_rekey: told.must_rekey,
            key_provisional_for: told.key_provisional_for,
            key_replaced_in: told.pending_key.as_ref().map(|pending| pending.replaced_in),
            key_needs_approval: told.pending_key.is_some_and(|pending| pending.needs_approval),
            sends_texts: told.notices.as_ref().is_none_or(|notices| notices.sends_texts),
            sends_mail: told.notices.as_ref().is_some_and(|notices| notices.sends_mail),
            email: told.notices.and_then(|notices| notices.email),
        };
        Ok((state, safeguards))
    }

    /// Freezes the account until the recovery key opens it, and may stop a pending erasure.
    pub fn freeze(&mut self, stop_erasure: bool) -> Result<(), Error> {
        let freeze = |_: &_| Freeze { stop_erasure };
        let Done {} =
            self.retrying(|session| session.call_following_rekey(Operation::Freeze, freeze))?;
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

    /// Moves the account to a number whose code or invitation is confirmed. Needs the recovery key.
    pub fn change_number(&mut self, confirmed: &CodeSent) -> Result<(), Error> {
        self.change_profile(|state| {
            let verification = Some(confirmed.verification.clone());
            (state.phone != confirmed.phone)
                .then(|| ChangeProfile { verification, ..Default::default() })
        })
    }

    /// Sets the e-mail address for notices, or removes it. Needs the recovery key.
    pub fn change_email(&mut self, address: Option<&str>) -> Result<(), Error> {
        let address = address.map(str::trim);
        self.retrying(|session| {
            let safeguards = session.account_with_key()?.0.safeguards;
            let notices = safeguards.and_then(|it| it.notices).ok_or(Error::NoUndoWindow)?;
            if notices.email.as_deref() == address {
                return Ok(());
            }
            let email = Some(address.unwrap_or_default().to_owned());
            session.send_profile(ChangeProfile { email, ..Default::default() })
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
    pub fn change_recovery_key(&mut self, kit: &dyn Kit) -> Result<(), Error> {
        let _lock = self.store.lock_keys()?;
        let new = match kit.own_key(self.store.settings()?.next_key.as_ref())? {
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
            let state = session.account_with_key()?.0.state;
            let generation = state.recovery_key.generation.saturating_add(1);
            let recovery = new.public().enrol(&session.identity, session.passphrase()?, generation);
            session
                .send_profile(ChangeProfile { recovery: Some(recovery), ..Default::default() })?;
            Ok(session.remember(|settings| settings.key_generation = generation)?)
        })?;
        self.recovery_key = Some(new);
        Ok(self.remember(|settings| settings.next_key = None)?)
    }

    pub(super) fn details(&mut self) -> Result<AccountDetails, Error> {
        self.call_following_rekey(Operation::Account, |_| NoArguments {})
    }

    /// The account's state, and its recovery key once that is shown to be the owner's newest.
    pub(super) fn account_with_key(
        &mut self,
    ) -> Result<(AccountDetails, RecoveryPublicKey), Error> {
        let known = self.store.settings()?.key_generation;
        let details = self.details()?;
        let offered = &details.state.recovery_key;
        let given = self.recovery_key.as_ref().map(RecoveryKey::public);
        let is_given =
            given.is_some() && RecoveryPublicKey::from_der(&offered.public_key.0).ok() == given;
        let endorsed = offered.verify(&self.identity);
        // After a restore the user may name a replaced key on purpose.
        if offered.generation < known
            && !(is_given && self.expects_rollback)
            && (is_given || endorsed.is_ok())
        {
            return Err(Error::misbehaving("it offers a recovery key that you have replaced"));
        }
        if offered.generation > known && endorsed.is_ok() {
            self.remember(|settings| settings.key_generation = offered.generation)?;
        }
        match given {
            // The key in the user's hand needs no endorsement, which a thief could have spoilt.
            Some(given) if is_given => Ok((details, given)),
            Some(_) => Err(endorsed.err().unwrap_or(RecoveryError::WrongKey).into()),
            None => Ok((details, endorsed?)),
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
        self.retrying(|session| match change(&session.account_with_key()?.0.state) {
            Some(change) => session.send_profile(change),
            None => Ok(()),
        })
    }

    fn send_profile(&mut self, change: ChangeProfile) -> Result<(), Error> {
        let change = ChangeProfile { revision: self.revision_read(), ..change };
        self.call(Operation::Profile, &change).map(|Done {}| ())
    }
}
