//! Registration. Card, kit and server cannot change together, so a journal lets a rerun resume.

use std::sync::Arc;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{CardId, Identity, Passphrase};
use apgs_protocol::message::{
    AccountState, ChangeProfile, ChosenQuestion, NoArguments, REGISTER_PATH, Register, Registered,
    Verification,
};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::{Done, Reply};
use serde::{Deserialize, Serialize};

use crate::card::Card;
use crate::error::{Error, Obstacle, PlatformError};
use crate::kit::{Fingerprint, Kit};
use crate::server::Server;
use crate::settings::Settings;
use crate::store::{JournalStore, KeysLock, Setup};
use crate::strength::check_passphrase;

/// A registration that is under way, or that an earlier run left unfinished.
pub struct Registration {
    store: Arc<dyn Setup>,
    journal_store: Arc<dyn JournalStore<Journal>>,
    server: Server,
    kit: Arc<dyn Kit>,
    journal: Journal,
    _lock: KeysLock,
}

/// How far a registration has got. It holds neither S nor the recovery key.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Journal {
    server: String,
    phone: String,
    verification: Option<Verification>,
    card_id: Option<CardId>,
    key: Option<Fingerprint>,
    /// Set once the kit is whole. From then on the request may have reached the server.
    kit: Option<String>,
}

impl Registration {
    /// Checks that nothing is in the way. `None` means that an earlier run of this
    /// registration was stopped with nothing left to do.
    pub fn begin(
        store: Arc<dyn Setup>,
        journal_store: Arc<dyn JournalStore<Journal>>,
        server: Server,
        kit: Arc<dyn Kit>,
        phone: &str,
    ) -> Result<Option<Self>, Error> {
        let lock = store.lock_keys()?;
        let mut journal: Journal = journal_store.load()?.unwrap_or_default();
        let url = server.url();
        if store.has_account()? {
            let unswept =
                journal.card_id == Some(store.settings()?.card_id) && journal.is_for(url, phone);
            if !unswept {
                return Err(store.explain(Obstacle::Account).into());
            }
            journal_store.remove()?;
            return Ok(None);
        }

        let backup = kit.own_backup(journal.card_id.as_slice())?;
        let key = kit.own_key(journal.key.as_ref())?;
        if let Some(earlier) = &journal.kit
            && (backup.is_none() || key.is_none() || !journal.is_for(url, phone))
        {
            let (phone, server) = (journal.phone.clone(), journal.server.clone());
            let obstacle = Obstacle::Registration { phone, server, kit: earlier.clone() };
            return Err(store.explain(obstacle).into());
        }
        if !journal.is_for(url, phone) {
            journal.verification = None;
        }
        (journal.server, journal.phone) = (url.to_owned(), phone.to_owned());
        Ok(Some(Self { store, journal_store, server, kit, journal, _lock: lock }))
    }

    /// Whether an earlier run had got somewhere.
    pub fn is_resumed(&self) -> bool {
        self.journal.card_id.is_some()
    }

    /// Writes the kit and the card, and makes the account.
    ///
    /// `verify` texts and confirms a code, or checks an [invitation](crate::Invitation). It is not
    /// called if an earlier run's verification still serves.
    pub fn finish<E: From<Error>>(
        mut self,
        card: &mut dyn Card,
        passphrase: &Passphrase,
        question: &ChosenQuestion,
        mut verify: impl FnMut() -> Result<Verification, E>,
    ) -> Result<(), E> {
        check_passphrase(passphrase).map_err(Error::from)?;
        let sent_before = self.journal.kit.is_some();
        let mut fresh = false;
        if !sent_before && self.journal.verification.is_none() {
            (self.journal.verification, fresh) = (Some(verify()?), true);
        }
        let (identity, key) = self.write_secrets(card, passphrase)?;
        if sent_before && let Some(revision) = self.adopt(&identity, &key, Some(question))? {
            return Ok(self.settle(&identity, revision)?);
        }

        let revision = loop {
            let verification = match self.journal.verification.clone() {
                Some(verification) => verification,
                None => {
                    fresh = true;
                    self.journal.verification.insert(verify()?).clone()
                }
            };
            self.save().map_err(Error::from)?;
            let request = Register {
                verification,
                keys: (&identity).into(),
                question: question.clone(),
                recovery: key.public().enrol(&identity, passphrase, 1),
            };
            let error = match self.server.post(REGISTER_PATH, &request) {
                Ok(Registered { revision }) => break revision,
                Err(error) => error,
            };
            // Each of these is also what our own request, landed unseen, would cause.
            let taken = [Code::CardTaken, Code::NumberTaken, Code::Unverified];
            if error.is_lost_reply() || error.code().is_some_and(|code| taken.contains(&code)) {
                let unsure = sent_before.then_some(question);
                if let Some(revision) = self.adopt(&identity, &key, unsure)? {
                    break revision;
                }
            }
            if fresh || error.code() != Some(Code::Unverified) {
                return Err(error.into());
            }
            self.journal.verification = None;
        };
        Ok(self.settle(&identity, revision)?)
    }

    /// Puts S in the kit and on the card, and the recovery key in the kit.
    fn write_secrets(
        &mut self,
        card: &mut dyn Card,
        passphrase: &Passphrase,
    ) -> Result<(Identity, RecoveryKey), Error> {
        let kit = self.kit.clone();
        let begun = kit.own_backup(self.journal.card_id.as_slice())?;
        let secret = begun.map_or_else(|| kit.new_secret(), Ok)?;
        self.journal.card_id = Some(secret.card_id());
        self.save()?;
        kit.keep_backup(&secret)?;
        let key = match kit.own_key(self.journal.key.as_ref())? {
            Some(key) => key,
            None => kit.new_key(|fingerprint| {
                self.journal.key = Some(fingerprint);
                self.save()
            })?,
        };
        card.add(&secret)?;
        self.journal.kit = Some(kit.location()?);
        Ok((Identity::new(secret, passphrase), key))
    }

    /// The account's revision, if a request of ours has made it. An earlier run may have sent
    /// another answer than the user has just given, so `question` replaces it.
    fn adopt(
        &self,
        identity: &Identity,
        key: &RecoveryKey,
        question: Option<&ChosenQuestion>,
    ) -> Result<Option<u64>, Error> {
        let found = self.server.call(identity, None, None, Operation::Account, &NoArguments {});
        let Reply::<Result<AccountState, _>> { revision, restored, result, .. } = match found {
            Err(error) if error.code() == Some(Code::NoAccount) => return Ok(None),
            found => found?,
        };
        result?;
        // Beyond a restore, the first session takes it from here.
        let seen = |revision| Some(restored.map_or(revision, |restored| restored.revision));
        let Some(question) = question.cloned() else { return Ok(seen(revision)) };
        let change = ChangeProfile { revision, question: Some(question), ..Default::default() };
        let reply = self.server.call(identity, Some(key), None, Operation::Profile, &change)?;
        let Done {} = reply.result?;
        Ok(seen(reply.revision))
    }

    fn settle(self, identity: &Identity, revision: u64) -> Result<(), Error> {
        self.store.set_up(&Settings { revision, ..Settings::new(identity.card_id()) })?;
        Ok(self.journal_store.remove()?)
    }

    fn save(&self) -> Result<(), PlatformError> {
        self.journal_store.save(&self.journal)
    }
}

impl Journal {
    fn is_for(&self, server: &str, phone: &str) -> bool {
        self.server == server && self.phone == phone
    }
}
