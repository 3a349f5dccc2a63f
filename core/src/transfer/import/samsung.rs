//! Samsung Pass's `.spass`. Samsung publishes no specification, so this follows what others found.
//!
//! The file is Base64 of a salt, an IV and AES-256-CBC. Inside, each table follows a line
//! `next_table`, and has a header and rows of Base64 cells between semicolons.

use aes::Aes256;
use base64_simd::STANDARD as BASE64;
use serde_json::Value;
use zeroize::Zeroizing;

use super::record::{Record, Records};
use super::{Hints, crypto, limits, time};
use crate::transfer::{ReadError, Source};

const SALT_LEN: usize = 20;
const BLOCK_LEN: usize = 16;
const ROUNDS: u32 = 70_000;
const TABLE_MARK: &str = "next_table";
const ABSENT: &str = "&&&NULL&&&";

pub(super) struct Encrypted(Zeroizing<Vec<u8>>);

impl Encrypted {
    pub fn detect(text: &str) -> Option<Self> {
        let is_base64 = |byte: u8| byte.is_ascii_alphanumeric() || b"+/=\r\n".contains(&byte);
        let text = Some(text.trim()).filter(|text| text.bytes().all(is_base64))?;
        let bytes = BASE64.decode_to_vec(text.replace(['\r', '\n'], "")).ok()?;
        let length = bytes.len().checked_sub(SALT_LEN + 3 * BLOCK_LEN)?;
        length.is_multiple_of(BLOCK_LEN).then(|| Self(bytes.into()))
    }

    pub fn read(mut self, hints: Hints) -> Result<Records, ReadError> {
        let password = hints.password.ok_or(ReadError::Locked("a Samsung Pass export"))?;
        let (salt, rest) = self.0.split_at_mut(SALT_LEN);
        let (iv, data) = rest.split_at_mut(BLOCK_LEN);
        crypto::decrypt_cbc::<Aes256>(&crypto::pbkdf2(password, salt, ROUNDS), iv, data)?;
        // The file has no MAC, so only its contents show whether the password is right.
        if !String::from_utf8_lossy(&data[..data.len().min(256)]).contains(TABLE_MARK) {
            return Err(ReadError::WrongPassword);
        }
        tables(str::from_utf8(crypto::unpadded(data)?).map_err(|_| ReadError::Damaged)?)
    }
}

/// Reads what is inside the encryption, so that a fuzzer can reach it.
#[doc(hidden)]
pub fn read_decrypted_spass(text: &str) -> Result<Source, ReadError> {
    tables(text).map(Records::into_source)
}

fn tables(text: &str) -> Result<Records, ReadError> {
    limits::VALUES.check_size(text.bytes().filter(|&byte| byte == b';').count())?;
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let (mut header, mut rows) = (Vec::new(), Vec::new());
    for line in lines.skip_while(|line| *line != TABLE_MARK) {
        limits::COLUMNS.check_size(line.split(';').count())?;
        let cells: Vec<_> = line.split(';').collect();
        if line == TABLE_MARK {
            header.clear();
        } else if header.is_empty() && cells.len() == 1 {
            let kind = "a Samsung Pass export in a layout that APGS does not know";
            return Err(ReadError::Unsupported { kind, remedy: "update APGS" });
        } else if header.is_empty() {
            // Each row repeats the names as labels, so a long one would multiply the file's size.
            header = cells.into_iter().map(|name| &name[..name.floor_char_boundary(100)]).collect();
        } else if cells.len() == header.len() {
            rows.push(row(&header, &cells)?);
            limits::ROWS.check_size(rows.len())?;
        } else {
            return Err(ReadError::Damaged);
        }
    }
    Ok(Records::items("Samsung Pass", rows))
}

fn row(header: &[&str], cells: &[&str]) -> Result<Record, ReadError> {
    let is_login = header.contains(&"password_value");
    let mut record = Record::default();
    for (&name, cell) in header.iter().zip(cells) {
        let text = BASE64.decode_to_vec(cell).ok().and_then(|it| String::from_utf8(it).ok());
        let text = match text {
            Some(text) if text == ABSENT || text.is_empty() => continue,
            Some(text) => text,
            // Icons and the like are not text.
            None if !["username_value", "password_value", "note_detail"].contains(&name) => {
                continue;
            }
            None => return Err(ReadError::Damaged),
        };
        match name {
            "origin_url" | "host_url" => record.add_address(&text),
            "package_name" => record.add_address(&format!("androidapp://{text}")),
            "username_value" => record.login = text,
            "password_value" => record.password = text,
            "title" | "note_title" => record.title = text,
            "app_name" if record.title.is_empty() => record.title = text,
            "credential_memo" | "note_detail" | "note_details" => record.add_note(&text),
            "modified_time" => record.changed = time::parse(&text),
            "otp" => match serde_json::from_str::<Value>(&text) {
                Ok(otp) if otp["secret"].is_string() => {
                    record.add_seed(otp["secret"].as_str().unwrap_or_default());
                }
                _ => record.add_seed(&text),
            },
            "_id" | "date_modified" | "vault_status" | "billing_address_id" => {}
            // The rest of a login describes its form, and an address ends in its screen's layout.
            _ if is_login || text.starts_with("{\"") => {}
            _ => record.add_field(&name.replace("_encrypted", "").replace('_', " "), &text),
        }
    }
    if record.title.is_empty() && !is_login {
        let is_card = header.iter().any(|name| name.starts_with("card_"));
        record.title = if is_card { "card" } else { "personal details" }.to_owned();
    }
    Ok(record)
}
