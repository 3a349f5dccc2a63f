//! The command line with a USIM, through a real pcscd.

use apgs_tests::daemon::Daemon;
use apgs_tests::pcscd::{Pcscd, isolate};
use apgs_tests::phone::{NUMBER, PASSPHRASE, Phone, Run, registration, with_code};
use apgs_tests::pty::Terminal;
use apgs_tests::usim::{PIN, Quirks, VirtualUsim};

#[test]
fn a_usim_serves_from_registration_to_rekey() {
    isolate("a_usim_serves_from_registration_to_rekey", |isolated| {
        let daemon = Daemon::start();
        let phone = Phone::new(&daemon);
        let command = |arguments: &str| {
            let mut command = phone.command(arguments);
            command.env("APGS_PIN_FILE", "pin");
            command
        };
        let run = |arguments: &str| Run::of(&mut command(arguments));
        let diagnosis = |code, finding: &str| {
            let report = run("doctor SERVER");
            assert!(report.stdout.contains(finding), "{report:?}");
            assert_eq!(report.status.code(), Some(code), "{report:?}");
        };
        diagnosis(7, "failed  reader       the smart card service pcscd is not running");
        let pcscd = Pcscd::start(isolated);
        diagnosis(7, "failed  card         there is no card in the reader");

        let card = pcscd.insert(0, VirtualUsim::new(Quirks::default()));
        phone.write("pin", PIN);
        let register = registration(NUMBER).replace("file:card", "pcsc");
        with_code(command(&register), || daemon.code_for(NUMBER)).ok();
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
