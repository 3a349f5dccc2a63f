//! A stored value: `format ‖ key id ‖ nonce ‖ ciphertext ‖ tag`.
//!
//! The associated data is the header and the record's name, so a value opens nowhere else. The name
//! also picks one of 64 AES-256-GCM keys, all derived from the master key and set up once. Random
//! nonces are good for 2^32 values under each, so a master key can seal 2^38.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use postcard::ser_flavors::Size;
use zeroize::Zeroizing;

use super::{FORMAT, Record};
use crate::master_key::{KeyId, MasterKey, MasterKeys};
use crate::store::{Key, StoreError, Value};

const HEADER_LEN: usize = 5;
const NONCE_LEN: usize = 12;
const TAG_LEN: usize = 16;
const CIPHERS: usize = 64;

type Plaintext = Zeroizing<Box<[u8]>>;

pub struct Sealer {
    keys: MasterKeys,
    /// For each of `keys`, in order.
    ciphers: Vec<[LessSafeKey; CIPHERS]>,
    current: usize,
}

impl Sealer {
    /// Seals under `current`, which is one of `keys`.
    pub fn new(keys: MasterKeys, current: KeyId) -> Self {
        let ciphers = keys.all().iter().map(ciphers).collect();
        let current = keys.all().iter().position(|key| key.id == current).unwrap_or_default();
        Self { keys, ciphers, current }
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

    #[expect(clippy::expect_used, reason = "records hold nothing that postcard cannot encode")]
    pub fn seal_record(&self, key: &Key, record: &impl Record) -> Value {
        // Sized first, so that no growing buffer leaves unwiped copies.
        let size = postcard::serialize_with_flavor(record, Size::default()).expect("encodable");
        let mut plaintext = Zeroizing::new(vec![0; size]);
        postcard::to_slice(record, &mut plaintext).expect("encodable");
        self.seal(key, &plaintext)
    }

    #[expect(clippy::expect_used, reason = "AES-GCM fails only beyond 64 GiB")]
    pub fn seal(&self, key: &Key, plaintext: &[u8]) -> Value {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let mut sealed =
            [&[FORMAT][..], &self.current().0, &nonce, plaintext, &[0; TAG_LEN]].concat();
        let (header, rest) = sealed.split_at_mut(HEADER_LEN);
        let (body, tag) = rest[NONCE_LEN..].split_at_mut(plaintext.len());
        let cipher = self.cipher(self.current, key);
        let computed = cipher.seal_in_place_separate_tag(
            Nonce::assume_unique_for_key(nonce),
            associated_data(header, key),
            body,
        );
        tag.copy_from_slice(computed.expect("records are small").as_ref());
        sealed.into()
    }

    /// Opens a value from the store, where a retired key counts for nothing.
    pub fn open(&self, key: &Key, sealed: &[u8]) -> Result<Plaintext, StoreError> {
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
    pub fn open_archived(&self, key: &Key, sealed: &[u8]) -> Result<Plaintext, StoreError> {
        let id = sealed_by(sealed)?;
        let which = self.keys.all().iter().position(|key| key.id == id).ok_or_else(|| {
            StoreError::WrongKey(format!(
                "wrong master key: the data is sealed under key {id}, which the master key file \
                 does not hold; put the right file in its place"
            ))
        })?;
        let open = || {
            let (header, rest) = sealed.split_at_checked(HEADER_LEN)?;
            let (nonce, rest) = rest.split_first_chunk::<NONCE_LEN>()?;
            let (body, tag) = rest.split_last_chunk::<TAG_LEN>()?;
            let (nonce, bound) =
                (Nonce::assume_unique_for_key(*nonce), associated_data(header, key));
            let mut plaintext = Zeroizing::new(vec![0; body.len()].into_boxed_slice());
            let cipher = self.cipher(which, key);
            cipher.open_separate_gather(nonce, bound, body, tag, &mut plaintext).ok()?;
            Some(plaintext)
        };
        open().ok_or_else(|| {
            let key = hex::encode(key.0);
            StoreError::Damaged(format!("record {key} was altered, or moved from another key"))
        })
    }

    fn cipher(&self, which: usize, key: &Key) -> &LessSafeKey {
        &self.ciphers[which][usize::from(key.0[3]) % CIPHERS]
    }
}

/// The master key that a value names.
pub fn sealed_by(sealed: &[u8]) -> Result<KeyId, StoreError> {
    match *sealed {
        [1..=FORMAT, a, b, c, d, ..] => Ok(KeyId([a, b, c, d])),
        [format, ..] if format > FORMAT => Err(StoreError::Newer(format.into())),
        _ => Err(StoreError::Damaged("a record has no valid header".into())),
    }
}

#[expect(clippy::expect_used, reason = "the key has the cipher's length")]
fn ciphers(master: &MasterKey) -> [LessSafeKey; CIPHERS] {
    let root = master.derive("apgsd/1 record");
    std::array::from_fn(|index| {
        let key = Zeroizing::new(root.mac::<32>(&[&[index as u8]]));
        LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &*key).expect("32 bytes"))
    })
}

fn associated_data(header: &[u8], key: &Key) -> Aad<[u8; HEADER_LEN + size_of::<Key>()]> {
    let mut bytes = [0; _];
    bytes[..HEADER_LEN].copy_from_slice(header);
    bytes[HEADER_LEN..].copy_from_slice(&key.0);
    Aad::from(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_opens_only_unchanged_under_its_own_name_and_key() {
        let sealer = |keys: MasterKeys| Sealer::new(keys.clone(), keys.newest().id);
        let (ours, theirs) = (sealer(MasterKeys::generate()), sealer(MasterKeys::generate()));
        let sealed = ours.seal(&Key([1; 20]), b"secret");
        assert_eq!(**ours.open(&Key([1; 20]), &sealed).unwrap(), *b"secret");
        for index in 0..20 {
            let mut other = Key([1; 20]);
            other.0[index] = 2;
            assert!(matches!(ours.open(&other, &sealed), Err(StoreError::Damaged(_))));
        }
        assert!(matches!(theirs.open(&Key([1; 20]), &sealed), Err(StoreError::WrongKey(_))));
        for index in 0..sealed.len() {
            let mut flipped = sealed.to_vec();
            flipped[index] ^= 1;
            assert!(ours.open(&Key([1; 20]), &flipped).is_err());
            assert!(ours.open(&Key([1; 20]), &sealed[..index]).is_err());
        }
    }
}
