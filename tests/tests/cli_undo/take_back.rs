//! `apgs take-back`, and replacing a lost recovery key.

use std::time::Duration;

use apgs_protocol::entry::Entry;
use apgs_tests::phone::{ANSWER, NEW_PASSPHRASE, PASSPHRASE, Run, with_code};
use apgs_tests::postgres::Postgres;
use apgs_tests::pty::Terminal;
use apgs_tests::raw::{new_entry, opaque_entry};

use crate::*;

const HOUR: Duration = Duration::from_hours(1);

fn thief_of(phone: &Phone) -> Phone {
    let thief = phone.restored("kit/card-backup.txt");
    thief.write("new-passphrase", "the thief chose these words");
    thief
}

#[test]
fn the_owner_gets_everything_back_from_a_thief_who_moved_first() {
    let database = Postgres::start();
    for store in [String::new(), database.settings()] {
        let daemon = Daemon::embedded(&format!("{LIMITS}{store}"));
        let phone = Phone::registered(&daemon);
        let sites = ["bank.example", "mail.example", "shop.example", "rules.example"];
        let before = sites.map(|site| phone.ok(&format!("get {site} --create")));
        phone.ok("alias shop.example shop.example.org");
        let was_pending = phone.json("change mail.example")["new"].clone();
        daemon.advance(48 * HOUR);

        let (thief, hand) = (thief_of(&phone), by_hand(&daemon, &phone));
        let first = hand.account().unwrap().revision;
        (first..first + 200).for_each(|at| _ = hand.put(at, &[new_entry(sites[0])]).unwrap());
        thief.ok("remove shop.example");
        thief.ok("get shop.example.org --create");
        thief.ok("alias bank.example evil.example");
        thief.ok("change rules.example --length 9");
        thief.ok("change rules.example --commit");
        let own = phone.ok("get made-since.example --create");
        plant(&hand, vec![opaque_entry([7; 16], 100)]);
        thief.ok("rekey --kit stolen --skip-unreadable");
        thief.ok("passphrase");
        thief.use_new_passphrase();
        thief.ok("get out-of-reach.example --create");
        phone.fails("get bank.example", 3, "apgs take-back");
        daemon.advance(HOUR);

        // Without a terminal or --yes it freezes and lists, and goes no further.
        let run = phone.run(&format!("{TAKE_BACK} --to 1d"));
        for words in [
            "bank.example: password replaced (200 times)",
            "bank.example: alias evil.example added",
            "shop.example: removed",
            "rules.example: password replaced, rules changed",
            "it was re-keyed to other secrets",
            "Entries wound back: 3",
            "carried over: 1",
            "LEFT OUT: 3",
        ] {
            assert!(run.stderr.contains(words), "{words}: {}", run.stderr);
        }
        run.failed(2, "stays frozen");
        thief.fails("get bank.example", 5, "frozen");

        phone.ok(&format!("{TAKE_BACK} --to 1d --yes"));
        phone.ok(&format!("{TAKE_BACK} --to 1d --yes"));
        phone.fails("get bank.example", 3, "wrong passphrase");
        phone.use_new_passphrase();
        assert_eq!(sites.map(|site| phone.ok(&format!("get {site}"))), before);
        assert_eq!(phone.ok("get shop.example.org"), before[2]);
        assert_eq!(phone.ok("get made-since.example"), own);
        assert_eq!(phone.json("list").as_array().unwrap().len(), 6);
        assert_eq!(phone.json("change rules.example")["new"].as_str().unwrap().len(), 24);
        assert_ne!(phone.json("change mail.example")["new"], was_pending);
        assert!(passwords(&phone, "mail.example").iter().any(|it| *it == was_pending));
        assert_eq!(passwords(&phone, "bank.example").len(), 201);

        thief.fails("get bank.example", 3, "no account");
        phone.write("passphrase", PASSPHRASE);
        phone.fails(
            &format!("{} --yes", TAKE_BACK.replace("kit back", "kit again")),
            3,
            "signed re-key",
        );
        daemon.admin(&["store", "check"]).ok();
    }
}

#[test]
fn without_a_time_only_what_is_unreadable_or_rekeyed_is_undone() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let spoilt = phone.ok("get spoilt.example --create");
    phone.ok("get changed.example --create");
    let changed = change(&phone, "changed.example");
    let hand = by_hand(&daemon, &phone);
    let mut garbage = new_entry("spoilt.example").seal(&hand.identity);
    garbage.blob.0[20] ^= 1;
    plant(&hand, vec![garbage]);

    // A new device, with nothing but the kit.
    let device = Phone::new(&daemon);
    std::os::unix::fs::symlink(phone.path("kit"), device.path("kit")).unwrap();
    device.write("new-passphrase", PASSPHRASE);
    device.fails(&format!("{TAKE_BACK} --yes"), 1, "same as the old one");
    device.write("new-passphrase", NEW_PASSPHRASE);
    device.run(&format!("{TAKE_BACK} --yes")).ok_saying("spoilt.example: made unreadable");
    device.use_new_passphrase();
    assert_eq!(
        [device.ok("get spoilt.example"), device.ok("get changed.example")],
        [spoilt, changed]
    );
}

