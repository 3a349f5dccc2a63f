//! `adminctl` on PostgreSQL: with two nodes, and on the way from sled and back.

use std::fs;

use apgs_protocol::auth::Operation;
use apgs_protocol::message::{Entries, NoArguments};
use apgs_protocol::problem::Code;
use apgs_tests::postgres::Postgres;
use apgs_tests::raw::{ANSWER, User, code, new_entry};
use apgs_tests::wire::Target;
use apgs_tests::{Daemon, eventually};
use serde_json::Value;

const SITE: &str = "example.com";

fn two_nodes(database: &Postgres) -> [Daemon; 2] {
    let limits = "[limits]\naccount_burst = 100000\naddress_burst = 100000\n";
    let first = Daemon::with_config(&format!("{limits}{}connections = 2", database.settings()));
    let mut second = first.peer();
    second.launch();
    [first, second]
}

fn hand_keys_over(from: &Daemon, to: &Daemon) {
    fs::copy(from.dir().join("master.key"), to.dir().join("master.key")).unwrap();
    to.admin(&["key", "load"]).ok();
}

#[test]
fn a_command_on_one_node_holds_on_the_other_and_their_logs_are_searched_together() {
    let database = Postgres::start();
    let [mut first, mut second] = two_nodes(&database);
    let user = User::register(&first).via(Target::of(&second));
    let (password, id) = (user.create(SITE).unwrap(), first.account_id(&user.phone));
    let act = |words: &[&str]| first.admin(&[words, &["--account", &id]].concat()).ok();

    first.admin(&["init"]).exits(0, "left as they are");
    first.admin(&["config", "check"]).ok();
    first.admin(&["tls", "reload"]).ok();
    assert_eq!(first.admin_json(&["status"])["accounts"], 1);
    second.admin(&["account", "list"]).exits(0, &id);
    (0..6).for_each(|_| drop(user.guessing().account()));
    assert_eq!(code(user.account()), Some(Code::Locked));
    act(&["unlock"]);
    act(&["freeze"]);
    assert_eq!(code(user.password(SITE)), Some(Code::Frozen));
    act(&["purge", "--grace", "--yes"]);
    second.admin(&["purge", "list"]).exits(0, &id);
    act(&["purge", "cancel"]);
    act(&["unfreeze"]);
    assert_eq!(user.password(SITE).unwrap(), Some(password));
    first.admin(&["purge", "--inactive", "30d", "--yes"]).ok();
    second.admin(&["store", "check"]).exits(0, "1 account with 1 entry");
    second.admin(&["backup", "saved"]).ok();
    second.admin(&["backup", "verify", "saved"]).exits(0, "1 account with 1 entry");
    user.freeze(false).unwrap();
    first.admin(&["purge", "--phone", &user.phone, "--yes"]).ok();
    assert_eq!(code(user.account()), Some(Code::NoAccount));

    let logs = [&first, &second].map(|node| node.dir().join("audit").display().to_string());
    let query = [&logs[0], &logs[1], "--account", &id, "--event", "register,update,freeze,erase"];
    let found = first.admin(&[&["--json", "audit", "search"][..], &query].concat()).ok();
    let origin = |line: &str| {
        let record: Value = serde_json::from_str(line).unwrap();
        let node = logs.iter().position(|log| record["log"] == **log).unwrap();
        format!("{} {node}", record["event"].as_str().unwrap())
    };
    let story: Vec<_> = found.lines().map(origin).collect();
    assert_eq!(story, ["register 0", "update 1", "freeze 0", "freeze 1", "erase 0"]);
    assert_eq!(first.admin(&[&["audit", "export"][..], &query].concat()).ok(), found);
    for node in [&first, &second] {
        node.admin(&["audit", "tail"]).ok();
        node.admin(&["audit", "verify"]).exits(0, "is whole");
    }

    // The backup is the second node's, and only the first one's log has the erasure.
    first.stop();
    first.admin(&["restore", &second.dir().join("saved").to_string_lossy()]).exits(1, "not empty");
    let empty = Postgres::start();
    second.stop();
    second.configure(&empty.settings());
    second.admin(&["restore", "saved", "--audit", &logs[0]]).exits(0, "Erased again");
    second.launch();
    assert_eq!(code(user.account()), Some(Code::NoAccount));
    fs::remove_file(empty.dir().join("password")).unwrap();
    second.admin(&["config", "check"]).exits(1, "password");
}

