//! Unlocking, and each failure that the popup must explain.

use std::process::Command;

use apgs_tests::agent::Agent;
use apgs_tests::phone::{PASSPHRASE, Phone, Run, chmod};
use apgs_tests::pty::Terminal;
use serde_json::{Value, json};

use crate::host::{CHROMIUM, Host, command};
use crate::messages::phone_without_account;
use crate::{Account, name, page};

/// It notes what it is told, and gives the answer in the file `answer`.
const PINENTRY: &str = r#"#!/bin/sh
cd "$(dirname "$0")"; echo OK
while read -r line; do
    echo "$line" >>asked
    case $line in GETPIN | CONFIRM) cat answer ;; *) echo OK ;; esac
done"#;
const CANCEL: &str = "ERR 83886179 Operation cancelled\n";

fn login() -> Value {
    json!({"op": "login", "page": page("https://example.com")})
}

fn host_with_pinentry(phone: &Phone) -> Host {
    // A file that this process has just written could still be open in another test's child.
    phone.write("script", PINENTRY);
    Run::of(Command::new("cp").args(["script", "pinentry"].map(|it| phone.path(it)))).ok();
    chmod(&phone.path("pinentry"), 0o700);
    Host::start(command(phone, CHROMIUM).env("APGS_PINENTRY", phone.path("pinentry")))
}

fn warnings(reply: &Value) -> Vec<&str> {
    reply["warnings"].as_array().unwrap().iter().map(|it| it["kind"].as_str().unwrap()).collect()
}

#[test]
fn without_an_account_the_host_says_how_to_get_one() {
    let phone = phone_without_account();
    let mut host = Host::start(&mut command(&phone, CHROMIUM));
    for request in [login(), json!({"op": "unlock"}), json!({"op": "search", "text": ""})] {
        assert!(host.fails(&request, "no_account").to_string().contains("apgs register"));
    }
}

#[test]
fn the_host_unlocks_through_pinentry_and_the_agent_outlives_it() {
    let account = Account::new();
    let (phone, unlock) = (&account.phone, json!({"op": "unlock"}));
    let (password, search) =
        (account.apgs("get example.com --create"), json!({"op": "search", "text": ""}));
    let mut host = host_with_pinentry(phone);
    assert_eq!(host.ok(&search)["total"], 1);
    account.apgs("lock");
    host.fails(&search, "locked");
    host.fails(&login(), "locked");
    assert!(account.host().fails(&unlock, "no_pinentry").to_string().contains("apgs unlock"));
    let mut missing = command(phone, CHROMIUM);
    Host::start(missing.env("APGS_PINENTRY", "/no/such/program")).fails(&unlock, "no_pinentry");

    phone.write("answer", CANCEL);
    host.fails(&unlock, "cancelled");
    phone.write("answer", "D wrong\nOK\n");
    host.fails(&unlock, "wrong_passphrase");
    phone.write("answer", format!("D {PASSPHRASE}\nOK\n"));
    chmod(&phone.path("card"), 0o644);
    host.fails(&unlock, "card");
    chmod(&phone.path("card"), 0o600);
    let reply = host.reply(&unlock);
    assert_eq!(reply["ok"]["state"], "unlocked");
    assert_eq!(warnings(&reply), ["wrong_passphrases"]);
    drop(host);
    assert_eq!(account.host().ok(&login())["password"], password);
    assert_eq!(account.host().ok(&json!({"op": "lock"}))["state"], "locked");

    // A browser that was started from a terminal must not ask there.
    let request = br#"{"op":"unlock"}"#;
    phone.write("request", [&(request.len() as u32).to_ne_bytes()[..], request].concat());
    let script = r#"cat request | APGS_PINENTRY="$PWD/pinentry" "$@" | tr -cd '[:print:]'"#;
    let mut terminal = Terminal::run_under(phone, &["sh", "-c", script, "sh"], CHROMIUM);
    let screen = terminal.exits(0);
    assert!(screen.contains("\"unlocked\"") && !screen.contains("Passphrase"), "{screen}");
}

#[test]
fn a_confirming_agent_names_the_program_that_started_the_host() {
    let account = Account::shared();
    let password = account.apgs("get example.com --create");
    let phone = &account.phone.restored("kit/card-backup.txt");
    let _agent = Agent::locked(phone);
    phone.write("home/agent.json", r#"{"confirm": true}"#);
    phone.write("answer", format!("D {PASSPHRASE}\nOK\n"));
    assert_eq!(host_with_pinentry(phone).ok(&json!({"op": "unlock"}))["confirm"], true);

    phone.ok("browser install --profile profile");
    let mut browser = Command::new("sh");
    let script = r#"printf firefox-esr >/proc/self/comm; "$0" "$1"; exit"#;
    browser.args(["-c", script]).arg(phone.path("home/browser-host")).arg(CHROMIUM).env_clear();
    let mut host = Host::start(&mut browser);
    phone.write("answer", CANCEL);
    host.fails(&login(), "declined");
    phone.write("answer", "OK\n");
    assert_eq!(host.ok(&login())["password"], password);
    assert!(phone.read("asked").contains("firefox-esr wants to get the password for example.com."));
}

#[test]
fn trouble_at_the_server_has_its_own_kinds_and_a_rollback_is_passed_on() {
    let mut account = Account::new();
    let mut host = account.host();
    let entry = name("example.com", "");
    host.fails(&json!({"op": "password", "entry": entry}), "no_entry");
    account.daemon.admin_json(&["backup", "saved"]);
    account.apgs("get example.com --create");
    host.fails(&json!({"op": "copy", "entry": entry, "what": "password"}), "no_clipboard");

    account.daemon.stop();
    host.fails(&login(), "unreachable");
    std::fs::remove_dir_all(account.daemon.dir().join("data")).unwrap();
    account.daemon.admin_json(&["restore", "saved"]);
    account.daemon.configure("[limits]\naccount_burst = 5\naccount_requests_per_minute = 1");
    account.daemon.launch();
    assert_eq!(warnings(&host.reply(&login())), ["rollback"]);
    let refused = (0..50).map(|_| host.reply(&login())).find(|reply| reply.get("ok").is_none());
    assert_eq!(refused.unwrap()["error"]["kind"], "wait");
    account.daemon.restart();

    account.phone.session().freeze(false).unwrap();
    host.fails(&login(), "frozen");
    assert!(!Agent::locked(&account.phone).is_unlocked());
    let mut with_file = command(&account.phone, CHROMIUM);
    with_file.env("APGS_PASSPHRASE_FILE", "passphrase");
    Host::start(&mut with_file).fails(&json!({"op": "unlock"}), "frozen");
}
