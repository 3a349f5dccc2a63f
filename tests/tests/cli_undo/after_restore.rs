//! A server that is restored from before a re-key.

use std::fs;

use apgs_tests::phone::PASSPHRASE;

use crate::*;

/// A phone with a password, on a server whose backup `saved` has both.
fn backed_up() -> (Daemon, Phone, String) {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    daemon.admin(&["backup", "saved"]).ok();
    (daemon, phone, password)
}

fn restore(daemon: &mut Daemon, lost: &[&str]) {
    daemon.stop();
    lost.iter().for_each(|name| fs::remove_dir_all(daemon.dir().join(name)).unwrap());
    daemon.admin(&["restore", "saved"]).ok();
    daemon.launch();
}

#[test]
fn the_cards_former_secret_brings_the_passwords_back_but_only_when_asked() {
    for lost in [&["data"][..], &["data", "audit"]] {
        let (mut daemon, phone, password) = backed_up();
        let old_card = phone.restored("kit/card-backup.txt");
        fs::remove_file(phone.path("kit/card-backup.txt")).unwrap();
        phone.ok("rekey --kit second");
        phone.ok("rekey --kit third");
        assert_eq!(phone.released().ok("get example.com"), password);
        restore(&mut daemon, lost);

        phone.fails("get example.com", 3, "THE SERVER MAY HAVE GONE BACK");
        phone.fails(&format!("rekey --kit fourth {KEY}"), 3, "rekey --after-restore");
        phone.fails("rekey --kit fourth --after-restore", 2, "--recovery-key FILE is needed");
        if lost == ["data"] {
            phone.fails(&format!("unfreeze --phone {NUMBER} {KEY}"), 5, "Re-key it");
            old_card.fails("get example.com", 5, "restored from a backup");
            assert!(old_card.ok("account").contains("rekey --after-restore"));
        }
        phone.ok(&format!("rekey --kit fourth --after-restore {KEY}"));
        let get = phone.run("get example.com");
        assert_eq!(get.stderr, "");
        assert_eq!(get.ok(), password);
        old_card.fails("get example.com", 3, "no account");
        assert_eq!(phone.card().secrets().unwrap().len(), 1);
    }
}

#[test]
fn going_back_to_before_a_rekey_or_a_new_passphrase_is_warned_of() {
    let (mut daemon, phone, _) = backed_up();
    phone.ok("passphrase");
    phone.use_new_passphrase();
    restore(&mut daemon, &["data", "audit"]);
    phone.fails("get example.com", 3, "THE SERVER MAY HAVE GONE BACK");
    phone.write("passphrase", PASSPHRASE);
    phone.run("get example.com").ok_saying("THE SERVER HAS GONE BACK");

    let (mut daemon, phone, _) = backed_up();
    phone.ok("rekey --kit second");
    restore(&mut daemon, &["data", "audit"]);
    phone.ok("restore SERVER --card file:card --backup kit/card-backup.txt");
    phone.run("get example.com").ok_saying("THE SERVER HAS GONE BACK");
}

#[test]
fn a_suspended_key_gets_its_remedy_and_then_rekeys() {
    let (mut daemon, phone, password) = backed_up();
    phone.ok(&format!("account recovery-key --kit second {KEY}"));
    restore(&mut daemon, &["data"]);
    let rekey = format!("rekey --kit third --after-restore {KEY}");
    phone.fails(&rekey, 5, "Ask the operator to reinstate");
    phone.fails("get example.com", 5, "Ask the operator to reinstate");
    daemon.admin(&["account", "reinstate-key", "--phone", NUMBER]).ok();
    phone.ok(&rekey);
    assert_eq!(phone.ok("get example.com"), password);
}
