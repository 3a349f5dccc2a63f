//! `apgs import` and `apgs export`, with the real age tool.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use apgs_tests::Daemon;
use apgs_tests::phone::{Phone, Run};
use serde_json::{Value, json};

/// The password in every file of `exports/`.
const AWKWARD: &str = " =pä\"ss,;\\ ";
const EXPORT_PASSPHRASE: &str = "ﬁve 돌고래 walk Ｕphill";

fn copy_sample(phone: &Phone, name: &str) {
    let samples = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/exports");
    fs::copy(format!("{samples}/{name}"), phone.path(name)).unwrap();
}

fn reasons(report: &Value) -> Vec<&str> {
    let rows = report["left_out"].as_array().unwrap().iter();
    rows.map(|row| row["reason"].as_str().unwrap()).collect()
}

fn sites_where(phone: &Phone, flag: &str) -> Vec<String> {
    let list = phone.json("list");
    let rows = list.as_array().unwrap().iter().filter(|row| row[flag] == true);
    rows.map(|row| row["site"].as_str().unwrap().to_owned()).collect()
}

fn with_export_passphrase(phone: &Phone, file: &str, arguments: &str) -> Run {
    Run::of(phone.command(arguments).env("APGS_EXPORT_PASSPHRASE_FILE", file))
}

/// Runs a line of shell in the phone's folder.
fn shell(phone: &Phone, line: &str) -> String {
    Run::of(Command::new("sh").args(["-c", line]).current_dir(phone.path(""))).ok()
}

#[test]
fn every_managers_export_comes_in_exactly_and_is_accounted_for() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    for (file, site, left_out, field) in [
        ("chrome.csv", "shop.example", &[][..], Some("note")),
        ("firefox.csv", "firefox.example:8443", &["not-a-login"], Some("guid")),
        ("safari.csv", "safari.example", &[], Some("OTPAuth")),
        ("bitwarden.csv", "bitwarden.example", &["not-a-login"], Some("other addresses")),
        ("1password.csv", "my bank", &[], Some("Tags")),
        ("lastpass.csv", "lastpass.example", &["not-a-login"], None),
        ("keepassxc.csv", "keepassxc.example", &["deleted"], Some("title")),
        ("bitwarden.json", "json.example", &["not-a-login"], Some("fido2Credentials")),
    ] {
        copy_sample(&phone, file);
        let report = phone.json(&format!("import {file}"));
        assert_eq!(reasons(&report), left_out, "{file}");
        let fields = report["fields_left_out"].as_object().unwrap();
        assert!(field.map_or(fields.is_empty(), |field| fields.contains_key(field)), "{report}");
        assert!(!report.to_string().contains("pä"), "{report}");
        let got = Run::of(phone.command("get --json").arg(site)).ok();
        let expected = json!({ "site": site, "login": "민수", "password": AWKWARD });
        assert_eq!(serde_json::from_str::<Value>(&got).unwrap(), expected);
    }
    assert_eq!(phone.ok("get example.chrome.app"), "007");
    assert_eq!(sites_where(&phone, "kept").len(), 9);
    assert_eq!(sites_where(&phone, "reused").len(), 8);
}

#[test]
fn an_import_overwrites_only_when_told_and_a_second_run_changes_nothing() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let mine = phone.ok("get a.example --create");
    phone.ok("get busy.example --create");
    phone.ok("change busy.example");
    let huge = "x".repeat(20_000);
    let rows = format!(
        "url,username,password\na.example,,one\nb.example,Bo\x1b[2J,two\nB.example,bo\x1b[2J,two\n\
         b.example,bo\x1b[2J,three\nbusy.example,,four\nhuge.example,,{huge}\n"
    );
    phone.write("in.csv", rows);

    let dry = phone.ok("import in.csv --dry-run");
    assert!(dry.ends_with("Would import 1; 0 replaced, 0 already there, 5 left out."), "{dry}");
    assert!(dry.contains("line 2, a.example: your account has another") && !dry.contains('\x1b'));
    assert_eq!(sites_where(&phone, "imported"), [""; 0]);

    let report = phone.json("import in.csv");
    let left_out = ["differs-in-account", "repeated", "differs-in-file", "busy", "too-large"];
    assert_eq!((reasons(&report), &report["imported"]), (left_out.to_vec(), &json!(1)));
    let stored = phone.session().export().unwrap();
    let again = phone.json("import in.csv");
    assert_eq!([&again["imported"], &again["already_present"]], [0, 1]);
    assert_eq!(phone.session().export().unwrap(), stored);

    let report = phone.json("import in.csv --overwrite");
    assert_eq!((&report["replaced"], reasons(&report)), (&json!([2]), left_out[1..].to_vec()));
    assert_eq!(phone.ok("get a.example"), "one");
    phone.ok("change a.example --undo");
    assert_eq!(phone.ok("get a.example"), mine);

    phone.ok("alias a.example same.example");
    let quoted = mine.replace('"', "\"\"");
    phone.write("in.csv", format!("url,password\nsame.example,\"{quoted}\"\na.example,one \n"));
    let report = phone.json("import in.csv --overwrite");
    assert_eq!((&report["already_present"], reasons(&report)), (&json!(0), vec!["busy"]));
    assert_eq!(report["warnings"][0]["warning"], "white-space");
}

