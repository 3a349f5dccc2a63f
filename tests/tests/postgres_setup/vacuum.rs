//! An erasure is finished only when its rows are gone, whatever holds the vacuum back.

use apgs_tests::Daemon;
use apgs_tests::postgres::Postgres;
use apgs_tests::raw::User;
use apgsd::store::{Commit, Store};

use crate::{open_store, put, wait_for_log};

/// Counts the rows in the pages of the table and of its TOAST table, dead ones included.
const STORED_ROWS: &str = "
    SELECT count(t_data) FROM pg_class AS records,
    unnest(ARRAY[records.oid, records.reltoastrelid]::regclass[]) AS part,
    generate_series(0, pg_relation_size(part) / 8192 - 1) AS page,
    heap_page_items(get_raw_page(part::text, page))
    WHERE records.oid = 'apgs.records'::regclass";

/// Erases a record while `obstacle` stands, and then ends that.
async fn erase_behind<T>(
    database: &Postgres,
    store: &dyn Store,
    obstacle: impl FnOnce() -> T,
    end: impl FnOnce(T),
) {
    store.commit(put([1], 10_000)).await.unwrap();
    let obstacle = obstacle();
    let mut erasure = Commit { erasing: true, ..put([1], 0) };
    erasure.changes[0].value = None;
    store.commit(erasure).await.unwrap();
    store.scrub(true).await.unwrap();
    assert_ne!(database.sql(STORED_ROWS), "0");
    assert!(store.probe().await.unscrubbed);

    end(obstacle);
    for _ in 0..1_000 {
        store.scrub(true).await.unwrap();
        if !store.probe().await.unscrubbed {
            return assert_eq!(database.sql(STORED_ROWS), "0");
        }
    }
    panic!("the erasure was never finished");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_erasure_waits_for_old_transactions_and_slots() {
    let mut database = Postgres::start();
    database.sql("CREATE EXTENSION pageinspect");
    database.sql("ALTER SYSTEM SET max_prepared_transactions = 1");
    database.stop();
    database.launch();
    let (store, _folder) = open_store(&database.settings()).await;
    let (database, store) = (&database, &*store);

    let snapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1";
    erase_behind(database, store, || database.session(snapshot), drop).await;

    // Between its statements, this one has no snapshot.
    let writer = "BEGIN; SELECT pg_current_xact_id()";
    erase_behind(database, store, || database.session(writer), drop).await;

    let prepare = || database.sql(&format!("{writer}; PREPARE TRANSACTION 'old'"));
    erase_behind(database, store, prepare, |_| drop(database.sql("ROLLBACK PREPARED 'old'"))).await;

    let leave_slot = || {
        let mut standby = database.standby();
        database.sql("SELECT pg_create_physical_replication_slot('old')");
        standby.set("primary_slot_name", "old");
        standby.set("hot_standby_feedback", "on");
        database.wait_until("SELECT xmin IS NOT NULL FROM pg_replication_slots");
        standby.stop();
        database.wait_until("SELECT NOT active FROM pg_replication_slots");
    };
    let drop_slot = |()| drop(database.sql("SELECT pg_drop_replication_slot('old')"));
    erase_behind(database, store, leave_slot, drop_slot).await;
}

#[test]
fn the_log_names_what_holds_an_erasure_back() {
    let database = Postgres::start();
    let daemon = Daemon::with_config(&format!("{}connections = 2", database.settings()));
    let user = User::register(&daemon);
    let session = database.session("BEGIN; SELECT pg_current_xact_id()");
    user.with_recovery_key().purge(true).unwrap();
    wait_for_log(&daemon, &format!("the session with pid {} may need them", session.pid));
    assert!(!daemon.log().contains("is vacuumed"));

    drop(session);
    wait_for_log(&daemon, "is vacuumed");
    database.wait_until("SELECT count(*) = 0 FROM apgs.erasures");
}
