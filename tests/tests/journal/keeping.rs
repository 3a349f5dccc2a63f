//! The daemon's part: pruning, alarms, and beginning anew.

use std::fs;

use apgs_protocol::problem::Code;
use apgs_tests::raw::{User, code};
use apgs_tests::{Daemon, wire};

use crate::*;

/// Whether the journal is complete, and how often it has stopped.
fn metrics(daemon: &Daemon) -> [u32; 2] {
    let text = wire::get_plain(daemon.metrics_address(), "/metrics").text();
    ["apgs_journal_complete ", "apgs_journal_failures_total "]
        .map(|name| text.lines().find_map(|line| line.strip_prefix(name)?.parse().ok()).unwrap())
}

#[track_caller]
fn verify(daemon: &Daemon, backup: &str) -> apgs_tests::admin::Ran {
    daemon.admin(&["backup", "verify", backup, "--journal", "journal"])
}

#[test]
fn without_its_folder_the_daemon_serves_and_alarms_and_then_starts_a_backup_and_journal() {
    let mut daemon = embedded("");
    let (old_backup, folder) = (backups(&daemon).remove(0), daemon.dir().join("journal"));
    let (user, away) = (User::register(&daemon), daemon.dir().join("away"));
    assert_eq!(metrics(&daemon), [1, 0]);

    fs::rename(&folder, &away).unwrap();
    fs::write(&folder, "in the way").unwrap();
    let during = user.create("during.example").unwrap();
    assert_eq!(metrics(&daemon), [0, 1]);
    daemon.restart();
    daemon.advance(SECOND);
    user.create("also.example").unwrap();
    daemon.admin(&["status"]).exits(0, "UNWRITABLE: cannot create");
    assert!(metrics(&daemon) == [0, 1] && backups(&daemon).len() == 1);

    fs::remove_file(&folder).unwrap();
    fs::rename(&away, &folder).unwrap();
    daemon.advance(SECOND);
    assert_eq!(metrics(&daemon), [1, 1]);
    let after = user.create("after.example").unwrap();
    daemon.stop();

    verify(&daemon, &old_backup).exits(1, "has a gap: it begins anew");
    let new_backup = backups(&daemon).remove(1);
    restore(&mut daemon, &new_backup, &[]);
    let found = ["during.example", "after.example"].map(|site| user.password(site).unwrap());
    assert_eq!(found, [Some(during), Some(after)]);
}

#[test]
fn a_file_that_is_removed_or_cut_is_noticed_without_a_write() {
    let mut daemon = embedded("");
    let user = User::register(&daemon);
    let mishaps: [fn(&Daemon); 3] = [
        |daemon| fs::remove_dir_all(daemon.dir().join("journal")).unwrap(),
        |daemon| fs::write(files(daemon, "journal").pop().unwrap(), "").unwrap(),
        |daemon| fs::remove_file(files(daemon, "journal").iter().nth_back(1).unwrap()).unwrap(),
    ];
    for (round, mishap) in mishaps.into_iter().enumerate() {
        user.create(&format!("{round}.example")).unwrap();
        daemon.restart();
        daemon.advance(SECOND);
        assert_eq!((metrics(&daemon), backups(&daemon).len()), ([1, 0], round + 1));
        mishap(&daemon);
        daemon.advance(Duration::ZERO);
        daemon.advance(Duration::ZERO);
        assert_eq!((metrics(&daemon), backups(&daemon).len()), ([1, 1], round + 2));
        verify(&daemon, &backups(&daemon).pop().unwrap()).ok();
    }
}

#[test]
fn changes_made_while_the_journal_was_off_call_for_a_new_backup() {
    let mut daemon = embedded("");
    let with_journal = fs::read_to_string(daemon.config_path()).unwrap();
    fs::write(daemon.config_path(), with_journal.replace("journal = ", "# ")).unwrap();
    daemon.restart();
    daemon.admin(&["status"]).exits(0, " off");
    User::register(&daemon);
    daemon.advance(SECOND);

    fs::write(daemon.config_path(), with_journal).unwrap();
    daemon.restart();
    daemon.advance(SECOND);
    let [old, new] = &backups(&daemon)[..] else { panic!("{:?}", backups(&daemon)) };
    verify(&daemon, old).exits(1, "has a gap");
    verify(&daemon, new).exits(0, "1 account");
}

