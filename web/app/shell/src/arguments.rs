//! Values that the page passes to several calls, and files that go back to it.

use apgs_core::{Query, parse_backup};
use apgs_protocol::derivation::{CardSecret, Passphrase};
use apgs_protocol::recovery::{RecoveryError, RecoveryKey};
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text;
use serde::{Deserialize, Deserializer, de};
use serde_json::{Value, json};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::failure::Failure;
use crate::host;

/// A `Blob` of the page.
#[derive(Deserialize, ZeroizeOnDrop)]
pub struct Bytes {
    #[serde(with = "hex")]
    hex: Vec<u8>,
}

impl Bytes {
    pub fn expose(&self) -> &[u8] {
        &self.hex
    }
}

/// A passkey's PRF output.
#[derive(Deserialize, ZeroizeOnDrop)]
pub struct Prf {
    #[serde(deserialize_with = "not_wiped")]
    hex: [u8; 32],
}

/// The page wipes an output with zeros when it is done, and anyone could open a secret under those.
fn not_wiped<'de, D: Deserializer<'de>>(input: D) -> Result<[u8; 32], D::Error> {
    let bytes: [u8; 32] = hex::deserialize(input)?;
    if bytes == [0; 32] {
        return Err(de::Error::custom("the PRF output was wiped"));
    }
    Ok(bytes)
}

impl Prf {
    pub fn expose(&self) -> &[u8; 32] {
        &self.hex
    }
}

#[derive(Deserialize)]
pub struct Passkey {
    pub id: String,
    pub prf: Prf,
}

/// A passphrase, as it was typed.
#[derive(Deserialize)]
pub struct Typed(Zeroizing<String>);

impl Typed {
    pub fn normal(&self) -> Passphrase {
        Passphrase::new(&self.0)
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Backup {
    Code(Zeroizing<String>),
    File(Bytes),
}

impl Backup {
    pub fn secret(&self) -> Result<CardSecret, Failure> {
        let bytes = match self {
            Self::Code(code) => code.as_bytes(),
            Self::File(file) => file.expose(),
        };
        parse_backup(bytes).map_err(|error| Failure::new("bad-backup", error))
    }
}

/// An entry, as a row or a result has named it.
#[derive(Deserialize)]
pub struct Name {
    site: SiteName,
    login: Login,
}

impl Name {
    pub fn query(&self) -> Query {
        Query::new(self.site.clone(), Some(self.login.clone())).exact()
    }
}

pub fn parse_recovery_key(file: &[u8]) -> Result<RecoveryKey, apgs_core::Error> {
    Ok(RecoveryKey::from_pem(&text::decode(file).map_err(|_| RecoveryError::Malformed)?)?)
}

/// A file's name without its ending. With the date and the start of `id` in it, saving the file
/// can't replace an earlier one.
pub fn dated_name(kind: &str, id: &[u8]) -> String {
    format!("{kind}-{}-{}", host::today(), hex::encode(id.get(..4).unwrap_or(id)))
}

/// What the worker turns into a `File`.
pub fn file(name: &str, media_type: &str, bytes: &[u8]) -> Value {
    json!({ "name": name, "type": media_type, "hex": hex::encode(bytes) })
}
