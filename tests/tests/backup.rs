//! Backups, restores and the store's check.

use std::fs;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::message::ChangeProfile;
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::Done;
use apgs_tests::phone::Phone;
use apgs_tests::postgres::Postgres;
use apgs_tests::raw::{ANSWER, PASSPHRASE, User, code, new_entry, question};
use apgs_tests::{Daemon, admin, binary, eventually, wire};
use apgsd::audit::Segment;
use apgsd::store::{Change, Commit, Expect};
use apgsd::table::{Record, Site};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

const DAY: Duration = Duration::from_hours(24);
const SITE: &str = "example.com";

fn lose_store(daemon: &mut Daemon) {
    daemon.stop();
    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
}

fn restore(daemon: &mut Daemon, file: &str) -> Value {
    lose_store(daemon);
    let report = daemon.admin_json(&["restore", file]);
    daemon.launch();
    daemon.admin(&["store", "check"]).ok();
    report
}

fn with_entries(daemon: &Daemon, count: usize) -> User {
    let user = User::register(daemon);
    let entries: Vec<_> = (0..count).map(|site| new_entry(&format!("{site}.example"))).collect();
    user.put(1, &entries).unwrap();
    user
}

#[test]
fn a_restore_brings_every_password_back_and_only_into_an_empty_store() {
    let mut daemon = Daemon::embedded("");
    let user = with_entries(&daemon, 1500);
    let password = user.create(SITE).unwrap();
    assert_eq!(daemon.admin_json(&["backup", "saved"])["accounts"], 1);
    let bytes = fs::read(daemon.dir().join("saved")).unwrap();
    assert!(!bytes.windows(8).any(|window| window == &user.phone.as_bytes()[5..]));

    daemon.admin(&["restore", "saved"]).exits(1, "stop the daemon");
    daemon.stop();
    daemon.admin(&["restore", "saved"]).exits(1, "not empty");
    daemon.admin(&["backup", "verify", "saved"]).exits(0, "1 account with 1501 entries");
    daemon.admin(&["store", "check"]).exits(0, "1 account with 1501 entries");
    daemon.admin(&["backup", "saved"]).ok();
    daemon.launch();

    assert_eq!(restore(&mut daemon, "saved")["warnings"], json!([]));
    assert_eq!(user.password(SITE).unwrap(), Some(password));
    daemon.admin(&["audit", "verify"]).ok();
}

#[test]
fn a_backup_taken_during_writes_is_of_one_moment() {
    let limits = "[limits]\naccount_burst = 100000\naddress_burst = 100000";
    let mut daemon = Daemon::embedded(limits);
    let (user, done) = (with_entries(&daemon, 1000), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for site in (0..).take_while(|_| !done.load(SeqCst)) {
                user.create(&format!("new-{site}.example")).unwrap();
            }
        });
        let runs = ["0", "1", "2"].map(|file| daemon.admin(&["backup", file]));
        let checked = daemon.admin(&["store", "check"]);
        done.store(true, SeqCst);
        runs.into_iter().chain([checked]).for_each(|ran| drop(ran.ok()));
    });
    // The check after each restore fails if an account and its sites are from different moments.
    for file in ["0", "1", "2"] {
        assert!(restore(&mut daemon, file)["backup"]["entries"].as_u64().unwrap() >= 1000);
    }
}

#[test]
fn a_bad_file_is_refused_before_anything_is_written() {
    let mut daemon = Daemon::embedded("");
    with_entries(&daemon, 600);
    daemon.admin(&["backup", "good"]).ok();
    daemon.admin(&["backup", "master.key"]).exits(1, "not a backup");
    daemon.admin(&["backup", "no/such/folder"]).exits(1, "cannot write");
    let other = Daemon::embedded("");
    other.admin(&["backup", "theirs"]).ok();
    lose_store(&mut daemon);

    let good = fs::read(daemon.dir().join("good")).unwrap();
    let flipped = |at: usize, bits: u8| {
        let mut bytes = good.clone();
        bytes[at] ^= bits;
        bytes
    };
    for (bytes, words) in [
        (Vec::new(), "not an APGS backup"),
        (flipped(15, 3), "newer version"),
        (flipped(25, 1), "damaged"),
        (flipped(good.len() - 1, 1), "damaged"),
        (good[..60 + (64 << 10) + 16].to_vec(), "damaged"),
        (fs::read(other.dir().join("theirs")).unwrap(), "does not hold"),
    ] {
        fs::write(daemon.dir().join("bad"), bytes).unwrap();
        daemon.admin(&["backup", "verify", "bad"]).exits(1, words);
        daemon.admin(&["restore", "bad"]).exits(1, words);
        assert!(!daemon.dir().join("data").exists());
    }
    daemon.admin(&["backup", "good"]).exits(1, "the store is empty");
    assert_eq!(fs::read(daemon.dir().join("good")).unwrap(), good);
    daemon.admin(&["restore", "good"]).ok();
}

