//! What a restore with a journal brings back.

use std::fs;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::message::ChangeProfile;
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::Done;
use apgs_tests::Daemon;
use apgs_tests::phone::Phone;
use apgs_tests::raw::{PASSPHRASE, User, code, question};
use apgsd::audit::{Event, Record, Timestamp};
use apgsd::store::{Change, Commit, Expect, Key};
use serde_json::{Value, json};

use crate::*;

/// The lists of the report that are not empty.
fn findings(mut report: Value) -> Value {
    let is_finding = |_: &String, value: &mut Value| value.get(0).is_some();
    report.as_object_mut().unwrap().retain(is_finding);
    report
}

fn now(daemon: &Daemon) -> String {
    Timestamp(daemon.inner().service.clock.wall().as_millis() as u64).to_string()
}

#[test]
fn the_backup_and_the_journal_alone_bring_back_every_acknowledged_change() {
    let mut daemon = Daemon::with_config(SETTINGS);
    let [erased, frozen, old_card, guessed] = std::array::from_fn(|_| User::register(&daemon));
    let kept = old_card.create(SITE).unwrap();
    daemon.admin(&["backup", "saved"]).ok();

    let late = Phone::registered(&daemon);
    let password = late.ok("get example.com --create");
    daemon.restart();
    erased.with_recovery_key().purge(true).unwrap();
    frozen.freeze(false).unwrap();
    let new_card = old_card.with_new_card();
    old_card.rekey_to(&new_card).unwrap();
    for _ in 0..3 {
        assert_eq!(code(guessed.guessing().account()), Some(Code::WrongPassphrase));
    }
    daemon.kill();

    assert_eq!(findings(restore(&mut daemon, "saved", &[])), json!({}));
    let run = late.run("get example.com");
    assert_eq!(run.stderr, "");
    assert_eq!(run.ok(), password);
    assert_eq!([&erased, &old_card].map(|user| code(user.account())), [Some(Code::NoAccount); 2]);
    assert_eq!(code(frozen.password(SITE)), Some(Code::Frozen));
    assert_eq!(new_card.password(SITE).unwrap(), Some(kept));
    assert_eq!(guessed.account().unwrap().failures, 3);

    // The restored server is covered in its turn.
    let second = late.ok("get second.example --create");
    wait_until_good(&daemon);
    daemon.kill();
    let newest = backups(&daemon).pop().unwrap();
    restore(&mut daemon, &newest, &[]);
    assert_eq!(late.run("get second.example").stderr, "");
    assert_eq!(late.ok("get second.example"), second);
}

#[test]
fn a_copy_that_lags_says_where_it_ends_and_only_a_client_that_saw_more_warns() {
    let mut daemon = Daemon::with_config(SETTINGS);
    daemon.admin(&["backup", "saved"]).ok();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let other = phone.restored("kit/card-backup.txt");
    wait_until_good(&daemon);
    copy_folder(&daemon.dir().join("journal"), &daemon.dir().join("copy"));
    phone.ok("get lost.example --create");
    daemon.kill();

    lose_store_and_log(&daemon);
    let restored = daemon.admin(&["restore", "saved", "--journal", "copy"]);
    restored.exits(0, "the journal ends at 2").exits(0, "a replaced card");
    daemon.launch();
    assert_eq!(other.run("get example.com").stderr, "");
    assert_eq!(phone.run("get example.com").ok_saying("HAS GONE BACK"), password);
}

