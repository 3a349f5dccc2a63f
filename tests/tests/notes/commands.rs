//! `apgs otp` and `apgs note`, in scripts, through the agent and on a terminal.

use std::time::{SystemTime, UNIX_EPOCH};

use apgs::attachment::MAX_LEN;
use apgs_tests::agent::Agent;
use apgs_tests::pty::Terminal;

use crate::codes::oathtool;
use crate::*;

fn parsed(text: String) -> Value {
    serde_json::from_str(&text).unwrap()
}

#[test]
fn the_commands_show_set_and_remove_through_the_agent() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let agent = Agent::unlocked(&phone, "");
    let store = |arguments: &str, input: &[u8]| with_input(&phone, agent.command(arguments), input);
    agent.ok("get a.example --create --login alice");
    agent.ok("alias a.example b.example");
    agent.run("otp a.example").failed(4, "has no one-time-code seed; add --set");
    agent.run("note a.exmple").failed(4, "Did you mean a.example");

    for (input, cause) in [
        (format!("otpauth://hotp/a?secret={KEY}"), "HOTP"),
        (format!("steam://{KEY}"), "Steam"),
        (format!("otpauth-migration://offline?data={KEY}"), "transfer address"),
        (format!("{KEY}!"), "not a key"),
        ("\n".to_owned(), "empty"),
    ] {
        let run = store("otp a.example --set", input.as_bytes());
        assert!(!run.stderr.contains(KEY));
        run.failed(1, cause);
    }
    phone.write("seed", format!("otpauth://totp/A:b?secret={KEY}&digits=8&algorithm=SHA256\n"));
    Run::of(agent.command("otp b.example --set").env("APGS_SEED_FILE", "seed"))
        .ok_saying("Stored the one-time-code seed for a.example (alice)");
    let now = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let (before, shown, after) = (now(), parsed(agent.ok("otp login.a.example --json")), now());
    let is_at = |time| {
        shown["code"] == oathtool(KEY, "SHA256", 8, 30, time)
            && shown["expires_in"] == 30 - time % 30
    };
    assert!((before..=after).any(is_at), "{shown}");

    let note = awkward("a");
    store("note a.example --set", note.as_bytes()).ok();
    assert!(agent.run("note b.example").stdout == note);
    assert!(
        parsed(agent.ok("note a.example --json"))
            == json!({"site": "a.example", "login": "alice", "note": note})
    );
    store("note a.example --set", b"caf\xe9").failed(1, "UTF-8");
    store("note a.example --set", &vec![b'x'; MAX_LEN + 1]).failed(1, "longer than 256 KiB");
    agent.run("note a.example --set --remove").failed(2, "cannot be used with");
    let longest = "\u{1}".repeat(MAX_LEN);
    with_input(&phone, phone.command("note longest --set"), &longest).ok_saying("by itself");
    assert!(agent.run("note longest").stdout == longest);

    let rows = parsed(agent.ok("list --json"));
    let flags =
        rows.as_array().unwrap().iter().map(|it| json!([it["site"], it["note"], it["otp"]]));
    assert_eq!(
        json!(flags.collect::<Vec<_>>()),
        json!([["a.example", true, true], ["b.example", true, true]])
    );
    assert_eq!(agent.ok("note --list"), "a.example (alice)\nlongest  kept by itself");
    assert_eq!(phone.json("account")["entries"], 2);
    agent.ok("rename longest long");
    phone.run("remove long").ok_saying("Removed the note for long");

    store("note a.example --set", b"second\x1b[2J\r\n\tline").ok_saying("Replaced");
    let screen = Terminal::run(&phone, "note a.example").exits(0);
    assert_eq!(screen, "second\\u{1b}[2J\n\tline\n");
    let mut typing = Terminal::run(&phone, "note a.example --set");
    assert!(!typing.expect("Ctrl-D: ").press("typed\rlines\x04").exits(0).contains("typed"));
    assert_eq!(agent.run("note a.example").stdout, "typed\nlines");

    agent.ok("note a.example --remove");
    agent.run("note a.example --remove").failed(4, "has no note");
    let versions = phone.json("note b.example --history");
    let notes: Vec<_> = versions.as_array().unwrap().iter().map(|it| &it["note"]).collect();
    assert!(json!(notes) == json!(["typed\nlines", "second\x1b[2J\r\n\tline", note]));
    phone.ok(&format!("note a.example --restore {}", versions[2]["version"].as_str().unwrap()));
    assert!(agent.run("note a.example").stdout == note);
    assert!(!phone.ok("otp a.example --history --json").contains(KEY));
}

#[test]
fn a_parent_domains_note_or_seed_is_replaced_and_removed_only_under_its_own_name() {
    const OTHER: &str = "JBSWY3DPEHPK3PXP";
    let daemon = Daemon::with_config(QUOTAS);
    let phone = Phone::registered(&daemon);
    let session = &mut phone.session();
    create(session, "alice@a.example");
    let store = |arguments: &str, input: &str| with_input(&phone, phone.command(arguments), input);
    for (command, kind) in [("otp", Seed), ("note", Note)] {
        store(&format!("{command} aws.a.example --set"), KEY).ok_saying("for a.example (alice)");
        let versions = phone.json(&format!("{command} a.example --history"));
        let restore = format!("--restore {}", versions[0]["version"].as_str().unwrap());
        for action in ["--set", "--remove", restore.as_str()] {
            store(&format!("{command} aws.a.example {action}"), OTHER)
                .failed(1, "of a.example (alice), through a parent domain");
        }
        store(&format!("{command} aws.a.example --set --exact"), OTHER).ok_saying("by itself");
        assert_eq!(text(session, "aws.a.example", kind).as_deref(), Some(OTHER));
        assert_eq!(text(session, "a.example", kind).as_deref(), Some(KEY));
    }
}

#[test]
fn the_agent_gives_out_codes_and_never_a_seed() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    create_with_both(&mut phone.session(), "a.example");
    let agent = Agent::unlocked(&phone, "");
    let ask = |request: Value| agent.exchange(&json!({"version": 1, "request": request}));
    let (own, stored) = (json!({"site": "a.example"}), "APGS seed a.example");

    let code = ask(json!({"otp": {"target": own}}));
    assert_eq!(code["Ok"]["code"].as_str().unwrap().len(), 6);
    assert!(!format!("{code}{}", ask(json!({"list": {}}))).contains(KEY));
    for request in [
        json!({"get": {"target": {"site": stored}}}),
        json!({"get": {"target": {"site": stored}, "create": {"paper": {"length": 24}}}}),
        json!({"note": {"target": {"site": stored}}}),
        json!({"change": {"target": {"site": stored}, "step": {"begin": {}}}}),
        json!({"rename": {"target": {"site": stored}, "site": "b.example"}}),
        json!({"rename": {"target": own, "site": stored}}),
        json!({"alias": {"target": own, "site": stored}}),
    ] {
        let message = &ask(request.clone())["Err"]["message"];
        assert!(message.as_str().unwrap().contains("kept for notes and seeds"), "{request}");
    }
    agent.run("otp a.example --seed").failed(2, "the passphrase is needed");
    assert_eq!(phone.ok("otp a.example --seed"), KEY);
}
