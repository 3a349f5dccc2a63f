//! Every record as of one moment: a read-only transaction on a connection of its own.

use std::time::Duration;

use async_trait::async_trait;
use tokio_postgres::Statement;

use super::connection::{Arguments, Connection, within};
use super::pages::{self, MOST_BYTES, MOST_ROWS};
use super::settings;
use crate::store::{Page, Snapshot, StoreError};

/// The reader may be slow, as when a backup goes down a pipe, but it holds up vacuuming.
const LIMITS: [(&str, &str); 2] =
    [("idle_in_transaction_session_timeout", "600000"), ("statement_timeout", "60000")];

const BEGIN: &str =
    "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT FROM apgs.records LIMIT 0";

const PAGE_TIME: Duration = Duration::from_mins(1);

pub(super) struct PostgresSnapshot {
    connection: Connection,
    page: Statement,
    after: Vec<u8>,
}

impl PostgresSnapshot {
    pub async fn begin(connection: Connection) -> Result<Self, StoreError> {
        let page = within(PAGE_TIME, async {
            settings::set(&connection, &LIMITS).await?;
            connection.batch_execute(BEGIN).await?;
            Ok(connection.prepare(pages::PAGE).await?)
        });
        Ok(Self { page: page.await?, connection, after: Vec::new() })
    }
}

#[async_trait]
impl Snapshot for PostgresSnapshot {
    async fn next(&mut self) -> Result<Page, StoreError> {
        let arguments: Arguments =
            &[&self.after, &pages::end_of_kind(u8::MAX), &MOST_ROWS, &MOST_BYTES];
        let rows = async { Ok(self.connection.query(&self.page, arguments).await?) };
        let page = pages::parse(&within(PAGE_TIME, rows).await?)?;
        if let Some((last, _)) = page.last() {
            self.after = last.0.to_vec();
        }
        Ok(page)
    }
}
