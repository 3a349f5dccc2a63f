//! All that the app stores, and its spelling in a file.

use apgs_core::Settings;
use apgs_protocol::bytes::Blob;
use apgs_protocol::derivation::CardId;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

const VERSION: u32 = 1;

/// It holds nothing that is derived from the passphrase.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    /// The id of the passkey that `secrets` are wrapped under.
    pub passkey: Option<String>,
    /// Oldest first.
    pub secrets: Vec<WrappedSecret>,
    pub account: Option<Account>,
    pub unfinished: Option<Unfinished>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct WrappedSecret {
    pub card_id: CardId,
    pub wrapped: Blob,
    /// It was given up, and is kept only for a server that goes back.
    pub former: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Account {
    pub server: String,
    pub settings: Settings,
}

/// A registration or a take-back whose request may have reached its server.
#[derive(Clone, Serialize, Deserialize)]
pub struct Unfinished {
    pub flow: Flow,
    pub server: String,
    /// The secrets that it may have been sent for, oldest first.
    pub card_ids: Vec<CardId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Flow {
    Registration,
    TakeBack,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    record: T,
}

/// Why the storage gives no record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StorageError {
    #[error(
        "the browser's storage is full or not available; free some space, or leave private mode"
    )]
    Unavailable,
    #[error("what this app stored is damaged; pair again, or restore from the card backup")]
    Damaged,
    #[error("a later version of this app wrote its storage; update the app")]
    Newer,
}

impl Record {
    /// A line with the checksum, and then JSON.
    pub fn to_file(&self) -> Vec<u8> {
        let json = serde_json::to_string(&Versioned { version: VERSION, record: self })
            .expect("a record is a JSON object");
        format!("{}\n{json}", checksum(&json)).into_bytes()
    }

    /// Reads the two files, which are written in turn. The first is the later one, unless a crash
    /// has torn it.
    pub fn from_files([first, second]: [&[u8]; 2]) -> Result<Self, StorageError> {
        let Some(json) = checked(first).or_else(|| checked(second)) else {
            // While the second is empty, no write has ever finished.
            return second.is_empty().then(Self::default).ok_or(StorageError::Damaged);
        };
        #[derive(Deserialize)]
        struct Version {
            version: u32,
        }
        match serde_json::from_str(json) {
            Ok(Version { version }) if version > VERSION => Err(StorageError::Newer),
            _ => serde_json::from_str(json).map_err(|_| StorageError::Damaged),
        }
    }

    /// Ends the unfinished flow, and wipes the secrets that it did not bring into use.
    pub fn drop_unfinished(&mut self) {
        let in_use = self.account.as_ref().map(|account| account.settings.card_id());
        let tried = self.unfinished.take().map(|it| it.card_ids).unwrap_or_default();
        self.secrets.retain(|it| Some(it.card_id) == in_use || !tried.contains(&it.card_id));
    }
}

/// The JSON in a file that is whole.
pub fn checked(file: &[u8]) -> Option<&str> {
    let (stated, json) = str::from_utf8(file).ok()?.split_once('\n')?;
    (stated == checksum(json)).then_some(json)
}

fn checksum(json: &str) -> String {
    hex::encode(Sha256::digest(json))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(passkey: &str) -> Vec<u8> {
        Record { passkey: Some(passkey.into()), ..Record::default() }.to_file()
    }

    fn read(first: &[u8], second: &[u8]) -> Result<Option<String>, StorageError> {
        Record::from_files([first, second]).map(|record| record.passkey)
    }

    #[test]
    fn a_write_that_is_cut_at_any_byte_leaves_the_old_record_or_the_new() {
        let (old, new) = (file("old"), file("the new one"));
        for cut in 0..new.len() {
            assert_eq!(read(&new[..cut], &[]), Ok(None));
            assert_eq!(read(&new[..cut], &old), Ok(Some("old".into())));
            assert_eq!(read(&new, &new[..cut]), Ok(Some("the new one".into())));
        }
        assert_eq!(read(&new, &old), Ok(Some("the new one".into())));
    }

    #[test]
    fn damage_and_a_later_version_are_told_from_an_empty_storage() {
        let mut damaged = file("a");
        *damaged.last_mut().unwrap() ^= 1;
        assert_eq!(read(&damaged, &damaged), Err(StorageError::Damaged));
        let json = r#"{"version":2,"secrets":7}"#;
        let later = format!("{}\n{json}", checksum(json));
        assert_eq!(read(later.as_bytes(), &file("a")), Err(StorageError::Newer));
    }
}
