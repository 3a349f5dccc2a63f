//! Rotation of the master key: under load, through crashes, and with old files still readable.

use std::fs;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use apgs_tests::postgres::Postgres;
use apgs_tests::raw::{ANSWER, User, new_entry};
use apgs_tests::wire::Target;
use apgs_tests::{Daemon, admin, binary, eventually};
use apgsd::master_key::{KeyId, MasterKeys};
use apgsd::table::{Account, Record, Tally, sealed_by};

const SITE: &str = "example.com";

fn keys(daemon: &Daemon) -> MasterKeys {
    MasterKeys::read(&daemon.config().master_key_path()).unwrap()
}

fn roles(daemon: &Daemon) -> String {
    let keys = daemon.admin_json(&["key", "list"]);
    let roles = keys.as_array().unwrap().iter().map(|key| key["role"].as_str().unwrap());
    roles.collect::<Vec<_>>().join(" ")
}

/// Whether the store's files hold the header of any value sealed under `key`.
fn has_traces(daemon: &Daemon, key: KeyId) -> bool {
    let (header, mut paths) =
        ([&[apgsd::table::FORMAT][..], &key.0].concat(), vec![daemon.dir().join("data")]);
    while let Some(path) = paths.pop() {
        match fs::read_dir(&path) {
            Ok(entries) => paths.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) if path.ends_with("reserve") => {}
            Err(_) if fs::read(&path).unwrap().windows(5).any(|five| five == header) => {
                return true;
            }
            Err(_) => {}
        }
    }
    false
}

#[test]
fn a_rotation_under_load_fails_no_request_and_leaves_no_trace() {
    let mut daemon = Daemon::embedded("[limits]\naccount_burst = 100000\naddress_burst = 100000");
    let user = User::register(&daemon);
    let entries: Vec<_> = (0..800).map(|site| new_entry(&format!("{site}.example"))).collect();
    user.put(1, &entries).unwrap();
    daemon.admin(&["backup", "old"]).ok();
    let (old, done) = (keys(&daemon).newest().id, AtomicBool::new(false));
    assert!(has_traces(&daemon, old));

    let created = std::thread::scope(|scope| {
        let writing = scope.spawn(|| {
            let sites = (0..).map(|site| format!("new-{site}.example"));
            let sites = sites.take_while(|_| !done.load(SeqCst));
            // A change of key kills the challenges in flight, and a client then tries again.
            let create = |site: &str| match user.create(site) {
                Err(problem) if problem.code.name() == "stale-challenge" => user.create(site),
                other => other,
            };
            sites.map(|site| (create(&site).unwrap(), site)).collect::<Vec<_>>()
        });
        let rotated = daemon.admin(&["key", "rotate"]);
        done.store(true, SeqCst);
        rotated.ok();
        writing.join().unwrap()
    });
    assert_eq!(roles(&daemon), "retired sealing");
    daemon.stop();
    assert!(!has_traces(&daemon, old));
    daemon.launch();
    for (password, site) in created {
        assert_eq!(user.password(&site).unwrap(), Some(password));
    }
    assert_eq!(user.recover(ANSWER).status, 200);
    daemon.admin(&["store", "check"]).ok();
    daemon.admin(&["audit", "verify"]).ok();

    daemon.stop();
    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    daemon.admin(&["restore", "old"]).exits(0, "800 entries");
    assert!(!has_traces(&daemon, old));
    daemon.launch();
    assert_eq!(user.password("7.example").unwrap(), Some(user.password_of(&entries[7])));
}

#[test]
fn a_rotation_waits_for_a_write_that_was_sealed_before_it_began() {
    let daemon = Daemon::embedded("");
    let (inner, table) = (daemon.inner(), &daemon.inner().service.table);
    let (old, key) = (table.key_id(), table.key::<Tally>(b"slow"));
    let mut slow = table.transaction();
    slow.put(key, &Tally::default());
    std::thread::scope(|scope| {
        let rotating = scope.spawn(|| daemon.admin(&["key", "rotate"]));
        eventually("the change of key", || (table.key_id() != old).then_some(()));
        daemon.admin(&["key", "rotate"]).exits(1, "under way");
        inner.block_on(slow.commit()).unwrap();
        drop(slow);
        rotating.join().unwrap().exits(0, "Re-sealed 1 record.");
    });
    assert!(inner.block_on(table.get::<Tally>(key)).unwrap().is_some());
}

#[test]
fn a_key_can_be_handed_round_before_it_seals() {
    let mut daemon = Daemon::embedded("");
    let (path, old) = (daemon.config().master_key_path(), keys(&daemon));
    daemon.admin(&["key", "add"]).ok();
    daemon.admin(&["key", "add"]).ok();
    daemon.restart();
    assert_eq!(roles(&daemon), "sealing loaded");
    daemon.admin(&["config", "check"]).exits(0, "unfinished");
    User::register(&daemon);
    let store = daemon.inner().service.table.store();
    let accounts = daemon.inner().block_on(store.scan(Account::KIND, None, 1)).unwrap();
    assert_eq!(sealed_by(&accounts[0].1).unwrap(), old.newest().id);

    let staged = keys(&daemon);
    let mut premature = staged.clone();
    premature.retire_older();
    for (wrong, words) in
        [(MasterKeys::generate(), "another store"), (old, "lacks key"), (premature, "is in use")]
    {
        fs::write(&path, wrong.render()).unwrap();
        daemon.admin(&["key", "load"]).exits(1, words);
        daemon.admin(&["key", "rotate"]).exits(1, words);
        assert_eq!(keys(&daemon).render(), wrong.render());
    }
    fs::write(&path, staged.render()).unwrap();
    assert_eq!(daemon.admin_json(&["key", "rotate"])["key"], staged.newest().id.to_string());
    assert_eq!(roles(&daemon), "retired sealing");
}

