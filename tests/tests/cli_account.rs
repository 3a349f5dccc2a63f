//! Re-keying, the profile, and emergencies.

use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::site::Login;
use apgs_tests::daemon::Daemon;
use apgs_tests::phone::{NEW_PASSPHRASE, NUMBER, PASSPHRASE, Phone, chmod, with_code};

const KEY: &str = "--recovery-key kit/recovery-key.pem";

fn emergency(command: &str) -> String {
    format!("{command} SERVER --phone {NUMBER} --question 3")
}

#[test]
fn a_new_passphrase_keeps_every_password_and_is_the_one_recovered() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let previous = phone.ok("get example.com --create");
    phone.ok("change example.com");
    phone.ok("change example.com --commit");
    let pending = phone.json("change example.com");

    phone.write("new-passphrase", "qwerty");
    phone.fails("passphrase", 1, "too easy");
    phone.write("new-passphrase", NEW_PASSPHRASE);
    phone.ok("passphrase");
    phone.fails("get example.com", 3, "wrong passphrase");
    assert_eq!(phone.ok(&format!("{} {KEY}", emergency("recover"))), NEW_PASSPHRASE);

    let without_ca = emergency("recover").replace("SERVER", &format!("--server {}", daemon.url()));
    assert_eq!(phone.ok(&format!("{without_ca} {KEY}")), NEW_PASSPHRASE, "the stored CA serves");

    phone.write("passphrase", NEW_PASSPHRASE);
    assert_eq!(phone.json("change example.com"), pending);
    assert_eq!(phone.json("change example.com --undo")["new"], previous);
}

#[test]
fn a_lost_phone_is_replaced_from_a_retyped_backup_and_then_shut_out() {
    let daemon = Daemon::start();
    let lost = Phone::registered(&daemon);
    let password = lost.ok("get example.com --create");
    let backup = lost.read("kit/card-backup.txt");
    let code = backup.lines().last().unwrap().to_lowercase().replace('-', " ").replace('0', "O");

    let phone = Phone::new(&daemon);
    let restore = "restore SERVER --card file:card --backup typed";
    let other = if code.ends_with('7') { '8' } else { '7' };
    phone.write("typed", format!("{}{other}", &code[..code.len() - 1]));
    phone.fails(restore, 1, "typo");
    phone.write("typed", format!("\u{feff}{code}\r\n"));
    phone.ok(restore);
    phone.ok("rekey --kit kit");
    phone.fails("rekey --kit kit", 1, "never overwritten");
    assert_eq!(phone.ok("get example.com"), password);

    lost.fails("get example.com", 3, "no account for this card");
    phone.fails(restore, 3, "Nothing was restored");
    lost.write("newest", phone.read("kit/card-backup.txt"));
    lost.ok("restore --card file:card --backup newest");
    assert_eq!(lost.ok("get example.com"), password);
}

#[test]
fn a_restore_does_not_take_over_the_home_of_a_living_account() {
    let daemon = Daemon::start();
    let (phone, other) = (Phone::registered(&daemon), Phone::new(&daemon));
    other.register(&daemon, "+821087654321").ok();
    phone.write("other", other.read("kit/card-backup.txt"));
    phone.fails("restore SERVER --card file:card --backup other", 1, "already set up here");
    assert_eq!(phone.json("account")["phone"], NUMBER);
}

#[test]
fn a_thiefs_guesses_do_not_keep_the_owner_from_rekeying() {
    let daemon = Daemon::start();
    let stolen = Phone::registered(&daemon);
    let password = stolen.ok("get example.com --create");
    stolen.write("passphrase", "a guess");
    assert!((0..8).any(|_| stolen.run("get example.com").status.code() == Some(5)));

    stolen.write("passphrase", PASSPHRASE);
    let phone = stolen.restored("kit/card-backup.txt");
    phone.fails("rekey --kit new", 5, "locked");
    let key = stolen.path("kit/recovery-key.pem");
    phone.ok(&format!("rekey --kit new --recovery-key {}", key.display()));
    assert_eq!(phone.ok("get example.com"), password);
}