#[test]
fn what_happened_since_is_applied_again_or_reported() {
    let mut daemon = Daemon::embedded("");
    let users: [User; 8] = std::array::from_fn(|_| User::register(&daemon));
    let ids = users.each_ref().map(|user| daemon.account_id(&user.phone));
    let [erased, purged, frozen, relented, rekeyed, changed, wrote, calm] = &users;
    relented.purge(false).unwrap();
    calm.freeze(false).unwrap();
    calm.with_recovery_key().unfreeze().unwrap();
    daemon.admin(&["backup", "saved"]).ok();

    daemon.admin(&["purge", "--phone", &erased.phone, "--yes"]).ok();
    purged.purge(false).unwrap();
    frozen.freeze(false).unwrap();
    relented.with_recovery_key().unfreeze().unwrap();
    rekeyed.rekey_to(&rekeyed.with_new_card()).unwrap();
    let question = Some(question(1, "Another answer"));
    let change = ChangeProfile { revision: 1, verification: None, question, recovery: None };
    changed.with_recovery_key().call::<Done>(Operation::Profile, &change).unwrap();
    wrote.create(SITE).unwrap();
    let late = daemon.account_id(&User::register(&daemon).phone);

    // The second time, the log holds the first restore's own records too.
    for _ in 0..2 {
        let mut report = restore(&mut daemon, "saved");
        report.as_object_mut().unwrap().remove("backup");
        let mut stale = [&ids[4], &ids[5]];
        stale.sort();
        let expected = json!({
            "erased": [ids[0]], "purging": [ids[1]], "frozen": [ids[2]], "reopened": [ids[3]],
            "rekeyed": stale, "suspended_keys": [], "lost_changes": [ids[6]],
            "lost_accounts": [late], "warnings": [],
        });
        assert_eq!(report, expected);
        assert_eq!(code(erased.account()), Some(Code::NoAccount));
        for user in [purged, frozen, rekeyed, changed] {
            assert_eq!(code(user.password(SITE)), Some(Code::Frozen));
        }
        for user in [relented, wrote, calm] {
            assert_eq!(user.password(SITE).unwrap(), None);
        }
    }
    daemon.advance(8 * DAY);
    assert_eq!(code(purged.account()), Some(Code::NoAccount));
    relented.account().unwrap();
}

#[test]
fn a_restore_is_noticed_although_another_device_has_caught_the_revision_up() {
    let mut daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let old = phone.ok("get example.com --create");
    let other = phone.restored("kit/card-backup.txt");
    daemon.admin(&["backup", "saved"]).ok();
    phone.ok("get lost.example --create");
    let third = phone.restored("kit/card-backup.txt");
    for site in ["c.example", "d.example"] {
        third.ok(&format!("get {site} --create"));
    }
    daemon.admin(&["backup", "later"]).ok();
    restore(&mut daemon, "saved");

    // This one had seen nothing that was lost.
    for site in ["a.example", "b.example"] {
        assert!(!other.run(&format!("get {site} --create")).stderr.contains("GONE BACK"));
    }
    assert_eq!(other.run("get example.com").stderr, "");
    assert_eq!(phone.restored("kit/card-backup.txt").run("get example.com").stderr, "");

    phone.ok("restore SERVER --card file:card --backup kit/card-backup.txt");
    for _ in 0..2 {
        assert_eq!(phone.run("get example.com").ok_saying("HAS GONE BACK"), old);
    }
    phone.ok("account accept-rollback");
    assert_eq!(phone.run("get example.com").stderr, "");

    // A later backup from before that restore has a higher revision, and yet lacks its entries.
    restore(&mut daemon, "later");
    other.run("get example.com").ok_saying("HAS GONE BACK");
}

