//! What the daemon does, apart from how requests reach it and how records are kept.
//!
//! Two rules run through it. Whoever reads an account in order to act on it holds it first. And
//! a change is written to the audit log, durably, before it is made.

mod accounts;
mod answers;
mod authenticate;
mod emergency;
mod entries;
mod former_secrets;
mod freeze;
mod guess_budget;
mod history;
mod invitations;
pub mod json;
mod lifecycle;
mod lost_key;
mod notices;
mod number_proof;
mod profile;
mod reads;
mod refusal;
mod registration;
mod rekey;
mod take_back;
mod tally;
mod upkeep;
mod window;
mod writes;

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use apgs_protocol::auth::Challenge;
use apgs_protocol::problem::Code;
use tokio::runtime::Handle;
use tokio::sync::Notify;

pub use self::accounts::Held;
use self::answers::AnswerHashers;
pub use self::authenticate::{CardRequest, Requester, Sealed};
pub use self::emergency::EmergencyRequest;
pub use self::lifecycle::Transition;
pub(crate) use self::notices::Queued;
pub use self::refusal::Refusal;
pub(crate) use self::upkeep::{Upkeep, resume_service_time};
use crate::audit::{Audit, Event, Record};
use crate::challenge::Challenges;
use crate::clock::{Clock, Steady};
use crate::config::Config;
use crate::limiter::Limiter;
use crate::mail::Mailer;
use crate::master_key::MacKey;
use crate::metrics::Metrics;
use crate::sms::Gateway;
use crate::store::{Health, Spend, StoreError};
use crate::table::{MailNotice, Notice, Table, Transaction};

pub struct Service {
    pub config: Config,
    pub table: Table,
    pub audit: Audit,
    pub metrics: Metrics,
    pub clock: Arc<dyn Clock>,
    /// Runs all that is slow or must outlive its connection, away from retrievals.
    pub background: Handle,
    /// Service time; see [`crate::table`].
    time: Steady,
    challenges: Challenges,
    account_limiter: Limiter,
    history_limiter: Limiter,
    hashers: AnswerHashers,
    gateway: Option<Arc<dyn Gateway>>,
    mailer: Option<Mailer>,
    /// Wrong passphrases that could not be written down yet.
    uncounted_guesses: AtomicUsize,
    /// Set while this node cannot tell that it seals under the same master key as the others.
    out_of_step: AtomicBool,
    texts_waiting: Notify,
    mail_waiting: Notify,
}

/// What a [`Service`] is made from.
pub(crate) struct Parts {
    pub config: Config,
    pub table: Table,
    pub audit: Audit,
    pub metrics: Metrics,
    pub clock: Arc<dyn Clock>,
    pub background: Handle,
    pub time: Steady,
    pub gateway: Option<Arc<dyn Gateway>>,
    pub mailer: Option<Mailer>,
}

/// Who asked, for the audit log.
#[derive(Clone, Copy, Debug)]
pub enum Actor {
    Client(IpAddr),
    Operator { uid: u32 },
    Daemon,
}

impl Actor {
    pub fn record(self, event: Event) -> Record {
        match self {
            Self::Client(address) => Record { address: Some(address), ..Record::new(event) },
            Self::Operator { uid } => Record { uid: Some(uid), ..Record::new(event) },
            Self::Daemon => Record::new(event),
        }
    }
}

impl Service {
    pub(crate) fn new(parts: Parts) -> std::io::Result<Self> {
        let Parts { config, table, audit, metrics, clock, background, time, gateway, mailer } =
            parts;
        let (limits, life) = (&config.limits, config.accounts.challenge_life.millis());
        let (rate, burst) = (limits.account_requests_per_minute.0, limits.account_burst.0);
        Ok(Self {
            challenges: Challenges::new(challenge_key(&table), life, clock.clone()),
            account_limiter: Limiter::new(rate, burst, clock.clone()),
            history_limiter: Limiter::new(rate / 4, burst / 4, clock.clone()),
            hashers: AnswerHashers::start(limits.answer_hashers.get(), limits.answer_queue.0)?,
            uncounted_guesses: AtomicUsize::new(0),
            out_of_step: AtomicBool::new(false),
            texts_waiting: Notify::new(),
            mail_waiting: Notify::new(),
            config,
            table,
            audit,
            metrics,
            clock,
            background,
            time,
            gateway,
            mailer,
        })
    }

