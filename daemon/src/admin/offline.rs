//! What `adminctl` does to the store by itself, while the daemon is down.

use std::io;
use std::os::unix::net::UnixStream;

use super::message::{Failure, Request};
use super::owner::Owner;
use super::socket::own_uid;
use super::{Admin, frame};
use crate::audit::MissingAnchor;
use crate::clock::SystemClock;
use crate::config::Config;
use crate::master_key::MasterKeys;
use crate::metrics::Metrics;
use crate::startup::{StartError, assemble};
use crate::store;
use crate::table::Table;

/// Answers one request on `stream` as the daemon would, and records it likewise.
pub fn answer_one(config: Config, stream: UnixStream) -> io::Result<()> {
    stream.set_nonblocking(true)?;
    runtime()?.block_on(async {
        let answer = |request, replies| {
            with_table(&config, async |table, metrics| {
                answer(config.clone(), table, metrics, request, replies).await
            })
        };
        frame::converse(tokio::net::UnixStream::from_std(stream)?, answer).await;
        Ok(())
    })
}

pub fn runtime() -> io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_multi_thread().enable_all().build()
}

/// Opens the store for `work`. Whatever the outcome, the service's user can use the files after.
pub(crate) async fn with_table<T>(
    config: &Config,
    work: impl AsyncFnOnce(Table, Metrics) -> Result<T, Failure>,
) -> Result<T, Failure> {
    let (keys, metrics) = (MasterKeys::read(&config.path(&config.master_key))?, Metrics::new());
    let owners = [Owner::of(&config.store.directory)?, Owner::of(&config.audit.directory)?];
    let outcome = async {
        let store = store::open(config, &metrics).await?;
        let outcome = work(Table::new(store.clone(), keys), metrics).await;
        store.close().await;
        outcome
    }
    .await;
    owners.iter().flatten().try_for_each(Owner::reclaim)?;
    outcome
}

async fn answer(
    config: Config,
    table: Table,
    metrics: Metrics,
    request: Request,
    replies: frame::Replies,
) -> Result<serde_json::Value, Failure> {
    // A service would make a new store of an empty one, which `restore` would then refuse.
    if table.is_empty().await? {
        return Err(Failure::other("the store is empty; start the daemon, or restore a backup"));
    }
    table.meta().await?.ok_or(StartError::StoreIncomplete)?;
    let clock = SystemClock::shared();
    let service = assemble(config, table, MissingAnchor::Suspicious, clock, metrics).await?;
    let admin = Admin { service, live: None };
    let outcome = admin.answer(request, own_uid(), replies).await;
    admin.service.audit.close();
    outcome
}
