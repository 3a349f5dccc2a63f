//! The real `apgs`, with an invitation in a file or pasted on a terminal.

use std::fs;
use std::process::Command;

use apgs_tests::impostor::Impostor;
use apgs_tests::phone::{self, NUMBER, Phone, Run};
use apgs_tests::pty::Terminal;
use apgs_tests::smtp::{Security, Smtp};

use super::*;

const REGISTER: &str = "register --card file:card --question 3 --kit kit";
const KEY: &str = "--recovery-key kit/recovery-key.pem";

/// A server whose invitations name it and its CA.
fn start(more: &str) -> Daemon {
    let mut daemon = Daemon::prepare(&format!("{BY_INVITATION}{more}"));
    daemon.configure(&format!("public_url = '{}'\n[tls]\nca = 'ca.pem'", daemon.url()));
    daemon.launch();
    daemon
}

fn with_invitation(mut command: Command) -> Run {
    Run::of(command.env("APGS_INVITATION_FILE", "invitation"))
}

/// As a mail program quotes it.
fn wrapped(text: &str, line_end: &str) -> String {
    let lines: Vec<_> = text.as_bytes().chunks(70).map(String::from_utf8_lossy).collect();
    format!("> \"{}\"", lines.join(&format!("{line_end}> ")))
}

#[test]
fn one_file_registers_and_each_later_step_has_an_invitation_of_its_own() {
    let smtp = Smtp::start(Security::StartTls);
    let daemon = start(&smtp.settings());
    let phone = Phone::new(&daemon);
    let run = |arguments: &str| with_invitation(phone.command(arguments));
    let first = invitation(&daemon, &format!("--phone {NUMBER} --email mina@example.com"));
    phone.write("invitation", &first[..100]);
    run(REGISTER).failed(1, "the end of the invitation is missing");
    phone.write("invitation", wrapped(&first, "\r\n"));
    run(&format!("{REGISTER} --phone 010-9999-8888")).failed(3, "It is for another number");
    let elsewhere = daemon.url().replace("127.0.0.1", "localhost");
    run(&format!("{REGISTER} --server {elsewhere}")).failed(6, "certificate is not trusted");
    run(REGISTER).ok_saying("You are invited to");
    let password = phone.ok("get example.com --create");
    assert_eq!(phone.released().ok("get example.com"), password);
    assert!(phone.ok("account").contains("Notices  by e-mail to mina@example.com"));

    phone.ok(&format!("account email new@example.com {KEY}"));
    smtp.wait_for("mina@example.com", "address was changed");
    assert_eq!(phone.json("account")["email"], "new@example.com");

    let (moving, lost) = (format!("account number {KEY}"), "account recovery-key --lost --kit new");
    phone.fails(&moving, 3, "APGS_INVITATION_FILE");
    run(&moving).failed(3, "this invitation is for making an account");
    let arguments = format!("--for new-number --account {NUMBER} --phone +821098765432");
    phone.write("invitation", invitation(&daemon, &arguments));
    for _ in 0..2 {
        run(&moving).ok_saying("The account's number is +821098765432.");
    }
    phone.write("invitation", invitation(&daemon, "--for lost-key --account +821098765432"));
    run(&format!("{lost} --question 3")).ok_saying("replaces the lost one in");
    smtp.wait_for("new@example.com", "reported lost");
}

#[test]
fn without_an_invitation_both_clients_are_refused_and_todays_asks_for_no_passphrase() {
    let daemon = start("");
    let phone = Phone::new(&daemon);
    phone.released().fails(&phone::registration(NUMBER), 3, "Ask its operator for an invitation");

    let mut current = Terminal::run(&phone, "register SERVER");
    let shown = current.answer("Invitation (Enter if you have none): ", "").exits(3);
    assert!(shown.contains("ask the operator") && !shown.contains("passphrase"), "{shown}");
    fs::remove_file(phone.path("passphrase")).unwrap();
    phone.fails(&phone::registration(NUMBER), 3, "APGS_INVITATION_FILE");
    assert!(!phone.path("kit").exists() && !phone.path("card").exists());
}

#[test]
fn the_guided_registration_takes_an_invitation_pasted_in_several_lines() {
    let daemon = start("");
    let (phone, text) = (Phone::new(&daemon), invitation(&daemon, &format!("--phone {NUMBER}")));
    let mut terminal = Terminal::run(&phone, REGISTER);
    let prompt = "Server address or invitation: ";
    terminal.answer(prompt, &text[..50]).answer("Paste the rest", "\r").expect("is missing");
    terminal.answer(prompt, &wrapped(&text, "\r\n")).expect(&format!("with the number {NUMBER}"));
    terminal.answer("Choose a passphrase", phone::PASSPHRASE);
    terminal.answer("Once more: ", phone::PASSPHRASE);
    terminal.answer("? ", phone::ANSWER).answer("Once more: ", phone::ANSWER).exits(0);
    assert_eq!(phone.json("account")["phone"], NUMBER);
}

#[test]
fn a_registration_resumes_after_a_lost_reply_has_used_its_invitation_up() {
    let daemon = start("");
    let relay = Impostor::before(&daemon);
    relay.on(REGISTER_PATH, |request| {
        request.deliver();
        None
    });
    let phone = relay.phone();
    let register = || with_invitation(phone.command(&format!("{REGISTER} SERVER")));
    phone.write("invitation", invitation(&daemon, &format!("--phone {NUMBER}")));
    // The first run finds that the account exists, and then can't write its settings.
    fs::create_dir_all(phone.path("home/ca.pem")).unwrap();
    register().failed(1, "ca.pem");
    assert_eq!(daemon.admin_json(&["invite", "list"]), serde_json::json!([]));
    fs::remove_dir(phone.path("home/ca.pem")).unwrap();
    register().ok_saying("Resuming");
    phone.ok("get example.com --create");
}
