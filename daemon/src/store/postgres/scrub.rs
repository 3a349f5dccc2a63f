//! Erasure, as far as a client of the database can take it: a vacuum, which frees dead rows for
//! reuse but overwrites nothing. `docs/cluster.md` says what remains, and how to be rid of it.
//!
//! A vacuum reports success even where it had to keep dead rows. But one that freezes advances the
//! table's `relfrozenxid`, and no row that an earlier transaction deleted is left. So an erasure is
//! finished only once `relfrozenxid` has passed it.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::connection::{Connection, within};
use super::session::Session;
use super::settings;
use crate::store::StoreError;

/// A probe ends well within systemd's watchdog, however long `timeout` is.
const PROBE_TIME: Duration = Duration::from_secs(5);

/// The rest after finding that a vacuum would have to keep the rows.
const RETRY_PAUSE: Duration = Duration::from_secs(2);

/// The small table shows cheaply how far a vacuum of the large one could get.
const TRIAL: &str = "VACUUM (FREEZE, TRUNCATE OFF) apgs.erasures";

const IS_ANY_REMOVABLE: &str = "SELECT EXISTS (SELECT FROM apgs.erasures WHERE age(xmin) > (\
    SELECT age(relfrozenxid) FROM pg_class WHERE oid = 'apgs.erasures'::regclass))";

const VACUUM: &str = "VACUUM (FREEZE, INDEX_CLEANUP ON) apgs.records";

/// Large values are in a TOAST table, which has a `relfrozenxid` of its own.
const FINISH: &str = "DELETE FROM apgs.erasures WHERE age(xmin) > (\
    SELECT max(age(part.relfrozenxid)) FROM pg_class AS records \
    JOIN pg_class AS part ON part.oid IN (records.oid, records.reltoastrelid) \
    WHERE records.oid = 'apgs.records'::regclass)";

const REST: &str = "UPDATE apgs.scrub SET rest_until = now() + make_interval(secs => $1)";

/// What most likely holds the vacuum back. A standby's feedback shows as a session too.
/// There is no row if no erasure waits.
const OBSTACLE: &str = "SELECT coalesce((SELECT name FROM (\
    SELECT 'the replication slot ' || slot_name, age(xmin) FROM pg_replication_slots \
    UNION ALL SELECT 'the prepared transaction ' || gid, age(transaction) FROM pg_prepared_xacts \
    UNION ALL SELECT 'the session with pid ' || pid, greatest(age(backend_xid), age(backend_xmin)) \
    FROM pg_stat_activity WHERE usesysid IS NOT NULL AND pid <> pg_backend_pid() \
    AND (datname IS NULL OR datname = current_database())\
    ) AS holders (name, age) WHERE age >= age(oldest.xmin) ORDER BY age DESC LIMIT 1\
    ), 'an old transaction or vacuum_defer_cleanup_age') \
    FROM apgs.erasures AS oldest ORDER BY id LIMIT 1";

#[derive(Default)]
pub(super) struct Scrubber {
    was_owed: AtomicBool,
    /// What held the last tries back, and how many in a row.
    obstacle: Mutex<(String, u64)>,
}

impl Scrubber {
    /// While the database gives no answer, this is the last one that it gave.
    pub async fn is_owed(&self, session: &Session) -> bool {
        if let Ok((is_owed, _)) = within(PROBE_TIME, state(session)).await {
            self.was_owed.store(is_owed, SeqCst);
        }
        self.was_owed.load(SeqCst)
    }

    pub async fn scrub(&self, session: &Session, now: bool) -> Result<(), StoreError> {
        let (is_owed, is_due) = state(session).await?;
        if !is_owed || !(now || is_due) {
            return Ok(());
        }
        let connection = session.connect_aside().await?;
        tokio::select! {
            outcome = self.vacuum(&connection) => outcome,
            () = session.shared_failure.ended() => session.ensure_alive(),
        }
    }

    async fn vacuum(&self, connection: &Connection) -> Result<(), StoreError> {
        let limits = [("statement_timeout", "0"), ("idle_session_timeout", "60000")];
        settings::set(connection, &limits).await?;
        // One node at a time. The lock goes with the connection.
        connection.batch_execute("SELECT pg_advisory_lock(1634756467, 2)").await?;

        let started = Instant::now();
        connection.batch_execute(TRIAL).await?;
        let mut finished = 0;
        if connection.query_one(IS_ANY_REMOVABLE, &[]).await?.try_get(0)? {
            connection.batch_execute(VACUUM).await?;
            finished = connection.execute(FINISH, &[]).await?;
        }
        let mut rest = (started.elapsed() * 20).min(Duration::from_hours(1));
        if finished > 0 {
            tracing::info!(erasures = finished, "the store is vacuumed");
            *self.obstacle.lock() = Default::default();
        } else {
            // Another node may have finished them all while this one waited for its turn.
            let Some(obstacle) = connection.query_opt(OBSTACLE, &[]).await? else { return Ok(()) };
            self.report(obstacle.try_get(0)?);
            rest = rest.max(RETRY_PAUSE);
        }
        connection.execute(REST, &[&rest.as_secs_f64()]).await?;
        Ok(())
    }

    /// Any statement in flight can hold one try back, so only the second in a row is reported.
    fn report(&self, obstacle: String) {
        let mut last = self.obstacle.lock();
        let tries = if last.0 == obstacle { last.1 + 1 } else { 1 };
        if tries == 2 {
            tracing::warn!(
                "erased rows stay in PostgreSQL's table for as long as {obstacle} may need them; \
                 unless a backup is running, end it (see Erasure in docs/cluster.md)"
            );
        }
        *last = (obstacle, tries);
    }
}

/// Whether a vacuum is owed, and whether the rest after the last one is over.
async fn state(session: &Session) -> Result<(bool, bool), StoreError> {
    match session.read(|sql| &sql.scrub_state, &[]).await?.first() {
        Some(row) => Ok((row.try_get(0)?, row.try_get(1)?)),
        None => Err(StoreError::Damaged("the table apgs.scrub is empty".into())),
    }
}
