//! Text files as people and spreadsheets save them, and as they break.

use super::*;

const CLEAN: &str = "name,url,username,password\n\
                     Shop,https://shop.example/in,민수, pä\"ss \n\
                     My Bank,,bo,\"a,b;\"\"c\t\r\nd\"\n";

#[test]
fn a_file_as_people_save_it_reads_like_a_clean_one() {
    let expected = [["shop.example", "민수", " pä\"ss "], ["my bank", "bo", "a,b;\"c\t\r\nd"]];
    let parted = |by| CLEAN.replace(',', by).replace(&format!("a{by}b"), "a,b");
    for text in [
        CLEAN.to_owned(),
        parted(";"),
        parted("\t"),
        format!("\u{feff}sep=;\r\n{}", parted(";")),
        format!("My \"passwords\n,,,\n\n{CLEAN},,,\n\n"),
        CLEAN.replace("name,url,username,password\n", "NAME,Url,User Name,PassWord\r\n\r\n"),
        CLEAN.trim_end().replace("word\n", "word\r"),
    ] {
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            assert_eq!(logins(&read(bytes, Hints::default()).unwrap()), expected, "{text}");
        }
    }
}

#[test]
fn an_ambiguous_file_is_refused_until_a_hint_settles_it() {
    let legacy = b"url,password\na.example,caf\xe9\n";
    assert!(error(legacy).starts_with("line 2 ") && error(legacy).contains("code page"));
    let hints = Hints { encoding: encoding("cp1252").ok(), ..Hints::default() };
    assert_eq!(logins(&read(legacy, hints).unwrap()), [["a.example", "", "café"]]);

    assert!(!overrides_utf8(legacy, hints) && overrides_utf8(CLEAN.as_bytes(), hints));
    let json = r#"{"items": [{"type": 1, "name": "a", "login": {"password": "café"}}]}"#;
    assert_eq!(logins(&read(json.as_bytes(), hints).unwrap()), [["a", "", "café"]]);

    let padded = b"url, password\na.example, two words\n";
    assert!(error(padded).contains("padded"));
    let hints = Hints { trim: true, ..Hints::default() };
    assert_eq!(logins(&read(padded, hints).unwrap()), [["a.example", "", "two words"]]);
}

#[test]
fn a_broken_file_is_refused_without_quoting_it() {
    for (text, cause) in [
        ("url,password\r\na,1\r\n\r\nb,\"hunter2\nc,3\n", "line 4 has a stray or unclosed"),
        ("url,password\na,\"x\ny\"\nb,\"hunter2\"!\n", "line 4 has a stray or unclosed"),
        ("a.example,bo,hunter2\n", "no header"),
        ("url,password,name\na.example,1,\nname,url,password\nb,b,hunter2\n", "line 3 is another"),
        ("url,password\na.example,1name,url,password\nb,hunter2\n", "line 2 is another"),
        ("url,password\nname;password\nb;hunter2\n", "line 2 is another"),
        ("url,password,Password\na,hunter2,x\n", "more than one password column"),
        ("{\"items\": [hunter2", "line 1, column 12"),
        ("{\"encrypted\": true, \"data\": \"hunter2\"}", "restricted to its account"),
        ("{\"apgs_export\": 1, \"entries\": \"hunter2\"}", "not an export of"),
        ("{\"apgs_export\": 3}", "newer APGS"),
        ("PK\x03\x04hunter2", "damaged"),
        ("<html>hunter2</html>", "not an export of KeePass"),
        ("[{\"pw\": \"hunter2\"}]", "not an export of"),
        ("-----BEGIN PGP MESSAGE-----\nhunter2", "PGP"),
        ("\u{feff}\n", "empty"),
    ] {
        let error = error(text.as_bytes());
        assert!(error.contains(cause) && !error.contains("hunter2"), "{text}: {error}");
    }
}

#[test]
fn every_row_is_an_item_or_has_a_reason() {
    let source = source(
        "Passwords\nurl,password,name\n\
         a.example,1,\n\
         b.example,2,3,B\n\
         http://sn,,Note\n\
         c.example,,\n\
         url,password,name\n\
         http://,4,\n\
         http://,5,Router\n\
         d.example,{REF:P@I:46C9},\n\
         e.example,cut sho",
    );
    assert_eq!(
        logins(&source),
        [["a.example", "", "1"], ["untitled", "", "4"], ["router", "", "5"]]
    );
    use Reason::*;
    let rows = [(1, AboveHeader), (4, ExtraCells), (5, NoPassword), (6, NoPassword), (7, Header)];
    let more = [(10, Reference), (11, CutShort)];
    assert_eq!(reasons(&source), [&rows[..], &more].concat());
}

#[test]
fn a_row_that_lacks_a_cell_is_not_quoted_and_one_like_a_header_is_kept() {
    let source =
        source("name,url,username,password\nMy Bank,bo,hunter2\nAccount,a.example,user,password\n");
    assert_eq!(logins(&source), [["a.example", "user", "password"]]);
    assert_eq!(reasons(&source), [(2, Reason::MissingCells)]);
    assert!(!format!("{:?}", source.left_out).contains("hunter2"));
}

#[test]
fn a_password_that_looks_damaged_is_kept_and_pointed_out() {
    let source = source("url,password\na,1.23457E+11\nb,#NAME?\nc,x&amp;y\nd,x \ne,1E+x\n");
    let suspect: Vec<_> = source.items.iter().map(|item| item.suspicion().is_some()).collect();
    assert_eq!(suspect, [true, true, true, true, false]);
}
