//! An account, opened with its card and passphrase.

mod account;
mod change;
mod entries;
mod links;
mod rekey;

use std::thread;
use std::time::Duration;

use apgs_protocol::auth::{Challenge, Operation};
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::Restoration;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::entries::{Batch, Found, Query};
use crate::card::Card;
use crate::error::{Error, FileError};
use crate::home::{Home, Settings};
use crate::server::Server;

const CONFLICT_RETRIES: u32 = 40;
const LOST_REPLY_RETRIES: u32 = 3;

/// An open account. The first request shows whether the passphrase was right.
pub struct Session {
    home: Home,
    server: Server,
    secret: CardSecret,
    passphrase: Passphrase,
    identity: Identity,
    /// The secret of an interrupted `rekey`, whose request may have landed.
    successor: Option<CardSecret>,
    recovery_key: Option<RecoveryKey>,
    prefetched: Option<Challenge>,
    notify: Box<dyn FnMut(Notice) + Send>,
    /// The highest revision seen, by this home before the session or by the session since.
    highest: u64,
    /// The last restore that is known to have undone none of those.
    harmless_restore: Option<Restoration>,
    /// The revision in the last reply.
    latest: u64,
    /// The restore in the last reply.
    latest_restore: Option<Restoration>,
    /// The revision in the first reply of the current attempt, which its write names.
    read_at: Option<u64>,
    /// Whether the current operation has sent a write.
    wrote: bool,
    rollback_told: bool,
    /// Guesses spent on learning which passphrase is in force, which are no news to the user.
    own_failures: u32,
}

/// Something that the user should be told, beside an operation's result.
#[derive(Debug)]
#[non_exhaustive]
pub enum Notice {
    /// The server has an older state of the account than this home has seen.
    Rollback {
        /// The highest revision seen before.
        seen: u64,
        /// The revision that the server went back to.
        now: u64,
    },
    /// This many wrong passphrases were tried since the last right one.
    Failures(u32),
    /// The settings could not be brought up to date, so a rollback might pass unnoticed.
    NotRemembered(FileError),
}

impl Session {
    /// Reads the card and stretches the passphrase, connecting to the server meanwhile.
    pub fn open(
        home: Home,
        server: Server,
        card: &mut dyn Card,
        passphrase: Passphrase,
        notify: impl FnMut(Notice) + Send + 'static,
    ) -> Result<Self, Error> {
        let settings = home.settings()?;
        let secrets = card.secrets()?;
        let on_card = |id| secrets.iter().find(|secret| secret.card_id() == id).cloned();
        let next = settings.rekeying.map(|rekeying| rekeying.new);
        let successor = next.filter(|&id| id != settings.card_id).and_then(on_card);
        let secret = on_card(settings.card_id).ok_or(Error::SecretMissing)?;

        let (identity, challenge) = thread::scope(|scope| {
            let challenge = scope.spawn(|| server.challenge());
            (Identity::new(secret.clone(), &passphrase), challenge.join())
        });
        let challenge = challenge.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok(Self {
            home,
            server,
            secret,
            passphrase,
            identity,
            successor,
            recovery_key: None,
            prefetched: Some(challenge),
            notify: Box::new(notify),
            highest: settings.revision,
            harmless_restore: settings.restored,
            latest: settings.revision,
            latest_restore: settings.restored,
            read_at: None,
            wrote: false,
            rollback_told: false,
            own_failures: 0,
        })
    }

    /// Signs with the recovery key from now on, which changes of profile need, and which lets
    /// re-keying through a lock or freeze.
    pub fn use_recovery_key(&mut self, key: RecoveryKey) {
        self.recovery_key = Some(key);
    }

    /// The keys that open this account's entries.
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    /// Whether the session was opened with this passphrase.
    pub fn is_passphrase(&self, passphrase: &Passphrase) -> bool {
        self.passphrase == *passphrase
    }

    /// The account's server.
    pub fn server(&self) -> &Server {
        &self.server
    }

    fn call<T: DeserializeOwned>(
        &mut self,
        operation: Operation,
        arguments: &impl Serialize,
    ) -> Result<T, Error> {
        self.call_as(&self.identity.clone(), operation, arguments)
    }

