//! What is in `tests/fixtures/notes-1` opens for ever.

use std::fs;

use apgs::attachment::Standing;
use apgs::transfer::archive::{OpenError, Sealed, passphrase_identities};
use apgs_tests::phone::{NEW_PASSPHRASE, chmod};

use crate::*;

fn read(name: &str) -> Vec<u8> {
    fs::read(format!("{}/fixtures/notes-1/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// A site, a login, whether it has a password, its note and its seed, for each name.
fn expected() -> Vec<Value> {
    serde_json::from_slice(&read("expected.json")).unwrap()
}

#[test]
fn the_account_still_has_its_notes_and_seeds() {
    let mut daemon = Daemon::prepare("");
    for name in ["master.key", "backup"] {
        fs::write(daemon.dir().join(name), read(name)).unwrap();
        chmod(&daemon.dir().join(name), 0o600);
    }
    daemon.admin(&["restore", "backup"]).ok();
    daemon.launch();
    let phone = Phone::new(&daemon);
    phone.write("backup", read("card-backup.txt"));
    phone.ok("restore SERVER --card file:card --backup backup");
    let survey = phone.session().survey_entries().unwrap();
    let standings: Vec<_> = survey.attachments.iter().map(|it| it.standing).collect();
    use Standing::*;
    assert_eq!(standings, [Attached, LeftBehind, Alone, Attached, LeftBehind]);
    let exported = apgs::transfer::export::everything(&survey, phone.session().identity()).unwrap();
    let row = |it: &apgs::transfer::archive::Exported| {
        json!([it.site, it.login, !it.password.is_empty(), it.note, it.seed])
    };
    assert!(exported.iter().map(row).collect::<Vec<_>>() == expected());
}

#[test]
fn an_export_by_the_released_client_gives_notes_and_seeds_back() {
    assert!(items(&read("released.json")) == expected());
    let mut rows = items(&read("released.csv"));
    rows.retain(|row| row[0] != "alias.example");
    assert!(rows == expected());

    let mut damaged: Value = serde_json::from_slice(&read("released.json")).unwrap();
    damaged["entries"]
        .as_array_mut()
        .unwrap()
        .retain(|it| !it["login"].as_str().unwrap().ends_with(".2 Alice"));
    let source = apgs::transfer::read(damaged.to_string().as_bytes(), Default::default()).unwrap();
    let left_out: Vec<_> = source.left_out.iter().map(|it| (&*it.site, &*it.login)).collect();
    assert_eq!(left_out, [("both.example", "Alice")]);
}

#[test]
fn an_export_opens_with_its_passphrase_in_either_normal_form() {
    let open = |file: &[u8], typed: &str| {
        Sealed::detect(file).unwrap().open(&passphrase_identities(typed))
    };
    // This one was sealed under the decomposed form.
    assert!(items(&open(&read("export.age"), NEW_PASSPHRASE).unwrap()) == expected());

    let old = fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/0.1.0/export.age")).unwrap();
    let partly_decomposed = NEW_PASSPHRASE.replace('푸', "\u{1111}\u{116e}");
    assert!(!items(&open(&old, &partly_decomposed).unwrap()).is_empty());
    assert!(matches!(open(&old, "another"), Err(OpenError::WrongKey)));
}
