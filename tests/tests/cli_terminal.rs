//! What a person sees and types, on a real pseudo-terminal.

use std::os::unix::process::ExitStatusExt;

use apgs_tests::daemon::Daemon;
use apgs_tests::phone::{NEW_PASSPHRASE, NUMBER, PASSPHRASE, Phone};
use apgs_tests::pty::Terminal;

fn unlocked(phone: &Phone, arguments: &str) -> Terminal {
    let mut terminal = Terminal::run(phone, arguments);
    terminal.answer("Passphrase: ", PASSPHRASE);
    terminal
}

#[test]
fn the_first_run_asks_for_everything_and_forgives_slips() {
    let daemon = Daemon::start();
    let phone = Phone::new(&daemon);
    let choose = "four or more words: ";
    let mut terminal = Terminal::run(&phone, "register --ca ca.pem");
    terminal
        .answer("Server address: ", &daemon.url())
        .answer("file:PATH): ", "file:card")
        .answer("Mobile number: ", "+82 10-1234-5678")
        .answer("Folder for the kit: ", "kit")
        .answer(choose, "letmein")
        .answer(choose, NEW_PASSPHRASE)
        .answer("Once more: ", PASSPHRASE)
        .answer(choose, "푸른 하늘색\x7f 은하수 2020")
        .answer("Once more: ", NEW_PASSPHRASE)
        .answer("for emergencies: ", "99")
        .answer("for emergencies: ", "1")
        .answer("first pet? ", "Cafè\x7fé")
        .answer("Once more: ", "café")
        .answer("Code: ", "123");
    let code = daemon.code_for(NUMBER);
    let transcript = terminal.answer("Code: ", &code).exits(0);
    let transcript = transcript.replace(&*daemon.url(), "URL").replace(&code, "CODE");
    let transcript = transcript.replace(&phone.ok("questions"), "QUESTIONS");
    assert_eq!(transcript, include_str!("transcripts/register.txt"));

    let mut get = Terminal::run(&phone, "get example.com");
    let transcript = get.answer("Passphrase: ", NEW_PASSPHRASE).answer("[y/N] ", "y").exits(0);
    phone.write("passphrase", NEW_PASSPHRASE);
    let transcript = transcript.replace(&phone.ok("get example.com"), "PASSWORD");
    assert_eq!(transcript, include_str!("transcripts/first-password.txt"));

    let mut recover = Terminal::run(&phone, "recover");
    recover.answer("number: ", NUMBER).answer("key file: ", "kit/recovery-key.pem");
    recover.answer("choose? ", "1").answer("first pet? ", "CAFÉ").expect(NEW_PASSPHRASE).exits(0);
}

#[test]
fn a_change_is_walked_through_and_committed_only_on_a_yes() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let old = phone.ok("get example.com --create");
    unlocked(&phone, "change example.com").answer("later] ", "").expect("is pending").exits(0);
    let (status, _) =
        unlocked(&phone, "change example.com").expect("later] ").press("\x03").finish();
    assert_eq!(status.signal(), Some(2));
    assert_eq!(phone.ok("get example.com"), old);

    let transcript = unlocked(&phone, "change example.com").answer("later] ", "yes").exits(0);
    let transcript = transcript.replace(&old, "OLD").replace(&phone.ok("get example.com"), "NEW");
    assert_eq!(transcript, include_str!("transcripts/change.txt"));
}

#[test]
fn a_terminal_offers_logins_and_asks_before_harm() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.ok("get example.com --login alice --create");
    let bob = phone.ok("get example.com --login bob --create");
    let mut get = unlocked(&phone, "get example.com");
    get.expect("2  bob")
        .answer("Which one? ", "3")
        .answer("Which one? ", "2")
        .expect(&bob)
        .exits(0);

    unlocked(&phone, "get exampel.com").expect("Did you mean").answer("[y/N] ", "").exits(4);
    unlocked(&phone, "remove example.com --login bob").answer("[y/N] ", "").exits(1);
    Terminal::run(&phone, "freeze").answer("[y/N] ", "n").exits(1);
    let mut purge = Terminal::run(&phone, &format!("purge --phone {NUMBER} --question 3"));
    purge.answer("? ", apgs_tests::phone::ANSWER).answer("Type purge", "y").exits(1);
    assert_eq!(phone.ok("list"), "example.com  alice\nexample.com  bob");

    let mut rekey = Terminal::run_with(&phone, "rekey --kit new", |c| c.env("TERM", "xterm"));
    rekey.answer("Passphrase: ", PASSPHRASE).expect("Re-sealing [").expect("/2").exits(0);
}

#[test]
fn a_hidden_prompt_can_be_left_and_its_process_cannot_dump_core() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let mut terminal = Terminal::run(&phone, "list");
    let limits = format!("/proc/{}/limits", terminal.expect("Passphrase: ").process_id());
    let limits = std::fs::read_to_string(limits).unwrap();
    let core = limits.lines().find_map(|line| line.strip_prefix("Max core file size")).unwrap();
    assert_eq!(core.split_whitespace().collect::<Vec<_>>(), ["0", "0", "bytes"]);
    let (status, transcript) = terminal.press("half a secr\x03").finish();
    assert_eq!((status.signal(), &*transcript), (Some(2), "Passphrase:\n"));
    Terminal::run(&phone, "list").expect("Passphrase: ").press("\x04").exits(1);
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let phone = Phone::at("https://localhost", "");
    let coloured = |no_color| {
        let variables = [("TERM", "xterm"), ("NO_COLOR", no_color)];
        Terminal::run_with(&phone, "list", |c| c.envs(variables)).exits(1).contains('\x1b')
    };
    assert!(coloured("") && !coloured("1"));
    assert!(!phone.command("list").env("TERM", "xterm").output().unwrap().stderr.contains(&0x1b));
}
