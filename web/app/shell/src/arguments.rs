//! Values that the page passes to several calls, and files that go back to it.

use apgs_core::{Query, parse_backup};
use apgs_protocol::derivation::{CardSecret, Passphrase};
use apgs_protocol::recovery::{RecoveryError, RecoveryKey};
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text;
use serde::Deserialize;
use serde_json::{Value, json};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::failure::Failure;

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
    #[serde(with = "hex")]
    hex: [u8; 32],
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

/// What the worker turns into a `File`.
pub fn file(name: &str, media_type: &str, bytes: &[u8]) -> Value {
    json!({ "name": name, "type": media_type, "hex": hex::encode(bytes) })
}
