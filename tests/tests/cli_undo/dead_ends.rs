//! Ways in which a user was left with no way on.

use std::fs;
use std::sync::{Arc, Mutex};

use apgs::Kit;
use apgs_protocol::problem::Code;
use apgs_tests::impostor::Impostor;
use apgs_tests::phone::Run;
use apgs_tests::raw::{code, new_entry};

use crate::*;

fn secret_in(phone: &Phone, kit: &str) -> apgs_protocol::derivation::CardSecret {
    Kit::read_backup(&phone.path(kit).join("card-backup.txt")).unwrap()
}

/// A registered phone behind an impostor, which has held back the request of `rekey --kit first`.
fn with_a_rekey_in_flight(daemon: &Daemon) -> (Phone, apgs_tests::impostor::Held) {
    let impostor = Impostor::before(daemon);
    let phone = impostor.phone();
    phone.register(daemon, NUMBER).ok();
    phone.ok("get example.com --create");
    let held = Arc::new(Mutex::new(None));
    let keep = held.clone();
    impostor.on("/v1/rekey", move |request| keep.lock().unwrap().replace(request).and(None));
    phone.fails("rekey --kit first", 6, "may or may not");
    impostor.be_honest();
    let held = held.lock().unwrap().take().unwrap();
    (phone, held)
}

#[test]
fn lost_settings_are_restored_from_the_card_alone() {
    let daemon = Daemon::start();
    let (phone, _) = with_a_rekey_in_flight(&daemon);
    let password = phone.ok("get example.com");
    fs::remove_dir_all(phone.path("home")).unwrap();
    assert_eq!(phone.card().secrets().unwrap().len(), 2);
    phone.ok("restore SERVER --card file:card");
    assert_eq!(phone.ok("get example.com"), password);
    Phone::new(&daemon).fails("restore SERVER --card file:card", 2, "--backup FILE is needed");
}

#[test]
fn a_new_kit_never_gets_an_abandoned_kits_secret_whether_or_not_that_one_lands() {
    for lands in [false, true] {
        let daemon = Daemon::start();
        let (phone, held) = with_a_rekey_in_flight(&daemon);
        let password = phone.ok("get example.com");
        if lands {
            assert_eq!(held.deliver().status, 200);
        }
        phone.ok("rekey --kit second");
        assert_ne!(secret_in(&phone, "second"), secret_in(&phone, "first"));
        assert_eq!(phone.card().secrets().unwrap(), [secret_in(&phone, "second")]);
        assert_ne!(held.deliver().status, 200);
        assert_eq!(phone.run("get example.com").stderr, "");
        assert_eq!(phone.ok("get example.com"), password);
    }
}

#[test]
fn a_failed_rekeys_secret_leaves_the_card_once_its_request_cannot_land() {
    let daemon = Daemon::start();
    let (phone, _) = with_a_rekey_in_flight(&daemon);
    phone.run("get example.com").ok_saying("was interrupted");
    assert_eq!(phone.card().secrets().unwrap().len(), 2);
    phone.ok("get other.example --create");
    assert_eq!(phone.run("get example.com").stderr, "");
    assert_eq!(phone.card().secrets().unwrap(), [secret_in(&phone, "kit")]);
    phone.ok("rekey --kit first");
}

#[test]
fn a_refused_rekeys_secret_leaves_the_card_at_once() {
    let daemon =
        Daemon::with_config(&format!("{LIMITS}[accounts]\nmax_entries = 2\nmax_size = '16KiB'"));
    let phone = Phone::registered(&daemon);
    let hand = by_hand(&daemon, &phone);
    (1..).take_while(|&at| hand.put(at, &[new_entry("example.com")]).is_ok()).for_each(drop);
    phone.fails("rekey --kit new", 1, "history is full");
    assert_eq!(phone.card().secrets().unwrap(), [secret_in(&phone, "kit")]);
    assert_eq!(phone.run("get example.com").stderr, "");
    phone.ok(&format!("rekey --kit new {KEY}"));
    change(&phone, "example.com");
}

