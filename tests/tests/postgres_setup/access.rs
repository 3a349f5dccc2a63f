//! The URLs that providers and the manual give.

use std::fs;

use apgs_tests::Daemon;
use apgs_tests::postgres::Postgres;
use apgs_tests::raw::User;

use crate::{SITE, assert_refused};

/// Debian's rule for sockets, below one for the harness.
const PEER: &str = "local all all peer";

fn admit(database: &mut Postgres, rules: &str) {
    let rules = format!("local all postgres trust\n{rules}\n");
    fs::write(database.dir().join("data/pg_hba.conf"), rules).unwrap();
    database.stop();
    database.launch();
}

fn settings(database: &Postgres, url: &str) -> String {
    let folder = database.dir().display();
    format!(
        "[store.postgres]\nurl = '{url}'\npassword_file = '{folder}/password'\nconnections = 1\n"
    )
}

#[test]
fn the_parameters_of_a_providers_url_are_honoured() {
    let mut database = Postgres::start();
    let (folder, port) = (database.dir().display().to_string(), database.port());
    let plain = format!("postgres://apgs@127.0.0.1:{port}/apgs?");
    let url = format!(
        "{plain}sslmode=verify-full&sslrootcert={folder}/ca.pem&channel_binding=require\
         &target_session_attrs=read-write&connect_timeout=10&application_name=node1"
    );
    let daemon = Daemon::with_config(&settings(&database, &url));
    User::register(&daemon).create(SITE).unwrap();
    let names = "SELECT DISTINCT application_name FROM pg_stat_activity WHERE usename = 'apgs'";
    assert_eq!(database.sql(names), "node1");
    drop(daemon);

    // The daemon's own CA did not sign the database's certificate, and libpq would not check.
    let unverified = format!("{plain}sslmode=require&sslrootcert=ca.pem");
    assert_refused(&settings(&database, &unverified), "invalid peer certificate");
    assert_refused(&format!("{}ca = 'ca.pem'", settings(&database, &url)), "invalid peer");
    admit(&mut database, "hostssl apgs apgs 127.0.0.1/32 password");
    assert_refused(&settings(&database, &url), "channel binding");
}

#[test]
fn a_socket_works_with_the_manuals_rule_above_debians() {
    let mut database = Postgres::start();
    let (folder, port) = (database.dir().display(), database.port());
    let socket = settings(&database, &format!("host={folder} port={port} user=apgs dbname=apgs"));
    admit(&mut database, PEER);
    assert_refused(&socket, "a line in pg_hba.conf above any that says peer");

    let manual = include_str!("../../../docs/cluster.md");
    let rule = manual.lines().find(|line| line.starts_with("local ")).unwrap();
    admit(&mut database, &format!("{rule}\n{PEER}"));
    let mut daemon = Daemon::with_config(&socket);
    User::register(&daemon).create(SITE).unwrap();
    daemon.stop();
    daemon.admin(&["backup", "saved"]).ok();
}
