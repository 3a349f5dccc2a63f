//! Opening the keys, the store and the audit log, and making a service of them.

use std::sync::Arc;

use tokio::runtime::Handle;

use crate::audit::{Audit, AuditError, Event, MissingAnchor, Record, Segment};
use crate::clock::{Clock, millis};
use crate::config::{Config, ConfigError, Listen};
use crate::files::FileError;
use crate::mail::Mailer;
use crate::master_key::{MasterKeyError, MasterKeys};
use crate::metrics::Metrics;
use crate::service::{Parts, Service, resume_service_time};
use crate::sms;
use crate::store::{self, StoreError};
use crate::table::{Meta, Table};
use crate::tls::TlsError;

/// Why the daemon cannot start, or cannot go on.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    MasterKey(#[from] MasterKeyError),
    #[error(transparent)]
    Tls(#[from] TlsError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Audit(#[from] AuditError),
    #[error(
        "the store is empty, but the audit log shows that it has been in use; restore a backup \
         with `adminctl restore`, or move audit.directory away to start afresh"
    )]
    StoreVanished,
    #[error(
        "the store has records but is not whole, as after an interrupted restore; \
         run `adminctl restore` again"
    )]
    StoreIncomplete,
    #[error("cannot listen on {0}: {1}; stop what uses it, or choose another address")]
    Listen(Listen, std::io::Error),
    #[error("cannot start: {0}")]
    System(String),
}

impl From<std::io::Error> for StartError {
    fn from(error: std::io::Error) -> Self {
        Self::System(error.to_string())
    }
}

/// Opens a service that listens nowhere yet. Its background work runs on the current runtime.
pub async fn open_service(
    config: Config,
    clock: Arc<dyn Clock>,
) -> Result<Arc<Service>, StartError> {
    let keys = MasterKeys::read(&config.master_key_path())?;
    let metrics = Metrics::new();
    let table = Table::new(store::open(&config, &metrics).await?, keys);
    let store = table.store().clone();
    let service = assemble(config, table, MissingAnchor::Suspicious, clock, metrics).await;
    if service.is_err() {
        store.close().await;
    }
    service
}

/// Makes a service of an open table.
pub async fn assemble(
    config: Config,
    table: Table,
    missing_anchor: MissingAnchor,
    clock: Arc<dyn Clock>,
    metrics: Metrics,
) -> Result<Arc<Service>, StartError> {
    let meta = find_or_create_meta(&config, &table, &*clock).await?;
    // A node that joins a shared store has no log yet. Any other that has served must have one.
    let has_served = meta.service_time > 0 && !table.store().remembers_challenges();
    let missing_anchor = match missing_anchor {
        MissingAnchor::Suspicious if has_served => MissingAnchor::Lost,
        other => other,
    };
    assemble_around(&meta, config, table, missing_anchor, clock, metrics)
}

/// Like [`assemble`], whether or not the table holds `meta` yet.
pub(crate) fn assemble_around(
    meta: &Meta,
    config: Config,
    table: Table,
    missing_anchor: MissingAnchor,
    clock: Arc<dyn Clock>,
    metrics: Metrics,
) -> Result<Arc<Service>, StartError> {
    let (gateway, mailer) = (sms::gateway(&config)?, Mailer::new(&config)?);
    let time = resume_service_time(meta, &clock);
    let sealer = table.sealer();
    let key = sealer.current_key().clone();
    let audit = Audit::open(&config, sealer.keys(), key, missing_anchor, clock.clone(), &metrics)?;
    if table.store().accepted_loss() {
        let recorded = audit.record(Record::new(Event::LossAccepted));
        recorded.map_err(|error| StartError::System(error.to_string()))?;
    }
    let background = Handle::current();
    let parts = Parts { config, table, audit, metrics, clock, background, time, gateway, mailer };
    Ok(Arc::new(Service::new(parts)?))
}

/// Whether the secrets and certificates for texts and mail can be read. Nothing is sent.
pub fn check_gateway(config: &Config) -> Result<(), FileError> {
    sms::gateway(config)?;
    Mailer::new(config).map(drop)
}

/// Saves service time, writes what the audit log has queued, and lets go of the store.
pub async fn close_service(service: &Arc<Service>) {
    if let Err(error) = service.keep_time(0).await {
        tracing::warn!(%error, "service time could not be saved");
    }
    let closing = service.clone();
    let _ = tokio::task::spawn_blocking(move || closing.audit.close()).await;
    service.table.store().close().await;
}

async fn find_or_create_meta(
    config: &Config,
    table: &Table,
    clock: &dyn Clock,
) -> Result<Meta, StartError> {
    // Emptiness first: another node may be creating the record at this moment.
    let is_empty = table.is_empty().await?;
    if let Some(meta) = table.meta().await? {
        return Ok(meta.record);
    }
    if !is_empty {
        return Err(StartError::StoreIncomplete);
    }
    if !Segment::list(&config.audit.directory)?.is_empty() {
        return Err(StartError::StoreVanished);
    }
    let meta =
        Meta { index_check: table.index_check(), service_time: 0, wall_time: millis(clock.wall()) };
    match table.transaction().create(Meta::KEY, &meta).urgent().commit().await {
        Ok(()) | Err(StoreError::Conflict) => {}
        Err(error) => return Err(error.into()),
    }
    Ok(table.meta().await?.ok_or(StartError::StoreIncomplete)?.record)
}
