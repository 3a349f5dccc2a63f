//! The database misconfigured, away, stalled and replaced. The daemon fails closed, and recovers.

use std::fs;
use std::thread;

use apgs_protocol::problem::Code;
use apgs_tests::postgres::{PASSWORD, Postgres};
use apgs_tests::raw::{User, code, new_entry};
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, eventually};
use apgsd::metrics::Metrics;
use apgsd::store::{self, Change, Commit, Expect, Health, Key, Spend, StoreError};
use rustix::process::{Pid, Signal, kill_process};

const SITE: &str = "example.com";
const WAITING: &str = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";

fn settings(servers: &[&Postgres], timeout: u32) -> String {
    let database = Postgres::settings_for(servers);
    format!("metrics.listen = '127.0.0.1:0'\n{database}connections = 2\ntimeout = '{timeout}s'")
}

#[track_caller]
fn wait_for_readiness(daemon: &Daemon, status: u16) {
    let readiness = || wire::get_plain(daemon.metrics_address(), "/readyz").status;
    eventually("readiness to change", || (readiness() == status).then_some(()));
}

/// A right and a wrong passphrase get the same 503.
#[track_caller]
fn assert_shut(daemon: &Daemon, user: &User) {
    wait_for_readiness(daemon, 503);
    for user in [user, &user.guessing()] {
        let problem = user.password(SITE).unwrap_err();
        assert_eq!((problem.code, problem.status), (Code::Unavailable, 503));
        assert!(problem.retry_after.is_some());
    }
    assert_eq!(wire::get_plain(daemon.metrics_address(), "/healthz").status, 200);
}

#[track_caller]
fn assert_recovers(daemon: &Daemon, user: &User, password: &str) {
    assert_eq!(eventually("service", || user.password(SITE).ok()).as_deref(), Some(password));
    wait_for_readiness(daemon, 200);
}

fn wait_for_log(daemon: &Daemon, words: &str) {
    eventually(words, || daemon.log().contains(words).then_some(()));
}

#[test]
fn an_unsafe_or_wrong_set_up_is_refused_with_its_cause() {
    let database = Postgres::start();
    let refusal = |change: &str| {
        let mut daemon = Daemon::prepare(&settings(&[&database], 5));
        daemon.configure(&format!("[store.postgres]\n{change}"));
        let said = daemon.try_launch().unwrap_err();
        assert!(!said.contains(PASSWORD) && !said.contains("hunter2"), "{said}");
        said
    };
    let host = format!("127.0.0.1:{}", database.port());
    for (change, cause) in [
        // The daemon's own CA, which did not sign the database's certificate.
        ("ca = 'ca.pem'", "invalid peer certificate"),
        ("ca = 'config.toml'", "holds no certificate"),
        ("password_file = 'ca.pem'", "password authentication failed"),
        ("password_file = 'missing'", "missing"),
        (&format!("url = 'postgresql://apgs:hunter2@{host}/apgs'"), "password_file"),
        (&format!("url = 'postgresql://apgs@{host}/apgs?sslmode=disable'"), "always verified"),
        // The same address, under a name that the certificate lacks.
        (&format!("url = 'postgresql://apgs@127.1:{}/apgs'", database.port()), "TLS"),
    ] {
        let said = refusal(change);
        assert!(said.contains(cause), "{change}: {said}");
    }
    for (setting, cause) in [("fsync", "set fsync = on"), ("ssl", "does not support TLS")] {
        database.set(setting, "off");
        assert!(refusal("").contains(cause));
    }
    database.set("fsync", "on");

    // A socket needs no TLS.
    let (folder, port) = (database.dir().display(), database.port());
    let socket = format!("store.postgres.url = 'host={folder} port={port} user=apgs dbname=apgs'");
    let mut daemon = Daemon::with_config(&socket);
    User::register(&daemon).create(SITE).unwrap();
    daemon.stop();

    database.sql("INSERT INTO apgs.format VALUES (2)");
    let before = database.sql("SELECT * FROM apgs.records, apgs.challenge_window ORDER BY key");
    assert!(daemon.try_launch().unwrap_err().contains("format 2, from a newer version"));
    assert_eq!(
        database.sql("SELECT * FROM apgs.records, apgs.challenge_window ORDER BY key"),
        before
    );
}

