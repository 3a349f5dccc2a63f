//! Behind PgBouncer.

use apgs_protocol::problem::Code;
use apgs_tests::pgbouncer::PgBouncer;
use apgs_tests::postgres::Postgres;
use apgs_tests::raw::{User, code};
use apgs_tests::{Daemon, eventually};

use crate::{SITE, assert_refused, open_store, put, wait_for_log};

const DROPS_OPTIONS: &str = "pool_mode = session\nignore_startup_parameters = options";

#[test]
fn a_password_acknowledged_in_session_mode_outlives_a_crash() {
    let mut database = Postgres::start();
    // A commit that did not wait would stay in memory for ten seconds.
    database.set("synchronous_commit", "off");
    database.set("wal_writer_delay", "10s");
    let pooler = PgBouncer::start(&database, DROPS_OPTIONS);
    let mut daemon = Daemon::with_config(&format!("{}connections = 2", pooler.settings()));
    let user = User::register(&daemon);
    // The second start gets the sessions of the first.
    daemon.restart();
    daemon.admin(&["backup", "saved"]).ok();
    let password = user.create(SITE).unwrap();

    daemon.kill();
    drop(pooler);
    database.kill();
    database.launch();
    daemon.configure(&database.settings());
    daemon.launch();
    assert_eq!(user.password(SITE).unwrap(), Some(password));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_commit_in_session_mode_waits_for_the_standby() {
    let database = Postgres::start();
    database.set("synchronous_commit", "off");
    database.set("client_min_messages", "error");
    let pooler = PgBouncer::start(&database, DROPS_OPTIONS);
    let (store, _folder) = open_store(&format!("{}timeout = '60s'", pooler.settings())).await;

    database.set("synchronous_standby_names", "absent");
    let cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    // Commits start to wait a moment after the reload.
    let failure = tokio::spawn(async move {
        loop {
            if let Err(error) = store.commit(put([1], 1)).await {
                return error.to_string();
            }
        }
    });
    database.wait_until(cancel);
    let said = failure.await.unwrap();
    assert!(said.contains("wait for the standby was cancelled"), "{said}");
}

#[test]
fn a_pooler_that_shares_or_resets_sessions_is_refused() {
    let database = Postgres::start();
    database.set("synchronous_commit", "off");
    for (settings, cause) in [
        ("pool_mode = transaction", "pool_mode = session"),
        (
            "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 5",
            "pool_mode = session",
        ),
        ("pool_mode = statement", "pool_mode = session"),
        ("pool_mode = transaction\nserver_reset_query_always = 1", "keep synchronous_commit = on"),
        // The locks of a node that died would stay.
        ("pool_mode = session\nserver_reset_query = DEALLOCATE ALL", "DISCARD ALL"),
    ] {
        let pooler = PgBouncer::start(&database, settings);
        assert_refused(&pooler.settings(), cause);
    }
}

#[test]
fn a_pooler_that_changes_its_mode_stops_the_service_until_it_changes_back() {
    let database = Postgres::start();
    let pooler = PgBouncer::start(&database, "pool_mode = session");
    let daemon = Daemon::with_config(&format!("{}connections = 2", pooler.settings()));
    let user = User::register(&daemon);
    let password = user.create(SITE).unwrap();

    pooler.reload("pool_mode = transaction");
    wait_for_log(&daemon, "PostgreSQL is still away");
    wait_for_log(&daemon, "pool_mode = session");
    assert_eq!(code(user.password(SITE)), Some(Code::Unavailable));
    pooler.reload("pool_mode = session");
    assert_eq!(eventually("service", || user.password(SITE).ok()), Some(password));
}
