//! Taking an account back from someone who has its card and passphrase.
//!
//! The new S is in the kit and on the card before the request is sent, and a journal lets a rerun
//! with the same kit find out whether it landed.

mod attachments;
mod plan;
mod timeline;

use std::sync::Arc;
use std::time::Duration;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{CardId, CardSecret, Identity, Passphrase};
use apgs_protocol::extended::{Rekey, TakeBackPage};
use apgs_protocol::message::{AccountState, NoArguments};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::{Done, Reply};
use apgs_protocol::undo::{self, ReadAllHistory};
use serde::{Deserialize, Serialize};

pub use self::plan::Plan;
use self::timeline::Timeline;
pub use self::timeline::{Difference, EntryChange};
use crate::card::Card;
use crate::error::{EntryProblem, Error, Obstacle, Refusal};
use crate::keyring::Keyring;
use crate::kit::Kit;
use crate::server::Server;
use crate::session::{following_page, without_window};
use crate::settings::Settings;
use crate::store::{JournalStore, KeysLock, Setup};
use crate::strength::check_passphrase;

const ATTEMPTS: usize = 20;
const LOST_REPLY_RETRIES: usize = 3;
const MOST_WAITS: usize = 2000;

/// A take-back that has not yet asked the server anything.
pub struct TakeBack {
    store: Arc<dyn Setup>,
    journal_store: Arc<dyn JournalStore<Journal>>,
    server: Server,
    kit: Arc<dyn Kit>,
    key: RecoveryKey,
    /// The secret in the old card backup.
    old: CardSecret,
    journal: Journal,
    /// The secret that an earlier run wrote to the kit.
    begun: Option<CardSecret>,
    _lock: KeysLock,
}

/// A take-back that has frozen the account and read its history.
pub struct Frozen {
    take_back: TakeBack,
    identity: Identity,
    passphrase: Passphrase,
    account: Reading,
}

/// The account as it was last read.
struct Reading {
    revision: u64,
    now: u64,
    key_generation: u32,
    limits: plan::Limits,
    keyring: Keyring,
    timeline: Timeline,
}

/// How far a take-back has got. It holds no secret.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Journal {
    /// The card ids that a request may have been sent for.
    sent: Vec<CardId>,
}

impl TakeBack {
    /// `old` is the secret in a card backup. The new one will go to `kit`.
    pub fn new(
        store: Arc<dyn Setup>,
        journal_store: Arc<dyn JournalStore<Journal>>,
        server: Server,
        kit: Arc<dyn Kit>,
        old: CardSecret,
        key: RecoveryKey,
    ) -> Result<Self, Error> {
        let lock = store.lock_keys()?;
        let journal: Journal = journal_store.load()?.unwrap_or_default();
        let finished =
            store.settings().ok().and_then(|it| it.taken_back_to.filter(|&id| id == it.card_id));
        let own = journal.sent.iter().copied().chain(finished).filter(|&id| id != old.card_id());
        let begun = kit.own_backup(&own.collect::<Vec<_>>())?;
        Ok(Self { store, journal_store, server, kit, key, old, journal, begun, _lock: lock })
    }

    /// Whether an earlier run wrote this kit. If so, call [`resume`](Self::resume) first.
    pub fn is_resumed(&self) -> bool {
        self.begun.is_some()
    }

    /// Finishes what an earlier run left, if its request has landed, and says whether it had.
    pub fn resume(&self, card: &mut dyn Card, new: &Passphrase) -> Result<bool, Error> {
        let Some(secret) = &self.begun else { return Ok(false) };
        self.settle_if_landed(card, secret, &Identity::new(secret.clone(), new))
    }