#[test]
fn until_stops_there_and_what_the_rest_shows_is_applied_or_reported() {
    let mut daemon = embedded("");
    let backup = backups(&daemon).remove(0);
    let users: [User; 9] = std::array::from_fn(|_| User::register(&daemon));
    let ids = users.each_ref().map(|user| daemon.account_id(&user.phone));
    let [erased, purged, frozen, reopened, rekeyed, changed, replaced, wrote, guessed] = &users;
    let password = wrote.create(SITE).unwrap();
    reopened.freeze(false).unwrap();
    daemon.advance(SECOND);
    let until = now(&daemon);
    daemon.advance(SECOND);

    erased.with_recovery_key().purge(true).unwrap();
    purged.purge(false).unwrap();
    frozen.freeze(false).unwrap();
    reopened.with_recovery_key().unfreeze().unwrap();
    rekeyed.rekey_to(&rekeyed.with_new_card()).unwrap();
    let question = Some(question(1, "Another answer"));
    let change = ChangeProfile { revision: 1, question, ..Default::default() };
    changed.with_recovery_key().call::<Done>(Operation::Profile, &change).unwrap();
    let new_key = RecoveryKey::generate(2048).unwrap().public();
    let recovery = Some(new_key.enrol(&replaced.identity, &Passphrase::new(PASSPHRASE), 2));
    let change = ChangeProfile { revision: 1, recovery, ..Default::default() };
    replaced.with_recovery_key().call::<Done>(Operation::Profile, &change).unwrap();
    wrote.create("later.example").unwrap();
    assert_eq!(code(guessed.guessing().account()), Some(Code::WrongPassphrase));
    let late = daemon.account_id(&User::register(&daemon).phone);
    // This writes every record again, and changes none.
    daemon.admin(&["key", "rotate"]).ok();
    daemon.stop();

    let mut stale = [&ids[4], &ids[5], &ids[6]];
    stale.sort();
    let expected = json!({
        "erased": [ids[0]], "purging": [ids[1]], "frozen": [ids[2]], "reopened": [ids[3]],
        "rekeyed": stale, "suspended_keys": [ids[6]], "lost_changes": [ids[7]],
        "lost_accounts": [late],
    });
    // With the audit log, and then with the journal as the only witness.
    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    let report =
        daemon.admin_json(&["restore", &backup, "--journal", "journal", "--until", &until]);
    assert_eq!(findings(report), expected);
    let report = restore(&mut daemon, &backup, &["--until", &until]);
    assert_eq!(report["journal"]["stopped_early"], true);
    assert_eq!(findings(report), expected);

    assert_eq!(wrote.password(SITE).unwrap(), Some(password));
    assert_eq!(wrote.password("later.example").unwrap(), None);
    assert_eq!(code(erased.account()), Some(Code::NoAccount));
    assert_eq!(code(rekeyed.password(SITE)), Some(Code::Frozen));
}

#[test]
fn the_audit_log_freezes_a_rekeying_that_a_lagging_copy_lacks() {
    let mut daemon = embedded("");
    let (backup, user) = (backups(&daemon).remove(0), User::register(&daemon));
    let id = daemon.account_id(&user.phone);
    daemon.advance(SECOND);
    copy_folder(&daemon.dir().join("journal"), &daemon.dir().join("copy"));
    user.rekey_to(&user.with_new_card()).unwrap();
    daemon.restart();
    daemon.stop();

    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    let report = daemon.admin_json(&["restore", &backup, "--journal", "copy"]);
    assert_eq!(findings(report), json!({ "rekeyed": [id] }));
}

#[test]
fn a_rekeying_that_a_crash_cut_short_long_ago_freezes_nobody() {
    let mut daemon = embedded("");
    let (backup, user) = (backups(&daemon).remove(0), User::register(&daemon));
    let id = daemon.account_id(&user.phone).parse().unwrap();
    let recorded_only = Record::new(Event::Rekey).account(id).revision(2);
    daemon.inner().service.audit.record(recorded_only).unwrap();
    daemon.restart();
    daemon.advance(SECOND);
    User::register(&daemon);
    daemon.stop();

    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    let report = daemon.admin_json(&["restore", &backup, "--journal", "journal"]);
    assert_eq!(findings(report), json!({}));
}