#[test]
fn five_thousand_entries_are_rekeyed() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let passwords = || {
        let mut session = phone.session();
        let entries = session.export().unwrap();
        let password = |entry: &Entry| session.password(entry, &entry.current).unwrap();
        entries.iter().map(|entry| (entry.site.clone(), password(entry))).collect::<Vec<_>>()
    };
    let filled = phone.session().update(|session, batch| {
        session.list()?;
        for site in (0..5000).map(|n| format!("site{n}.example").parse().unwrap()) {
            batch.put(Entry::new(site, Login::new("alice"), Slot::derived(Default::default())));
        }
        Ok(())
    });
    filled.unwrap();
    let before = passwords();
    phone.ok("rekey --kit new");
    assert!(before.len() == 5000 && passwords() == before);
}

#[test]
fn the_number_question_and_recovery_key_change_only_with_the_recovery_key() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let number = "+821087654321";
    phone.fails("account question --question 7", 2, "--recovery-key FILE is needed");
    chmod(&phone.path("kit/recovery-key.pem"), 0o640);
    phone.fails(&format!("account question --question 7 {KEY}"), 1, "chmod 600");
    chmod(&phone.path("kit/recovery-key.pem"), 0o400);

    let change_number = phone.command(&format!("account number --phone {number} {KEY}"));
    with_code(change_number, || daemon.code_for(number)).ok();
    assert_eq!(phone.json("account")["phone"], number);
    phone.write("answer", "another answer");
    phone.ok(&format!("account question --question 7 {KEY}"));
    phone.fails(&format!("account recovery-key --kit kit {KEY}"), 1, "never overwritten");
    phone.ok(&format!("account recovery-key --kit new {KEY}"));
    phone.fails(&format!("account question --question 1 {KEY}"), 3, "recovery key");

    let recover = format!("recover SERVER --phone {number} --question 7 --recovery-key");
    phone.fails(&format!("{recover} kit/recovery-key.pem"), 3, "recovery key");
    phone.write("answer", "ANOTHER  Answer");
    assert_eq!(phone.ok(&format!("{recover} new/recovery-key.pem")), PASSPHRASE);
    phone.ok("rekey --kit new");
}

#[test]
fn a_freeze_is_lifted_by_the_recovery_key_alone() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    phone.ok("freeze");
    phone.fails("get example.com", 5, "frozen");
    phone.fails("rekey --kit new", 5, "frozen");
    assert!(!phone.path("new").exists());
    phone.ok(&format!("unfreeze --phone {NUMBER} {KEY}"));
    assert_eq!(phone.ok("get example.com"), password);

    phone.ok("freeze");
    phone.ok(&format!("rekey --kit new {KEY}"));
    assert_eq!(phone.ok("get example.com"), password);
}

#[test]
fn a_purge_can_be_stopped_unless_the_recovery_key_made_it_immediate() {
    let daemon = Daemon::start();
    let (phone, borrowed) = (Phone::registered(&daemon), Phone::new(&daemon));
    let password = phone.ok("get example.com --create");
    phone.run("cancel-purge").ok_saying("No erasure is pending");
    let purge = emergency("purge");
    borrowed.fails(&purge, 2, "--yes");
    borrowed.fails(&format!("{purge} --yes").replace("question 3", "question 4"), 3, "answer");
    assert_eq!(phone.ok("get example.com"), password);

    borrowed.run(&format!("{purge} --yes")).ok_saying("erased in 7 days");
    phone.fails("get example.com", 5, "frozen");
    assert!(phone.ok("account").contains("frozen, to be erased in 7 days"));
    phone.ok("cancel-purge");
    let state = phone.json("account");
    assert!(state["frozen"] == true && state["erased_in"].is_null(), "{state}");

    phone.run(&format!("{purge} --yes {KEY} --keep-grace")).ok_saying("erased in 7 days");
    phone.run(&format!("unfreeze --phone {NUMBER} {KEY}")).ok_saying("purge is cancelled");
    assert_eq!(phone.ok("get example.com"), password);
    phone.run(&format!("{purge} --yes {KEY}")).ok_saying("is erased");
    phone.fails("get example.com", 3, "no account");
}
