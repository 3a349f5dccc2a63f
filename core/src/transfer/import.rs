//! Reads the files of other managers. A file is recognised by its structure, never by its name.
//!
//! Each reader gives `Record`s, as the manager wrote them. `naming` and `collisions` then turn
//! those into the items of a [`Source`].

mod collisions;
mod crypto;
mod json;
mod keepass;
mod limits;
mod naming;
mod record;
mod samsung;
mod table;
#[cfg(test)]
mod tests;
mod time;
mod zipped;

use apgs_protocol::text;
use encoding_rs::Encoding;
use zeroize::Zeroizing;

pub use self::keepass::read_decrypted_kdbx;
use self::record::Records;
pub use self::samsung::read_decrypted_spass;
pub use self::table::Choice;
use super::{ReadError, Source, archive};

/// What opens an encrypted file, or settles an ambiguous one.
#[derive(Clone, Copy, Default)]
pub struct Hints<'a> {
    /// The code page, for a file that is not in Unicode.
    pub encoding: Option<&'static Encoding>,
    /// Whether spaces around cells are padding.
    pub trim: bool,
    /// What some columns of a table hold, whatever their names.
    pub columns: &'a [Choice],
    /// Whether the first row of a table is already a login.
    pub no_header: bool,
    /// The password of an encrypted file.
    pub password: Option<&'a str>,
    /// The contents of a KeePass key file.
    pub key_file: Option<&'a [u8]>,
}

/// Reads an export. An encrypted one gives [`ReadError::Locked`] until `hints` has its key.
pub fn read(bytes: &[u8], hints: Hints) -> Result<Source, ReadError> {
    if bytes.starts_with(b"PK\x03\x04") {
        return zipped::read(bytes, hints).map(Records::into_source);
    }
    if bytes.starts_with(keepass::SIGNATURE) {
        return keepass::read_database(bytes, hints).map(Records::into_source);
    }
    if let Some(error) = unreadable_kind(bytes) {
        return Err(error);
    }
    let text = decode(bytes, hints.encoding)?;
    let text = unmarked(&text);
    let records = match text.trim_start().as_bytes() {
        [] => return Err(ReadError::Empty),
        _ if !hints.columns.is_empty() => table::read(text, hints)?,
        _ if is_json(text.as_bytes()) => match json::parse(text)? {
            ours if ours.get(archive::VERSION_FIELD).is_some() => return archive::read(ours),
            theirs => json::read(&theirs, hints)?,
        },
        [b'<', ..] => keepass::read_xml(text)?,
        _ => match samsung::Encrypted::detect(text) {
            Some(encrypted) => encrypted.read(hints)?,
            None => table::read(text, hints)?,
        },
    };
    let mut source = records.into_source();
    archive::gather_released(&mut source);
    Ok(source)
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
    let is_marked_up = is_json(bytes) || bytes.trim_ascii_start().starts_with(b"<");
    let is_unicode =
        Encoding::for_bom(bytes).is_some() || (is_marked_up && str::from_utf8(bytes).is_ok());
    match named.filter(|_| !is_unicode).or_else(|| keepass::declared_encoding(bytes)) {
        Some(encoding) => encoding
            .decode_without_bom_handling_and_without_replacement(bytes)
            .map(|text| Zeroizing::new(text.into_owned()))
            .ok_or(ReadError::NotInEncoding(encoding.name())),
        None => text::decode(bytes)
            .map_err(|error| ReadError::Encoding { line: error.line, encoding: error.encoding }),
    }
}

/// A second tool often adds a byte-order mark of its own, and DOS an end-of-file mark.
fn unmarked(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim_end_matches('\x1a')
}

/// A table's title may start with a bracket too, but not with a list of objects.
fn is_json(bytes: &[u8]) -> bool {
    match bytes.trim_ascii_start() {
        [b'[', rest @ ..] => matches!(rest.trim_ascii_start(), [b'{' | b'[' | b']', ..]),
        other => other.starts_with(b"{"),
    }
}

/// Names the files that people try and that no reader opens.
fn unreadable_kind(bytes: &[u8]) -> Option<ReadError> {
    const KINDS: [(&[u8], &str, &str); 8] = [
        (b"-----BEGIN PGP MESSAGE", "encrypted with PGP", zipped::WITHOUT_PGP),
        (b"PWS3", "a Password Safe database", "export it from there as text"),
        (b"SQLite format 3\0", "a program's own database", "export from that program instead"),
        (b"%PDF-", "a PDF", "export again as CSV or JSON"),
        (b"\xd0\xcf\x11\xe0", "a workbook", "save it as CSV"),
        (b"\x1f\x8b", "a gzip archive", "unpack it first"),
        (b"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"),
        (b"Rar!\x1a", "a RAR archive", "unpack it first"),
    ];
    let start = &bytes[..bytes.len().min(4096)];
    let has = |mark: &[u8]| start.windows(mark.len()).any(|window| window == mark);
    let (kind, remedy) = if has(b"***5642bee8-a5ff-11dc") {
        ("1Password's old 1PIF format", "export again as 1PUX or CSV")
    } else if has(b"- Dashlane Secured Export -") {
        ("an encrypted Dashlane export, which only Dashlane opens", "export again as CSV")
    } else {
        let known = KINDS.iter().find(|(mark, ..)| start.trim_ascii_start().starts_with(mark));
        // Text in any code page has no such bytes, and in UTF-16 it decodes.
        let controls = start.iter().filter(|&&byte| matches!(byte, 1..=8 | 14..=25)).count();
        match known {
            Some(&(_, kind, remedy)) => (kind, remedy),
            None if controls * 32 > start.len() && text::decode(bytes).is_err() => (
                "encrypted, or in a binary format that APGS does not know",
                "export again as CSV or JSON",
            ),
            None => return None,
        }
    };
    Some(ReadError::Unsupported { kind, remedy })
}
