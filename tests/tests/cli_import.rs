//! `apgs import` of other managers' files, end to end. The readers have their own tests in the core.

use std::fs;
use std::process::Command;

use apgs_tests::Daemon;
use apgs_tests::phone::{Phone, Run};
use apgs_tests::pty::Terminal;
use serde_json::{Value, json};

const AWKWARD: &str = " =pä\"ss,;\\ <&> ";
const OPENS: &str = "돌고래 walk";
const SEED: &str = "JBSWY3DPEHPK3PXP";

fn copy_samples(phone: &Phone, names: &[&str]) {
    for name in names {
        let sample = format!("{}/fixtures/imports/{name}", env!("CARGO_MANIFEST_DIR"));
        fs::copy(sample, phone.path(name)).unwrap();
    }
}

fn reasons(report: &Value) -> Vec<&str> {
    let rows = report["left_out"].as_array().unwrap().iter();
    rows.map(|row| row["reason"].as_str().unwrap()).collect()
}

/// All that a successful command prints, on both streams.
fn printed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{text}");
    text
}

#[test]
fn a_keepass_database_arrives_whole_and_its_report_shows_no_secret() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    copy_samples(
        &phone,
        &["kdbx4-aes.kdbx", "version-2.keyx", "kdbx3-key-only.kdbx", "any-file.key"],
    );
    phone.write("secret", format!("{OPENS}\r\n"));
    let import = |arguments: &str| {
        let mut command = phone.command(&format!("import kdbx4-aes.kdbx {arguments}"));
        command.env("APGS_EXPORT_PASSPHRASE_FILE", "secret");
        command
    };
    phone.fails(
        "import kdbx4-aes.kdbx --key-file version-2.keyx",
        2,
        "APGS_EXPORT_PASSPHRASE_FILE",
    );
    Run::of(&mut import("--json")).failed(3, "--key-file");

    let report = printed(&mut import("--key-file version-2.keyx"));
    assert!(report.contains("Imported 3;") && report.contains("Keep kdbx4-aes.kdbx"), "{report}");
    for secret in ["=pä", " older", "oldest", "Door", "milk", SEED] {
        assert!(!report.contains(secret), "{report}");
    }
    assert_eq!(phone.json("get pay.example")["password"], AWKWARD);
    assert_eq!(phone.json("note list")["note"], "milk");
    assert!(phone.ok("note shop.example").starts_with("hi\nthere\n\nDoor: 12\n"));
    assert!(phone.ok("otp shop.example --seed").contains(SEED));

    let stored = phone.session().export().unwrap();
    let again = phone.json("import kdbx3-key-only.kdbx --key-file any-file.key --overwrite");
    let counts = ["imported", "notes", "seeds", "aliases", "already_present"].map(|it| &again[it]);
    assert_eq!(counts, [0, 0, 0, 0, 3]);
    assert_eq!(phone.session().export().unwrap(), stored);
    assert_eq!(phone.json("change shop.example --undo")["new"], "older");
}

#[test]
fn without_overwrite_an_import_changes_no_password_or_note_that_was_there() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.write(
        "old.csv",
        "url,username,password,note\ncorp.example,mina,mine,\nb.example,,b,kept\n",
    );
    assert!(printed(&mut phone.command("import old.csv")).contains("Delete it"));
    phone.write(
        "new.csv",
        "url,username,password,note\nsso.corp.example,mina,other,\nhr.corp.example,bo,other,\n\
         www2.corp.example,mina,mine,new\nb.example,,b,changed\nc.example vpn.corp.example,,c,\n",
    );
    let report = phone.json("import new.csv");
    assert_eq!((reasons(&report), &report["complete"]), (vec!["hides-entry"; 2], &json!(false)));
    assert_eq!(report["fields_left_out"], json!({ "note": [5], "aliases": [6] }));
    for site in ["sso", "hr", "vpn"] {
        assert_eq!(phone.ok(&format!("get {site}.corp.example")), "mine");
    }
    assert_eq!([phone.ok("note www2.corp.example"), phone.ok("note b.example")], ["new", "kept"]);
    let again = printed(&mut phone.command("import new.csv"));
    assert!(again.contains("Imported 0;") && !again.to_lowercase().contains("delete"), "{again}");

    assert_eq!(phone.json("import new.csv --overwrite")["complete"], true);
    let got = ["get sso.corp.example", "get vpn.corp.example", "note b.example"];
    assert_eq!(got.map(|command| phone.ok(command)), ["other", "c", "changed"]);
}

