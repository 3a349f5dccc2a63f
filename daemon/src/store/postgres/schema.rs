//! Versioned migrations.

use super::connection::Connection;
use crate::store::StoreError;

/// The one at index n turns format n into format n + 1.
const MIGRATIONS: [&str; 1] = [include_str!("schema-1.sql")];

/// Brings the database to our format. Nodes that start together take turns.
pub(super) async fn migrate(connection: &Connection) -> Result<(), StoreError> {
    // Locks named by two integers never collide with holds, which are named by one.
    connection.batch_execute("BEGIN; SELECT pg_advisory_xact_lock(1634756467, 1)").await?;
    for (from, migration) in MIGRATIONS.iter().enumerate().skip(format(connection).await?) {
        let record = format!("INSERT INTO apgs.format VALUES ({})", from + 1);
        connection.batch_execute(&format!("{migration}\n{record}")).await?;
    }
    Ok(connection.batch_execute("COMMIT").await?)
}

/// A database that turns up empty under a running daemon is never taken for a new one.
pub(super) async fn check(connection: &Connection) -> Result<(), StoreError> {
    match format(connection).await? == MIGRATIONS.len() {
        true => Ok(()),
        false => Err(StoreError::Damaged("the database has lost its tables".into())),
    }
}

async fn format(connection: &Connection) -> Result<usize, StoreError> {
    // Not `to_regclass`, whose cache can predate the lock that was just waited for.
    let exists = "SELECT FROM pg_tables WHERE schemaname = 'apgs' AND tablename = 'format'";
    if connection.query(exists, &[]).await?.is_empty() {
        return Ok(0);
    }
    let newest = connection.query_one("SELECT max(version) FROM apgs.format", &[]).await?;
    match newest.try_get::<_, i32>(0)?.unsigned_abs() {
        format if format as usize > MIGRATIONS.len() => Err(StoreError::Newer(format)),
        format => Ok(format as usize),
    }
}