#[test]
fn the_master_key_is_rotated_while_another_node_writes() {
    let database = Postgres::start();
    let [first, mut second] = two_nodes(&database);
    let mut forgotten = first.peer();
    forgotten.launch();
    let user = User::register(&first).via(Target::of(&second));
    let mut passwords = vec![(SITE.to_owned(), user.create(SITE).unwrap())];

    first.admin(&["key", "rotate", "--yes"]).exits(1, "key add");
    first.admin(&["key", "add"]).ok();
    hand_keys_over(&first, &second);
    let rotated = std::thread::scope(|scope| {
        let rotating = scope.spawn(|| first.admin_json(&["key", "rotate", "--yes"]));
        while !rotating.is_finished() {
            let site = format!("{}.example", passwords.len());
            match user.create(&site) {
                Ok(password) => passwords.push((site, password)),
                Err(problem) => assert_eq!(problem.code, Code::StaleChallenge),
            }
        }
        rotating.join().unwrap()
    });
    hand_keys_over(&first, &second);
    let keys = "SELECT DISTINCT encode(substr(value, 2, 4), 'hex') FROM apgs.records";
    assert_eq!(database.sql(keys), rotated["key"]);

    // A node without the new key serves nobody, so it writes nothing under the old one.
    let stranger = User::unregistered(Target::of(&forgotten));
    assert_eq!(code(stranger.send_code()), Some(Code::Unavailable));
    hand_keys_over(&first, &forgotten);
    eventually("the third node", || user.via(Target::of(&forgotten)).account().ok());

    second.restart();
    let request = user.prepare_lookup(SITE).bytes;
    assert_eq!(Target::of(&first).send(&request).unwrap().code(), None);
    for (site, password) in passwords {
        assert_eq!(user.password(&site).unwrap(), Some(password));
    }
    for node in [&first, &second, &forgotten] {
        node.admin(&["audit", "verify"]).ok();
    }
    second.admin(&["store", "check"]).ok();
}

#[test]
fn every_password_survives_the_move_from_sled_to_postgresql_and_back() {
    let (database, mut daemon) = (Postgres::start(), Daemon::start());
    let (user, on_sled) = (User::register(&daemon), fs::read(daemon.config_path()).unwrap());
    let entries: Vec<_> = (0..1_100).map(|site| new_entry(&format!("{site}.example"))).collect();
    user.put(1, &entries).unwrap();
    let mut passwords: Vec<_> = entries.iter().map(|entry| user.password_of(entry)).collect();

    for (store, site) in [("postgres", "second.example"), ("sled", "third.example")] {
        daemon.stop();
        daemon.admin(&["backup", "move.backup"]).ok();
        fs::rename(daemon.dir().join("data"), daemon.dir().join(format!("before-{store}")))
            .unwrap();
        match store {
            "postgres" => daemon.configure(&database.settings()),
            _ => fs::write(daemon.config_path(), &on_sled).unwrap(),
        }
        assert!(daemon.try_launch().unwrap_err().contains("adminctl restore"));
        daemon.admin(&["restore", "move.backup"]).ok();
        daemon.admin(&["store", "check"]).ok();
        daemon.launch();
        assert_eq!(daemon.admin_json(&["status"])["shared_store"], store == "postgres");

        passwords.push(user.create(site).unwrap());
        passwords.sort();
        let export = user.call::<Entries>(Operation::Export, &NoArguments {}).unwrap().result;
        let opened = export.entries.iter().map(|entry| entry.open(&user.identity).unwrap());
        let mut found: Vec<_> = opened.map(|entry| user.password_of(&entry)).collect();
        found.sort();
        assert!(found == passwords, "a password changed on the way to {store}");
        assert_eq!(user.recover(ANSWER).code(), None);
        daemon.admin(&["audit", "verify"]).ok();
    }
}
