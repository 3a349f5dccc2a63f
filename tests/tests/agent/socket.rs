//! Who may speak on the socket, and what is said there.

use std::io::{Read, Write};
use std::os::unix::net::UnixListener;
use std::process::{Command, Stdio};
use std::{fs, thread};

use apgs_tests::agent::{Agent, receive, send};
use apgs_tests::eventually;
use apgs_tests::phone::{PASSPHRASE, Phone, Run, chmod};
use apgs_tests::scan::Secrets;
use serde_json::json;

use crate::{GET, account};

/// Python as another user, in the phone's settings folder, which is opened to everyone.
fn as_another_user(phone: &Phone, script: &str) -> Command {
    chmod(&phone.path(""), 0o755);
    chmod(&phone.path("home"), 0o777);
    let become_other: &[&str] = match rustix::process::geteuid().is_root() {
        true => &["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"],
        // This needs a range in /etc/subuid, and the package uidmap.
        false => &["unshare", "--map-auto", "--map-root-user", "--setuid=1", "--setgid=1"],
    };
    let script = format!("import socket; s = socket.socket(socket.AF_UNIX); {script}");
    let mut command = Command::new(become_other[0]);
    command.args(&become_other[1..]).args(["/usr/bin/python3", "-c", &script]);
    command.current_dir(phone.path("home"));
    command
}

#[test]
fn another_user_gets_nothing_from_the_agent_and_no_keys_by_posing_as_one() {
    let (_daemon, phone, password) = account();
    let agent = Agent::unlocked(&phone, "");
    let listen = "s.connect('agent.sock'); print(s.recv(99))";
    Run::of(&mut as_another_user(&phone, listen)).failed(1, "Permission denied");
    chmod(&phone.path("home/agent.sock"), 0o777);
    assert_eq!(Run::of(&mut as_another_user(&phone, listen)).ok(), "b''");
    assert_eq!(agent.ok(GET), password);

    agent.ok("lock");
    let pose = "import os; os.umask(0); s.bind('new'); s.listen(); os.rename('new', 'agent.sock'); \
                print(s.accept()[0].recv(99))";
    let impostor = as_another_user(&phone, pose).stdout(Stdio::piped()).spawn().unwrap();
    eventually("its socket", || phone.path("home/agent.sock").exists().then_some(()));
    Run::of(&mut agent.unlock("")).failed(1, "another user is listening");
    assert_eq!(Run::from(impostor.wait_with_output().unwrap()).ok(), "b''");
}

#[test]
fn no_reply_holds_a_key_and_bad_requests_do_no_harm() {
    let (_daemon, phone, password) = account();
    let agent = Agent::unlocked(&phone, "");
    let (mut keys, identity) = (Secrets::default(), phone.identity());
    keys.add("S", identity.secret().expose());
    keys.add_passphrase(identity.secret(), PASSPHRASE);
    let entry = phone.session().find(&apgs::Query::new("example.com".parse().unwrap(), None));
    keys.add("R", entry.unwrap().entry.current.random.expose());
    let ask = |request| {
        let result = agent.exchange(&json!({"version": 1, "request": request}));
        assert_eq!(keys.found_in(result.to_string().as_bytes()), None);
        result
    };

    // A caller that says nothing holds nobody up.
    let _silent = agent.connect();
    let target = json!({"site": "example.com"});
    assert_eq!(ask(json!({"get": {"target": target}}))["Ok"]["password"], password);
    let begin = json!({"change": {"target": target, "step": {"begin": {"length": 10}}}});
    assert_eq!(ask(begin)["Ok"]["new"].as_str().unwrap().len(), 10);
    assert_eq!(ask(json!({"list": {}}))["Ok"]["rows"][0]["pending"], true);
    assert_eq!(ask(json!("status"))["Ok"]["confirm"], false);
    assert_eq!(ask(json!({"get": {"target": {"site": "x"}}}))["Err"]["kind"], "no_entry");
    let (again, secret) = (json!({"unlock": {"policy": {}}}), identity.secret());
    assert_eq!(ask(again)["Err"]["kind"], "already_unlocked");
    for bad in [json!("export"), json!({"get": {}}), json!({"unlock": {"policy": secret}})] {
        assert_eq!(ask(bad)["Err"]["kind"], "usage");
    }
    let mut endless = agent.connect();
    endless.write_all(&[0xff; 4]).unwrap();
    assert_eq!(receive(&endless)["result"]["Err"]["kind"], "usage");
    assert_eq!(agent.ok(GET), password);
}

#[test]
fn of_another_version_only_a_lock_is_taken_or_asked() {
    let (_daemon, phone, password) = account();
    let agent = Agent::unlocked(&phone, "");
    let newer = |request| agent.exchange(&json!({"version": 2, "request": request}));
    assert_eq!(newer(json!({"list": {}}))["Err"]["kind"], "other_version");
    agent.locks_after(|| drop(newer(json!("lock"))));

    let path = phone.path("home/agent.sock");
    let listener = UnixListener::bind(&path).unwrap();
    let other = thread::spawn(move || {
        let (socket, _) = listener.accept().unwrap();
        send(&socket, &json!({"version": 2}));
        let request = receive(&socket);
        fs::remove_file(path).unwrap();
        request
    });
    Run::of(&mut agent.unlock("")).ok_saying("another version");
    assert_eq!(other.join().unwrap()["request"], "lock");
    assert_eq!(agent.ok(GET), password);
}

#[test]
fn a_step_that_must_not_happen_twice_is_not_repeated_when_the_agent_dies_on_it() {
    let (_daemon, phone, _) = account();
    let listener = UnixListener::bind(phone.path("home/agent.sock")).unwrap();
    let dying = thread::spawn(move || {
        for mut socket in listener.incoming().take(2).map(Result::unwrap) {
            send(&socket, &json!({"version": 1}));
            socket.read_exact(&mut [0; 4]).unwrap();
        }
    });
    let agent = Agent::locked(&phone);
    agent.run("change example.com --undo").failed(1, "may or may not have taken effect");
    agent.run(GET).failed(2, "the passphrase is needed");
    dying.join().unwrap();
}
