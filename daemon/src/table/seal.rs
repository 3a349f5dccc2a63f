//! A stored value: `format ‖ key id ‖ nonce ‖ ciphertext ‖ tag`.
//!
//! Each record has its own AES-256-GCM key, the HMAC of its name under the master key. That
//! binds the value to its name, and keeps every key far from the limit on random nonces. A
//! retrieval thus sets up two keys for short messages, at which AWS-LC is quicker than `aes-gcm`.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use zeroize::Zeroizing;

use super::FORMAT;
use crate::master_key::{KeyId, MacKey, MasterKey, MasterKeys};
use crate::store::{Key, StoreError, Value};

const HEADER_LEN: usize = 5;
const NONCE_LEN: usize = 12;

pub struct Sealer {
    keys: MasterKeys,
    /// For each of `keys`, in order.
    derived: Vec<MacKey>,
    current: usize,
}

impl Sealer {
    /// Seals under `current`, which is one of `keys`.
    pub fn new(keys: MasterKeys, current: KeyId) -> Self {
        let derived = keys.all().iter().map(|key| key.derive("apgsd/1 record")).collect();
        let current = keys.all().iter().position(|key| key.id == current).unwrap_or_default();
        Self { keys, derived, current }
    }

    pub fn keys(&self) -> &MasterKeys {
        &self.keys
    }

    pub fn current(&self) -> KeyId {
        self.current_key().id
    }

    pub fn current_key(&self) -> &MasterKey {
        &self.keys.all()[self.current]
    }

    #[expect(clippy::expect_used, reason = "AES-GCM fails only beyond 64 GiB")]
    pub fn seal(&self, key: &Key, plaintext: &[u8]) -> Value {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let mut sealed = [&[FORMAT][..], &self.current().0, &nonce, plaintext, &[0; 16]].concat();
        let (header, rest) = sealed.split_at_mut(HEADER_LEN);
        let (body, tag) = rest[NONCE_LEN..].split_at_mut(plaintext.len());
        let cipher = self.cipher(self.current, key);
        let computed = cipher.seal_in_place_separate_tag(
            Nonce::assume_unique_for_key(nonce),
            Aad::from(header),
            body,
        );
        tag.copy_from_slice(computed.expect("records are small").as_ref());
        sealed.into()
    }

    /// Opens a value from the store, where a retired key counts for nothing.
    pub fn open(&self, key: &Key, sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, StoreError> {
        let id = sealed_by(sealed)?;
        if self.keys.find(id).is_some_and(|key| key.retired) {
            return Err(StoreError::WrongKey(format!(
                "a record is sealed under the retired master key {id}; if the store is trusted, \
                 change that line of the key file from `retired` to `key` and rotate again"
            )));
        }
        self.open_archived(key, sealed)
    }

    /// Opens a value from a backup, which may be older than a rotation.
    pub fn open_archived(
        &self,
        key: &Key,
        sealed: &[u8],
    ) -> Result<Zeroizing<Vec<u8>>, StoreError> {
        let id = sealed_by(sealed)?;
        let which = self.keys.all().iter().position(|key| key.id == id).ok_or_else(|| {
            StoreError::WrongKey(format!(
                "wrong master key: the data is sealed under key {id}, which the master key file \
                 does not hold; put the right file in its place"
            ))
        })?;
        let open = || {
            let (aad, rest) = sealed.split_at_checked(HEADER_LEN)?;
            let (nonce, rest) = rest.split_first_chunk::<NONCE_LEN>()?;
            let (nonce, mut bytes) =
                (Nonce::assume_unique_for_key(*nonce), Zeroizing::new(rest.to_vec()));
            let length = self
                .cipher(which, key)
                .open_in_place(nonce, Aad::from(aad), &mut bytes)
                .ok()?
                .len();
            bytes.truncate(length);
            Some(bytes)
        };
        open().ok_or_else(|| {
            let key = hex::encode(key.0);
            StoreError::Damaged(format!("record {key} was altered, or moved from another key"))
        })
    }

    #[expect(clippy::expect_used, reason = "the key has the cipher's length")]
    fn cipher(&self, which: usize, key: &Key) -> LessSafeKey {
        let record_key = Zeroizing::new(self.derived[which].mac::<32>(&[&key.0]));
        LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &*record_key).expect("32 bytes"))
    }
}

/// The master key that a value names.
pub fn sealed_by(sealed: &[u8]) -> Result<KeyId, StoreError> {
    match *sealed {
        [FORMAT, a, b, c, d, ..] => Ok(KeyId([a, b, c, d])),
        [format, ..] if format > FORMAT => Err(StoreError::Newer(format.into())),
        _ => Err(StoreError::Damaged("a record has no valid header".into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_opens_only_unchanged_under_its_own_name_and_key() {
        let sealer = |keys: MasterKeys| Sealer::new(keys.clone(), keys.newest().id);
        let (ours, theirs) = (sealer(MasterKeys::generate()), sealer(MasterKeys::generate()));
        let sealed = ours.seal(&Key([1; 20]), b"secret");
        assert_eq!(*ours.open(&Key([1; 20]), &sealed).unwrap(), b"secret");
        assert!(matches!(ours.open(&Key([2; 20]), &sealed), Err(StoreError::Damaged(_))));
        assert!(matches!(theirs.open(&Key([1; 20]), &sealed), Err(StoreError::WrongKey(_))));
        for index in 0..sealed.len() {
            let mut flipped = sealed.to_vec();
            flipped[index] ^= 1;
            assert!(ours.open(&Key([1; 20]), &flipped).is_err());
            assert!(ours.open(&Key([1; 20]), &sealed[..index]).is_err());
        }
    }
}
