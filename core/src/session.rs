//! An account, opened with its card and passphrase.

mod account;
mod attachment_history;
mod attachments;
mod change;
mod entries;
mod following;
mod history;
mod links;
mod logins;
mod lost_key;
mod place;
mod rekey;
mod room;
mod unreadable;

use std::sync::Arc;
use std::time::Duration;

use apgs_protocol::auth::{Challenge, Operation};
use apgs_protocol::derivation::{CardId, CardSecret, Identity, Passphrase};
use apgs_protocol::entry::Entry;
use apgs_protocol::extended::WithAlerts;
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::Restoration;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::account::Safeguards;
pub use self::attachments::Holder;
pub use self::entries::{Batch, Found, Query};
pub use self::history::{History, Role, Version};
pub(crate) use self::history::{following_page, without_window};
pub use self::logins::Keeping;
pub use self::room::Shortfall;
pub(crate) use self::unreadable::open_whole;
pub use self::unreadable::{Survey, Unreadable};
use crate::card::Card;
use crate::error::{Error, PlatformError};
use crate::server::Server;
use crate::settings::{Rekeying, Settings};
use crate::store::Store;

const CONFLICT_RETRIES: u32 = 40;
const LOST_REPLY_RETRIES: u32 = 3;

/// For how long after a new passphrase a wrong one may be the sign of a restore, in seconds.
const PASSPHRASE_IS_NEW: u64 = 30 * 86_400;

/// An open account. The first request shows whether the passphrase was right.
pub struct Session {
    store: Arc<dyn Store>,
    server: Server,
    /// The secret that the settings name. It is `identity`'s, except in a re-key after a restore.
    card_id: CardId,
    /// Absent in a session that was made from keys.
    passphrase: Option<Passphrase>,
    identity: Identity,
    /// The secrets of interrupted re-keys, whose requests may have landed.
    successors: Vec<CardSecret>,
    recovery_key: Option<RecoveryKey>,
    prefetched: Option<Challenge>,
    notify: Box<dyn FnMut(Notice) + Send>,
    /// The highest revision seen, by this client before the session or by the session since.
    highest: u64,
    /// The last restore that is known to have undone none of those.
    harmless_restore: Option<Restoration>,
    /// The revision in the last reply.
    latest: u64,
    /// The restore in the last reply.
    latest_restore: Option<Restoration>,
    /// The revision in the first reply of the current attempt, which its write names.
    read_at: Option<u64>,
    /// The entry that the very last request gave to [`Session::find_to_change`].
    just_found: Option<Entry>,
    /// Whether the current operation has sent a write.
    wrote: bool,
    rollback_told: bool,
    rollback_suspected: bool,
    /// The user has said that the server was restored.
    expects_rollback: bool,
    replacement_told: bool,
    skips_unreadable: bool,
    /// Guesses spent on learning which passphrase is in force, which are no news to the user.
    own_failures: u32,
}

/// Something that the user should be told, beside an operation's result.
#[derive(Debug)]
pub enum Notice {
    /// The server has an older state of the account than this client has seen.
    Rollback {
        /// The highest revision seen before.
        seen: u64,
        /// The revision that the server went back to.
        now: u64,
    },
    /// This many wrong passphrases were tried since the last right one.
    Failures(u32),
    /// The settings could not be brought up to date, so a rollback might pass unnoticed.
    NotRemembered(PlatformError),
    /// The server does not know the secret that this client moved to. It may have gone back to
    /// before that re-key, or the account has been re-keyed again.
    SecretUnknown,
    /// The passphrase was refused soon after this client changed it. The server may have gone back.
    NewPassphraseRefused,
    /// Someone has reported the recovery key lost. It will be replaced in this many seconds.
    KeyReplacedIn(u64),
    /// A re-key has left these entries out.
    LeftOut(Vec<Unreadable>),
    /// A phone had marked the card's secret as deleted, and it has been put back.
    SecretUndeleted,
}