    /// Freezes the account, and reads what has changed in it. `passphrase` is the one that went
    /// with the backup.
    pub fn freeze(self, passphrase: Passphrase) -> Result<Frozen, Error> {
        let identity = Identity::new(self.old.clone(), &passphrase);
        let account = self.read(&identity)?;
        if self.store.has_account()? {
            let settings = self.store.settings()?;
            let is_own = settings.former_cards.contains(&self.old.card_id())
                || account.keyring.identities().any(|keys| keys.card_id() == settings.card_id);
            let is_gone = || self.server.has_account(settings.card_id).map(|has| !has);
            if !is_own && (self.store.server_url()? != self.server.url() || !is_gone()?) {
                return Err(self.store.explain(Obstacle::Account).into());
            }
        }
        Ok(Frozen { take_back: self, identity, passphrase, account })
    }

    fn read(&self, identity: &Identity) -> Result<Reading, Error> {
        let (mut changes, mut from, mut damaged) = (Vec::new(), 0, 0);
        let (mut losses, mut waits) = (0..LOST_REPLY_RETRIES, 0..MOST_WAITS);
        loop {
            let request = ReadAllHistory { from };
            let reply = match self.call(identity, Operation::ReadToTakeBack, &request) {
                Err(error) if error.is_lost_reply() && losses.next().is_some() => continue,
                // A long history may use up the quota, and a rerun would begin again.
                Err(Error::Refused(Refusal {
                    code: Code::RateLimited,
                    retry_after: Some(wait @ ..=5),
                    ..
                })) if from > 0 && waits.next().is_some() => {
                    self.server.runtime().wait(Duration::from_secs(wait));
                    continue;
                }
                reply => reply.map_err(without_window)?,
            };
            let TakeBackPage { mut page, key_generation, max_entries, max_size } = reply.result;
            changes.append(&mut page.changes);
            damaged += page.damaged;
            if let Some(next) = following_page(from, &page)? {
                from = next;
                continue;
            }
            let mut keyring = Keyring::new([identity.clone()]);
            keyring.learn(page.epochs);
            let timeline = Timeline::new(&keyring, changes, page.entries, damaged)?;
            let limits = plan::Limits { entries: max_entries as usize, size: max_size };
            let (revision, now) = (reply.revision, page.now);
            return Ok(Reading { revision, now, key_generation, limits, keyring, timeline });
        }
    }

    /// If the server knows the new secret, makes the card and the store agree with it.
    fn settle_if_landed(
        &self,
        card: &mut dyn Card,
        secret: &CardSecret,
        new: &Identity,
    ) -> Result<bool, Error> {
        let reply: Reply<AccountState> = match self.call(new, Operation::Account, &NoArguments {}) {
            Err(error) if error.code() == Some(Code::NoAccount) => return Ok(false),
            reply => reply?,
        };
        let id = secret.card_id();
        let earlier = self.store.settings().ok();
        card.add(secret)?;
        let interrupted = earlier.iter().flat_map(|it| &it.rekeying).flat_map(|it| it.sent());
        let mut former: Vec<_> = interrupted.chain(earlier.as_ref().map(|it| it.card_id)).collect();
        former.push(self.old.card_id());
        former.retain(|&former| former != id);
        former.iter().try_for_each(|former| card.retire(former))?;
        let mut unused = self.journal.sent.iter().filter(|&&sent| sent != id);
        unused.try_for_each(|unused| card.remove(unused))?;

        let mut settings = Settings::new(id);
        settings.former_cards = earlier.map(|it| it.former_cards).unwrap_or_default();
        former.into_iter().for_each(|former| settings.note_former_card(former));
        (settings.revision, settings.restored) = (reply.revision, reply.restored);
        settings.key_generation = reply.result.recovery_key.generation;
        settings.taken_back_to = Some(id);
        self.store.set_up(&settings)?;
        self.journal_store.remove()?;
        Ok(true)
    }

    fn call<T: serde::de::DeserializeOwned>(
        &self,
        identity: &Identity,
        operation: Operation,
        arguments: &impl Serialize,
    ) -> Result<Reply<T>, Error> {
        let Reply { revision, failures, restored, result } =
            self.server.call(identity, Some(&self.key), None, operation, arguments)?;
        Ok(Reply { revision, failures, restored, result: result? })
    }
}

