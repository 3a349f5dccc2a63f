//! Erasure, as far as a client of the database can take it: a vacuum, which frees dead rows for
//! reuse but overwrites nothing. `docs/cluster.md` says what remains, and how to be rid of it.

use std::time::{Duration, Instant};

use super::session::Session;
use crate::store::StoreError;

/// A vacuum keeps the rows that an open snapshot can still see, so those erasures wait.
const RIPE: &str = "SELECT id FROM apgs.erasures AS e WHERE NOT EXISTS (\
                    SELECT FROM pg_stat_activity WHERE datname = current_database() \
                    AND usesysid IS NOT NULL AND pid <> pg_backend_pid() \
                    AND age(backend_xmin) >= age(e.xmin))";

const DONE: &str = "WITH done AS (DELETE FROM apgs.erasures WHERE id = ANY($1)) \
                    UPDATE apgs.scrub SET rest_until = now() + make_interval(secs => $2)";

pub(super) async fn is_owed(session: &Session) -> Result<bool, StoreError> {
    Ok(state(session).await?.0)
}

pub(super) async fn scrub(session: &Session, now: bool) -> Result<(), StoreError> {
    let (is_owed, is_due) = state(session).await?;
    if !is_owed || !(now || is_due) {
        return Ok(());
    }
    let connection = session.connect_aside().await?;
    let vacuum = async {
        // One node at a time. The lock goes with the connection.
        let turn = "SET statement_timeout = 0; SET idle_session_timeout = '1min'; \
                    SELECT pg_advisory_lock(1634756467, 2)";
        connection.batch_execute(turn).await?;
        let ripe = connection.query(RIPE, &[]).await?;
        let ripe = ripe.iter().map(|row| row.try_get(0)).collect::<Result<Vec<i64>, _>>()?;
        if ripe.is_empty() {
            return Ok(());
        }
        let started = Instant::now();
        connection.batch_execute("VACUUM (INDEX_CLEANUP ON) apgs.records").await?;
        let rest = (started.elapsed() * 20).min(Duration::from_hours(1));
        connection.execute(DONE, &[&ripe, &rest.as_secs_f64()]).await?;
        tracing::info!(erasures = ripe.len(), "the store is vacuumed");
        Ok(())
    };
    tokio::select! {
        outcome = vacuum => outcome,
        () = session.fate.ended() => session.ensure_alive(),
    }
}

/// Whether a vacuum is owed, and whether the rest after the last one is over.
async fn state(session: &Session) -> Result<(bool, bool), StoreError> {
    match session.read(|sql| &sql.scrub_state, &[]).await?.first() {
        Some(row) => Ok((row.try_get(0)?, row.try_get(1)?)),
        None => Err(StoreError::Damaged("the table apgs.scrub is empty".into())),
    }
}
