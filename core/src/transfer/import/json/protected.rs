//! Opens Bitwarden's password-protected export.

use aes::Aes256;
use argon2::{Algorithm, Version};
use base64_simd::STANDARD as BASE64;
use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::Value;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::transfer::ReadError;
use crate::transfer::import::crypto::{self, Argon2Settings, Key};
use crate::transfer::import::{Hints, limits};

/// Bitwarden's encrypted string of type 2: AES-256-CBC with HMAC-SHA-256.
struct Sealed {
    iv: Vec<u8>,
    data: Zeroizing<Vec<u8>>,
    mac: Vec<u8>,
}

pub(super) fn open(export: &Value, hints: Hints) -> Result<Value, ReadError> {
    if export["passwordProtected"] != true {
        return Err(ReadError::Unsupported {
            kind: "an encrypted Bitwarden export that is restricted to its account, which only \
                   Bitwarden opens",
            remedy: "export again, and choose \"Password protected\"",
        });
    }
    let number = |name: &str| export[name].as_u64().ok_or(ReadError::Damaged);
    let salt = export["salt"].as_str().ok_or(ReadError::Damaged)?;
    let check = Sealed::parse(&export["encKeyValidation_DO_NOT_EDIT"]).ok_or(ReadError::Damaged)?;
    let mut vault = Sealed::parse(&export["data"]).ok_or(ReadError::Damaged)?;
    let password = hints.password.ok_or(ReadError::Locked("an encrypted Bitwarden export"));
    let rounds = number("kdfIterations")?;
    let key = match number("kdfType")? {
        0 => {
            limits::PBKDF2_ROUNDS.check_cost(rounds)?;
            crypto::pbkdf2(password?, salt.as_bytes(), rounds as u32)
        }
        1 => {
            let (kib, lanes) =
                (number("kdfMemory")?.saturating_mul(1024), number("kdfParallelism")?);
            Argon2Settings::new((Algorithm::Argon2id, Version::V0x13), kib, rounds, lanes)?
                .derive(password?.as_bytes(), &Sha256::digest(salt))?
        }
        _ => {
            return Err(ReadError::Unsupported {
                kind: "a Bitwarden export with a key derivation that APGS does not know",
                remedy: "export again as plain JSON",
            });
        }
    };
    let mac_key = expand(&key, "mac");
    if !check.is_authentic(&mac_key) {
        return Err(ReadError::WrongPassword);
    }
    if !vault.is_authentic(&mac_key) {
        return Err(ReadError::Damaged);
    }
    crypto::decrypt_cbc::<Aes256>(&expand(&key, "enc"), &vault.iv, &mut vault.data)?;
    super::parse(str::from_utf8(crypto::unpadded(&vault.data)?).map_err(|_| ReadError::Damaged)?)
}

fn expand(key: &Key, purpose: &str) -> Key {
    let mut expanded = Key::default();
    let hkdf = Hkdf::<Sha256>::from_prk(&**key).expect("the key is as long as the hash");
    hkdf.expand(purpose.as_bytes(), &mut *expanded).expect("one block is not too long");
    expanded
}

impl Sealed {
    fn parse(value: &Value) -> Option<Self> {
        let mut parts = value.as_str()?.strip_prefix("2.")?.split('|');
        let mut part = || BASE64.decode_to_vec(parts.next()?).ok();
        Some(Self { iv: part()?, data: part()?.into(), mac: part()? })
    }

    fn is_authentic(&self, key: &Key) -> bool {
        let mac = Hmac::<Sha256>::new_from_slice(&**key).expect("HMAC takes any key");
        mac.chain_update(&self.iv).chain_update(&*self.data).verify_slice(&self.mac).is_ok()
    }
}
