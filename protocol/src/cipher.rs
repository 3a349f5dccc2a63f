//! The primitives, in the one shape that the protocol uses each.

use aes_gcm::aead::{Aead, Payload};
use aes_gcm::{AeadInOut, Aes256Gcm, KeyInit};
use hkdf::Hkdf;
use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

const NONCE_LEN: usize = 12;
const TAG_LEN: usize = 16;

/// SHA-256 of the parts, concatenated.
pub fn hash(parts: &[&[u8]]) -> [u8; 32] {
    let mut hasher = Sha256::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize().into()
}

/// HMAC-SHA256 of the parts, concatenated.
pub(crate) fn mac(key: &[u8; 32], parts: &[&[u8]]) -> [u8; 32] {
    let mut mac = Hmac::<Sha256>::new_from_slice(key).expect("HMAC takes any key length");
    parts.iter().for_each(|part| mac.update(part));
    mac.finalize().into_bytes().into()
}

/// HKDF-SHA256 with no salt, and `label` as its info.
pub fn derive_key(input: &[u8], label: &str) -> Zeroizing<[u8; 32]> {
    let mut key = Zeroizing::new([0; 32]);
    Hkdf::<Sha256>::new(None, input)
        .expand(label.as_bytes(), &mut *key)
        .expect("32 bytes is within HKDF's limit");
    key
}

/// AES-256-GCM under a fresh nonce: `nonce ‖ ciphertext ‖ tag`.
pub fn seal(key: &[u8; 32], bound_to: &[u8], plaintext: &[u8]) -> Vec<u8> {
    let nonce: [u8; NONCE_LEN] = rand::random();
    let mut sealed = Vec::with_capacity(NONCE_LEN + plaintext.len() + TAG_LEN);
    sealed.extend_from_slice(&nonce);
    sealed.extend_from_slice(plaintext);
    let tag = Aes256Gcm::new(key.into())
        .encrypt_inout_detached(&nonce.into(), bound_to, (&mut sealed[NONCE_LEN..]).into())
        .expect("messages are far below AES-GCM's 64 GiB limit");
    sealed.extend_from_slice(&tag);
    sealed
}

/// Undoes [`seal`].
pub fn open(key: &[u8; 32], bound_to: &[u8], sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
    let (nonce, msg) = sealed.split_first_chunk::<NONCE_LEN>()?;
    let payload = Payload { msg, aad: bound_to };
    Aes256Gcm::new(key.into()).decrypt(nonce.into(), payload).ok().map(Zeroizing::new)
}

/// Appends `filler` up to the next multiple of `block`, so that a length says little.
pub(crate) fn padded(bytes: &[u8], block: usize, filler: u8) -> Zeroizing<Vec<u8>> {
    let mut padded = Zeroizing::new(vec![filler; bytes.len().next_multiple_of(block)]);
    padded[..bytes.len()].copy_from_slice(bytes);
    padded
}