impl Session {
    /// Reads the card and stretches the passphrase, connecting to the server meanwhile.
    pub fn open(
        store: Arc<dyn Store>,
        server: Server,
        card: &mut dyn Card,
        passphrase: Passphrase,
        mut notify: impl FnMut(Notice) + Send + 'static,
    ) -> Result<Self, Error> {
        let settings = store.settings()?;
        let is_ours = |secret: &CardSecret| secret.card_id() == settings.card_id;
        if let Some(deleted) = card.deleted_secrets()?.into_iter().find(is_ours)
            && !card.secrets().is_ok_and(|secrets| secrets.contains(&deleted))
        {
            card.add(&deleted)?;
            notify(Notice::SecretUndeleted);
        }
        let secrets = card.secrets()?;
        let secret = secrets.iter().find(|it| is_ours(it)).cloned().ok_or(Error::SecretMissing)?;
        let successors = successors(settings.rekeying.as_ref(), settings.card_id, &secrets);
        if settings.rekeying.as_ref().is_some_and(|rekeying| rekeying.is_void) {
            // A failure here is no reason to refuse a password, and the next session tries again.
            let _ = tidy_void_rekey(&*store, card);
        }

        let stretch = || Identity::new(secret.clone(), &passphrase);
        let (mut challenge, mut identity) = (None, None);
        let mut connect = || challenge = Some(server.challenge());
        server.runtime().run_both(&mut connect, &mut || identity = Some(stretch()));
        let (prefetched, identity) = (challenge.transpose()?, identity.unwrap_or_else(stretch));
        let session = Self::with_settings(store, server, identity, &settings, notify);
        Ok(Self { passphrase: Some(passphrase), successors, prefetched, ..session })
    }

    /// A session from the keys of an earlier one, with no card and no Argon2id. It reads and writes
    /// entries; what needs the passphrase itself fails with [`Error::PassphraseNeeded`].
    pub fn with_keys(
        store: Arc<dyn Store>,
        server: Server,
        identity: Identity,
        notify: impl FnMut(Notice) + Send + 'static,
    ) -> Result<Self, Error> {
        let settings = store.settings()?;
        if settings.card_id != identity.card_id() {
            return Err(Error::SecretMissing);
        }
        Ok(Self::with_settings(store, server, identity, &settings, notify))
    }

    fn with_settings(
        store: Arc<dyn Store>,
        server: Server,
        identity: Identity,
        settings: &Settings,
        notify: impl FnMut(Notice) + Send + 'static,
    ) -> Self {
        Self {
            store,
            server,
            card_id: settings.card_id,
            passphrase: None,
            identity,
            successors: Vec::new(),
            recovery_key: None,
            prefetched: None,
            notify: Box::new(notify),
            highest: settings.revision,
            harmless_restore: settings.restored,
            latest: settings.revision,
            latest_restore: settings.restored,
            read_at: None,
            just_found: None,
            wrote: false,
            rollback_told: false,
            rollback_suspected: false,
            expects_rollback: false,
            replacement_told: false,
            skips_unreadable: false,
            own_failures: 0,
        }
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
        self.passphrase.as_ref() == Some(passphrase)
    }

    /// The account's server.
    pub fn server(&self) -> &Server {
        &self.server
    }

    fn passphrase(&self) -> Result<&Passphrase, Error> {
        self.passphrase.as_ref().ok_or(Error::PassphraseNeeded)
    }

    fn call<T: DeserializeOwned>(
        &mut self,
        operation: Operation,
        arguments: &impl Serialize,
    ) -> Result<T, Error> {
        self.call_with_identity(&self.identity.clone(), operation, arguments)
    }

    /// Runs a request that holds nothing sealed, moving on to an interrupted `rekey`'s secret if
    /// the server no longer knows the old one.
    fn call_following_rekey<A: Serialize, T: DeserializeOwned>(
        &mut self,
        operation: Operation,
        arguments: impl Fn(&Identity) -> A,
    ) -> Result<T, Error> {
        match self.call(operation, &arguments(&self.identity)) {
            Err(error) if error.code() == Some(Code::NoAccount) && self.follow_rekey()? => {
                self.call(operation, &arguments(&self.identity))
            }
            result => result.inspect_err(|error| self.suspect_rollback(error)),
        }
    }

    /// A server that has gone back to before a re-key refuses the new keys, so it can show them
    /// no revision. The refusal is then the only sign.
    fn suspect_rollback(&mut self, refusal: &Error) {
        let is_about_keys = matches!(refusal.code(), Some(Code::NoAccount | Code::WrongPassphrase));
        if !is_about_keys
            || self.expects_rollback
            || std::mem::replace(&mut self.rollback_suspected, true)
        {
            return;
        }
        let Ok(settings) = self.store.settings() else { return };
        let now = self.server.runtime().seconds_since_1970();
        let is_new = |changed: u64| now.abs_diff(changed) < PASSPHRASE_IS_NEW;
        match refusal.code() {
            Some(Code::NoAccount) if !settings.former_cards.is_empty() => {
                (self.notify)(Notice::SecretUnknown);
            }
            Some(Code::WrongPassphrase) if settings.passphrase_changed.is_some_and(is_new) => {
                (self.notify)(Notice::NewPassphraseRefused);
            }
            _ => {}
        }
    }

