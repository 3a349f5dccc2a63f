//! Files that users import: CSV, Bitwarden's JSON and our own export. The first byte holds options.

use apgs::transfer::archive::{Exported, Sealed};
use apgs::transfer::{self, Hints, export};

use crate::tagged;

const TRIM: u8 = 1;
const CODE_PAGE: u8 = 2;

pub fn run(input: &[u8]) -> bool {
    let Some((&options, bytes)) = input.split_first() else { return false };
    if let Some(sealed) = Sealed::detect(bytes) {
        return sealed.takes_passphrase().is_ok();
    }
    let encoding = transfer::encoding("euc-kr").ok().filter(|_| options & CODE_PAGE != 0);
    let hints = Hints { encoding, trim: options & TRIM != 0 };
    let Ok(source) = transfer::read(bytes, hints) else { return false };

    // Whatever came in leaves as CSV, and comes back with the same password.
    for item in &source.items {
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

pub fn seeds() -> Vec<Vec<u8>> {
    let chrome =
        "name,url,username,password,note\r\nShop,https://shop.example/,민수,\"a,\"\"b\n\",x\r\n";
    let bitwarden = r#"{"encrypted": false, "items": [{"type": 1, "name": "A", "deletedDate": null,
        "login": {"uris": [{"uri": "a.example"}], "username": "u", "password": "p", "totp": "t"}}]}"#;
    let ours = r#"{"apgs_export": 1, "entries": [{"site": "a.example", "login": "", "password": "p",
        "pending": "q", "aliases": ["b.example"],
        "format": {"rules": {"text": "required: digit", "length": 6}}}]}"#;
    vec![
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
    ]
}
