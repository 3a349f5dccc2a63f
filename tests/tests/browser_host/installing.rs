//! `apgs browser`, and what `apgs doctor` says of its files.

use std::fs;
use std::process::Command;

use apgs_tests::phone::{Phone, Run};
use base64_simd::STANDARD as BASE64;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::Account;
use crate::host::{CHROMIUM, Host};
use crate::messages::phone_without_account;

const FOR_FIREFOX: &str = "user/.mozilla/native-messaging-hosts/org.apgs.browser.json";
const FOR_BRAVE: &str =
    "user/config/BraveSoftware/Brave-Browser/NativeMessagingHosts/org.apgs.browser.json";

/// A command of a user with no program on the path.
fn as_user(phone: &Phone, arguments: &str) -> Command {
    let mut command = phone.command(arguments);
    command.env("HOME", phone.path("user")).env("XDG_CONFIG_HOME", phone.path("user/config"));
    command.env("PATH", phone.path("user/bin"));
    command
}

fn parse(json: &str) -> Value {
    serde_json::from_str(json).unwrap()
}

#[test]
fn install_connects_the_browsers_that_are_there_and_uninstall_leaves_nothing() {
    let phone = phone_without_account();
    let run = |arguments| Run::of(&mut as_user(&phone, arguments));
    run("browser install").failed(2, "no browser was found");
    fs::create_dir_all(phone.path("user/config/BraveSoftware/Brave-Browser")).unwrap();
    fs::create_dir_all(phone.path("user/bin")).unwrap();
    phone.write("user/bin/firefox-esr", "");
    let written = parse(&run("browser install --json").ok_saying("Flatpak"));
    let manifests = json!([
        {"browser": "brave", "path": phone.path(FOR_BRAVE)},
        {"browser": "firefox", "path": phone.path(FOR_FIREFOX)},
    ]);
    let launcher = phone.path("home/browser-host");
    assert_eq!(written, json!({"launcher": launcher, "manifests": manifests}));

    assert!(run("browser install edge").ok().contains("manifest for Edge"));
    run("browser uninstall edge").ok();
    assert_eq!(parse(&run("browser uninstall --json").ok()), written);
    assert!(
        ![launcher, phone.path(FOR_BRAVE), phone.path(FOR_FIREFOX)].iter().any(|it| it.exists())
    );
    run("browser uninstall").ok_saying("No browser was connected");
}

#[test]
fn the_launcher_remembers_a_settings_folder_of_any_name() {
    let account = Account::shared();
    let phone = phone_without_account();
    let home = phone.path("it's $HOME \"`id`\"");
    std::os::unix::fs::symlink(account.phone.path("home"), &home).unwrap();
    Run::of(phone.command("browser install --profile work").env("APGS_HOME", home)).ok();
    let manifest = parse(&phone.read("work/NativeMessagingHosts/org.apgs.browser.json"));
    let mut launcher = Command::new(manifest["path"].as_str().unwrap());
    let mut host = Host::start(launcher.arg(CHROMIUM).env_clear());
    assert_eq!(host.ok(&json!({"op": "status"}))["state"], "unlocked");
}

#[test]
fn the_packaged_manifests_name_the_extension_as_the_browsers_do() {
    let extension = parse(include_str!("../../../web/extension/manifest.json"));
    let hash = Sha256::digest(BASE64.decode_to_vec(extension["key"].as_str().unwrap()).unwrap());
    let nibbles = hash[..16].iter().flat_map(|byte| [byte >> 4, byte & 15]);
    let id: String = nibbles.map(|nibble| char::from(b'a' + nibble)).collect();
    let phone = phone_without_account();
    phone.ok("browser package root");
    let read = |folder| {
        parse(&phone.read(&format!("root/{folder}/native-messaging-hosts/org.apgs.browser.json")))
    };
    for folder in ["etc/chromium", "etc/opt/chrome", "etc/opt/edge"] {
        assert_eq!(read(folder)["allowed_origins"], json!([format!("chrome-extension://{id}/")]));
    }
    let firefox = read("usr/lib/mozilla");
    let id = &extension["browser_specific_settings"]["gecko"]["id"];
    assert_eq!(
        (&firefox["allowed_extensions"], &firefox["path"]),
        (&json!([id]), &json!("/usr/bin/apgs"))
    );
}

#[test]
fn the_doctor_starts_the_host_as_a_browser_would_and_names_what_is_wrong() {
    let account = Account::shared();
    let phone = &account.phone.restored("kit/card-backup.txt");
    let doctor = |pinentry: &str, code| {
        let run = Run::of(as_user(phone, "doctor --json").env("APGS_PINENTRY", pinentry));
        assert_eq!(run.status.code(), Some(code), "{run:?}");
        let mut findings = parse(&run.stdout).as_array().unwrap().clone();
        findings.retain(|it| it["check"] == "browser" || it["check"] == "pinentry");
        let line = |it: &Value| {
            ["status", "check", "detail"].map(|key| it[key].as_str().unwrap()).join(" ")
        };
        findings.iter().map(line).collect::<Vec<_>>().join("\n")
    };
    assert_eq!(doctor("none", 0), "");
    Run::of(&mut as_user(phone, "browser install firefox brave")).ok();
    let report = doctor("/usr/bin/pinentry-tty", 0);
    assert_eq!(report.lines().filter(|line| line.starts_with("ok ")).count(), 3, "{report}");
    assert!(doctor("none", 0).contains("warning pinentry"));

    let good = phone.read(FOR_FIREFOX);
    for (from, to, complaint) in [
        ("browser@", "other@", "\"allowed_extensions\" should be"),
        ("browser-host", "gone", "gone is missing"),
        ("browser-host", "settings.json", "may not be run"),
        ("{", "", "not JSON"),
    ] {
        phone.write(FOR_FIREFOX, good.replace(from, to));
        let report = doctor("none", 1);
        assert!(
            report.contains("failed browser Firefox") && report.contains(complaint),
            "{report}"
        );
    }
    phone.write(FOR_FIREFOX, good);
    phone.write("home/browser-host", "#!/bin/sh\nexec /moved/apgs");
    assert!(doctor("none", 1).contains("does not answer"));
}
