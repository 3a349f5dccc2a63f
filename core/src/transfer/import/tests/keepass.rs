//! KeePass's databases and XML.

use super::*;
use crate::otp::Seed;

fn with_key(
    file: &[u8],
    password: Option<&str>,
    key_file: Option<&[u8]>,
) -> Result<Source, ReadError> {
    read(file, Hints { password, key_file, ..Hints::default() })
}

fn entry(strings: &[(&str, &str)]) -> String {
    let string = |(key, value): &(&str, &str)| {
        format!("<String><Key>{key}</Key><Value>{value}</Value></String>")
    };
    let strings: String = strings.iter().map(string).collect();
    format!("<KeePassFile><Root><Group><Entry>{strings}</Entry></Group></Root></KeePassFile>")
}

#[test]
fn every_version_cipher_derivation_and_key_gives_what_the_xml_does() {
    let password = Some(OPENS);
    for (file, password, key_file) in [
        (sample!("keepass.xml"), None, None),
        (sample!("kdbx3.kdbx"), password, None),
        (sample!("kdbx3-key-only.kdbx"), None, Some(sample!("any-file.key"))),
        (sample!("kdbx4-aes.kdbx"), password, Some(sample!("version-2.keyx"))),
        (sample!("kdbx4-chacha20-argon2id.kdbx"), password, Some(sample!("version-1.key"))),
        (sample!("kdbx4-twofish-argon2d.kdbx"), None, Some(&[b'a'; 64][..])),
    ] {
        let source = with_key(file, password, key_file).unwrap();
        let expected = [
            ["shop.example", "mina", AWKWARD],
            ["wiki.example", "mina", AWKWARD],
            ["list", "", ""],
        ];
        assert_eq!(logins(&source), expected);
        let shop = &source.items[0];
        let note = "hi\nthere\n\nDoor: 12\nEarlier password (2020-01-02): oldest";
        assert_eq!([&shop.note, &shop.previous].map(text), [note, "older"]);
        assert!(text(&shop.seed).contains(SEED));
        assert_eq!(
            (aliases(shop), reasons(&source)),
            (vec!["pay.example"], vec![(4, Reason::Deleted)])
        );
    }
}

#[test]
fn a_wrong_key_is_told_from_damage() {
    for (file, key_file) in [
        (sample!("kdbx3.kdbx"), None),
        (sample!("kdbx4-aes.kdbx"), Some(sample!("version-2.keyx"))),
    ] {
        assert!(matches!(with_key(file, None, None), Err(ReadError::Locked(_))));
        assert!(matches!(
            with_key(file, Some("wrong"), key_file),
            Err(ReadError::WrongDatabaseKey)
        ));
        let mut flipped = file.to_vec();
        flipped[file.len() - 200] ^= 1;
        for damaged in [&flipped, &file[..file.len() - 100], &file[..100]] {
            assert!(matches!(with_key(damaged, Some(OPENS), key_file), Err(ReadError::Damaged)));
        }
    }
    let key_file =
        String::from_utf8_lossy(sample!("version-2.keyx")).replace("00010203", "00010204");
    let result = with_key(sample!("kdbx4-aes.kdbx"), None, Some(key_file.as_bytes()));
    assert!(matches!(result, Err(ReadError::DamagedKeyFile)));
}

#[test]
fn a_costly_derivation_is_refused_before_a_password_is_asked_for() {
    for (file, setting) in [
        (sample!("kdbx3.kdbx"), &b"\x06\x08\0"[..]),
        (sample!("kdbx4-aes.kdbx"), b"R\x08\0\0\0"),
        (sample!("kdbx4-twofish-argon2d.kdbx"), b"M\x08\0\0\0"),
        (sample!("kdbx4-twofish-argon2d.kdbx"), b"I\x08\0\0\0"),
    ] {
        let mut file = file.to_vec();
        let at = file.windows(setting.len()).position(|it| it == setting).unwrap();
        file[at + setting.len() + 5] = 1;
        assert!(error(file).contains("would take more than"));
    }
}

#[test]
fn every_way_to_store_a_seed_gives_the_code_of_rfc_6238() {
    let base32 = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
    let length = ("TimeOtp-Length", "8");
    for (strings, code) in [
        (&[("otp", &*format!("otpauth://totp/a?secret={base32}&amp;digits=8"))][..], "94287082"),
        (
            &[("otp", &format!("key={base32}&amp;size=8&amp;step=30&amp;otpHashMode=Sha1"))],
            "94287082",
        ),
        (&[("TOTP Seed", base32), ("TOTP Settings", "30;8")], "94287082"),
        (&[("TimeOtp-Secret-Base32", base32)], "287082"),
        (&[("TimeOtp-Secret-Hex", &hex::encode("12345678901234567890")), length], "94287082"),
        (&[("TimeOtp-Secret-Base64", "MTIzNDU2Nzg5MDEyMzQ1Njc4OTA="), length], "94287082"),
        (
            &[
                ("TimeOtp-Secret", "12345678901234567890123456789012"),
                ("TimeOtp-Algorithm", "HMAC-SHA-256"),
                length,
            ],
            "46119246",
        ),
    ] {
        let item = &source(entry(strings)).items[0];
        let seed: Seed = text(&item.seed).parse().unwrap();
        assert_eq!((seed.code_at(59).code.as_str(), &item.note), (code, &None), "{strings:?}");
    }
    for strings in [
        &[("TOTP Seed", base32), ("TOTP Settings", "30;S")][..],
        &[("HmacOtp-Secret-Base32", base32)],
    ] {
        let item = &source(entry(strings)).items[0];
        assert!(item.seed.is_none() && text(&item.note).contains(base32), "{strings:?}");
    }
}

#[test]
fn hostile_xml_is_refused_without_being_expanded() {
    let entities = "<!DOCTYPE a [<!ENTITY x SYSTEM \"secret\"><!ENTITY y \"&x;&x;\">]>";
    assert!(
        error(format!("{entities}\n{}", entry(&[("Password", "&y;")]))).contains("XML at line 2")
    );
    assert!(error(format!("<KeePassFile>{}", "<Group>".repeat(100_000))).contains("200 levels"));
    let whole = entry(&[("Password", "hunter2")]);
    assert!(error(whole.trim_end_matches("</KeePassFile>")).contains("not valid XML"));
    assert!(
        error(whole.replace("<Value>", "<Value Protected=\"True\">")).contains("still encrypted")
    );
}
