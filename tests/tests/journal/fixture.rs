//! A journal of format 1 plays for ever. See `tests/fixtures/journal-1/README.md`.

use std::fs;
use std::path::Path;

use apgs_tests::Daemon;
use apgs_tests::phone::Phone;
use serde_json::Value;

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/journal-1");

#[test]
fn a_journal_of_format_1_gives_the_same_passwords() {
    let read = |name| fs::read_to_string(Path::new(FIXTURE).join(name)).unwrap();
    let (backup, journal) = (format!("{FIXTURE}/backup"), format!("{FIXTURE}/journal"));
    let expected: Vec<Value> =
        read("passwords.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();

    for (until, count) in [(&[][..], 4), (&["--until", "2026-12-21T03:47:33Z"], 3)] {
        let mut daemon = Daemon::prepare("");
        fs::write(daemon.dir().join("master.key"), read("master.key")).unwrap();
        daemon.admin(&[&["restore", &backup, "--journal", &journal], until].concat()).ok();
        daemon.launch();
        daemon.admin(&["store", "check"]).exits(0, &format!("1 account with {count} entries"));

        let phone = Phone::new(&daemon);
        phone.write("card-backup.txt", read("card-backup.txt"));
        phone.ok("restore SERVER --card file:card --backup card-backup.txt");
        for entry in &expected[..count] {
            let site = entry["site"].as_str().unwrap();
            assert_eq!(phone.ok(&format!("get {site}")), entry["password"]);
        }
    }
}