#[test]
fn a_thief_who_fills_the_account_keeps_none_of_the_owners_entries_out() {
    let daemon = Daemon::embedded(&format!("{LIMITS}[accounts]\nmax_entries = 20"));
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    daemon.advance(2 * HOUR);
    phone.ok("remove example.com");
    let junk: Vec<Entry> = (0..20).map(|n| new_entry(&format!("{n}.example"))).collect();
    let hand = by_hand(&daemon, &phone);
    hand.put(hand.account().unwrap().revision, &junk).unwrap();

    phone.run(&format!("{TAKE_BACK} --to 1h --yes")).ok_saying("LEFT OUT: 1");
    phone.use_new_passphrase();
    assert_eq!(phone.ok("get example.com"), password);
    change(&phone, "example.com");
}

#[test]
fn on_a_terminal_it_asks_from_which_change_to_undo() {
    let daemon = Daemon::embedded(LIMITS);
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    daemon.advance(HOUR);
    change(&thief_of(&phone), "example.com");
    Terminal::run(&phone, TAKE_BACK)
        .answer("with this backup: ", PASSPHRASE)
        .answer("Undo from: ", "7")
        .answer("Undo from: ", "2")
        .expect("Entries wound back: 1")
        .answer("[y/N] ", "y")
        .answer("New passphrase: ", NEW_PASSPHRASE)
        .answer("Once more: ", NEW_PASSPHRASE)
        .exits(0);
    phone.use_new_passphrase();
    assert_eq!(phone.ok("get example.com"), password);
}

#[test]
fn a_take_back_that_is_killed_at_any_step_is_finished_by_a_rerun() {
    let daemon = Daemon::with_config(&format!("{LIMITS}[sms]\ncodes_per_address_per_day = 100"));
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let mut backup = "kit".to_owned();
    for step in 1.. {
        let command =
            TAKE_BACK.replace("kit/card", &format!("{backup}/card")) + &format!("{step} --yes");
        let first = Run::of(&mut phone.command_killed_at(step, &command));
        phone.ok(&command);
        phone.use_new_passphrase();
        let get = phone.run("get example.com");
        assert_eq!((&*get.stderr, phone.card().secrets().unwrap().len()), ("", 1));
        assert_eq!(get.ok(), password);
        backup = format!("back{step}");
        if first.status.success() {
            return assert!(step > 8, "{step}");
        }
    }
}

#[test]
fn a_lost_recovery_key_is_replaced_and_each_command_tells_of_it_meanwhile() {
    let daemon = Daemon::embedded(LIMITS);
    let phone = Phone::registered(&daemon);
    let other = phone.restored("kit/card-backup.txt");
    let command = "account recovery-key --lost --kit new --question 3";
    let report = || with_code(phone.command(command), || daemon.code_for(NUMBER));
    phone.write("answer", "not that");
    report().failed(3, "answer is wrong");
    phone.write("answer", ANSWER);
    report().ok_saying("in 14 days");
    phone.run(command).ok_saying("in 14 days");
    other.run("list").ok_saying("reported lost");
    assert_eq!(other.released().run("list --json").stderr, "");

    apgs_tests::eventually("the notice", || {
        (!other.ok("account").contains("approves")).then_some(())
    });
    daemon.advance(14 * 24 * HOUR);
    assert!(phone.ok("account").contains("the lost one can still take the account back"));
    let recover =
        format!("recover --phone {NUMBER} --question 3 --recovery-key new/recovery-key.pem");
    assert_eq!(phone.run(&recover).ok_saying("a thief has replaced yours"), PASSPHRASE);
    phone.run("rekey --kit third --recovery-key new/recovery-key.pem").ok_saying("not final");
}

#[test]
fn an_unsigned_rekey_offers_to_sign_and_otherwise_says_until_when_it_can_be_undone() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.run("rekey --kit second").ok_saying("so it is not final: until 20");
    let signed = Terminal::run(&phone, "rekey --kit third")
        .answer("Passphrase: ", PASSPHRASE)
        .answer("go on unsigned): ", "nowhere.pem")
        .answer("go on unsigned): ", "kit/recovery-key.pem")
        .exits(0);
    assert!(!signed.contains("not final"), "{signed}");
    phone.fails(&format!("{TAKE_BACK} --yes"), 3, "no account can be taken back");
    phone.run("passphrase").ok_saying("so it is not final: until 20");
}

#[test]
fn a_rekey_that_poses_as_the_owners_and_aliases_that_never_were_are_undone() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let hand = by_hand(&daemon, &phone);
    let mut entry = phone.session().export().unwrap().remove(0);
    entry.links.aliases = (0..500).map(|n| format!("{n}.example").parse().unwrap()).collect();
    plant(&hand, vec![entry.seal(&hand.identity)]);
    let mut request = hand.rekeying_to(&hand.guessing()).unwrap();
    request.recovery.key.public_key = hand.account().unwrap().result.recovery_key.public_key;
    request.recovery.envelope.key.0 = vec![0; 384];
    request.keys.write_key = hand.identity.write_key();
    hand.call::<Done>(Operation::Rekey, &request).unwrap();

    phone.ok(&format!("{TAKE_BACK} --yes"));
    phone.use_new_passphrase();
    assert_eq!((phone.ok("get example.com"), phone.ok("list").lines().count()), (password, 1));

    // Its kit is no new one once a re-key has replaced that secret.
    phone.ok("rekey --kit later");
    phone.fails(
        &format!("{} --yes", TAKE_BACK.replace("kit/card", "later/card")),
        1,
        "never overwritten",
    );
}
