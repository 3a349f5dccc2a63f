//! One connection, and what its errors mean.

use std::error::Error;
use std::future::poll_fn;
use std::ops::Deref;
use std::time::Duration;

use tokio::sync::{oneshot, watch};
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{AsyncMessage, Client};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::store::StoreError;

/// How long a dropped connection gets to close cleanly.
const CLOSE_TIME: Duration = Duration::from_secs(1);

pub(super) type Arguments<'a> = &'a [&'a (dyn ToSql + Sync)];

/// Statements from several tasks are pipelined, and run in the order sent.
pub(super) struct Connection {
    client: Client,
    /// Random. It is kept in the server's session, to show that the session is still this one's.
    pub mark: String,
    _in_use: oneshot::Sender<()>,
}

/// Shared by connections that stand or fall together. It keeps the cause of their end.
#[derive(Clone, Default)]
pub(super) struct SharedFailure(watch::Sender<Option<StoreError>>);

impl Connection {
    pub async fn open(
        config: &tokio_postgres::Config,
        tls: MakeRustlsConnect,
        shared_failure: SharedFailure,
    ) -> Result<Self, StoreError> {
        let (client, mut socket) = config.connect(tls).await?;
        let (in_use, dropped) = oneshot::channel();
        let drive = async move {
            loop {
                match poll_fn(|context| socket.poll_message(context)).await {
                    // When its wait for a standby is cancelled, PostgreSQL warns and then reports
                    // success. Hanging up here keeps that success from the caller. The source
                    // file tells this warning from others in any language.
                    Some(Ok(AsyncMessage::Notice(notice)))
                        if notice.file().is_some_and(|file| file.ends_with("syncrep.c")) =>
                    {
                        return unavailable("a commit's wait for the standby was cancelled");
                    }
                    Some(Ok(_)) => {}
                    Some(Err(error)) => return error.into(),
                    None => return unavailable("the connection is closed"),
                }
            }
        };
        let abandoned = async {
            let _ = dropped.await;
            tokio::time::sleep(CLOSE_TIME).await;
        };
        tokio::spawn(async move {
            let mut drive = std::pin::pin!(drive);
            tokio::select! {
                cause = &mut drive => drop(shared_failure.end(cause)),
                _ = shared_failure.ended() => {}
                () = abandoned => {}
            }
        });
        Ok(Self { client, mark: hex::encode(rand::random::<[u8; 16]>()), _in_use: in_use })
    }
}

impl Deref for Connection {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl SharedFailure {
    /// Closes the connections. Returns the first cause given.
    pub fn end(&self, mut cause: StoreError) -> StoreError {
        self.0.send_modify(|first| cause = first.get_or_insert_with(|| cause.clone()).clone());
        cause
    }

    pub fn cause(&self) -> Option<StoreError> {
        self.0.borrow().clone()
    }

    pub async fn ended(&self) {
        let _ = self.0.subscribe().wait_for(Option::is_some).await;
    }
}

pub(super) async fn within<T>(
    timeout: Duration,
    work: impl Future<Output = Result<T, StoreError>>,
) -> Result<T, StoreError> {
    let late = |_| Err(unavailable(format!("no answer within {}s", timeout.as_secs())));
    tokio::time::timeout(timeout, work).await.unwrap_or_else(late)
}

pub(super) fn unavailable(why: impl Into<String>) -> StoreError {
    StoreError::Unavailable(why.into())
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        // The message alone: a detail can quote a row.
        let Some(refusal) = error.as_db_error() else {
            let cause = error.source().map(|cause| format!(": {cause}")).unwrap_or_default();
            return unavailable(format!("{error}{cause}"));
        };
        let message = format!("PostgreSQL says: {}", refusal.message());
        match *refusal.code() {
            SqlState::DISK_FULL => Self::Full,
            SqlState::DATA_CORRUPTED | SqlState::INDEX_CORRUPTED => Self::Damaged(message),
            SqlState::INVALID_AUTHORIZATION_SPECIFICATION => unavailable(format!(
                "{message}; admit the role by its password, with a line in pg_hba.conf above any \
                 that says peer or ident (see docs/cluster.md)"
            )),
            _ => unavailable(message),
        }
    }
}
