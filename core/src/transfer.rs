//! Files that carry passwords in and out: other managers' exports, and our own.

pub mod archive;
mod bitwarden;
pub mod export;
pub mod plan;
mod rows;
mod table;

use apgs_protocol::text;
use encoding_rs::Encoding;
use zeroize::Zeroizing;

pub use self::rows::{Item, LeftOut, Reason, Source, Suspicion};

/// Why a file cannot be imported at all. No variant quotes the file, which is full of secrets.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(
        "line {line} is not valid {encoding}, and a guess at its code page could garble a \
         password"
    )]
    Encoding { line: usize, encoding: &'static str },
    #[error("it is not valid {0}")]
    NotInEncoding(&'static str),
    #[error(
        "it is an archive, a workbook or a vault, which cannot be read; export to CSV from the \
         password manager"
    )]
    Binary,
    #[error("it is empty; export again")]
    Empty,
    #[error(
        "it has no header that names a \"password\" column and a \"url\" or \"name\" column; \
         add one, such as name,url,username,password"
    )]
    NoHeader,
    #[error(
        "line {0} is another header, so the rows below it have other columns; import each part as \
         a file of its own"
    )]
    SecondHeader(usize),
    #[error("its header has more than one {0} column; rename those that are not meant")]
    SameColumns(&'static str),
    #[error(
        "the row at line {0} has a stray or unclosed quote, so its cells cannot be told apart; \
         mend it (a quote inside a quoted cell is written twice), or export again"
    )]
    Quote(usize),
    #[error("its cells are padded with spaces, which cannot be told from spaces in a password")]
    Padded,
    #[error("it is not valid JSON at line {line}, column {column}; export again")]
    Json { line: usize, column: usize },
    #[error("it is JSON, but not an export of Bitwarden or APGS; export to CSV instead")]
    UnknownJson,
    #[error("it is an encrypted Bitwarden export; export again as plain .json or .csv")]
    EncryptedBitwarden,
    #[error("a newer APGS wrote it; update this client")]
    Newer,
}

/// What settles an ambiguous file.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    /// The code page, for a file that is not in Unicode.
    pub encoding: Option<&'static Encoding>,
    /// Whether spaces around cells are padding.
    pub trim: bool,
}

/// Reads an export that is not, or is no longer, encrypted.
pub fn read(bytes: &[u8], hints: Hints) -> Result<Source, ReadError> {
    const BINARY: [&[u8]; 4] =
        [b"PK\x03\x04", b"\x03\xd9\xa2\x9a", b"\xd0\xcf\x11\xe0", b"\x1f\x8b"];
    if BINARY.iter().any(|magic| bytes.starts_with(magic)) {
        return Err(ReadError::Binary);
    }
    let text = decode(bytes, hints.encoding)?;
    // A second tool often adds a byte-order mark of its own, and DOS an end-of-file mark.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    if text.trim().is_empty() {
        return Err(ReadError::Empty);
    }
    if !text.trim_start().starts_with('{') {
        let mut source = table::read(text, hints.trim)?;
        archive::gather_released(&mut source);
        return Ok(source);
    }
    let json: serde_json::Value = serde_json::from_str(text)
        .map_err(|error| ReadError::Json { line: error.line(), column: error.column() })?;
    match json.get(archive::VERSION_FIELD) {
        Some(_) => archive::read(json),
        None => bitwarden::read(&json),
    }
}

/// Whether the code page in `hints` would change a file that reads well as UTF-8. A short legacy
/// file can do so by chance, so this is only a reason to warn.
pub fn overrides_utf8(bytes: &[u8], hints: Hints) -> bool {
    hints.encoding.is_some()
        && decode(bytes, None)
            .is_ok_and(|plain| decode(bytes, hints.encoding).is_ok_and(|named| named != plain))
}

/// The code page that `label` names, by its WHATWG labels and those that Windows users know.
pub fn encoding(label: &str) -> Result<&'static Encoding, String> {
    let label = match label.to_ascii_lowercase().as_str() {
        "cp949" => "euc-kr",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp950" => "big5",
        "latin-1" => "latin1",
        _ => label,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or_else(|| "unknown code page; try one such as windows-1252 or euc-kr".to_owned())
}

