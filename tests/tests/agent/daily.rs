//! What an unlocked agent serves, and how it meets changes made elsewhere.

use std::{fs, thread};

use apgs_tests::agent::Agent;
use apgs_tests::daemon::Daemon;
use apgs_tests::eventually;
use apgs_tests::phone::{NEW_PASSPHRASE, NUMBER, PASSPHRASE, Run};
use apgs_tests::pty::Terminal;
use apgsd::audit::Event;
use serde_json::Value;

use crate::{GET, account};

fn wrong_guesses(daemon: &Daemon) -> usize {
    daemon.audit().iter().filter(|record| record.outcome == "wrong-passphrase").count()
}

#[test]
fn daily_commands_need_neither_card_nor_passphrase_and_the_others_need_both() {
    let (_daemon, phone, old) = account();
    let agent = Agent::unlocked(&phone, "");
    fs::rename(phone.path("card"), phone.path("away")).unwrap();
    assert_eq!(agent.ok("get login.example.com"), old);
    let made = agent.ok("get shop.example --create --length 12");
    let change: Value = serde_json::from_str(&agent.ok("change example.com --json")).unwrap();
    assert_eq!(agent.run(GET).ok_saying("is pending"), old);
    agent.ok("change example.com --commit");
    agent.run("change a.example.com --commit").failed(1, "Using the entry for example.com");
    agent.ok("alias example.com example.org");
    agent.ok("rename shop.example store.example");
    agent.run("get exmaple.com").failed(4, "Did you mean example.com");
    let list = agent.ok("list --json");
    // With a passphrase file, a command goes to the card and not to the agent.
    phone.fails(GET, 7, "does not hold");

    fs::rename(phone.path("away"), phone.path("card")).unwrap();
    assert_eq!(phone.ok("get example.org"), change["new"]);
    assert_eq!((made.len(), phone.ok("get store.example")), (12, made));
    assert_eq!(phone.ok("list --json"), list);
    for guarded in ["passphrase", "rekey --kit new", "freeze", "remove example.com", "account"] {
        agent.run(guarded).failed(2, "the passphrase is needed");
    }
    agent.locks_after(|| drop(agent.ok("lock")));
    assert_eq!(agent.ok("status"), "Locked.");
}

#[test]
fn each_password_is_one_audited_request() {
    let (daemon, phone, password) = account();
    let agent = Agent::unlocked(&phone, "");
    // The log is in order, so the record of a listing shows that all before it are written.
    let lookups = |listings| {
        agent.ok("list");
        let count = |event| daemon.audit().iter().filter(|record| record.event == event).count();
        eventually("the audit log", || (count(Event::Names) == listings).then_some(()));
        count(Event::Lookup)
    };
    let before = lookups(1);
    (0..3).for_each(|_| assert_eq!(agent.ok(GET), password));
    assert_eq!(lookups(2), before + 3);
}

#[test]
fn only_a_right_passphrase_unlocks_and_a_script_starts_no_agent() {
    let (_daemon, phone, password) = account();
    let agent = Agent::locked(&phone);
    assert!(!phone.path("home/agent.lock").exists());
    Terminal::run(&phone, GET).answer("Passphrase: ", "wrong").exits(3);
    Terminal::run(&phone, "unlock").answer("Passphrase: ", "wrong").exits(3);
    assert!(!phone.path("home/agent.lock").exists());

    let mut first = Terminal::run(&phone, GET);
    first.answer("Passphrase: ", PASSPHRASE).expect("Unlocked").exits(0);
    assert_eq!(Terminal::run(&phone, GET).exits(0), format!("{password}\n"));
    Terminal::run(&phone, "unlock").expect("Any program that runs as you").exits(0);
    drop(first);

    phone.write("home/agent.json", r#"{"unlock_after_prompt": false}"#);
    let mut declined = Terminal::run(&phone, GET);
    declined.answer("Passphrase: ", PASSPHRASE).exits(0);
    assert!(!agent.is_unlocked());
    phone.write("home/agent.json", r#"{"confrim": true}"#);
    let mut misspelt = Terminal::run(&phone, GET);
    misspelt.answer("Passphrase: ", PASSPHRASE).expect("confrim").expect(&password).exits(0);
    assert!(!agent.is_unlocked());
}

#[test]
fn a_new_passphrase_elsewhere_costs_one_guess_however_many_ask_at_once() {
    let (daemon, phone, password) = account();
    let agent = Agent::unlocked(&phone, "");
    phone.restored("kit/card-backup.txt").ok("passphrase");
    let runs = thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| agent.run(GET))).map(|run| run.join().unwrap())
    });
    let (told, rest): (Vec<_>, _) = runs.into_iter().partition(|run| run.status.code() == Some(3));
    assert!(told.len() == 1 && told[0].stderr.contains("passphrase has changed"), "{told:?}");
    rest.into_iter().for_each(|run| run.failed(2, "the passphrase is needed"));
    assert_eq!(wrong_guesses(&daemon), 1);

    // A terminal is asked for the new one at once.
    phone.write("passphrase", NEW_PASSPHRASE);
    let _agent = Agent::unlocked(&phone, "");
    phone.write("new-passphrase", PASSPHRASE);
    phone.ok("passphrase");
    let mut get = Terminal::run(&phone, GET);
    get.expect("has changed").answer("Passphrase: ", PASSPHRASE).expect(&password).exits(0);
    assert_eq!((agent.ok(GET), wrong_guesses(&daemon)), (password, 2));
}

