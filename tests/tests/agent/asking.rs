//! pinentry: for the passphrase where there is no terminal, and for confirming each use.

use apgs_tests::agent::Agent;
use apgs_tests::phone::{PASSPHRASE, Phone, Run, chmod};
use apgs_tests::pty::Terminal;

use crate::{GET, account};

/// A terminal with nothing to read its keys, and the real pinentry-tty set to appear on it.
fn dialog(phone: &Phone) -> Terminal {
    let idle = ["sh", "-c", "tty >tty; echo ready; exec sleep infinity"];
    let mut terminal = Terminal::run_under(phone, &idle, "");
    terminal.expect("ready");
    let script = format!("#!/bin/sh\nexec pinentry-tty --ttyname {}", phone.read("tty"));
    // A file that this process has just written could still be open in another test's child.
    phone.write("script", script);
    Run::of(std::process::Command::new("cp").args(["script", "pinentry"].map(|it| phone.path(it))))
        .ok();
    chmod(&phone.path("pinentry"), 0o700);
    terminal
}

fn answering(mut command: std::process::Command, answer: impl FnOnce()) -> Run {
    std::thread::scope(|scope| {
        let run = scope.spawn(|| Run::of(&mut command));
        answer();
        run.join().unwrap()
    })
}

#[test]
fn without_a_terminal_pinentry_asks_for_the_passphrase() {
    let (_daemon, phone, password) = account();
    let passphrase = format!("100%25 {PASSPHRASE} 하늘");
    phone.write("new-passphrase", &passphrase);
    phone.ok("passphrase");
    let (agent, mut dialog) = (Agent::locked(&phone), dialog(&phone));
    let get = |pinentry: &str| {
        let mut get = agent.command(GET);
        get.env("APGS_PINENTRY", phone.path(pinentry));
        get
    };
    Run::of(&mut get("missing")).failed(2, "cannot run pinentry");
    let cancel = || _ = dialog.expect("Passphrase:").press("\x04");
    answering(get("pinentry"), cancel).failed(1, "cancelled");
    let answer = || _ = dialog.answer("Passphrase:", &passphrase);
    assert_eq!(answering(get("pinentry"), answer).ok_saying("Unlocked"), password);
    assert_eq!(agent.ok(GET), password);
}

#[test]
fn each_use_is_confirmed_where_the_agent_was_unlocked() {
    let (_daemon, phone, password) = account();
    let (agent, mut dialog) = (Agent::locked(&phone), dialog(&phone));
    Run::of(&mut agent.unlock("--confirm")).failed(2, "needs a desktop or a terminal");
    let mut unlock = agent.unlock("--confirm");
    Run::of(unlock.env("APGS_PINENTRY", phone.path("pinentry"))).ok_saying("You confirm each use");

    // A caller that gives up takes its question with it, or the next would not appear.
    let mut impatient = agent.command("change example.com").spawn().unwrap();
    dialog.expect("wants to begin a change").expect("? ");
    impatient.kill().and_then(|()| impatient.wait()).unwrap();

    let mut asked = |arguments: &str, question: &str, key: &str| {
        let mut command = agent.command(arguments);
        command.env("APGS_PINENTRY", "/bin/false");
        answering(command, || _ = dialog.expect(question).expect("? ").press(key))
    };
    let question = "wants to get the password for example.com.";
    assert_eq!(asked(GET, question, "a\n").ok(), password);
    asked(GET, question, "d\n").failed(1, "not allowed");
    asked("alias example.com evil.example", "let evil.example use", "d\n").failed(1, "not allowed");
    assert_eq!(asked("list", "wants to list", "a\n").ok(), "example.com");

    // With nowhere to ask, the answer is no.
    std::fs::remove_file(phone.path("pinentry")).unwrap();
    agent.run(GET).failed(1, "the agent can't ask");
}
