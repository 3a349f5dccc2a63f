//! The command line with a USIM, through a real pcscd.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

use apgs_protocol::card_record::BLANK;
use apgs_tests::daemon::Daemon;
use apgs_tests::pcscd::{Inserted, Pcscd, isolate};
use apgs_tests::phone::{NUMBER, PASSPHRASE, Phone, Run, registration, with_code};
use apgs_tests::pty::Terminal;
use apgs_tests::usim::{PIN, Quirks, VirtualUsim, text_message};

#[test]
fn a_usim_serves_from_registration_to_rekey() {
    isolate("a_usim_serves_from_registration_to_rekey", |isolated| {
        let daemon = Daemon::start();
        let phone = Phone::new(&daemon);
        let run = |arguments| run(&phone, arguments);
        let diagnosis = |code, finding| diagnose(&phone, "SERVER", code, finding);
        diagnosis(7, "failed  reader       the smart card service pcscd is not running");
        let pcscd = Pcscd::start(isolated);
        diagnosis(7, "failed  card         there is no card in the reader");

        let card = register(&daemon, &phone, &pcscd);
        diagnosis(0, "ok      PIN          on\nok      server");
        let password = run("get example.com --create").ok();
        run("rekey --kit new").ok();

        phone.write("pin", "0000");
        run("get example.com").failed(7, "the PIN is wrong");
        run("get example.com").failed(7, "the PIN is wrong");
        run("get example.com").failed(7, "none was sent");
        diagnosis(0, "one try is left");
        assert_eq!(card.usim().tries_left, 1);
        let mut terminal = Terminal::run(&phone, "get example.com");
        terminal.answer("[y/N] ", "y").answer("(last try): ", PIN);
        terminal.answer("Passphrase: ", PASSPHRASE).expect(&password).exits(0);
    });
}

#[test]
fn a_secret_that_a_phone_marked_deleted_is_put_back() {
    isolate("a_secret_that_a_phone_marked_deleted_is_put_back", |isolated| {
        let (daemon, pcscd) = (Daemon::start(), Pcscd::start(isolated));
        let phone = Phone::new(&daemon);
        let card = register(&daemon, &phone, &pcscd);
        let password = run(&phone, "get example.com --create").ok();
        let before = card.usim().records.clone();

        card.usim().records[0][0] = 0;
        assert_eq!(run(&phone, "get example.com").ok_saying("it is put back"), password);
        assert_eq!(card.usim().records, before);

        card.usim().records[0][0] = 0;
        fs::remove_dir_all(phone.path("home")).unwrap();
        run(&phone, "restore SERVER --card pcsc").ok();
        assert_eq!(card.usim().records, before);
        assert_eq!(run(&phone, "get example.com").ok(), password);
    });
}

#[test]
fn a_card_that_texts_have_filled_is_rekeyed_in_place_of_a_former_secret() {
    isolate("a_card_that_texts_have_filled_is_rekeyed_in_place_of_a_former_secret", |isolated| {
        let (daemon, pcscd) = (Daemon::start(), Pcscd::start(isolated));
        let phone = Phone::new(&daemon);
        let card = register(&daemon, &phone, &pcscd);
        let password = run(&phone, "get example.com --create").ok();
        run(&phone, "rekey --kit second").ok();
        card.usim().records[2..].fill(text_message());
        run(&phone, "rekey --kit third").ok();
        assert_eq!(card.usim().records[1], BLANK);
        assert_eq!(card.usim().records[2..], [text_message(); 8]);
        assert_eq!(run(&phone, "get example.com").ok(), password);
    });
}