#[test]
fn a_freeze_or_a_rekey_takes_effect_at_the_next_request_and_costs_no_guess() {
    let (daemon, phone, _) = account();
    let other = phone.restored("kit/card-backup.txt");
    let agent = Agent::unlocked(&phone, "");
    other.ok("freeze");
    agent.locks_after(|| agent.run(GET).failed(5, "frozen"));
    Run::of(&mut agent.unlock("")).failed(5, "frozen");
    phone.ok(&format!("unfreeze --phone {NUMBER} --recovery-key kit/recovery-key.pem"));

    let agent = Agent::unlocked(&phone, "");
    other.ok("rekey --kit new");
    agent.locks_after(|| agent.run(GET).failed(3, "no account for this card"));
    let agent = Agent::unlocked(&other, "");
    other.ok("rekey --kit newer");
    agent.locks_after(|| agent.run(GET).failed(2, "the passphrase is needed"));
    assert_eq!(wrong_guesses(&daemon), 0);
}

#[test]
fn the_servers_warnings_reach_the_user_through_the_agent() {
    let (_daemon, phone, password) = account();
    let agent = Agent::unlocked(&phone, "");
    phone.write("passphrase", "a guess");
    phone.fails(GET, 3, "wrong passphrase");
    assert_eq!(agent.run(GET).ok_saying("since the last right one: 1"), password);
}

#[test]
fn a_passphrase_changed_at_this_terminal_locks_the_agent_without_a_guess() {
    let (daemon, phone, _) = account();
    let agent = Agent::unlocked(&phone, "");
    agent.locks_after(|| {
        let mut change = Terminal::run(&phone, "passphrase --recovery-key kit/recovery-key.pem");
        change.answer("Passphrase: ", PASSPHRASE).answer("New passphrase: ", NEW_PASSPHRASE);
        change.answer("Once more: ", NEW_PASSPHRASE).exits(0);
    });
    assert_eq!(wrong_guesses(&daemon), 0);
}

#[test]
fn a_server_that_is_away_leaves_the_agent_unlocked() {
    let (mut daemon, phone, password) = account();
    let agent = Agent::unlocked(&phone, "");
    assert_eq!(agent.ok(GET), password);
    daemon.stop();
    agent.run(GET).failed(6, "cannot reach the server");
    daemon.launch();
    assert_eq!(agent.ok(GET), password);
}

#[test]
fn a_yes_commits_only_the_password_that_was_shown_even_after_a_lock() {
    let (_daemon, phone, old) = account();
    let agent = Agent::unlocked(&phone, "");
    let mut change = Terminal::run(&phone, "change example.com");
    change.expect("later] ");
    agent.ok("change example.com --abort");
    let new = phone.json("change example.com")["new"].take();
    change.press("yes\r").expect("another client changed").exits(1);
    assert_eq!(agent.ok(GET), old);

    let mut change = Terminal::run(&phone, "change example.com");
    change.expect("later] ");
    agent.ok("lock");
    change.press("yes\r").answer("Passphrase: ", PASSPHRASE).expect("Committed").exits(0);
    assert_eq!(agent.ok(GET), new);
}