#[test]
fn reuse_of_a_rekeyed_password_shows_until_it_is_changed() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let mine = phone.ok("get a.example --create --exclude \"");
    phone.ok("rekey --kit new-kit");
    phone.write("in.csv", format!("url,password\nb.example,\"{mine}\"\nc.example,other\n"));
    phone.ok("import in.csv");
    assert_eq!(sites_where(&phone, "reused"), ["a.example", "b.example"]);
    assert_eq!(phone.ok("get a.example"), mine);
    phone.ok("change b.example");
    phone.ok("change b.example --commit");
    assert_eq!(sites_where(&phone, "reused"), [""; 0]);
    assert_eq!(sites_where(&phone, "kept"), ["a.example", "c.example"]);
}

#[test]
fn an_import_that_does_not_fit_stores_nothing() {
    let daemon = Daemon::with_config("[accounts]\nmax_entries = 300");
    let phone = Phone::registered(&daemon);
    let rows = |count| (0..count).map(|n| format!("s{n}.example,p{n}\n")).collect::<String>();
    phone.write("in.csv", format!("url,password\n{}", rows(301)));
    phone.fails("import in.csv", 1, "300");
    assert_eq!(phone.json("list"), json!([]));
    phone.write("in.csv", format!("url,password\n{}", rows(300)));
    assert_eq!(phone.json("import in.csv")["imported"], 300);
    assert_eq!(phone.ok("get s299.example"), "p299");
}

#[test]
fn a_legacy_code_page_is_imported_once_it_is_named() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.write("in.csv", b"URL;Password\r\na.example;\xba\xf1\xb9\xd0\r\n");
    phone.fails("import in.csv", 1, "--encoding");
    phone.ok("import in.csv --encoding cp949");
    assert_eq!(phone.ok("get a.example"), "비밀");
}

#[test]
fn an_export_outlives_its_server_and_opens_with_age() {
    let mut daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let first = phone.ok("get a.example --login Al --create --rules maxlength:12");
    phone.ok("change a.example");
    phone.ok("change a.example --commit");
    let change = phone.json("change a.example");
    phone.ok("alias a.example b.example");

    phone.fails("export", 2, "APGS_EXPORT_PASSPHRASE_FILE");
    with_export_passphrase(&phone, "passphrase", "export").failed(1, "the account's passphrase");
    phone.write("weak", "password1");
    with_export_passphrase(&phone, "weak", "export").failed(1, "too easy");
    phone.write("secret", format!("{EXPORT_PASSPHRASE}\r\n"));
    with_export_passphrase(&phone, "secret", "export -o out.age").ok();
    with_export_passphrase(&phone, "secret", "export -o out.age").failed(1, "it exists");
    assert_eq!(fs::metadata(phone.path("out.age")).unwrap().permissions().mode() & 0o777, 0o600);
    daemon.stop();

    // age takes a passphrase only from a terminal.
    let age = "script -qec 'age --decrypt -o out.json out.age' /dev/null";
    shell(&phone, &format!("echo '{EXPORT_PASSPHRASE}' | {age}"));
    let entry = json!({
        "site": "a.example",
        "login": "Al",
        "password": change["old"],
        "pending": change["new"],
        "previous": first,
        "aliases": ["b.example"],
        "format": { "rules": { "text": "maxlength:12", "length": 12 } },
    });
    let opened: Value = serde_json::from_str(&phone.read("out.json")).unwrap();
    assert_eq!(opened, json!({ "apgs_export": 1, "entries": [entry] }));

    let elsewhere = Daemon::start();
    let new = Phone::registered(&elsewhere);
    for name in ["out.age", "secret"] {
        fs::copy(phone.path(name), new.path(name)).unwrap();
    }
    with_export_passphrase(&new, "passphrase", "import out.age").failed(3, "does not open it");
    with_export_passphrase(&new, "secret", "import out.age").ok();
    assert_eq!(new.json("change b.example"), change);
    new.ok("change a.example --abort");
    assert_eq!(new.json("change a.example --undo")["new"], first);
    assert_eq!(new.json("change a.example")["new"].as_str().unwrap().len(), 12);
}

#[test]
fn an_export_to_a_key_goes_both_ways_with_age() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get a.example --create");
    let key = shell(&phone, "age-keygen -o key && age-keygen -y key");
    let export = phone.command(&format!("export --recipient {key}")).output().unwrap().stdout;
    phone.write("out.age", &export);
    phone.write("cut.age", &export[..export.len() - 1]);
    let armoured = shell(&phone, &format!("age -d -i key out.age | age -a -r {key}"));
    phone.write("mailed.txt", format!("\u{feff}{}", armoured.replace('\n', "\r\n")));

    phone.ok("remove a.example --yes");
    phone.fails("import out.age", 2, "--identity");
    phone.fails("import cut.age --identity key", 1, "damaged");
    phone.ok("import mailed.txt --identity key");
    assert_eq!(phone.ok("get a.example"), password);
}

#[test]
fn a_plain_csv_keeps_passwords_exact_and_warns() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    copy_sample(&phone, "chrome.csv");
    phone.ok("import chrome.csv");
    phone.write("in.csv", "name,password\n=1+1,\"two\r\nlines\"\n");
    phone.ok("import in.csv");

    let csv = phone.run("export --plain-csv").ok_saying("Never open it in a spreadsheet");
    assert_eq!(
        csv,
        "name,url,username,password,note,title,notes,totp\n\
         '=1+1,,,\"two\r\nlines\",,'=1+1,,\n\
         example.chrome.app,https://example.chrome.app/,bo,007,,example.chrome.app,,\n\
         shop.example,https://shop.example/,민수,\" =pä\"\"ss,;\\ \",,shop.example,,"
    );
    phone.write("out.csv", csv);
    assert!(
        phone
            .ok("import out.csv")
            .ends_with("Imported 0; 0 replaced, 3 already there, 0 left out.")
    );
}
