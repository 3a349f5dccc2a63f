//! What earlier versions wrote gives the same passwords for ever. See `tests/fixtures/README.md`.

use std::fs;
use std::path::Path;

use apgs_tests::Daemon;
use apgs_tests::phone::{PASSPHRASE, Phone, chmod};
use serde_json::{Value, json};

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/0.1.0");
const RECORDS_2: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/records-2");
const KEY: &str = "--recovery-key kit/recovery-key.pem";

/// The account that was re-keyed, has one wrong guess counted, and waits to be erased.
const PURGED: &str = "+821098765432";

#[test]
fn the_store_audit_log_card_and_home_still_open() {
    let mut daemon = server_with(FIXTURE, &["config.toml", "master.key", "data", "audit"]);
    assert_eq!(daemon.admin_json(&["audit", "verify"])["findings"], json!([]));
    daemon.launch();
    let phone = phone_for(FIXTURE, &daemon);
    assert_passwords(&phone);
    let settings: Value = serde_json::from_str(&phone.read("home/settings.json")).unwrap();
    assert_eq!(settings["restored"]["revision"], 4);
    assert_eq!(phone.run("get imported.example").stderr, "");

    let recover = format!("recover SERVER --phone +821012345678 --question 3 {KEY}");
    assert_eq!(phone.ok(&recover), PASSPHRASE);
    let purged = daemon.admin_json(&["account", "show", "--phone", PURGED]);
    assert!(purged["erased_in"].as_u64().unwrap() > 6 * 86_400, "{purged}");
    // The old endorsement of the recovery key holds, and the old entries can be written anew.
    phone.ok(&format!("rekey --kit new {KEY}"));
    daemon.restart();
    assert_passwords(&phone);
    daemon.admin(&["store", "check"]).ok();
    daemon.admin(&["audit", "verify"]).ok();
}

#[test]
fn the_backup_and_the_kit_alone_bring_every_password_back() {
    let mut daemon = server_with(FIXTURE, &["config.toml", "master.key", "backup"]);
    daemon.admin(&["restore", "backup"]).ok();
    daemon.launch();
    assert_passwords(&phone_for(FIXTURE, &daemon).restored("kit/card-backup.txt"));
}

#[test]
fn the_export_still_imports() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    copy(&Path::new(FIXTURE).join("export.age"), &phone.path("export.age"));
    let mut import = phone.command("import export.age");
    import.env("APGS_EXPORT_PASSPHRASE_FILE", "new-passphrase");
    apgs_tests::phone::Run::of(&mut import).ok();
    assert_passwords(&phone);
}

#[test]
fn format_2_still_has_its_history_its_former_keys_and_its_pending_key() {
    for files in [&["master.key", "data", "audit"][..], &["master.key", "backup"]] {
        let mut daemon = server_with(RECORDS_2, files);
        let is_restored = files.contains(&"backup");
        if is_restored {
            daemon.admin(&["restore", "backup"]).ok();
        }
        daemon.launch();
        let phone = phone_for(RECORDS_2, &daemon);
        assert_eq!(phone.json("account")["key_replaced_in"].is_null(), is_restored);
        let former = phone.card().former_secrets().unwrap();
        assert_eq!(former, [phone.identity().secret().clone()]);
        let expected = fs::read_to_string(Path::new(RECORDS_2).join("passwords.jsonl")).unwrap();
        assert_eq!(expected.lines().count(), 4);
        for expected in expected.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
            let history = phone.json(&format!("history {}", expected["site"].as_str().unwrap()));
            let is_it =
                |it: &Value| ["password", "state"].iter().all(|key| it[key] == expected[key]);
            assert!(history.as_array().unwrap().iter().any(is_it), "{expected}");
        }
        let backup = "--backup kit/card-backup.txt";
        phone.ok(&format!("take-back SERVER --card file:card {backup} {KEY} --kit back --yes"));
        daemon.admin(&["store", "check"]).ok();
    }
}

#[test]
fn an_export_with_a_pending_format_still_imports() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let mut import = phone.command("import");
    import.arg(Path::new(RECORDS_2).join("export.age"));
    apgs_tests::phone::Run::of(import.env("APGS_EXPORT_PASSPHRASE_FILE", "new-passphrase")).ok();
    let pending = phone.session().export().unwrap().remove(0).pending.unwrap();
    assert_eq!(
        pending.recipe.format,
        apgs_protocol::format::Format::new(None, Some(12), "").unwrap()
    );
}

#[track_caller]
fn assert_passwords(phone: &Phone) {
    let expected = fs::read_to_string(Path::new(FIXTURE).join("passwords.jsonl")).unwrap();
    let mut session = phone.session();
    assert_eq!(expected.lines().count(), 8);
    for line in expected.lines() {
        let expected: Value = serde_json::from_str(line).unwrap();
        let text = |field: &str| expected[field].as_str().unwrap();
        let login = apgs_protocol::site::Login::new(text("login"));
        let query = apgs::Query::new(text("site").parse().unwrap(), Some(login));
        let entry = session.find(&query).unwrap().entry;
        let slot = match text("slot") {
            "current" => Some(&entry.current),
            "pending" => entry.pending.as_ref(),
            _ => entry.previous.as_ref(),
        };
        assert_eq!(session.password(&entry, slot.unwrap()).unwrap().expose(), text("password"));
    }
}

/// A stopped daemon with a new address and certificate, and these files.
fn server_with(fixture: &str, names: &[&str]) -> Daemon {
    let daemon = Daemon::prepare("");
    for name in names {
        copy(&Path::new(fixture).join("server").join(name), &daemon.dir().join(name));
    }
    daemon.configure(&format!("listen = '{}'", daemon.address()));
    daemon
}

/// The old device, pointed at this daemon and at the copy of its card.
fn phone_for(fixture: &str, daemon: &Daemon) -> Phone {
    let phone = Phone::new(daemon);
    copy(&Path::new(fixture).join("phone"), &phone.path(""));
    phone.write("home/ca.pem", phone.read("ca.pem"));
    let mut settings: Value = serde_json::from_str(&phone.read("home/settings.json")).unwrap();
    settings["server"] = json!(daemon.url());
    settings["card"] = json!(format!("file:{}", phone.path("card").display()));
    phone.write("home/settings.json", settings.to_string());
    phone
}

/// Git keeps no private modes, so the copy gets them.
fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        fs::copy(from, to).unwrap();
        return chmod(to, 0o600);
    }
    fs::create_dir_all(to).unwrap();
    chmod(to, 0o700);
    for name in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().file_name()) {
        copy(&from.join(&name), &to.join(&name));
    }
}
