//! Files that users import, and what is inside the encrypted ones. The first byte holds options.

use std::collections::HashSet;

use apgs::transfer::archive::{Exported, Sealed};
use apgs::transfer::{self, Choice, Hints, export};

use crate::tagged;

const TRIM: u8 = 1;
const CODE_PAGE: u8 = 2;
const COLUMNS: u8 = 4;
const KEY: u8 = 8;
const INSIDE_KDBX: u8 = 16;
const INSIDE_SPASS: u8 = 32;

/// The header of `kdbx3.kdbx` up to its rounds of key derivation, which must stay few.
const CHEAP_PREFIX: usize = 119;

macro_rules! sample {
    ($name:literal) => {
        &include_bytes!(concat!("../../tests/fixtures/imports/", $name))[..]
    };
}

pub fn run(input: &[u8]) -> bool {
    let Some((&options, bytes)) = input.split_first() else { return false };
    if let Some(sealed) = Sealed::detect(bytes) {
        return sealed.takes_passphrase().is_ok();
    }
    let encoding = transfer::encoding("euc-kr").ok().filter(|_| options & CODE_PAGE != 0);
    let columns = ["url=1", "password=2"].map(|it| it.parse::<Choice>().unwrap());
    let columns = if options & COLUMNS != 0 { &columns[..] } else { &[] };
    let password = Some("돌고래 walk").filter(|_| options & KEY != 0 && is_cheap(bytes));
    let hints =
        Hints { encoding, trim: options & TRIM != 0, columns, password, ..Hints::default() };
    let source = match str::from_utf8(bytes) {
        _ if options & INSIDE_KDBX != 0 => transfer::read_decrypted_kdbx(bytes).ok(),
        Ok(text) if options & INSIDE_SPASS != 0 => transfer::read_decrypted_spass(text).ok(),
        _ => transfer::read(bytes, hints).ok(),
    };
    let Some(source) = source else { return false };

    // No two rows of another manager's share a name, which would cost one of them its password.
    let names: HashSet<_> = source.items.iter().map(|it| (&it.site, it.login.folded())).collect();
    assert!(names.len() == source.items.len() || source.format == "APGS export");

    // Whatever came in leaves as CSV, and comes back with the same password.
    for item in source.items.iter().filter(|item| !item.password.expose().is_empty()) {
        let password = item.password.expose();
        let exported = Exported {
            password: password.to_owned().into(),
            ..Exported::new("example.com".parse().unwrap(), item.login.clone())
        };
        item.suspicion();
        let csv = export::csv(&[exported]);
        if !csv.contains(&0) {
            let again = transfer::read(&csv, Hints::default()).unwrap();
            assert_eq!(again.items.len() + again.left_out.len(), 1);
            assert!(again.items.iter().all(|again| again.password.expose() == password));
        }
    }
    !source.items.is_empty()
}

/// The fuzzer would otherwise find derivations that are allowed, and take a minute each.
fn is_cheap(file: &[u8]) -> bool {
    let (start, rest) = file.split_at(file.len().min(CHEAP_PREFIX));
    start == &sample!("kdbx3.kdbx")[..CHEAP_PREFIX]
        && !rest.windows(3).any(|it| it == b"\x06\x08\0")
}

pub fn seeds() -> Vec<Vec<u8>> {
    let chrome =
        "name,url,username,password,note\r\nShop,https://shop.example/,민수,\"a,\"\"b\n\",x\r\n";
    let bitwarden = r#"{"encrypted": false, "items": [{"type": 1, "name": "A", "deletedDate": null,
        "login": {"uris": [{"uri": "a.example"}], "username": "u", "password": "p", "totp": "t"}}]}"#;
    let ours = r#"{"apgs_export": 1, "entries": [{"site": "a.example", "login": "", "password": "p",
        "pending": "q", "aliases": ["b.example"],
        "format": {"rules": {"text": "required: digit", "length": 6}}}]}"#;
    let others = [
        r#"{"accounts": [{"vaults": [{"items": [{"overview": {"title": "A", "urls": []}, "details": {
        "loginFields": [{"designation": "password", "value": "p"}], "passwordHistory": [{"time": 1,
        "value": "q"}], "sections": [{"fields": [{"id": "password", "value": {"date": 5}}]}]}}]}]}]}"#,
        r#"{"vaults": {"v": {"items": [{"modifyTime": "2025-06-16T00:07:00+09:00", "data": {"content":
        {"password": "p", "urls": ["a.b"]}, "extraFields": [{"fieldName": "f", "data": {"a": 1}}]}}]}}}"#,
        r#"{"records": [{"title": "A", "login": "u", "custom_fields": {"$url:a": ["b"], "c": [{}, 1]}}]}"#,
        r#"{"AUTHENTIFIANT": [{"password": "p"}], "IDCARD": [{"number": "7"}]}"#,
        r#""F","A","u","p","https://a.example","","","TFC:Keeper","otpauth://totp/a?secret=AAAA""#,
    ];
    let inner_header = b"\x01\x04\0\0\0\x03\0\0\0\x02\x01\0\0\0k\0\0\0\0\0";
    let samples = [
        sample!("enpass-csv.csv"),
        sample!("foreign-json.json"),
        sample!("keepass-backslash.csv"),
        sample!("keepass.xml"),
        sample!("older-wins.csv"),
        sample!("pwd-column.csv"),
        sample!("dashlane.zip"),
    ];
    let mut seeds = vec![
        tagged(KEY, sample!("kdbx3.kdbx")),
        tagged(INSIDE_KDBX, [inner_header, sample!("keepass.xml")].concat()),
        tagged(INSIDE_SPASS, "25\nnext_table\ntitle;password_value;otp\nQQ==;cA==;e30=\n"),
        tagged(COLUMNS, "a.example;p\n"),
        tagged(0, chrome),
        tagged(0, chrome.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
        tagged(
            0,
            "sep=;\ntype;name;login_uri;login_username;login_password\nlogin;'=A;a.b,c.d;u;p",
        ),
        tagged(TRIM, "Group\tTitle\t Password\nRecycle Bin\tA\t{REF:P}\nRoot\tMy Bank\t 1E+9\n"),
        tagged(CODE_PAGE, b"url|password\na.example|\xc7\xd1\n"),
        tagged(0, bitwarden),
        tagged(0, ours),
    ];
    seeds.extend(others.map(str::as_bytes).iter().chain(&samples).map(|file| tagged(0, file)));
    seeds
}
