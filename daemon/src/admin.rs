//! The operator's socket: one request on each connection, and each in the audit log.

mod accounts;
mod check;
pub mod frame;
mod invitations;
pub mod message;
pub mod offline;
mod owner;
mod rotation;
pub mod socket;
mod test_messages;

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::task::block_in_place;

use self::frame::Replies;
use self::message::{Failure, Fault, Reading, Request, Status};
use crate::acme::Renewal;
use crate::audit::{Event, Record, Timestamp};
use crate::backup;
use crate::config::{Listen, TlsSource};
use crate::journal::Journal;
use crate::service::{Actor, Service, Upkeep};
use crate::store::{Health, StoreError};
use crate::table::{self, Account, PendingPurge};
use crate::tls::{Certificates, Pem};

/// `status` stops counting here, so that it stays quick on a store of any size.
const MOST_COUNTED: u64 = 100_000;

const TLS_HAS_CHANGED: &str = "[tls] has changed since the daemon started; restart it";

pub(crate) struct Admin {
    pub service: Arc<Service>,
    /// Absent when `adminctl` has opened the store itself.
    pub live: Option<Live>,
}

/// What only a running daemon has.
pub(crate) struct Live {
    pub address: Listen,
    /// By the monotonic clock.
    pub started: Duration,
    pub certificates: Arc<Certificates>,
    pub renewal: Option<Arc<Renewal>>,
    pub upkeep: Arc<Mutex<Upkeep>>,
    pub journal: Option<Arc<Journal>>,
}

/// One request under way.
struct Call<'a> {
    service: &'a Arc<Service>,
    actor: Actor,
    replies: Replies,
}

impl Admin {
    async fn answer(&self, request: Request, uid: u32, replies: Replies) -> Result<Value, Failure> {
        let call = Call { service: &self.service, actor: Actor::Operator { uid }, replies };
        let live = || self.live.as_ref().ok_or_else(|| Failure::other("start the daemon first"));
        let journal = self.live.as_ref().and_then(|live| live.journal.as_deref());
        match request {
            Request::Status => json(call.status(live()?).await),
            Request::List(filter) => json(call.list(filter).await?),
            Request::Act { who, action } => json(call.act(&who, action).await?),
            Request::Invite(invite) => json(call.invite(invite).await?),
            Request::ListInvitations => json(call.list_invitations().await?),
            Request::RevokeInvitations(which) => json(call.revoke_invitations(which).await?),
            Request::TestText { phone } => json(call.test_text(&phone).await?),
            Request::TestMail { email } => json(call.test_mail(&email).await?),
            Request::Reading(reading) => json(call.note(reading).await?),
            Request::Check => json(call.check().await?),
            Request::Backup => json(call.backup(journal).await?),
            Request::BackupSaved { time } => json(call.backup_saved(time, journal)?),
            Request::LoadKeys { file } => json(call.load_keys(&file).await?),
            Request::Rotate { to } => json(call.rotate(to, &live()?.upkeep).await?),
            Request::LoadCertificate(pem) => json(call.load_certificate(&pem, live()?).await?),
            Request::RenewCertificate => json(call.renew_certificate(live()?).await?),
        }
    }
}

impl Call<'_> {
    async fn record(&self, record: Record) -> Result<(), Failure> {
        Ok(self.service.audit.record_durably(record).await?)
    }

    /// Alone among requests this never fails, since it is how an operator learns what is wrong.
    async fn status(&self, live: &Live) -> Status {
        let (service, store) = (self.service, self.service.table.store());
        let _ = self.record(self.actor.record(Event::Status)).await;
        let accounts = self.count::<Account>().await.ok();
        Status {
            version: env!("CARGO_PKG_VERSION").into(),
            ready: service.is_ready()
                && !live.certificates.is_lacking(&service.config, &*service.clock),
            address: live.address.to_string(),
            uptime: service.clock.monotonic().saturating_sub(live.started).as_secs(),
            store: match store.health() {
                Health::Good => "good",
                Health::NearlyFull => "nearly-full",
                Health::Unwritable => "unwritable",
            }
            .into(),
            shared_store: store.remembers_challenges(),
            audit_writable: service.audit.is_writable(),
            accounts,
            more_accounts: accounts.is_some_and(|counted| counted >= MOST_COUNTED),
            pending_purges: self.count::<PendingPurge>().await.ok(),
            keys: self.keys(),
            certificate_expires: live.certificates.not_after().map(Timestamp::from_seconds),
            acme: live.renewal.as_ref().map(|renewal| renewal.status()),
            last_backup: backup::last_saved(&service.config),
            journal: live.journal.as_ref().map(|journal| block_in_place(|| journal.status())),
        }
    }

    async fn count<R: table::Record>(&self) -> Result<u64, StoreError> {
        let (mut counted, mut after) = (0, None);
        while counted < MOST_COUNTED {
            let page = self.service.table.store().scan(R::KIND, after, 1000).await?;
            let Some((last, _)) = page.last() else { break };
            (counted, after) = (counted + page.len() as u64, Some(*last));
        }
        Ok(counted)
    }

    async fn note(&self, reading: Reading) -> Result<(), Failure> {
        let event = match reading {
            Reading::Audit => Event::ReadAudit,
            Reading::AuditChain => Event::VerifyAudit,
            Reading::Backup => Event::VerifyBackup,
        };
        self.record(self.actor.record(event)).await
    }

    async fn backup(&self, journal: Option<&Journal>) -> Result<backup::Taken, Failure> {
        let mut backup = backup::Backup::begin(self.service, self.actor, journal).await?;
        while let Some(bytes) = backup.next().await? {
            self.replies.data(bytes).await?;
            self.replies.progress(backup.taken.records);
        }
        Ok(backup.taken)
    }

    fn backup_saved(&self, time: Timestamp, journal: Option<&Journal>) -> Result<(), Failure> {
        // With a schedule, the journal is to continue from a backup in its folder.
        let journal = journal.filter(|_| self.service.config.backup.directory.is_none());
        Ok(block_in_place(|| backup::note_saved(self.service, time, journal))?)
    }

    async fn load_certificate(&self, pem: &Pem, live: &Live) -> Result<Timestamp, Failure> {
        let config = &self.service.config;
        if !matches!(config.tls.source, TlsSource::Files { .. }) {
            return Err(Failure::other(TLS_HAS_CHANGED));
        }
        let record = self.actor.record(Event::LoadCertificate);
        self.record(record.clone()).await?;
        match live.certificates.replace(pem, config, &*self.service.clock) {
            Ok(not_after) => Ok(Timestamp::from_seconds(not_after)),
            Err(error) => {
                self.record(record.outcome("invalid")).await?;
                Err(Failure::new(Fault::Other, format!("{error}. The old one stays in use")))
            }
        }
    }

    async fn renew_certificate(&self, live: &Live) -> Result<Option<Timestamp>, Failure> {
        let renewal = live.renewal.as_ref().ok_or_else(|| Failure::other(TLS_HAS_CHANGED))?;
        self.record(self.actor.record(Event::LoadCertificate).outcome("started")).await?;
        renewal.retry().await.map_err(Failure::other)?;
        Ok(live.certificates.not_after().map(Timestamp::from_seconds))
    }
}

fn json(result: impl Serialize) -> Result<Value, Failure> {
    serde_json::to_value(result).map_err(Failure::other)
}