fn decode(bytes: &[u8], named: Option<&'static Encoding>) -> Result<Zeroizing<String>, ReadError> {
    let is_json = bytes.trim_ascii_start().starts_with(b"{") && str::from_utf8(bytes).is_ok();
    match named.filter(|_| Encoding::for_bom(bytes).is_none() && !is_json) {
        Some(encoding) => encoding
            .decode_without_bom_handling_and_without_replacement(bytes)
            .map(|text| Zeroizing::new(text.into_owned()))
            .ok_or(ReadError::NotInEncoding(encoding.name())),
        None => text::decode(bytes)
            .map_err(|error| ReadError::Encoding { line: error.line, encoding: error.encoding }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "name,url,username,password\n\
                         Shop,https://shop.example/in,민수, pä\"ss \n\
                         My Bank,,bo,\"a,b;\"\"c\t\r\nd\"\n";

    fn source(text: &str) -> Source {
        read(text.as_bytes(), Hints::default()).unwrap()
    }

    fn logins(source: &Source) -> Vec<[&str; 3]> {
        let items = source.items.iter();
        items
            .map(|item| [item.site.as_str(), item.login.as_str(), item.password.expose()])
            .collect()
    }

    fn reasons(source: &Source) -> Vec<(usize, Reason)> {
        source.left_out.iter().map(|row| (row.position, row.reason)).collect()
    }

    fn error(bytes: &[u8]) -> String {
        read(bytes, Hints::default()).unwrap_err().to_string()
    }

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
        let hints = Hints { encoding: encoding("cp1252").ok(), trim: false };
        assert_eq!(logins(&read(legacy, hints).unwrap()), [["a.example", "", "café"]]);

        assert!(!overrides_utf8(legacy, hints) && overrides_utf8(CLEAN.as_bytes(), hints));
        let json = r#"{"items": [{"type": 1, "name": "a", "login": {"password": "café"}}]}"#;
        assert_eq!(logins(&read(json.as_bytes(), hints).unwrap()), [["a", "", "café"]]);

        let padded = b"url, password\na.example, two words\n";
        assert!(error(padded).contains("padded"));
        let hints = Hints { encoding: None, trim: true };
        assert_eq!(logins(&read(padded, hints).unwrap()), [["a.example", "", "two words"]]);
    }

    #[test]
    fn a_broken_file_is_refused_without_quoting_it() {
        for (text, cause) in [
            ("url,password\r\na,1\r\n\r\nb,\"hunter2\nc,3\n", "line 4 has a stray or unclosed"),
            ("url,password\na,\"x\ny\"\nb,\"hunter2\"!\n", "line 4 has a stray or unclosed"),
            ("a.example,bo,hunter2\n", "no header"),
            (
                "url,password,name\na.example,1,\nname,url,password\nb,b,hunter2\n",
                "line 3 is another",
            ),
            ("url,password\na.example,1name,url,password\nb,hunter2\n", "line 2 is another"),
            ("url,password\nname;password\nb;hunter2\n", "line 2 is another"),
            ("url,password,Password\na,hunter2,x\n", "more than one password column"),
            ("{\"items\": [hunter2", "line 1, column 12"),
            ("{\"encrypted\": true, \"data\": \"hunter2\"}", "encrypted Bitwarden"),
            ("{\"apgs_export\": 1, \"entries\": \"hunter2\"}", "not an export of"),
            ("{\"apgs_export\": 3}", "newer APGS"),
            ("PK\x03\x04hunter2", "an archive"),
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
        assert_eq!(logins(&source), [["a.example", "", "1"], ["router", "", "5"]]);
        use Reason::*;
        let rows =
            [(1, AboveHeader), (4, ExtraCells), (5, NotALogin), (6, NoPassword), (7, Header)];
        let more = [(8, NoSite), (10, Reference), (11, CutShort)];
        assert_eq!(reasons(&source), [&rows[..], &more].concat());
    }

    #[test]
    fn a_row_that_lacks_a_cell_is_not_quoted_and_one_like_a_header_is_kept() {
        let source = source(
            "name,url,username,password\nMy Bank,bo,hunter2\nAccount,a.example,user,password\n",
        );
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
}
