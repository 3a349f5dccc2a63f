//! Keeps a session with whichever host is the primary.

use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::task::JoinHandle;
use tokio::time::sleep;

use super::connection::{SharedFailure, unavailable, within};
use super::hosts::{Hosts, Primary};
use super::schema;
use super::session::Session;
use crate::store::StoreError;

const RETRY_PAUSE: Duration = Duration::from_millis(500);

/// A migration may wait for another node's, and both may rewrite a table.
const MIGRATION_TIME: Duration = Duration::from_mins(1);

pub(super) struct Supervisor {
    session: Arc<ArcSwap<Session>>,
    task: Mutex<Option<JoinHandle<()>>>,
}

impl Supervisor {
    pub async fn start(hosts: Arc<Hosts>) -> Result<Self, StoreError> {
        let primary = hosts.find_primary().await?;
        let connection = hosts.connect(primary.host, SharedFailure::default()).await?;
        within(MIGRATION_TIME, schema::migrate(&connection)).await?;
        drop(connection);
        let session = Arc::new(ArcSwap::new(Session::open(hosts.clone(), primary).await?));
        tracing::info!(host = hosts.name(primary.host), "connected to PostgreSQL");
        if primary.lineage.is_none() {
            tracing::warn!(
                "PostgreSQL does not tell its timeline, so a return to a former primary would go \
                 unnoticed; its address must always lead to the current one"
            );
        }
        let task = tokio::spawn(supervise(hosts, session.clone()));
        Ok(Self { session, task: Mutex::new(Some(task)) })
    }

    /// The latest session, which may have ended.
    pub fn session(&self) -> Arc<Session> {
        self.session.load_full()
    }

    pub async fn stop(&self) {
        let task = self.task.lock().take();
        if let Some(task) = task {
            task.abort();
            let _ = task.await;
        }
        self.session().shared_failure.end(unavailable("it is closing"));
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        self.task.get_mut().iter().for_each(JoinHandle::abort);
    }
}

async fn supervise(hosts: Arc<Hosts>, current: Arc<ArcSwap<Session>>) {
    loop {
        let session = current.load_full();
        let cause = tokio::select! {
            () = session.shared_failure.ended() => unavailable("the connection is closed"),
            cause = keep_lease(&session) => cause,
            cause = watch_for_successor(&hosts, &session) => cause,
        };
        let error = session.shared_failure.end(cause);
        tracing::error!(%error, "PostgreSQL is lost; nobody is served until it is back");

        // A task that still believes in a lost hold must find the store shut.
        session.locks.all_dropped().await;
        let mut reported = String::new();
        let next = loop {
            match reconnect(&hosts, &session.primary).await {
                Ok(next) => break next,
                Err(error) if error.to_string() == reported => {}
                Err(error) => {
                    tracing::error!(%error, "PostgreSQL is still away");
                    reported = error.to_string();
                }
            }
            sleep(RETRY_PAUSE).await;
        };
        tracing::info!(host = hosts.name(next.primary.host), "connected to PostgreSQL");
        current.store(next);
    }
}

async fn keep_lease(session: &Session) -> StoreError {
    loop {
        sleep(session.timeout / 5).await;
        if let Err(error) = session.renew_lease().await {
            return error;
        }
    }
}

/// A primary whose standby was promoted goes on answering, but never finishes another commit.
async fn watch_for_successor(hosts: &Arc<Hosts>, session: &Session) -> StoreError {
    loop {
        sleep(RETRY_PAUSE).await;
        if !session.is_writable()
            && hosts.find_primary().await.is_ok_and(|found| found.has_replaced(&session.primary))
        {
            return unavailable("another host has been promoted");
        }
    }
}

async fn reconnect(hosts: &Arc<Hosts>, last: &Primary) -> Result<Arc<Session>, StoreError> {
    let primary = hosts.find_primary().await?;
    if last.has_replaced(&primary) {
        return Err(unavailable(format!(
            "{} was the primary before a promotion, and lacks what was written since; bring the \
             newer primary back, or restart apgsd to accept the loss",
            hosts.name(primary.host)
        )));
    }
    let connection = hosts.connect(primary.host, SharedFailure::default()).await?;
    within(hosts.timeout(), schema::check(&connection)).await?;
    Session::open(hosts.clone(), primary).await
}
