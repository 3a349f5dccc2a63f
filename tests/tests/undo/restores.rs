//! The window through backups, key rotation and restores, and a number that changes hands.

use std::fs;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::message::{self, ChangeProfile, Registered};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_tests::raw::{ANSWER, code};

use crate::lost_key::report_lost;
use crate::*;

/// Replaces the store with the backup called `saved`. The audit log survives.
fn restore(daemon: &mut Daemon) -> String {
    daemon.stop();
    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    let report = daemon.admin(&["restore", "saved"]).ok();
    daemon.launch();
    report
}

#[test]
fn the_window_survives_a_key_rotation_and_a_restore() {
    let mut daemon = Daemon::start();
    let (owner, thief, password) = robbed(&daemon);
    thief.create(SITE).unwrap();
    rekey(&thief);
    daemon.admin(&["key", "rotate"]).ok();
    daemon.admin(&["backup", "saved"]).ok();
    restore(&mut daemon);
    assert_eq!(take_back(&owner).unwrap().password(SITE).unwrap(), Some(password));
    daemon.admin(&["store", "check"]).ok();
}

#[test]
fn the_journal_alone_brings_back_a_thiefs_rekey_and_the_way_to_undo_it() {
    let mut daemon = Daemon::embedded("backup = { directory = 'backups', journal = 'journal' }");
    daemon.advance(Duration::ZERO);
    daemon.admin(&["backup", "saved"]).ok();
    let (owner, thief, password) = robbed(&daemon);
    thief.create(SITE).unwrap();
    let thief = rekey(&thief);
    daemon.stop();
    for lost in ["data", "audit"] {
        fs::remove_dir_all(daemon.dir().join(lost)).unwrap();
    }
    daemon.admin(&["restore", "saved", "--journal", "journal"]).ok();
    daemon.launch();
    assert!(!thief.account().unwrap().result.frozen);
    assert_eq!(daemon.admin_json(&["account", "list", "--set-back"]), serde_json::json!([]));
    assert_eq!(take_back(&owner).unwrap().password(SITE).unwrap(), Some(password));
}

#[test]
fn a_restore_cancels_a_pending_replacement_and_a_suspended_key_takes_nothing_back() {
    let mut daemon = Daemon::start();
    let ((old_key, user, _), waiting) = (robbed(&daemon), User::register(&daemon));
    report_lost(&daemon, &waiting);
    daemon.admin(&["backup", "saved"]).ok();
    let new_key = RecoveryKey::generate(2048).unwrap().public();
    let recovery = Some(new_key.enrol(&user.identity, &Passphrase::new(PASSPHRASE), 2));
    let revision = user.account().unwrap().revision;
    let change = ChangeProfile { revision, recovery, ..Default::default() };
    old_key.call::<Done>(Operation::Profile, &change).unwrap();

    restore(&mut daemon);
    assert!(safeguards(&waiting).pending_key.is_none());
    let problem = begin_take_back(&old_key).unwrap_err();
    assert!(problem.code == Code::Refused && problem.detail.contains("Ask the operator"));
    daemon.admin(&["store", "check"]).ok();
}

#[test]
fn only_a_rekey_or_the_operator_ends_the_freeze_of_an_account_that_was_rekeyed_since() {
    let mut daemon = Daemon::start();
    let [(first, old_card, _), (second, ..), (_, writer, _), _] = [(); 4].map(|()| robbed(&daemon));
    daemon.admin(&["backup", "saved"]).ok();
    rekey(&old_card);
    take_back(&second).unwrap();
    writer.create("late.example").unwrap();
    assert!(restore(&mut daemon).contains("account list --set-back"));

    for owner in [&first, &second] {
        owner.purge(false).unwrap();
        let problem = owner.unfreeze().unwrap_err();
        assert!(problem.code == Code::Frozen && problem.detail.contains("Re-key it"));
        assert_eq!(owner.account().unwrap().result.erased_in, None);
        assert_eq!(code(owner.password(SITE)), Some(Code::Frozen));
        daemon.wait_for_text(&format!("{} APGS: the server was restored to before", owner.phone));
    }
    daemon.wait_for_text(&format!("{} APGS: the server was restored from", writer.phone));
    let listed = daemon.admin_json(&["account", "list", "--set-back"]);
    let mut numbers: Vec<_> = listed.as_array().unwrap().iter().map(|it| &it["phone"]).collect();
    numbers.sort_by_key(|number| number.as_str());
    assert_eq!(numbers, [&first.phone, &second.phone, &writer.phone]);
    daemon.admin(&["account", "list", "--set-back"]).exits(0, &writer.phone);

    let first = rekey(&first);
    first.freeze(false).unwrap();
    first.unfreeze().unwrap();
    daemon.admin(&["unfreeze", "--phone", &second.phone]).ok();
    assert!(second.password(SITE).unwrap().is_some());
}

#[test]
fn a_released_number_serves_its_new_holder_and_the_former_account_keeps_its_passwords() {
    on_both_stores("", |daemon| {
        let (former, _, password) = robbed(daemon);
        let holder = former.with_new_card();
        assert_eq!(code(holder.verify_number(daemon)), Some(Code::NumberTaken));
        daemon.admin(&["account", "release-number", "--phone", &holder.phone]).exits(0, "none");
        assert_eq!(former.recover(ANSWER).code(), Some(Code::Refused));
        let request = holder.registration(holder.verify_number(daemon).unwrap());
        holder.post::<Registered>(message::REGISTER_PATH, &request).unwrap();
        daemon.admin(&["store", "check"]).ok();

        // The new holder hears nothing of the former account, and outlives it.
        let former = rekey(&former);
        assert_eq!(former.password(SITE).unwrap(), Some(password));
        assert_eq!(former.account().unwrap().result.phone, "");
        let accounts = daemon.admin_json(&["account", "list"]);
        let id = accounts.as_array().unwrap().iter().find(|it| it["entries"] == 1).unwrap();
        daemon.admin(&["purge", "--account", id["id"].as_str().unwrap(), "--yes"]).ok();
        daemon.advance(DAY);
        assert!(daemon.texts().iter().all(|text| text.contains("APGS code")));
        assert_eq!(holder.recover(ANSWER).code(), None);
    });
}

#[test]
fn a_restore_releases_a_number_again() {
    let mut daemon = Daemon::start();
    let user = User::register(&daemon);
    daemon.admin(&["backup", "saved"]).ok();
    daemon.admin(&["account", "release-number", "--phone", &user.phone]).ok();
    restore(&mut daemon);
    assert_eq!(user.account().unwrap().result.phone, "");
}