    pub fn challenge(&self) -> Challenge {
        self.challenges.issue()
    }

    /// Service time.
    pub fn now(&self) -> u64 {
        self.time.now()
    }

    /// Whether a request could be recorded, and a wrong passphrase counted. If not, nobody is
    /// served, so that a right guess looks like a wrong one.
    pub fn is_ready(&self) -> bool {
        self.audit.is_writable()
            && self.table.store().health() != Health::Unwritable
            && self.uncounted_guesses.load(Ordering::SeqCst) == 0
            && !self.out_of_step.load(Ordering::SeqCst)
    }

    /// Runs `work` to its end, even if the caller hangs up.
    pub async fn detached<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T, Refusal>> + Send + 'static,
    ) -> Result<T, Refusal> {
        Self::detached_on(&self.background, work).await
    }

    /// The same, on a runtime of the caller's choice.
    pub async fn detached_on<T: Send + 'static>(
        runtime: &Handle,
        work: impl Future<Output = Result<T, Refusal>> + Send + 'static,
    ) -> Result<T, Refusal> {
        runtime.spawn(work).await.unwrap_or_else(|_| Err(Refusal::unavailable()))
    }

    fn ensure_ready(&self) -> Result<(), Refusal> {
        self.is_ready().then_some(()).ok_or_else(Refusal::unavailable)
    }

    /// The id of a challenge that is ours and alive, though perhaps spent.
    fn check_challenge(&self, challenge: &Challenge) -> Result<[u8; 16], Refusal> {
        self.challenges.check(challenge).ok_or_else(stale_challenge)
    }

    async fn spend_challenge(&self, id: [u8; 16], challenge: &Challenge) -> Result<(), Refusal> {
        match self.table.store().spend(id, challenge.time()).await? {
            Spend::Fresh => return Ok(()),
            Spend::Replayed => self.metrics.replays.increment(1),
            Spend::Expired => {}
        }
        Err(stale_challenge())
    }

    /// Writes the audit record and then makes the change, so that no change goes unaudited.
    async fn audit_and_commit(
        &self,
        changes: &Transaction<'_>,
        record: Record,
    ) -> Result<(), Refusal> {
        self.audit_then(record, self.commit_and_notify(changes)).await
    }

    /// Records a change that takes several commits before `change` makes the first of them.
    async fn audit_then(
        &self,
        record: Record,
        change: impl Future<Output = Result<(), StoreError>>,
    ) -> Result<(), Refusal> {
        self.audit.record_durably(record.clone()).await?;
        if let Err(error) = change.await {
            let refusal = Refusal::from(error);
            self.audit.record_durably(record.outcome(refusal.code().name())).await?;
            return Err(refusal.recorded());
        }
        Ok(())
    }

    async fn commit_and_notify(&self, changes: &Transaction<'_>) -> Result<(), StoreError> {
        changes.commit().await?;
        if changes.has::<Notice>() {
            self.texts_waiting.notify_one();
        }
        if changes.has::<MailNotice>() {
            self.mail_waiting.notify_one();
        }
        Ok(())
    }

    /// Writes a refusal into the audit log under its own record, not in a summary.
    fn refuse(&self, record: Record, refusal: Refusal) -> Refusal {
        if refusal.is_recorded() {
            return refusal;
        }
        match self.audit.record(record.outcome(refusal.code().name())) {
            Ok(()) => refusal.recorded(),
            Err(unwritable) => unwritable.into(),
        }
    }
}

/// A store that forgets spent challenges at a restart gets a key that is forgotten with them.
fn challenge_key(table: &Table) -> MacKey {
    match table.store().remembers_challenges() {
        true => table.sealer().current_key().derive("apgsd/1 challenge"),
        false => MacKey::new(&rand::random()),
    }
}

fn stale_challenge() -> Refusal {
    Refusal::new(Code::StaleChallenge, "Fetch a new challenge and send the request again.")
}
