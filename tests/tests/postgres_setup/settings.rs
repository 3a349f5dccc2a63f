//! The server's own settings, and its functions.

use std::time::Duration;

use apgs_protocol::problem::Code;
use apgs_tests::postgres::Postgres;
use apgs_tests::raw::{User, code};
use apgs_tests::{Daemon, eventually};
use apgsd::store::{Commit, Health};
use rustix::process::Signal;

use crate::{SITE, assert_refused, open_store, put, wait_for_log};

#[test]
fn a_wildcard_among_the_standbys_is_warned_of_and_fsync_is_watched() {
    let database = Postgres::start();
    let _standby = database.standby();
    database.wait_for_standby();
    let mut daemon = Daemon::with_config(&format!("{}connections = 2", database.settings()));
    let user = User::register(&daemon);
    let warnings = |daemon: &Daemon| daemon.log().matches("name the standbys").count();
    assert_eq!(warnings(&daemon), 0);

    database.set("synchronous_standby_names", "ANY 1 (*)");
    wait_for_log(&daemon, "name the standbys");
    daemon.restart();
    let password = user.create(SITE).unwrap();

    database.set("fsync", "off");
    wait_for_log(&daemon, "set fsync = on");
    assert_eq!(code(user.password(SITE)), Some(Code::Unavailable));
    assert_eq!(warnings(&daemon), 2);
    database.set("fsync", "on");
    assert_eq!(eventually("service", || user.password(SITE).ok()), Some(password));
}

/// From PostgreSQL 17 on, this covers `transaction_timeout` too.
#[tokio::test(flavor = "multi_thread")]
async fn no_time_out_of_the_server_cuts_a_backup_short() {
    let database = Postgres::start();
    let names = "SELECT name FROM pg_settings WHERE name LIKE '%timeout' AND context = 'user'";
    for name in database.sql(names).lines().filter(|name| !name.starts_with("wal_")) {
        database.sql(&format!("ALTER USER apgs SET {name} = '2s'"));
    }
    let (store, _folder) = open_store(&database.settings()).await;
    store.commit(put([1], 1)).await.unwrap();

    let mut snapshot = store.snapshot().await.unwrap();
    database.wait_until(
        "SELECT count(*) = 1 FROM pg_stat_activity \
         WHERE state = 'idle in transaction' AND state_change < now() - interval '2.5s'",
    );
    assert_eq!(snapshot.next().await.unwrap().len(), 1);
    assert_eq!(store.health(), Health::Good);
}

/// systemd's watchdog hears from the daemon after each probe.
#[tokio::test(flavor = "multi_thread")]
async fn a_probe_of_a_frozen_database_does_not_wait_for_the_time_out() {
    let database = Postgres::start();
    let (store, _folder) = open_store(&format!("{}timeout = '60s'", database.settings())).await;
    store.commit(Commit { erasing: true, ..put([1], 1) }).await.unwrap();
    assert!(store.probe().await.unscrubbed);

    database.signal(Signal::STOP);
    let condition = tokio::time::timeout(Duration::from_secs(50), store.probe()).await.unwrap();
    assert!(condition.unscrubbed && condition.fatal.is_none());
}

#[test]
fn a_server_that_withholds_its_timeline_is_accepted_only_as_the_one_host() {
    let database = Postgres::start();
    let mut daemon = Daemon::with_config(&format!("{}connections = 2", database.settings()));
    let user = User::register(&daemon);
    let password = user.create(SITE).unwrap();
    assert!(!daemon.log().contains("timeline"));

    let raising = |code: &str| {
        format!(
            "CREATE OR REPLACE FUNCTION pg_catalog.pg_current_wal_lsn() RETURNS pg_lsn \
             LANGUAGE plpgsql AS 'BEGIN RAISE {code}; END'"
        )
    };
    for (round, withholding) in [
        "REVOKE EXECUTE ON FUNCTION pg_current_wal_lsn FROM PUBLIC",
        "ALTER FUNCTION pg_current_wal_lsn RENAME TO hidden",
        // Aurora's two answers.
        &raising("feature_not_supported"),
        &raising("object_not_in_prerequisite_state"),
    ]
    .into_iter()
    .enumerate()
    {
        database.sql(withholding);
        daemon.restart();
        assert_eq!(user.password(SITE).unwrap().as_ref(), Some(&password));
        assert_eq!(daemon.log().matches("does not tell its timeline").count(), round + 1);
        assert_refused(&Postgres::settings_for(&[&database, &database]), "writer endpoint");
    }
}