    /// Runs a request that holds nothing sealed, moving on to an interrupted `rekey`'s secret if
    /// the server no longer knows the old one.
    fn ask<A: Serialize, T: DeserializeOwned>(
        &mut self,
        operation: Operation,
        arguments: impl Fn(&Identity) -> A,
    ) -> Result<T, Error> {
        match self.call(operation, &arguments(&self.identity)) {
            Err(error) if error.code() == Some(Code::NoAccount) && self.follow_rekey()? => {
                self.call(operation, &arguments(&self.identity))
            }
            result => result,
        }
    }

    fn call_as<T: DeserializeOwned>(
        &mut self,
        identity: &Identity,
        operation: Operation,
        arguments: &impl Serialize,
    ) -> Result<T, Error> {
        let signed = matches!(
            operation,
            Operation::Account | Operation::Export | Operation::Rekey | Operation::Profile
        );
        let key = self.recovery_key.as_ref().filter(|_| signed);
        self.wrote |= operation.is_signed();
        let reply =
            self.server.call(identity, key, self.prefetched.take(), operation, arguments)?;
        self.observe(reply.revision, reply.restored);
        match reply.failures.saturating_sub(std::mem::take(&mut self.own_failures)) {
            0 => {}
            failures => (self.notify)(Notice::Failures(failures)),
        }
        Ok(reply.result?)
    }

    /// Compares with what was known before the request, not with the file: another process may
    /// have stored a later revision while this reply was on its way.
    fn observe(&mut self, revision: u64, restored: Option<Restoration>) {
        (self.latest, self.latest_restore) = (revision, restored);
        self.read_at.get_or_insert(revision);
        let unseen = restored.filter(|_| restored != self.harmless_restore);
        let lowest = unseen.map_or(revision, |it| it.cut(self.harmless_restore).min(revision));
        let went_back = lowest < self.highest;
        if went_back && !std::mem::replace(&mut self.rollback_told, true) {
            (self.notify)(Notice::Rollback { seen: self.highest, now: lowest });
        }
        let harmless = unseen.filter(|_| !went_back);
        if revision > self.highest || harmless.is_some() {
            self.highest = self.highest.max(revision);
            self.harmless_restore = harmless.or(self.harmless_restore);
            let remembered = self.remember(|settings| {
                let spares_file = |it: &Restoration| it.cut(settings.restored) >= settings.revision;
                settings.restored = harmless.filter(spares_file).or(settings.restored);
                settings.revision = settings.revision.max(revision);
                settings.changing_passphrase.take_if(|named| *named < revision);
            });
            if let Err(error) = remembered {
                (self.notify)(Notice::NotRemembered(error));
            }
        }
    }

    /// Changes the settings, unless they have become another card's meanwhile.
    fn remember(&self, change: impl FnOnce(&mut Settings)) -> Result<(), FileError> {
        self.home.update(|settings| {
            if settings.card_id == self.secret.card_id() {
                change(settings);
            }
        })
    }

    /// Runs `attempt`, which reads and then writes, until it neither conflicts nor loses a reply.
    /// It must be able to tell from what it reads that its own write has landed.
    fn retrying<T>(
        &mut self,
        mut attempt: impl FnMut(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.wrote = false;
        let (mut conflicts, mut losses) = (0, 0);
        loop {
            self.read_at = None;
            let error = match attempt(self) {
                Ok(result) => return Ok(result),
                Err(error) => error,
            };
            let milliseconds = match &error {
                _ if self.wrote && error.is_lost_reply() => {
                    losses += 1;
                    match error {
                        _ if losses <= LOST_REPLY_RETRIES => 100 * u64::from(losses - 1),
                        Error::Unreachable(cause) => return Err(Error::Unconfirmed(cause)),
                        _ => return Err(error),
                    }
                }
                Error::Refused(refusal) if conflicts < CONFLICT_RETRIES => {
                    // Our own retries can use up the rate limit, so that is waited out too.
                    let wait = match (refusal.code, refusal.retry_after) {
                        (Code::Conflict, _) => 0,
                        (Code::RateLimited, Some(wait @ ..=2)) if conflicts > 0 => 1000 * wait,
                        _ => return Err(error),
                    };
                    conflicts += 1;
                    wait + rand::random_range(0..10 << conflicts.min(7))
                }
                _ => return Err(error),
            };
            thread::sleep(Duration::from_millis(milliseconds));
        }
    }

    /// The revision for a write: that of the attempt's first read, so that no read is stale.
    fn revision_read(&self) -> u64 {
        self.read_at.unwrap_or(self.latest)
    }
}
