//! Exports that are zip files: 1Password's 1PUX, and those of Proton Pass, Bitwarden and Dashlane.

use std::io::Cursor;

use zeroize::Zeroizing;
use zip::ZipArchive;

use super::record::Records;
use super::{Hints, decode, json, limits, table, unmarked};
use crate::transfer::ReadError;

pub(super) const WITHOUT_PGP: &str =
    "decrypt it with gpg, or export from Proton Pass again without PGP";

type Zip<'a> = ZipArchive<Cursor<&'a [u8]>>;

struct Member {
    index: usize,
    /// In lower case, without its folders.
    name: String,
    depth: usize,
    size: u64,
}

pub(super) fn read(bytes: &[u8], hints: Hints) -> Result<Records, ReadError> {
    // The crate reads the whole directory at once, and each of its records starts with this.
    let listed = bytes.windows(4).filter(|window| matches!(*window, b"PK\x01\x02")).count();
    limits::ZIP_MEMBERS.check_size(listed)?;
    let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(|_| ReadError::Damaged)?;
    let members = members(&mut zip)?;
    let named = |names: &[&str]| {
        members.iter().filter(|it| names.contains(&it.name.as_str())).min_by_key(|it| it.depth)
    };
    let unsupported = |kind, remedy| Err(ReadError::Unsupported { kind, remedy });
    if let Some(data) = named(&["export.data", "data.json"]) {
        let text = text_of(&mut zip, data, hints)?;
        let records = json::read(&json::parse(unmarked(&text))?, hints)?;
        return Ok(Records { files_left_out: members.len() - 1, ..records });
    }
    if named(&["data.pgp"]).is_some() {
        return unsupported("a Proton Pass export that is encrypted with PGP", WITHOUT_PGP);
    }
    if named(&["[content_types].xml", "mimetype"]).is_some() {
        return unsupported("a workbook or a document", "save it as CSV");
    }

    let tables: Vec<_> = members.iter().filter(|it| it.name.ends_with(".csv")).collect();
    limits::check_unpacked(tables.iter().fold(0, |sum, it| it.size.saturating_add(sum)))?;
    let (mut rows, mut read, mut unknown) = (Vec::new(), 0, None);
    for member in tables {
        match table::read(unmarked(&text_of(&mut zip, member, hints)?), hints) {
            Ok(records) => rows.extend(records.rows),
            Err(ReadError::Empty) => {}
            Err(error @ ReadError::UnknownColumns(_)) => {
                unknown = Some(error);
                continue;
            }
            Err(error) => return Err(error),
        }
        limits::ROWS.check_size(rows.len())?;
        read += 1;
    }
    match unknown {
        Some(error) if read == 0 => Err(error),
        None if read == 0 => unsupported(
            "a zip archive with no export that APGS knows",
            "unpack it and import the file inside",
        ),
        _ => Ok(Records {
            files_left_out: members.len() - read,
            ..Records::items("CSV files in a zip archive", rows)
        }),
    }
}

/// The files that may hold something of the user's.
fn members(zip: &mut Zip) -> Result<Vec<Member>, ReadError> {
    let mut members = Vec::new();
    for index in 0..zip.len() {
        let file = zip.by_index_raw(index).map_err(|_| ReadError::Damaged)?;
        if file.encrypted() {
            let (kind, remedy) = ("a zip archive with a password", "unpack it first");
            return Err(ReadError::Unsupported { kind, remedy });
        }
        let path = String::from_utf8_lossy(file.name_raw()).to_lowercase().replace('\\', "/");
        let name = path.rsplit('/').next().unwrap_or_default().to_owned();
        if !["", "export.attributes", ".ds_store"].contains(&&*name) && !name.starts_with("._") {
            members.push(Member { index, name, depth: path.split('/').count(), size: file.size() });
        }
    }
    Ok(members)
}

fn text_of(zip: &mut Zip, member: &Member, hints: Hints) -> Result<Zeroizing<String>, ReadError> {
    let file = zip.by_index(member.index).map_err(|_| ReadError::Damaged)?;
    decode(&limits::unpack(file, member.size)?, hints.encoding)
}