#[test]
fn a_replaced_recovery_key_that_a_restore_brings_back_opens_nothing() {
    let mut daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let (password, thief) = (user.create(SITE).unwrap(), user.with_recovery_key());
    daemon.admin(&["backup", "saved"]).ok();
    let new_key = RecoveryKey::generate(2048).unwrap().public();
    let recovery = Some(new_key.enrol(&user.identity, &Passphrase::new(PASSPHRASE), 2));
    let mut change = ChangeProfile { revision: 2, recovery, ..Default::default() };
    thief.call::<Done>(Operation::Profile, &change).unwrap();

    let id = daemon.account_id(&user.phone);
    assert_eq!(restore(&mut daemon, "saved")["suspended_keys"], json!([id]));
    let shown = daemon.admin_json(&["account", "show", "--phone", &user.phone]);
    assert_eq!(shown["recovery_key_suspended"], true);
    change.revision = user.account().unwrap().revision;
    let attempts = [
        code(thief.unfreeze()),
        code(thief.purge(true)),
        thief.recover(ANSWER).code(),
        code(thief.rekey_to(&user.with_new_card())),
        code(thief.call::<Done>(Operation::Profile, &change)),
        code(thief.password(SITE)),
    ];
    assert_eq!(attempts, [Some(Code::Frozen); 6]);

    // Its tries came from the number's five, not from the five that a key has besides.
    for _ in 0..3 {
        assert_eq!(user.recover("wrong").code(), Some(Code::Refused));
    }
    assert_eq!(thief.recover("wrong").code(), Some(Code::RateLimited));

    daemon.admin(&["account", "reinstate-key", "--phone", &user.phone]).ok();
    assert_eq!(code(user.password(SITE)), Some(Code::Frozen));
    let owner = user.with_new_card();
    user.with_recovery_key().rekey_to(&owner).unwrap();
    assert_eq!(owner.password(SITE).unwrap(), Some(password));

    restore(&mut daemon, "saved");
    let opened = daemon.admin_json(&["unfreeze", "--phone", &user.phone]);
    assert_eq!(
        (&opened["state"], &opened["recovery_key_suspended"]),
        (&json!("open"), &json!(false))
    );
}

#[test]
fn history_that_a_restore_gave_up_does_not_haunt_later_backups() {
    let mut daemon = Daemon::start();
    let user = User::register(&daemon);
    daemon.admin(&["backup", "first"]).ok();
    for site in ["a.example", "b.example", "c.example"] {
        user.create(site).unwrap();
    }
    user.freeze(false).unwrap();
    restore(&mut daemon, "first");
    user.with_recovery_key().unfreeze().unwrap();

    daemon.admin(&["backup", "second"]).ok();
    let report = restore(&mut daemon, "second");
    assert_eq!((&report["frozen"], &report["lost_changes"]), (&json!([]), &json!([])));
    user.create(SITE).unwrap();
}

#[test]
fn a_log_that_is_forged_or_missing_erases_nobody() {
    let mut daemon = Daemon::embedded("");
    let (user, victim, leaving) =
        (User::register(&daemon), User::register(&daemon), User::register(&daemon));
    let ids = [&user, &victim].map(|user| daemon.account_id(&user.phone));
    leaving.purge(false).unwrap();
    daemon.advance(6 * DAY);
    daemon.admin(&["backup", "saved"]).ok();
    daemon.admin(&["purge", "--phone", &user.phone, "--yes"]).ok();
    lose_store(&mut daemon);

    let (folder, elsewhere) = (daemon.dir().join("audit"), daemon.dir().join("other-node"));
    fs::rename(&folder, &elsewhere).unwrap();
    daemon.admin(&["restore", "saved"]).exits(0, "does not reach back");
    daemon.launch();
    user.account().unwrap();
    let purges = daemon.admin_json(&["purge", "list"]);
    assert!(purges[0]["erased_in"].as_u64().unwrap() > 6 * DAY.as_secs(), "{purges}");

    lose_store(&mut daemon);
    fs::remove_dir_all(&folder).unwrap();
    let report = daemon.admin_json(&["restore", "saved", "--audit", "other-node"]);
    assert_eq!(report["erased"], json!([ids[0]]));

    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    let last = Segment::list(&elsewhere).unwrap().pop().unwrap().path;
    fs::write(&last, fs::read_to_string(&last).unwrap().replace(&ids[0], &ids[1])).unwrap();
    daemon.admin(&["restore", "saved", "--audit", "other-node"]).exits(0, "were not applied");
    daemon.launch();
    victim.account().unwrap();
}