    fn call_with_identity<T: DeserializeOwned>(
        &mut self,
        identity: &Identity,
        operation: Operation,
        arguments: &impl Serialize,
    ) -> Result<T, Error> {
        let signed = matches!(
            operation,
            Operation::Account
                | Operation::Export
                | Operation::Rekey
                | Operation::Profile
                | Operation::Freeze
        );
        let key = self.recovery_key.as_ref().filter(|_| signed);
        self.just_found = None;
        self.wrote |= operation.is_signed();
        let reply =
            self.server.call(identity, key, self.prefetched.take(), operation, arguments)?;
        // The reply to a re-key comes under the old secret, and is no sign that it is still good.
        let is_own_secret = identity.card_id() == self.card_id && operation != Operation::Rekey;
        self.observe(reply.revision, reply.restored, is_own_secret);
        match reply.failures.saturating_sub(std::mem::take(&mut self.own_failures)) {
            0 => {}
            failures => (self.notify)(Notice::Failures(failures)),
        }
        let WithAlerts { key_replaced_in, result } = reply.result?;
        if let Some(seconds) = key_replaced_in
            && !std::mem::replace(&mut self.replacement_told, true)
        {
            (self.notify)(Notice::KeyReplacedIn(seconds));
        }
        Ok(result)
    }

    /// Compares with what was known before the request, not with the file: another process may
    /// have stored a later revision while this reply was on its way.
    fn observe(&mut self, revision: u64, restored: Option<Restoration>, is_own_secret: bool) {
        (self.latest, self.latest_restore) = (revision, restored);
        self.read_at.get_or_insert(revision);
        let unseen = restored.filter(|_| restored != self.harmless_restore);
        let lowest = unseen.map_or(revision, |it| it.cut(self.harmless_restore).min(revision));
        let went_back = lowest < self.highest;
        if went_back && !self.expects_rollback && !std::mem::replace(&mut self.rollback_told, true)
        {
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
                if is_own_secret {
                    settings.void_rekeying(|it| it.named.is_some_and(|named| named < revision));
                }
            });
            if let Err(error) = remembered {
                (self.notify)(Notice::NotRemembered(error));
            }
        }
    }

    /// Changes the settings, unless they have become another card's meanwhile.
    fn remember(&self, change: impl FnOnce(&mut Settings)) -> Result<(), PlatformError> {
        self.store.update(Box::new(|settings: &mut Settings| {
            if settings.card_id == self.card_id {
                change(settings);
            }
        }))
    }

    /// Runs `attempt`, which reads and then writes, until it neither conflicts nor loses a reply.
    /// It must be able to tell from what it reads that its own write has landed.
    fn retrying<T>(
        &mut self,
        attempt: impl FnMut(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        Self::retrying_through(self, attempt)
    }

    fn retrying_through<H: AsMut<Self>, T>(
        holder: &mut H,
        mut attempt: impl FnMut(&mut H) -> Result<T, Error>,
    ) -> Result<T, Error> {
        holder.as_mut().wrote = false;
        let (mut conflicts, mut losses) = (0, 0);
        loop {
            holder.as_mut().read_at = None;
            let error = match attempt(holder) {
                Ok(result) => return Ok(result),
                Err(error) => error,
            };
            let milliseconds = match &error {
                _ if holder.as_mut().wrote && error.is_lost_reply() => {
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
            holder.as_mut().server.runtime().wait(Duration::from_millis(milliseconds));
        }
    }

    /// The revision for a write: that of the attempt's first read, so that no read is stale.
    fn revision_read(&self) -> u64 {
        self.read_at.unwrap_or(self.latest)
    }
}

impl AsMut<Self> for Session {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

/// The secrets on the card that an interrupted re-key may have moved the account to.
fn successors(rekeying: Option<&Rekeying>, in_use: CardId, card: &[CardSecret]) -> Vec<CardSecret> {
    let sent =
        rekeying.filter(|it| it.old == in_use && !it.is_void).into_iter().flat_map(Rekeying::sent);
    sent.filter_map(|id| card.iter().find(|secret| secret.card_id() == id)).cloned().collect()
}

fn tidy_void_rekey(store: &dyn Store, card: &mut dyn Card) -> Result<(), Error> {
    let _lock = store.lock_keys()?;
    let settings = store.settings()?;
    match settings.rekeying.filter(|it| it.is_void && it.old == settings.card_id) {
        Some(void) => rekey::drop_unused_secrets(store, card, &void),
        None => Ok(()),
    }
}