#[test]
fn without_a_schedule_the_journal_waits_for_the_operators_backup() {
    let mut daemon = Daemon::embedded("backup.journal = 'journal'");
    daemon.admin(&["config", "check"]).exits(0, "never pruned").exits(0, "on the store's disk");
    daemon.advance(DAY);
    daemon.admin(&["status"]).exits(0, "NEEDS A BACKUP");
    daemon.admin(&["backup", "saved"]).ok();
    daemon.restart();
    assert_eq!(state(&daemon), "good");

    daemon.stop();
    daemon.admin(&["backup", "while-down"]).ok();
    verify(&daemon, "while-down").exits(0, "0 commits");
    daemon.launch();
    let user = User::register(&daemon);
    daemon.stop();
    restore(&mut daemon, "while-down", &[]);
    user.account().unwrap();
}

#[test]
fn the_journal_is_pruned_with_the_backups_and_takes_an_erased_account_along() {
    let mut daemon = embedded("");
    daemon.configure("backup.keep = 2");
    daemon.restart();
    let (user, erased) = (User::register(&daemon), User::register(&daemon));
    daemon.admin(&["backup", "by-hand"]).ok();
    erased.with_recovery_key().purge(true).unwrap();
    let with_erased = files(&daemon, "journal");
    for file in &with_erased {
        let bytes = fs::read(file).unwrap();
        assert!(!bytes.windows(8).any(|window| window == &erased.phone.as_bytes()[5..]));
    }

    daemon.advance(DAY);
    verify(&daemon, "by-hand").ok();
    let password = user.create(SITE).unwrap();
    daemon.advance(DAY);
    assert!(with_erased.iter().all(|file| !file.exists()));
    verify(&daemon, "by-hand").exits(1, "after this backup was taken");

    daemon.stop();
    let [oldest, _] = &backups(&daemon)[..] else { panic!("{:?}", backups(&daemon)) };
    restore(&mut daemon, oldest, &[]);
    assert_eq!(user.password(SITE).unwrap(), Some(password));
    assert_eq!(code(erased.account()), Some(Code::NoAccount));
}

#[test]
fn a_clock_that_goes_back_costs_no_kept_backup_its_journal() {
    let mut daemon = embedded("");
    daemon.configure("backup.keep = 3");
    daemon.restart();
    let user = User::register(&daemon);
    for (round, days) in [400, -400, -30, 0, 0, 30].into_iter().enumerate() {
        user.create(&format!("{round}.example")).unwrap();
        daemon.step_clock(days * 86_400);
        daemon.advance(DAY);
        backups(&daemon).iter().for_each(|backup| drop(verify(&daemon, backup).ok()));
    }
}

#[test]
fn the_first_backup_in_an_empty_folder_leaves_the_journal_to_backups_elsewhere() {
    let daemon = embedded("");
    fs::rename(&backups(&daemon)[0], daemon.dir().join("elsewhere")).unwrap();
    User::register(&daemon);
    daemon.advance(DAY);
    verify(&daemon, "elsewhere").ok();
}

#[test]
fn two_daemons_never_write_one_journal() {
    let (first, mut second) = (embedded(""), Daemon::prepare(""));
    second.configure(&format!("backup.journal = '{}/journal'", first.dir().display()));
    second.launch();
    second.admin(&["status"]).exits(0, "another daemon writes to it");
    verify(&first, &backups(&first)[0]).ok();
}

#[test]
fn init_sets_the_journal_up() {
    let mut daemon = Daemon::prepare("");
    fs::remove_file(daemon.config_path()).unwrap();
    daemon.admin(&["init", "--state", "state"]).ok();
    daemon.configure(&format!("listen = '{}'\nmetrics.listen = '127.0.0.1:0'", daemon.address()));
    daemon.launch();
    wait_until_good(&daemon);
    assert!(!files(&daemon, "state/journal").is_empty());
}
