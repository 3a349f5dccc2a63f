//! What version 0.1.0 wrote gives the same passwords for ever. See `tests/fixtures/README.md`.

use std::fs;
use std::path::Path;

use apgs_tests::Daemon;
use apgs_tests::phone::{PASSPHRASE, Phone, chmod};
use serde_json::{Value, json};

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/0.1.0");
const KEY: &str = "--recovery-key kit/recovery-key.pem";

/// The account that was re-keyed, has one wrong guess counted, and waits to be erased.
const PURGED: &str = "+821098765432";

#[test]
fn the_store_audit_log_card_and_home_still_open() {
    let mut daemon = server_with(&["master.key", "data", "audit"]);
    assert_eq!(daemon.admin_json(&["audit", "verify"])["findings"], json!([]));
    daemon.launch();
    let phone = phone_for(&daemon);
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
    let mut daemon = server_with(&["master.key", "backup"]);
    daemon.admin(&["restore", "backup"]).ok();
    daemon.launch();
    assert_passwords(&phone_for(&daemon).restored("kit/card-backup.txt"));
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

/// A stopped daemon with the old configuration, a new address and certificate, and these files.
fn server_with(names: &[&str]) -> Daemon {
    let daemon = Daemon::prepare("");
    for name in names.iter().chain(&["config.toml"]) {
        copy(&Path::new(FIXTURE).join("server").join(name), &daemon.dir().join(name));
    }
    daemon.configure(&format!("listen = '{}'", daemon.address()));
    daemon
}

/// The old device, pointed at this daemon and at the copy of its card.
fn phone_for(daemon: &Daemon) -> Phone {
    let phone = Phone::new(daemon);
    copy(&Path::new(FIXTURE).join("phone"), &phone.path(""));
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
