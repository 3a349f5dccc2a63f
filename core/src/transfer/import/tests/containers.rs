//! Zip files, and the encrypted exports of Bitwarden and Samsung Pass.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::*;

const PROTON: &str = r#"{"vaults": {"v": {"items": [{"data": {"metadata": {"name": "TV"}, "content": {"password": "1"}}}]}}}"#;

fn zip(files: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in files {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(contents.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn a_zip_gives_its_export_and_counts_its_other_files() {
    let source =
        source(zip(&[("Proton Pass/files/data.json", "{}"), ("Proton Pass/data.json", PROTON)]));
    assert_eq!((logins(&source), source.files_left_out), (vec![["tv", "", "1"]], 1));
    assert!(
        error(zip(&[("Proton Pass/data.pgp", "x")]))
            .contains("Proton Pass export that is encrypted with PGP")
    );
    assert!(error(zip(&[("[Content_Types].xml", "x")])).contains("workbook"));
    assert!(error(zip(&[("photo.jpg", "x")])).contains("no export"));
}

#[test]
fn dashlanes_zip_gives_its_logins_notes_and_cards() {
    let source = source(sample!("dashlane.zip"));
    assert_eq!(
        logins(&source),
        [["shop.example", "mina", "1"], ["list", "", ""], ["visa", "", ""]]
    );
    assert_eq!(
        (text(&source.items[2].note), source.files_left_out),
        ("cc_number: 4111\ntype: credit_card", 1)
    );
}

#[test]
fn a_zip_is_never_unpacked_past_the_limit_or_its_stated_size() {
    let with_size = |size: u32| {
        let mut file = zip(&[("export.data", PROTON)]);
        let directory = file.windows(4).position(|it| it == b"PK\x01\x02").unwrap();
        for at in [22, directory + 24] {
            file[at..at + 4].copy_from_slice(&size.to_le_bytes());
        }
        file
    };
    assert!(error(with_size(1 << 30)).contains("128 MiB"));
    assert!(error(with_size(10)).contains("damaged"));
}

#[test]
fn a_protected_export_opens_with_its_password_alone() {
    for file in [
        sample!("bitwarden-pbkdf2.json"),
        sample!("bitwarden-argon2id.json"),
        sample!("samsung.spass"),
    ] {
        assert!(matches!(read(file, Hints::default()), Err(ReadError::Locked(_))));
        assert!(matches!(opened(file, "wrong"), Err(ReadError::WrongPassword)));
        let source = opened(file, OPENS).unwrap();
        assert_eq!(logins(&source), [["shop.example", "mina", AWKWARD], ["list", "", ""]]);
        let [shop, list] = &source.items[..] else { unreachable!() };
        assert_eq!([&shop.note, &shop.seed, &list.note].map(text), ["hi", SEED, "milk"]);
    }
}

#[test]
fn a_costly_or_altered_bitwarden_export_is_refused() {
    let changed = |file: &[u8], name: &str, value: serde_json::Value| {
        let mut export: serde_json::Value = serde_json::from_slice(file).unwrap();
        export[name] = value;
        export.to_string()
    };
    let (pbkdf2, argon2) = (sample!("bitwarden-pbkdf2.json"), sample!("bitwarden-argon2id.json"));
    for (file, name) in [
        (pbkdf2, "kdfIterations"),
        (argon2, "kdfIterations"),
        (argon2, "kdfMemory"),
        (argon2, "kdfParallelism"),
    ] {
        assert!(error(changed(file, name, u64::MAX.into())).contains("would take more"), "{name}");
    }
    let altered = String::from_utf8_lossy(pbkdf2).replace("\"data\": \"2.", "\"data\": \"2.AAAA");
    assert!(matches!(opened(altered.as_bytes(), OPENS), Err(ReadError::Damaged)));
}

#[test]
fn a_long_column_name_of_samsungs_is_not_repeated_whole_for_each_row() {
    let table = format!("next_table\nnote_title;{}\nYQ==;Yg==\n", "x".repeat(10_000));
    let source = read_decrypted_spass(&table).unwrap();
    assert_eq!(text(&source.items[0].note), format!("{}: b", "x".repeat(100)));
}