#[test]
fn the_same_passphrase_is_refused_and_the_freeze_stays() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.ok("freeze");
    phone.write("new-passphrase", phone.read("passphrase"));
    phone.fails(&format!("passphrase {KEY}"), 1, "same as the old one");
    phone.released().fails(&format!("passphrase {KEY}"), 1, "needs a new card secret");
    assert_eq!(phone.json("account")["frozen"], true);
}

#[test]
fn guesses_without_pause_keep_nobody_from_restoring_and_rekeying() {
    let daemon = Daemon::embedded("[limits]\naccount_burst = 20");
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let guesser = by_hand(&daemon, &phone).guessing();
    (0..30).for_each(|_| drop(guesser.account()));
    assert_eq!(code(guesser.account()), Some(Code::Locked));
    let device = phone.restored("kit/card-backup.txt");
    device.released().ok("restore SERVER --card file:card --backup backup");

    // The same when it is the quota alone that is used up.
    daemon.admin(&["unlock", "--phone", NUMBER]).ok();
    assert_eq!(code(guesser.account()), Some(Code::RateLimited));
    let device = phone.restored("kit/card-backup.txt");
    device.ok(&format!(
        "rekey --kit new --recovery-key {}",
        phone.path("kit/recovery-key.pem").display()
    ));
    daemon.advance(std::time::Duration::from_mins(1));
    assert_eq!(device.ok("get example.com"), password);
}

#[test]
fn a_thiefs_spoilt_endorsement_stops_no_restore_and_no_signed_rekey() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let hand = by_hand(&daemon, &phone);
    let key = hand.account().unwrap().result.recovery_key;
    let between = hand.guessing();
    for (from, to) in [(&hand, &between), (&between, &hand)] {
        let mut request = from.rekeying_to(to).unwrap();
        request.recovery.key.public_key = key.public_key.clone();
        request.recovery.envelope.key.0 = vec![0; 384];
        from.call::<Done>(Operation::Rekey, &request).unwrap();
    }
    phone.restored("kit/card-backup.txt");
    phone.fails("rekey --kit new", 1, "never chose");
    phone.ok(&format!("rekey --kit new {KEY}"));
    phone.ok("passphrase");
}

#[test]
fn the_servers_advice_is_shown() {
    let daemon = Daemon::embedded("");
    let phone = Phone::registered(&daemon);
    phone.ok(&format!("purge --phone {NUMBER} --question 3 --yes"));
    phone.fails("get example.com", 5, "It will be erased in 7 days");
    phone.write("passphrase", "a slip");
    phone.fails("get example.com", 3, "5 more wrong ones");
}

#[test]
fn an_export_keeps_the_format_of_each_password() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.ok("get example.com --create --length 10");
    phone.ok("change example.com --length 11");
    phone.ok("change example.com --commit");
    phone.ok("change example.com --rules maxlength:7;allowed:digit");
    let with_passphrase = |arguments| {
        Run::of(phone.command(arguments).env("APGS_EXPORT_PASSPHRASE_FILE", "new-passphrase")).ok()
    };
    let formats = || {
        let entry = phone.session().export().unwrap().remove(0);
        [Some(entry.current), entry.pending, entry.previous].map(|it| it.unwrap().recipe.format)
    };
    let before = formats();
    with_passphrase("export --output all.age");
    phone.ok("remove example.com");
    with_passphrase("import all.age");
    assert_eq!(formats(), before);
    assert!(before[0] != before[1] && before[0] != before[2]);
}

#[test]
fn a_signed_rerun_of_an_unsigned_rekey_that_has_landed_is_not_called_final() {
    let daemon = Daemon::start();
    let (phone, held) = with_a_rekey_in_flight(&daemon);
    assert_eq!(held.deliver().status, 200);
    phone.run(&format!("rekey --kit first {KEY}")).ok_saying("not final");
}