#[test]
fn a_subdomains_own_note_or_seed_never_goes_to_its_parent() {
    const OTHER: &str = "GEZDGNBVGY3TQOJQ";
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let write =
        |rows: String| phone.write("in.csv", format!("url,login,password,note,otp\n{rows}"));
    write(format!("a.example,mina,1,,{SEED}\nb.example,mina,2,,\nb.example,bo,3,,\n"));
    phone.ok("import in.csv");

    write(format!(
        "same.a.example,mina,1,,{SEED}\nseed.a.example,mina,1,,{OTHER}\n\
         note.a.example,mina,1,hi,\nseed.b.example,mina,2,,{OTHER}\n"
    ));
    let report = phone.json("import in.csv");
    assert_eq!(["imported", "already_present"].map(|it| &report[it]), [2, 1]);
    assert_eq!(reasons(&report), ["hides-entry"], "the parent has another login too");
    let report = phone.json("import in.csv --overwrite");
    assert_eq!((&report["imported"], &report["replaced"]), (&json!(1), &json!([])));

    let seeds = ["a", "same.a", "seed.a", "seed.b"];
    let seeds = seeds.map(|site| phone.ok(&format!("otp {site}.example --seed")));
    assert_eq!(seeds, [SEED, SEED, OTHER, OTHER]);
    assert_eq!(phone.ok("note note.a.example"), "hi");
    phone.fails("note a.example", 4, "has no note");
    phone.fails("otp b.example --login mina", 4, "has no one-time-code seed");
}

#[test]
fn every_replaced_password_note_and_seed_is_reported_also_in_a_dry_run() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let write = |rows: String| phone.write("in.csv", format!("name,password,note,otp\n{rows}"));
    write(format!("a,1,old,\nb,2,,{SEED}\nc,3,old,\nlist,,old,\nd,4,same,\n"));
    phone.ok("import in.csv");
    write(format!("a,1,new,\nb,2,,{SEED}AAAA\nc,x,new,\nlist,,new,\nd,4,same,\n"));

    let dry = phone.ok("import in.csv --overwrite --dry-run");
    for words in ["shows:\n  lines 2, 4, 5\n", "lists:\n  line 3\n", "4 replaced, 1 already"] {
        assert!(dry.contains(words), "{dry}");
    }
    assert_eq!(phone.ok("note a"), "old");
    let report = phone.json("import in.csv --overwrite");
    assert_eq!(report["replaced"], json!([2, 3, 4, 5]));
    assert_eq!(
        report["fields_replaced"],
        json!({ "password": [4], "note": [2, 4, 5], "seed": [3] })
    );
}

#[test]
fn a_terminal_asks_for_a_files_password_and_for_unknown_columns() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    copy_samples(&phone, &["bitwarden-pbkdf2.json"]);
    Terminal::run_with(&phone, "import bitwarden-pbkdf2.json", |it| {
        it.env("APGS_PASSPHRASE_FILE", "passphrase")
    })
    .answer("Its password: ", "wrong")
    .expect("does not open it")
    .answer("Its password: ", OPENS)
    .expect("Imported 2;")
    .exits(0);

    phone.write("in.csv", "sunshine;tv.example;bo\n");
    phone.fails("import in.csv", 1, "--columns");
    let screen = Terminal::run_with(&phone, "import in.csv", |it| {
        it.env("APGS_PASSPHRASE_FILE", "passphrase")
    })
    .answer("the passwords?", "1")
    .answer("web addresses?", "2")
    .answer("names of the services?", "")
    .answer("user names?", "3")
    .answer("notes?", "")
    .answer("a header?", "n")
    .exits(0);
    assert!(!screen.contains("sunshine"), "{screen}");
    assert_eq!(phone.ok("get tv.example --login bo"), "sunshine");
    let again = phone.json("import in.csv --columns password=1,url=2,login=3 --no-header");
    assert_eq!(again["already_present"], 1);
}
