//! The core's example, which uses nothing of the `apgs` library, against a real daemon.

#[expect(dead_code, reason = "its `main` only reads arguments and prints")]
#[path = "../../core/examples/in_memory.rs"]
mod in_memory;

use apgs_tests::Daemon;
use apgs_tests::phone::{NUMBER, Phone};

#[test]
fn a_client_with_its_own_card_and_transport_shares_an_account_with_the_command() {
    let daemon = Daemon::start();
    let ca = std::fs::read(daemon.ca()).unwrap();
    let outcome =
        in_memory::run(&daemon.url(), &ca, NUMBER, || Ok(daemon.code_for(NUMBER))).unwrap();
    assert_eq!(outcome.password_after_rekey.expose(), outcome.password.expose());

    let phone = Phone::new(&daemon);
    phone.write("backup", &*outcome.card_backup);
    phone.ok("restore SERVER --card file:card --backup backup");
    assert_eq!(phone.ok("get example.com"), outcome.password.expose());
}