#[test]
fn adminctl_killed_at_any_step_loses_nothing() {
    let mut daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let password = user.create(SITE).unwrap();
    for call in ["fsync", "connect"] {
        for nth in 1.. {
            let mut strace = Command::new("strace");
            strace.args([
                "-o",
                "/dev/null",
                "-e",
                &format!("inject={call}:signal=KILL:when={nth}"),
            ]);
            strace.arg(binary("adminctl")).args(["--config", "config.toml", "key", "rotate"]);
            if admin::run(strace.current_dir(daemon.dir())).code == Some(0) {
                assert!(nth > 4);
                break;
            }
            daemon.restart();
            assert_eq!(user.password(SITE).unwrap().as_ref(), Some(&password));
            daemon.admin(&["key", "rotate"]).ok();
            assert!(!keys(&daemon).is_rotating());
        }
    }
    daemon.admin(&["store", "check"]).ok();
    daemon.admin(&["audit", "verify"]).ok();
}

#[test]
fn a_daemon_killed_midway_loses_nothing_and_a_rerun_resumes() {
    let mut daemon = Daemon::start();
    let user = User::register(&daemon);
    let password = user.create(SITE).unwrap();
    for nth in 1.. {
        let (pid, said) = (daemon.process().id().to_string(), daemon.dir().join("strace"));
        let mut strace = Command::new("strace");
        strace.args(["-f", "-o", "/dev/null", "-p", &pid, "-e", "trace=fdatasync", "-e"]);
        strace.arg(format!("inject=fdatasync:signal=KILL:when={nth}"));
        let mut strace = strace.stderr(fs::File::create(&said).unwrap()).spawn().unwrap();
        eventually("strace", || fs::read_to_string(&said).unwrap().find("attached"));
        let (before, ran) = (keys(&daemon).all().len(), daemon.admin(&["key", "rotate"]));
        daemon.kill();
        strace.wait().unwrap();

        daemon.launch();
        assert_eq!(user.password(SITE).unwrap().as_ref(), Some(&password));
        if keys(&daemon).is_rotating() {
            daemon.admin(&["key", "rotate"]).ok();
            assert_eq!(keys(&daemon).all().len(), before + 1);
        }
        daemon.admin(&["store", "check"]).ok();
        if ran.code == Some(0) {
            assert!(nth > 4);
            break;
        }
    }
    daemon.admin(&["audit", "verify"]).ok();
}

#[test]
fn a_store_moves_to_postgresql_is_rotated_on_two_nodes_and_moves_back() {
    let (database, mut first) = (Postgres::start(), Daemon::embedded(""));
    let (user, erased) = (User::register(&first), User::register(&first));
    let password = user.create(SITE).unwrap();
    first.admin(&["backup", "from-sled"]).ok();
    first.stop();
    let on_sled = fs::read(first.config_path()).unwrap();
    first.configure(&database.settings());
    first.admin(&["restore", "from-sled"]).ok();
    first.admin(&["restore", "from-sled"]).exits(1, "not empty");
    let mut second = first.peer();
    first.launch();
    second.launch();

    let hand_over = || {
        fs::copy(first.config().master_key_path(), second.config().master_key_path()).unwrap();
        second.admin(&["key", "load"]).ok();
    };
    first.admin(&["key", "rotate", "--yes"]).exits(1, "key add");
    first.admin(&["key", "add"]).ok();
    first.admin(&["key", "rotate"]).exits(2, "every node");
    hand_over();
    first.admin(&["key", "rotate", "--yes"]).ok();
    hand_over();
    assert_eq!([roles(&first), roles(&second)], ["retired sealing"; 2]);
    assert_eq!(user.via(Target::of(&second)).password(SITE).unwrap().as_ref(), Some(&password));
    second.admin(&["store", "check"]).exits(0, "2 accounts");
    second.admin(&["audit", "verify"]).ok();

    first.admin(&["backup", "from-postgresql"]).ok();
    second.admin(&["purge", "--phone", &erased.phone, "--yes"]).ok();
    first.stop();
    fs::write(first.config_path(), on_sled).unwrap();
    fs::remove_dir_all(first.dir().join("data")).unwrap();
    let other_log = second.dir().join("audit").display().to_string();
    first.admin(&["restore", "from-postgresql", "--audit", &other_log]).exits(0, "Erased again");
    first.launch();
    assert_eq!(user.password(SITE).unwrap(), Some(password));
    assert!(erased.account().is_err());
}