#[test]
fn a_restore_killed_midway_is_never_served_and_a_rerun_completes_it() {
    let mut daemon = Daemon::embedded("");
    let (user, erased) = (User::register(&daemon), User::register(&daemon));
    let password = user.create(SITE).unwrap();
    daemon.admin(&["backup", "saved"]).ok();
    daemon.admin(&["purge", "--phone", &erased.phone, "--yes"]).ok();

    let mut incomplete = 0;
    for sync in 1.. {
        lose_store(&mut daemon);
        let mut strace = Command::new("strace");
        strace.args(["-f", "-o", "/dev/null", "-e", "trace=fdatasync", "-e"]);
        strace.arg(format!("inject=fdatasync:signal=KILL:when={sync}")).arg(binary("adminctl"));
        strace.args(["--config", "config.toml", "restore", "saved"]).current_dir(daemon.dir());
        let finished = admin::run(&mut strace).code == Some(0);
        if let Err(refusal) = daemon.try_launch() {
            incomplete += u32::from(refusal.contains("interrupted restore"));
            daemon.admin(&["restore", "saved"]).ok();
            daemon.launch();
        }
        assert_eq!(user.password(SITE).unwrap().as_ref(), Some(&password));
        assert_eq!(code(erased.account()), Some(Code::NoAccount));
        daemon.admin(&["store", "check"]).ok();
        daemon.admin(&["audit", "verify"]).ok();
        if finished {
            break;
        }
    }
    assert!(incomplete > 0);
}

#[test]
fn the_schedule_keeps_the_newest_and_the_metric_follows() {
    let mut daemon =
        Daemon::embedded("metrics.listen = '127.0.0.1:0'\n[backup]\ndirectory = 'kept'\nkeep = 2");
    let folder = daemon.dir().join("kept");
    let names = || {
        let entries = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name());
        let mut names: Vec<_> = entries.map(|name| name.into_string().unwrap()).collect();
        names.sort();
        names
    };
    let metric = |daemon: &Daemon, name: &str| {
        let text = wire::get_plain(daemon.metrics_address(), "/metrics").text();
        text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse::<f64>().ok()).unwrap()
    };
    daemon.advance(Duration::ZERO);
    let (first, taken) = (names(), metric(&daemon, "apgs_last_backup_timestamp_seconds"));
    daemon.restart();
    daemon.advance(DAY / 2);
    assert_eq!((names().len(), metric(&daemon, "apgs_last_backup_timestamp_seconds")), (1, taken));

    fs::write(folder.join("mine.backup"), "not the schedule's").unwrap();
    fs::write(folder.join(format!("{}.00c0ffee.partial", first[0])), "from a crash").unwrap();
    User::register(&daemon);
    daemon.advance(DAY / 2);
    daemon.advance(DAY);
    let [older, newer, mine] = &names()[..] else { panic!("{:?}", names()) };
    assert!(first[0] < *older && mine == "mine.backup");
    daemon.admin(&["backup", "verify", &format!("kept/{newer}")]).exits(0, "1 account");
    let age = metric(&daemon, "apgs_last_backup_timestamp_seconds") - taken;
    assert_eq!(age, (2 * DAY).as_secs_f64());

    fs::remove_dir_all(&folder).unwrap();
    fs::write(&folder, "in the way").unwrap();
    daemon.advance(DAY);
    assert_eq!(metric(&daemon, "apgs_backup_failures_total"), 1.0);
    daemon.admin(&["backup", "by-hand"]).ok();
    let age = metric(&daemon, "apgs_last_backup_timestamp_seconds") - taken;
    assert_eq!(age, (3 * DAY).as_secs_f64());
}

#[test]
fn a_node_that_has_lost_the_turn_still_removes_its_old_backups() {
    let database = Postgres::start();
    let settings = format!("backup = {{ directory = 'kept', keep = 3 }}\n{}", database.settings());
    let mut first = Daemon::embedded(&settings);
    let kept = |node: &Daemon| fs::read_dir(node.dir().join("kept")).unwrap().count();
    first.advance(Duration::ZERO);
    first.advance(DAY);
    let mut second = first.peer();
    first.stop();
    second.launch();
    second.advance(DAY + DAY / 12);
    first.launch();
    for expected in [[2, 1], [1, 2], [0, 3], [0, 3]] {
        first.advance(DAY / 48);
        assert_eq!([&first, &second].map(kept), expected);
        second.advance(DAY);
    }
}