impl Frozen {
    /// The server's time when the account was read, in milliseconds since 1970.
    pub fn now(&self) -> u64 {
        self.account.now
    }

    /// What has changed within the window, as far as the backup's keys can open it, oldest first.
    pub fn changes(&self) -> &[EntryChange] {
        &self.account.timeline.changes
    }

    /// When the account was re-keyed, if these keys can't open what followed.
    pub fn rekeyed_at(&self) -> Option<u64> {
        self.account.timeline.closed_at
    }

    /// The earliest time that these keys can wind back to, if the window goes back further.
    pub fn readable_since(&self) -> Option<u64> {
        self.account.timeline.opened_at
    }

    /// What the account would be if it were wound back to `time`, in milliseconds since 1970.
    pub fn plan(&self, time: u64) -> Plan {
        Plan::new(&self.account.timeline, time, self.account.limits)
    }

    /// In one step: undoes any re-key since the backup, winds back to `time`, and moves the account
    /// to a new S and to `passphrase`. `progress` gets the entries done and their total.
    ///
    /// It fails if [`Plan::unreadable`] is not 0, unless `skip_unreadable` is set.
    pub fn finish(
        mut self,
        card: &mut dyn Card,
        passphrase: &Passphrase,
        time: u64,
        skip_unreadable: bool,
        mut progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        check_passphrase(passphrase)?;
        if *passphrase == self.passphrase {
            return Err(Error::SamePassphrase);
        }
        // What changes from here on has not been shown to the user.
        let time = time.min(self.account.now);
        let secret =
            self.take_back.begun.clone().map_or_else(|| self.take_back.kit.new_secret(), Ok)?;
        let new = Identity::new(secret.clone(), passphrase);
        let (mut attempts, mut losses) = (1..ATTEMPTS, 0..LOST_REPLY_RETRIES);
        loop {
            let plan = self.plan(time);
            if plan.unreadable > 0 && !skip_unreadable {
                return Err(EntryProblem::UnreadableCount(plan.unreadable).into());
            }
            let Reading { revision, key_generation, .. } = self.account;
            let request = Rekey {
                revision,
                keys: (&new).into(),
                recovery: self.take_back.key.public().enrol(&new, passphrase, key_generation),
                entries: plan.seal(&new, &mut progress),
                link: Some(undo::link(&self.identity, &new)),
                left_out: 0,
            };
            self.write_secret(card, &secret)?;
            let take_back = &self.take_back;
            let sent = take_back.call::<Done>(&self.identity, Operation::TakeBack, &request);
            // Whatever the answer, an earlier request of ours may be what has landed.
            let error = match (take_back.settle_if_landed(card, &secret, &new), sent) {
                (Ok(true), _) => return Ok(()),
                (Ok(false), Ok(_)) => return Err(Error::misbehaving("it lost the new keys")),
                (Ok(false), Err(error)) => error,
                (Err(Error::Unreachable(cause)), _) => return Err(Error::Unconfirmed(cause)),
                (Err(error), _) => return Err(error),
            };
            let is_passing = match error.is_lost_reply() {
                true => losses.next().is_some(),
                false => error.code() == Some(Code::Conflict) && attempts.next().is_some(),
            };
            if !is_passing {
                return Err(error);
            }
            self.account = take_back.read(&self.identity)?;
        }
    }

    fn write_secret(&mut self, card: &mut dyn Card, secret: &CardSecret) -> Result<(), Error> {
        let TakeBack { journal_store, kit, journal, .. } = &mut self.take_back;
        if !journal.sent.contains(&secret.card_id()) {
            journal.sent.push(secret.card_id());
            journal_store.save(journal)?;
        }
        kit.keep_backup(secret)?;
        Ok(card.add(secret)?)
    }
}