#[test]
fn a_full_diagnosis_finds_a_blank_card_and_a_secret_that_the_server_has_forgotten() {
    let name = "a_full_diagnosis_finds_a_blank_card_and_a_secret_that_the_server_has_forgotten";
    isolate(name, |isolated| {
        let (daemon, pcscd) = (Daemon::start(), Pcscd::start(isolated));
        let phone = Phone::new(&daemon);
        let card = register(&daemon, &phone, &pcscd);
        let pins_seen = card.usim().pins_seen;
        run(&phone, "doctor").ok_saying("`apgs doctor --full`");
        assert_eq!(card.usim().pins_seen, pins_seen);

        phone.write("passphrase", "not the passphrase");
        diagnose(&phone, "--full", 3, "failed  account      wrong passphrase");
        phone.write("passphrase", PASSPHRASE);
        diagnose(&phone, "--full", 0, "warning account      wrong passphrases since");

        let record = std::mem::replace(&mut card.usim().records[0], BLANK);
        diagnose(&phone, "--full", 7, "failed  secret       the card does not hold");
        card.usim().records[0] = record;

        let other = phone.restored("kit/card-backup.txt");
        other.ok("rekey --kit new");
        diagnose(&phone, "--full", 3, "failed  account      the server has no account");
        other.ok("freeze");
        diagnose(&other, "--full", 5, "failed  account      it is frozen");
    });
}

#[test]
fn the_doctor_warns_of_services_that_read_a_sim() {
    isolate("the_doctor_warns_of_services_that_read_a_sim", |isolated| {
        let (daemon, pcscd) = (Daemon::start(), Pcscd::start(isolated));
        let phone = Phone::new(&daemon);
        let _card = pcscd.insert(0, VirtualUsim::new(Quirks::default()));
        assert!(!phone.ok("doctor SERVER").contains("modem"));
        for (process, warning) in [("ModemManager", "every local user"), ("ofonod", "can delete")] {
            // A shell that has the service's name, and waits for its input to end.
            symlink("/bin/sh", phone.path(process)).unwrap();
            let mut service =
                Command::new(phone.path(process)).stdin(Stdio::piped()).spawn().unwrap();
            diagnose(&phone, "SERVER", 0, warning);
            assert!(!phone.ok("doctor SERVER --card file:card").contains("modem"));
            service.wait().unwrap();
        }
    });
}

#[test]
fn a_sim_gets_its_code_in_the_phone_and_goes_into_the_reader_afterwards() {
    isolate("a_sim_gets_its_code_in_the_phone_and_goes_into_the_reader_afterwards", |isolated| {
        let daemon = Daemon::start();
        let phone = Phone::new(&daemon);
        let start = |card| {
            let arguments = registration(NUMBER).replace("--card file:card", card);
            Terminal::run_with(&phone, &arguments, |command| {
                command.env("APGS_PASSPHRASE_FILE", "passphrase").env("APGS_ANSWER_FILE", "answer");
                command.env("TPM2TOOLS_TCTI", "device:absent")
            })
        };
        start("--card pcsc").expect("pcscd is not running").exits(7);
        assert!(daemon.texts().is_empty());

        let pcscd = Pcscd::start(isolated);
        let mut terminal = start("");
        terminal.answer("Code: ", &daemon.code_for(NUMBER)).expect("the reader is empty");
        terminal.answer("Card [pcsc]: ", "").expect("there is no card in the reader");
        let _card = pcscd.insert(0, VirtualUsim::new(Quirks::default()));
        terminal.answer("Card [pcsc]: ", "").answer("(3 tries left): ", "0000");
        terminal.answer("Card [pcsc]: ", "").answer("(2 tries left): ", PIN).exits(0);
        assert_eq!(daemon.texts().len(), 1);
        phone.write("pin", PIN);
        run(&phone, "get example.com --create").ok();
    });
}

/// Inserts a new USIM, and registers with it.
fn register(daemon: &Daemon, phone: &Phone, pcscd: &Pcscd) -> Inserted {
    let card = pcscd.insert(0, VirtualUsim::new(Quirks::default()));
    phone.write("pin", PIN);
    let arguments = registration(NUMBER).replace("file:card", "pcsc");
    with_code(command(phone, &arguments), || daemon.code_for(NUMBER)).ok();
    card
}

fn command(phone: &Phone, arguments: &str) -> Command {
    let mut command = phone.command(arguments);
    command.env("APGS_PIN_FILE", "pin");
    command
}

fn run(phone: &Phone, arguments: &str) -> Run {
    Run::of(&mut command(phone, arguments))
}

#[track_caller]
fn diagnose(phone: &Phone, options: &str, code: i32, finding: &str) {
    let report = run(phone, &format!("doctor {options}"));
    assert!(report.stdout.contains(finding), "{report:?}");
    assert_eq!(report.status.code(), Some(code), "{report:?}");
}