#[test]
fn a_restore_says_where_the_audit_log_ends_and_status_knows_its_backup() {
    let mut daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let taken = daemon.admin_json(&["backup", "saved"])["time"].take();
    daemon.advance(DAY);
    user.create(SITE).unwrap();
    let (end, log) = (daemon.audit().pop().unwrap().time, daemon.dir().join("audit"));
    let copy = Segment::list(&log).unwrap().into_iter();
    let copy: Vec<_> = copy.map(|file| (fs::read(&file.path).unwrap(), file.path)).collect();
    daemon.advance(DAY);
    user.rekey_to(&user.with_new_card()).unwrap();

    lose_store(&mut daemon);
    daemon.admin(&["restore", "saved"]).exits(0, "with a stop; if the server ran after that");
    fs::remove_dir_all(&log).unwrap();
    fs::create_dir(&log).unwrap();
    copy.iter().for_each(|(bytes, path)| fs::write(path, bytes).unwrap());
    // The first attempt's own records do not make the log reach further.
    for _ in 0..2 {
        fs::remove_dir_all(daemon.dir().join("data")).unwrap();
        let warnings = daemon.admin_json(&["restore", "saved"])["warnings"].to_string();
        assert!(warnings.contains(&format!("ends at {end}; ")), "{warnings}");
        assert!(warnings.contains("a replaced card"), "{warnings}");
    }
    daemon.launch();
    assert_eq!(daemon.admin_json(&["status"])["last_backup"], taken);
}

#[test]
fn an_interrupted_backup_leaves_no_partial_file() {
    let mut daemon = Daemon::start();
    let folder = daemon.dir().join("out");
    fs::create_dir(&folder).unwrap();
    let (count, config) = (|| fs::read_dir(&folder).unwrap().count(), daemon.config_path());
    let begin = || {
        let before = count();
        // Whatever started the tests may have had some signals ignored.
        let mut command = Command::new("env");
        command.arg("--default-signal").arg(binary("adminctl")).arg("--config").arg(&config);
        command.arg("backup").arg(folder.join("saved")).stdout(Stdio::null());
        let running = command.spawn().unwrap();
        eventually("the draft", || (count() > before).then_some(()));
        running
    };
    // A stopped daemon keeps each backup waiting.
    let pid = Pid::from_child(daemon.process());
    kill_process(pid, Signal::STOP).unwrap();
    let mut patient = begin();
    for (signal, left) in [(Signal::INT, 1), (Signal::TERM, 1), (Signal::HUP, 1), (Signal::KILL, 2)]
    {
        let mut running = begin();
        kill_process(Pid::from_child(&running), signal).unwrap();
        assert!(!running.wait().unwrap().success());
        assert_eq!(count(), left, "{signal:?}");
    }
    kill_process(pid, Signal::CONT).unwrap();
    assert!(patient.wait().unwrap().success());
    daemon.admin(&["backup", "out/saved"]).ok();
    assert_eq!(count(), 1);
}

#[test]
fn the_check_names_the_account_that_has_lost_a_record() {
    let daemon = Daemon::embedded("");
    let user = with_entries(&daemon, 2);
    let (inner, id) = (daemon.inner(), daemon.account_id(&user.phone));
    let store = inner.service.table.store();
    let sites = inner.block_on(store.scan(Site::KIND, None, 2)).unwrap();
    let write = |value| {
        let changes = vec![Change { key: sites[0].0, expect: Expect::Anything, value }];
        inner.block_on(store.commit(Commit { changes, ..Commit::default() })).unwrap();
    };

    write(None);
    let found = daemon.admin(&["store", "check"]).exits(1, &format!("account {id}"));
    found.exits(1, "sites: the store has 1, and its accounts list 2");
    write(Some(sites[1].1.clone()));
    daemon.admin(&["store", "check"]).exits(1, "moved from another key");
    daemon.admin(&["backup", "saved"]).ok();
    daemon.admin(&["backup", "verify", "saved"]).exits(1, "1 damaged record");
    daemon.admin(&["key", "rotate"]).exits(0, "1 damaged record");
}
