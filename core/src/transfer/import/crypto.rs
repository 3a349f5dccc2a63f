//! The key derivation and the cipher mode that several managers' files share.

use argon2::{Algorithm, Argon2, Params, Version};
use cbc::cipher::{Array, BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::limits;
use crate::transfer::ReadError;

pub(super) type Key = Zeroizing<[u8; 32]>;

/// Argon2's settings, once they are known to be affordable.
pub(super) struct Argon2Settings(Argon2<'static>);

impl Argon2Settings {
    pub fn new(
        (algorithm, version): (Algorithm, Version),
        kib: u64,
        iterations: u64,
        lanes: u64,
    ) -> Result<Self, ReadError> {
        let mib = kib.div_ceil(1024);
        limits::ARGON2_MIB.check_cost(mib)?;
        limits::ARGON2_WORK.check_cost(mib.max(1).saturating_mul(iterations))?;
        limits::ARGON2_LANES.check_cost(lanes)?;
        let params = Params::new(kib as u32, iterations as u32, lanes as u32, None);
        Ok(Self(Argon2::new(algorithm, version, params.map_err(|_| ReadError::Damaged)?)))
    }

    pub fn derive(&self, secret: &[u8], salt: &[u8]) -> Result<Key, ReadError> {
        let mut key = Key::default();
        self.0.hash_password_into(secret, salt, &mut *key).map_err(|_| ReadError::Damaged)?;
        Ok(key)
    }
}

pub(super) fn pbkdf2(password: &str, salt: &[u8], rounds: u32) -> Key {
    let mut key = Key::default();
    pbkdf2::pbkdf2_hmac::<Sha256>(password.as_bytes(), salt, rounds, &mut *key);
    key
}

/// Decrypts whole blocks in place, and leaves the padding.
pub(super) fn decrypt_cbc<Cipher: BlockCipherDecrypt + KeyInit>(
    key: &Key,
    iv: &[u8],
    data: &mut [u8],
) -> Result<(), ReadError> {
    let mode = cbc::Decryptor::<Cipher>::new_from_slices(&**key, iv);
    let (blocks, _) = Array::slice_as_chunks_mut(data);
    mode.map_err(|_| ReadError::Damaged)?.decrypt_blocks(blocks);
    Ok(())
}

/// The data without its PKCS #7 padding.
pub(super) fn unpadded(data: &[u8]) -> Result<&[u8], ReadError> {
    let count = data.last().copied().filter(|count| (1..=16).contains(count));
    let count = count.filter(|_| data.len().is_multiple_of(16)).ok_or(ReadError::Damaged)?;
    let (plain, padding) = data.split_at(data.len() - usize::from(count));
    padding.iter().all(|&byte| byte == count).then_some(plain).ok_or(ReadError::Damaged)
}
