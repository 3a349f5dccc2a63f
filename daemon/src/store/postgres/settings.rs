//! The server's settings that the store relies on: setting them, and reading them back.
//!
//! They are set by statements, because a pooler may drop start-up parameters in silence.

use std::time::Duration;

use tokio_postgres::types::Type;

use super::connection::{Connection, unavailable};
use crate::store::StoreError;

/// PostgreSQL 17, as `server_version_num` gives it.
const HAS_TRANSACTION_TIMEOUT: i32 = 170_000;

const POOLER_REMEDY: &str = "connect directly, or give the pooler pool_mode = session and \
                             server_reset_query = DISCARD ALL";

/// Overrides the server's, the database's and the role's own settings on a new connection, and
/// refuses the connection unless all that the store relies on holds.
pub(super) async fn prepare(connection: &Connection, timeout: Duration) -> Result<(), StoreError> {
    // A session that bears a mark has served another connection, and may still have its locks.
    let mark = "SELECT pg_catalog.current_setting('apgs.connection', true), \
                pg_catalog.set_config('apgs.connection', $1, false), \
                pg_catalog.current_setting('server_version_num')::integer";
    let row = connection.query_typed_one(mark, &[(&connection.mark, Type::TEXT)]).await?;
    if row.try_get::<_, Option<&str>>(0)?.is_some_and(|earlier| !earlier.is_empty()) {
        return Err(shared_session());
    }

    let (once, twice) = (milliseconds(timeout), milliseconds(2 * timeout));
    let mut wanted = vec![
        ("synchronous_commit", "on"),
        ("client_min_messages", "warning"),
        ("default_transaction_isolation", "read committed"),
        ("search_path", "pg_catalog"),
        // A plan made while a table was small would go on reading all of it once it is large.
        ("enable_seqscan", "off"),
        ("enable_bitmapscan", "off"),
        ("enable_indexscan", "on"),
        ("jit", "off"),
        ("statement_timeout", &once),
        ("lock_timeout", "0"),
        ("idle_session_timeout", "0"),
        ("idle_in_transaction_session_timeout", &twice),
    ];
    if row.try_get::<_, i32>(2)? >= HAS_TRANSACTION_TIMEOUT {
        // It would end a backup, a vacuum, or a commit that waits for its standby.
        wanted.push(("transaction_timeout", "0"));
    }
    set(connection, &wanted).await?;

    // These are not read back: they show as 0 on a Unix socket, and on systems that lack them.
    let keepalives = format!(
        "SET tcp_user_timeout = {twice}; SET tcp_keepalives_idle = {}; \
         SET tcp_keepalives_interval = 1",
        timeout.as_secs()
    );
    connection.batch_execute(&keepalives).await?;
    check(connection).await.map(drop)
}

/// Sets these for the rest of the session, and reads them back in a transaction of its own.
/// Values are spelt as `pg_settings` shows them.
pub(super) async fn set(
    connection: &Connection,
    wanted: &[(&str, &str)],
) -> Result<(), StoreError> {
    let statements = wanted.iter().map(|(name, value)| format!("SET {name} = '{value}';"));
    connection.batch_execute(&statements.collect::<String>()).await?;

    let (names, values): (Vec<_>, Vec<_>) = wanted.iter().copied().unzip();
    let differing = "SELECT name, wanted \
                     FROM unnest($1, $2) WITH ORDINALITY AS u (name, wanted, place) \
                     LEFT JOIN pg_catalog.pg_settings USING (name) \
                     WHERE setting IS DISTINCT FROM wanted ORDER BY place";
    let arguments = [(&names as _, Type::TEXT_ARRAY), (&values as _, Type::TEXT_ARRAY)];
    let mut lost = Vec::new();
    for row in connection.query_typed(differing, &arguments).await? {
        lost.push(format!("{} = {}", row.try_get::<_, &str>(0)?, row.try_get::<_, &str>(1)?));
    }
    match lost.is_empty() {
        true => Ok(()),
        false => Err(unavailable(format!(
            "its session did not keep {}; {POOLER_REMEDY}",
            lost.join(", ")
        ))),
    }
}

/// Reads back what a reload of the server or of a pooler can change under a connection.
pub(super) async fn check(connection: &Connection) -> Result<Standbys, StoreError> {
    let settings = "SELECT current_setting('apgs.connection', true), \
                    current_setting('transaction_read_only')::boolean, \
                    current_setting('fsync')::boolean, \
                    current_setting('synchronous_standby_names')";
    let row = connection.query_typed_one(settings, &[]).await?;
    if row.try_get::<_, Option<&str>>(0)? != Some(&connection.mark) {
        return Err(shared_session());
    }
    if row.try_get(1)? {
        return Err(unavailable("it is a standby, or read-only"));
    }
    if !row.try_get(2)? {
        return Err(unavailable("it would lose passwords in a power cut; set fsync = on"));
    }
    Ok(Standbys(row.try_get(3)?))
}

pub(super) fn milliseconds(span: Duration) -> String {
    span.as_millis().to_string()
}

/// The value of `synchronous_standby_names`.
#[derive(Default)]
pub(super) struct Standbys(String);

impl Standbys {
    /// Whether any client of replication can confirm a commit, a logical subscriber included.
    pub fn has_wildcard(&self) -> bool {
        self.0.split([',', '(', ')']).any(|name| matches!(name.trim(), "*" | "\"*\""))
    }
}

fn shared_session() -> StoreError {
    unavailable(format!(
        "a pooler shares its sessions between connections, which breaks their locks and \
         settings; {POOLER_REMEDY}"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wildcard_is_found_in_every_spelling() {
        let has_wildcard = |names: &str| Standbys(names.into()).has_wildcard();
        for names in ["*", "ANY 1 (*)", "db2, *", "FIRST 2(db2,\"*\")", "1 ( * )"] {
            assert!(has_wildcard(names), "{names}");
        }
        for names in ["", "db2", "ANY 1 (db2, db3)", "\"db*\""] {
            assert!(!has_wildcard(names), "{names}");
        }
    }
}