#[test]
fn a_restore_without_the_flag_warns_and_can_be_done_again_with_it() {
    let mut daemon = embedded("");
    let old_card = User::register(&daemon);
    daemon.admin(&["backup", "saved"]).ok();
    let (password, new_card) = (old_card.create(SITE).unwrap(), old_card.with_new_card());
    old_card.rekey_to(&new_card).unwrap();
    daemon.stop();

    lose_store_and_log(&daemon);
    daemon.admin(&["restore", "saved"]).exits(0, "restore with --journal").exits(0, "re-keyed");
    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    let report = daemon.admin_json(&["restore", "saved", "--journal", "journal"]);
    assert_eq!(report["rekeyed"], json!([]));
    daemon.launch();
    assert_eq!(new_card.password(SITE).unwrap(), Some(password));
}

#[test]
fn the_journal_goes_on_through_a_rotation_and_a_rebuild() {
    let mut daemon = embedded("");
    let (backup, key_file) = (backups(&daemon).remove(0), daemon.dir().join("master.key"));
    let (user, erased) = (User::register(&daemon), User::register(&daemon));
    let (before, old_keys) = (user.create("before.example").unwrap(), fs::read(&key_file).unwrap());
    daemon.admin(&["key", "rotate"]).ok();
    erased.with_recovery_key().purge(true).unwrap();
    daemon.advance(SECOND);
    assert!(!daemon.dir().join("data/store-2").exists());
    let after = user.create("after.example").unwrap();
    daemon.admin(&["backup", "rotated"]).ok();
    let last = user.create("last.example").unwrap();
    daemon.stop();

    let new_keys = fs::read_to_string(&key_file).unwrap();
    fs::write(&key_file, old_keys).unwrap();
    daemon.admin(&["restore", &backup, "--journal", "journal"]).exits(1, "needs master key");
    let without_retired: Vec<_> =
        new_keys.lines().filter(|it| !it.starts_with("retired")).collect();
    fs::write(&key_file, without_retired.join("\n")).unwrap();
    daemon.admin(&["backup", "verify", "rotated", "--journal", "journal"]).ok();

    fs::write(&key_file, new_keys).unwrap();
    restore(&mut daemon, &backup, &[]);
    let sites = ["before.example", "after.example", "last.example"];
    assert_eq!(sites.map(|site| user.password(site).unwrap().unwrap()), [before, after, last]);
    assert_eq!(code(erased.account()), Some(Code::NoAccount));
}

#[test]
fn records_of_any_kind_and_size_come_back_from_files_of_bounded_size() {
    let mut daemon = embedded("");
    let (backup, key) = (backups(&daemon).remove(0), Key([b'z'; 20]));
    let (inner, plaintext) = (daemon.inner(), |fill| vec![fill; 6 << 20]);
    for fill in 1..=4 {
        let value = Some(inner.service.table.sealer().seal(&key, &plaintext(fill)));
        let changes = vec![Change { key, expect: Expect::Anything, value }];
        let commit = Commit { changes, ..Commit::default() };
        inner.block_on(inner.service.table.store().commit(commit)).unwrap();
    }
    daemon.stop();
    assert!(files(&daemon, "journal").iter().all(|file| file.metadata().unwrap().len() < 20 << 20));

    lose_store_and_log(&daemon);
    daemon.admin(&["restore", &backup, "--journal", "journal"]).ok();
    daemon.launch();
    let table = &daemon.inner().service.table;
    let sealed = daemon.inner().block_on(table.store().get(&key)).unwrap().unwrap();
    assert!(**table.sealer().open(&key, &sealed).unwrap() == plaintext(4));
}

#[test]
fn a_lock_runs_on_by_the_journals_service_time() {
    let mut daemon = embedded("");
    let (backup, user) = (backups(&daemon).remove(0), User::register(&daemon));
    daemon.advance(DAY / 2);
    for _ in 0..6 {
        assert_eq!(code(user.guessing().account()), Some(Code::WrongPassphrase));
    }
    daemon.stop();
    restore(&mut daemon, &backup, &[]);
    assert_eq!(code(user.account()), Some(Code::Locked));
    daemon.advance(31 * SECOND);
    assert_eq!(user.account().unwrap().failures, 6);
}
