//! A line is a JSON object whose last member, `mac`, covers the MAC before it and all the
//! line's other bytes.

use serde::Serialize;

use crate::master_key::{MacKey, MasterKey};
use crate::table::hex_digits;

pub(super) type Link = [u8; 16];

const BEFORE_MAC: &[u8] = br#","mac":""#;
const AFTER_MAC: &[u8] = b"\"}\n";

pub(super) fn log_key(key: &MasterKey) -> MacKey {
    key.derive("apgsd/1 audit")
}

/// Appends `value` as a line, and returns its MAC.
#[expect(clippy::expect_used, reason = "both kinds of line are plain structs")]
pub(super) fn append(
    text: &mut Vec<u8>,
    value: &impl Serialize,
    key: &MacKey,
    previous: &Link,
) -> Link {
    let start = text.len();
    serde_json::to_writer(&mut *text, value).expect("a JSON object");
    text.pop();
    let mac = key.mac(&[previous, &text[start..]]);
    text.extend_from_slice(BEFORE_MAC);
    text.extend_from_slice(hex_digits(&mac, &mut [0; 32]).as_bytes());
    text.extend_from_slice(AFTER_MAC);
    mac
}

/// A whole line, taken apart.
pub(super) struct Signed<'a> {
    covered: &'a [u8],
    pub mac: Link,
}

impl<'a> Signed<'a> {
    pub fn split(line: &'a [u8]) -> Option<Self> {
        let (rest, digits) = line.strip_suffix(AFTER_MAC)?.split_last_chunk::<32>()?;
        if digits.iter().any(u8::is_ascii_uppercase) {
            return None;
        }
        let mac = hex::FromHex::from_hex(digits).ok()?;
        Some(Self { covered: rest.strip_suffix(BEFORE_MAC)?, mac })
    }

    pub fn follows(&self, previous: &Link, key: &MacKey) -> bool {
        key.mac(&[previous, self.covered]) == self.mac
    }
}
