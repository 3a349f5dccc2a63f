//! KeePass 2 and KeePassXC: KDBX 3 and 4 databases, and the XML that is inside them.
//!
//! The `keepass` crate is not used, because it puts no bound on key derivation or on unpacking,
//! and reads no plain XML. Only the framing is ours: the ciphers, gzip and XML come from crates.

mod header;
mod kdbx;
mod key;
mod references;
mod seeds;
mod xml;

use std::collections::BTreeMap;

use encoding_rs::Encoding;

use self::header::Header;
pub(super) use self::references::{has_reference, resolve};
use super::Hints;
use super::record::{Record, Records};
use crate::transfer::{ReadError, Source};

pub(super) const SIGNATURE: &[u8] = b"\x03\xd9\xa2\x9a";

/// An entry as the XML has it.
#[derive(Default)]
struct Entry {
    /// In hexadecimal, as references spell it.
    uuid: String,
    strings: BTreeMap<String, String>,
    /// Its versions' times and passwords, the oldest first.
    history: Vec<(Option<u64>, String)>,
    changed: Option<u64>,
    has_attachments: bool,
    has_tags: bool,
    is_in_folder: bool,
    is_deleted: bool,
}

pub(super) fn read_database(bytes: &[u8], hints: Hints) -> Result<Records, ReadError> {
    let header = Header::parse(bytes)?;
    let entries = kdbx::open(&header, &key::composite(hints)?)?;
    Ok(records("KeePass database", entries))
}

/// Reads what is inside the encryption of KDBX 4, so that a fuzzer can reach it.
#[doc(hidden)]
pub fn read_decrypted_kdbx(payload: &[u8]) -> Result<Source, ReadError> {
    Ok(records("KeePass database", kdbx::read_payload(payload)?).into_source())
}

pub(super) fn read_xml(text: &str) -> Result<Records, ReadError> {
    Ok(records("KeePass XML", xml::read(text, None)?.entries))
}

/// The legacy code page that an XML file says it is in.
pub(super) fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    let encoding = super::encoding(rest.split(['"', '\'']).nth(1)?).ok()?;
    (encoding.output_encoding() != encoding_rs::UTF_8).then_some(encoding)
}

fn records(format: &'static str, mut entries: Vec<Entry>) -> Records {
    let uuids: Vec<_> = entries.iter_mut().map(|entry| std::mem::take(&mut entry.uuid)).collect();
    let mut records = Records::items(format, entries.into_iter().map(row));
    resolve(&mut records.rows, &uuids);
    records
}

fn row(mut entry: Entry) -> Record {
    let mut take = |name: &str| entry.strings.remove(name).unwrap_or_default();
    let mut record = Record {
        title: take("Title"),
        login: take("UserName"),
        password: take("Password"),
        changed: entry.changed,
        ..Record::default()
    };
    record.add_address(&take("URL"));
    record.add_note(&take("Notes"));
    record.seeds = seeds::take(&mut entry.strings);
    for (name, value) in &entry.strings {
        match name.as_str() {
            _ if name.starts_with("KP2A_URL") => record.add_address(value),
            _ if name.starts_with("AndroidApp") && !value.is_empty() => {
                let package = value.trim_start_matches("androidapp://");
                record.add_address(&format!("androidapp://{package}"));
            }
            _ if name.starts_with("KPEX_PASSKEY") => record.cannot_keep("passkeys", true),
            _ => record.add_field(name, value),
        }
    }
    let history = entry.history.into_iter().rev();
    record.earlier = history.filter(|(_, old)| !old.is_empty() && !has_reference(old)).collect();
    record.cannot_keep("attachments", entry.has_attachments);
    record.cannot_keep("tags", entry.has_tags);
    record.cannot_keep("folder", entry.is_in_folder);
    record.delete_if(entry.is_deleted);
    record
}
