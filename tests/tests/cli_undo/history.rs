//! `apgs history`.

use std::time::Duration;

use apgs_tests::phone::{PASSPHRASE, Run};
use apgs_tests::postgres::Postgres;

use crate::*;

fn restore(phone: &Phone, site: &str, password: &str) {
    let versions = phone.json(&format!("history {site}"));
    let version = versions.as_array().unwrap().iter().find(|it| it["password"] == password);
    phone
        .ok(&format!("history {site} --restore {}", version.unwrap()["version"].as_str().unwrap()));
    assert_eq!(phone.ok(&format!("get {site}")), password);
}

#[test]
fn no_commit_abort_import_or_removal_destroys_a_password() {
    let database = Postgres::start();
    for store in [String::new(), database.settings()] {
        let daemon = Daemon::with_config(&format!("{LIMITS}{store}"));
        let phone = Phone::registered(&daemon);
        let mut had = vec![phone.ok("get example.com --create --length 12")];
        had.extend([change(&phone, "example.com"), change(&phone, "example.com")]);
        had.push(phone.json("change example.com")["new"].as_str().unwrap().to_owned());
        phone.ok("change example.com --abort");
        for password in ["first import", "second import"] {
            phone.write("in.csv", format!("url,username,password\nexample.com,,{password}\n"));
            phone.ok("import in.csv --overwrite");
            had.push(password.to_owned());
        }
        phone.ok("remove example.com");
        let newest_first = [5, 4, 2, 3, 1, 0].map(|at| had[at].clone());
        assert_eq!(passwords(&phone, "example.com"), newest_first);
        assert_eq!(passwords(&phone, "www.login.example.com"), newest_first);

        restore(&phone, "example.com", &had[0]);
        restore(&phone, "example.com", &had[3]);
        assert_eq!(phone.json("change example.com --undo")["new"], had[0]);
        assert_eq!(change(&phone, "example.com").len(), 12);
        phone.fails("history example.com --restore 9999", 4, "no version 9999");
        phone.fails("history example.org", 4, "in the last 30 days");
    }
}

#[test]
fn history_reaches_through_rekeys_renames_and_aliases_and_keeps_logins_apart() {
    let daemon = Daemon::with_config(LIMITS);
    let phone = Phone::registered(&daemon);
    let first = phone.ok("get old.example --create --login alice");
    let other = phone.ok("get old.example --create --login bob");
    let second = change(&phone, "old.example --login alice");
    let third = change(&phone, "old.example --login alice");
    phone.ok("rename old.example new.example --login alice");
    phone.ok("get old.example --create --login alice");
    phone.ok("alias new.example alias.example");
    phone.ok("rekey --kit second");
    phone.ok(&format!("passphrase {KEY}"));
    phone.use_new_passphrase();

    let run = phone.run("history alias.example --json");
    assert!(!run.stderr.contains("warning"), "{run:?}");
    assert_eq!(passwords(&phone, "alias.example"), [third, second, first.clone()]);
    phone.fails("history old.example", 2, "several logins");
    assert_eq!(passwords(&phone, "old.example --login BOB"), [other]);
    restore(&phone, "new.example", &first);
}

#[test]
fn after_a_rekey_by_the_released_client_it_says_so_and_takes_the_former_secrets() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.released().ok("get example.com --create");
    phone.released().ok("remove example.com");
    phone.released().ok("rekey --kit second");
    phone.released().ok("passphrase");
    phone.use_new_passphrase();
    phone.fails("history example.com", 4, "--backup FILE and --former-passphrase");
    phone.fails("history example.com --backup kit/card-backup.txt", 4, "check both");

    phone.write("former", PASSPHRASE);
    let with_former = |rest: &str| {
        let mut command =
            phone.command(&format!("history example.com --backup kit/card-backup.txt {rest}"));
        Run::of(command.env("APGS_FORMER_PASSPHRASE_FILE", "former")).ok()
    };
    let shown = with_former("");
    assert!(shown.ends_with(&password), "{shown}");
    with_former(&format!("--restore {}", shown.split(' ').next().unwrap()));
    assert_eq!(phone.released().ok("get example.com"), password);
}

#[test]
fn a_version_has_its_time_and_goes_with_the_window_and_a_freeze_refuses_it() {
    let daemon = Daemon::embedded(LIMITS);
    let phone = Phone::registered(&daemon);
    phone.ok("get example.com --create");
    phone.ok("remove example.com");
    daemon.advance(Duration::from_hours(29 * 24));
    phone.ok("get example.com --create");
    let versions = phone.json("history example.com");
    let time =
        |at: usize| versions[at]["time"].as_str().unwrap().parse::<apgsd::audit::Timestamp>();
    assert_eq!(time(0).unwrap().0 - time(1).unwrap().0, 29 * 86_400_000);
    assert_eq!([&versions[0]["state"], &versions[1]["state"]], ["current", "former"]);
    daemon.advance(Duration::from_hours(24));
    assert_eq!(passwords(&phone, "example.com").len(), 1);
    phone.ok("freeze");
    phone.fails("history example.com", 5, "frozen");
}
