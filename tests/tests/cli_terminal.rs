//! What a person sees and types, on a real pseudo-terminal.

use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use apgs_tests::agent::Agent;
use apgs_tests::daemon::Daemon;
use apgs_tests::phone::{NEW_PASSPHRASE, NUMBER, PASSPHRASE, Phone, Run};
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
    drop(get);

    unlocked(&phone, "get exampel.com")
        .expect("Did you mean")
        .answer("none] ", "")
        .answer("[y/N] ", "")
        .exits(4);
    unlocked(&phone, "remove example.com --login bob").answer("[y/N] ", "").exits(1);
    Terminal::run(&phone, "freeze").answer("[y/N] ", "n").exits(1);
    let mut purge = Terminal::run(&phone, &format!("purge --phone {NUMBER} --question 3"));
    purge.answer("? ", apgs_tests::phone::ANSWER).answer("Type purge", "y").exits(1);
    assert_eq!(phone.ok("list"), "example.com  alice\nexample.com  bob");

    let mut rekey = Terminal::run_with(&phone, "rekey --kit new", |c| c.env("TERM", "xterm"));
    rekey.answer("Passphrase: ", PASSPHRASE).answer("unsigned): ", "");
    rekey.expect("Re-sealing [").expect("/2").exits(0);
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

#[test]
fn a_yes_to_a_near_name_uses_it_and_creating_is_another_question() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let agent = Agent::unlocked(&phone, "");
    let password = agent.ok("get example.com --create");
    let (near, typo) = ("Did you mean example.com? [y/N] ", "get exampel.com");
    Terminal::run(&phone, typo).answer(near, "y").expect(&password).exits(0);
    assert_eq!(agent.ok("list"), "example.com");

    let mut get = Terminal::run(&phone, typo);
    get.answer(near, "n").answer("Make a new password for exampel.com? [y/N] ", "y").exits(0);
    assert_eq!(agent.ok("list"), "exampel.com\nexample.com");
    let mut get = Terminal::run(&phone, "get exampl.com");
    get.expect("2  example.com").answer("none] ", "y").answer("none] ", "2").expect(&password);
    get.exits(0);
}

#[test]
fn a_person_is_offered_the_registrable_domain_and_a_script_is_not() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let agent = Agent::unlocked(&phone, "");
    let create = |site: &str| Terminal::run(&phone, &format!("get {site} --create"));
    create("signup.a.example").answer("Make it for a.example, ", "").exits(0);
    create("login.a.example").expect("Using the entry for a.example").exits(0);
    create("signup.b.example").answer("[Y/n] ", "n").exits(0);
    create("signup.c.example --exact").exits(0);
    agent.ok("get signup.d.example --create");
    let script = "get signup.e.example --create";
    Terminal::run_with(&phone, script, |c| c.env("APGS_PASSPHRASE_FILE", "passphrase")).exits(0);
    let subdomains = ["b", "c", "d", "e"].map(|name| format!("\nsignup.{name}.example"));
    assert_eq!(agent.ok("list"), format!("a.example{}", subdomains.concat()));
}

#[test]
fn a_bare_get_filters_the_entries_as_one_types() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let agent = Agent::unlocked(&phone, "");
    agent.run("get").failed(2, "SITE is needed");
    Terminal::run(&phone, "get").expect("no entries yet").exits(4);
    let [_, bob, korean, _] =
        ["bank --login alice", "bank --login Bob", "은행", "x --login \x1b[2J"]
            .map(|name| agent.ok(&format!("get {name} --create")));
    let pick = |keys: &str| Terminal::run(&phone, "get").expect("1 of 4").press(keys).finish();
    for (keys, password) in
        [("ba BO\r", &bob), ("\x1b[B\x1b[B\x1b[A\r", &bob), ("zz\r\x15은하\x7f\r", &korean)]
    {
        let (status, transcript) = pick(keys);
        assert!(status.success() && transcript.contains(password), "{transcript}");
        assert!(!transcript.contains("\x1b[2J"));
    }
    assert_eq!(pick("\x1b").0.code(), Some(1));
    assert_eq!(pick("b\x03").0.signal(), Some(2));

    assert_eq!(agent.ok("list BANK bo"), "bank  Bob");
    assert_eq!(phone.json("list 은").as_array().unwrap().len(), 1);
    assert_eq!(agent.run("list nothing").ok_saying("No entry matches"), "");
}

#[test]
fn a_secret_is_asked_for_on_the_terminal_when_standard_input_is_piped() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    // setsid takes its standard input for the terminal, so a shell behind it swaps that.
    let shell = ["sh", "-c", r#"echo ignored | "$@""#, "sh"];
    let mut get = Terminal::run_under(&phone, &shell, "get example.com");
    let transcript = get.answer("Passphrase: ", PASSPHRASE).expect(&password).exits(0);
    assert!(!transcript.contains(PASSPHRASE));
    drop(get);
    // A confirmation is still skipped without a terminal on standard input.
    let mut remove = Terminal::run_under(&phone, &shell, "remove example.com");
    remove.answer("Passphrase: ", PASSPHRASE).expect("Removed").exits(0);
    let unattended = ["sh", "-c", r#""$@" </dev/null 2>errors"#, "sh"];
    Terminal::run_under(&phone, &unattended, "list").exits(2);
}

#[test]
fn a_reader_that_has_seen_enough_of_the_list_is_no_error() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.ok("get example.com --create");
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    for list in ["list", "list --json"] {
        let run = Run::of(phone.command(list).stdout(closed()));
        assert_eq!((run.status.code(), &*run.stderr), (Some(0), ""));
    }
    Run::of(phone.command("get example.com").stdout(closed())).failed(1, "Broken pipe");
}
