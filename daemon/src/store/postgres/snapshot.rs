//! Every record as of one moment: a read-only transaction on a connection of its own.

use std::time::Duration;

use async_trait::async_trait;
use tokio_postgres::Statement;

use super::connection::{Connection, within};
use crate::store::{Page, Snapshot, StoreError};

/// The reader may be slow, as when a backup goes down a pipe, but it holds up vacuuming.
const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; \
                     SET LOCAL idle_in_transaction_session_timeout = '10min'; \
                     SET LOCAL statement_timeout = '1min'; \
                     SELECT FROM apgs.records LIMIT 0";

const PAGE_TIME: Duration = Duration::from_mins(1);

pub(super) struct PostgresSnapshot {
    connection: Connection,
    page: Statement,
    after: Vec<u8>,
}

impl PostgresSnapshot {
    pub async fn begin(connection: Connection) -> Result<Self, StoreError> {
        let page = "SELECT key, value FROM apgs.records WHERE key > $1 ORDER BY key LIMIT 512";
        let page = within(PAGE_TIME, async {
            connection.batch_execute(BEGIN).await?;
            Ok(connection.prepare(page).await?)
        });
        Ok(Self { page: page.await?, connection, after: Vec::new() })
    }
}

#[async_trait]
impl Snapshot for PostgresSnapshot {
    async fn next(&mut self) -> Result<Page, StoreError> {
        let rows = async { Ok(self.connection.query(&self.page, &[&self.after]).await?) };
        let page = super::page(&within(PAGE_TIME, rows).await?)?;
        if let Some((last, _)) = page.last() {
            self.after = last.0.to_vec();
        }
        Ok(page)
    }
}