#[test]
fn the_daemon_outlasts_a_stopped_frozen_or_emptied_database() {
    let mut database = Postgres::start();
    let daemon = Daemon::with_config(&settings(&[&database], 2));
    let user = User::register(&daemon);
    let password = user.create(SITE).unwrap();

    database.sql("ALTER USER apgs PASSWORD 'renewed'");
    fs::write(database.dir().join("password"), "\u{feff}renewed\r\n").unwrap();
    database.stop();
    assert_shut(&daemon, &user);
    database.launch();
    assert_recovers(&daemon, &user, &password);

    database.signal(Signal::STOP);
    assert_eq!(code(user.password(SITE)), Some(Code::Unavailable));
    assert_shut(&daemon, &user);
    database.signal(Signal::CONT);
    assert_recovers(&daemon, &user, &password);

    database.sql("ALTER SCHEMA apgs RENAME TO elsewhere");
    assert_eq!(code(user.password(SITE)), Some(Code::Unavailable));
    wait_for_log(&daemon, "has lost its tables");
    assert_shut(&daemon, &user);
    database.sql("ALTER SCHEMA elsewhere RENAME TO apgs");
    assert_recovers(&daemon, &user, &password);
}

#[test]
fn nothing_is_acknowledged_without_the_standby() {
    let primary = Postgres::start();
    let mut standby = primary.standby();
    primary.wait_for_standby();
    primary.set("synchronous_commit", "off");
    let daemon = Daemon::with_config(&settings(&[&standby, &primary], 2));
    let user = User::register(&daemon);
    let password = user.create(SITE).unwrap();
    let revision = user.account().unwrap().revision;

    standby.stop();
    assert_eq!(code(user.put(revision, &[new_entry("lost.example")])), Some(Code::Unavailable));
    assert_shut(&daemon, &user);
    standby.launch();
    assert_recovers(&daemon, &user, &password);
    assert!(!daemon.log().contains("PostgreSQL is lost"), "a stall must not cost connections");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cancelled_wait_for_the_standby_is_no_success() {
    let database = Postgres::start();
    let folder = Daemon::prepare(&settings(&[&database], 30));
    database.sql("ALTER USER apgs SET client_min_messages = error");
    let store = store::open(&folder.config(), &Metrics::new()).await.unwrap();
    let mut standby = database.standby();
    database.wait_for_standby();
    standby.stop();

    let (key, value) = (Key([b'A'; 20]), Some([1].into()));
    let cancel = || database.wait_until(&format!("SELECT pg_cancel_backend(pid) {WAITING}"));
    let changes = vec![Change { key, expect: Expect::Absent, value }];
    let node = store.clone();
    let commit =
        tokio::spawn(async move { node.commit(Commit { changes, ..Default::default() }).await });
    cancel();
    let said = commit.await.unwrap().unwrap_err().to_string();
    assert!(said.contains("wait for the standby was cancelled"), "{said}");

    // The record is now visible though unreplicated, but no challenge can be spent to act on it.
    eventually("a new session", || (store.health() == Health::Good).then_some(()));
    assert!(store.get(&key).await.unwrap().is_some());
    let node = store.clone();
    let spend = tokio::spawn(async move { node.spend([1; 16], 1).await });
    database.wait_until(&format!("SELECT count(*) = 1 {WAITING}"));
    assert!(!spend.is_finished());
    standby.launch();
    assert_eq!(spend.await.unwrap().unwrap(), Spend::Fresh);
    standby.wait_until("SELECT count(*) = 1 FROM apgs.records");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lost_hold_stops_its_holder_and_a_dead_holders_commit_is_waited_for() {
    let database = Postgres::start();
    let folders = [(); 2].map(|()| Daemon::prepare(&settings(&[&database], 30)));
    let open = async |index: usize| store::open(&folders[index].config(), &Metrics::new()).await;
    let (one, other) = (open(0).await.unwrap(), open(1).await.unwrap());
    let key = Key([b'A'; 20]);
    let put = move |byte: u8| Commit {
        changes: vec![Change { key, expect: Expect::Anything, value: Some([byte].into()) }],
        ..Commit::default()
    };

    let hold = one.hold(&key).await.unwrap();
    database.sql("SELECT pg_terminate_backend(pid) FROM pg_locks WHERE locktype = 'advisory'");
    drop(other.hold(&key).await.unwrap());
    eventually("the loss to be seen", || (one.health() != Health::Good).then_some(()));
    database.wait_until("SELECT count(*) = 4 FROM pg_stat_activity WHERE usename = 'apgs'");
    assert!(matches!(one.commit(put(1)).await, Err(StoreError::Unavailable(_))));
    assert!(one.get(&key).await.is_err() && one.spend([1; 16], 1).await.is_err());
    drop(hold);
    eventually("a new session", || (one.health() == Health::Good).then_some(()));

    let mut standby = database.standby();
    database.wait_for_standby();
    standby.stop();
    let (_hold, node) = (one.hold(&key).await.unwrap(), one.clone());
    tokio::spawn(async move { node.commit(put(2)).await });
    database.wait_until(&format!("SELECT count(*) = 1 {WAITING}"));
    one.close().await;
    let next = tokio::spawn(async move { other.hold_and_get(&key).await.map(|held| held.1) });
    standby.launch();
    assert_eq!(next.await.unwrap().unwrap(), Some([2].into()));
}

#[test]
fn a_frozen_node_loses_its_holds() {
    let database = Postgres::start();
    let mut frozen = Daemon::with_config(&settings(&[&database], 2));
    let mut other = frozen.peer();
    other.launch();
    let user = User::register(&frozen);
    let (password, pid) = (user.create(SITE).unwrap(), Pid::from_child(frozen.process()));

    // A commit that waits for a standby keeps the request, and so its hold, in flight.
    let request = user.prepare_lookup(SITE).bytes;
    let mut standby = database.standby();
    database.wait_for_standby();
    standby.stop();
    thread::scope(|scope| {
        let reply = scope.spawn(|| user.target.send(&request).unwrap().code());
        let holds = "SELECT count(*) > 0 FROM pg_locks WHERE locktype = 'advisory'";
        database.wait_until(holds);
        kill_process(pid, Signal::STOP).unwrap();
        standby.launch();
        let elsewhere = user.via(Target::of(&other));
        eventually("the account to be free", || elsewhere.freeze(false).ok());
        kill_process(pid, Signal::CONT).unwrap();
        assert_eq!(reply.join().unwrap(), Some(Code::Unavailable));
    });
    eventually("an unfreeze", || user.with_recovery_key().unfreeze().ok());
    assert_recovers(&frozen, &user, &password);
}

#[test]
fn a_deposed_primary_is_left_and_never_returned_to() {
    let old = Postgres::start();
    let mut new = old.standby();
    old.wait_for_standby();
    let mut daemon = Daemon::with_config(&settings(&[&old, &new], 2));
    let user = User::register(&daemon);

    // The old one stays up, and first in the list.
    new.promote();
    wait_for_log(&daemon, "another host has been promoted");
    let password = eventually("a write", || user.create(SITE).ok());
    old.set("synchronous_standby_names", "");
    daemon.restart();
    assert_recovers(&daemon, &user, &password);

    new.stop();
    wait_for_log(&daemon, "was the primary before a promotion");
    assert_shut(&daemon, &user);
    new.launch();
    assert_recovers(&daemon, &user, &password);
}
