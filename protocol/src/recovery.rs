//! The recovery key, and the envelope in which it keeps the passphrase.

use std::fmt;

use rsa::pkcs8::{
    DecodePrivateKey, DecodePublicKey, EncodePrivateKey, EncodePublicKey, LineEnding,
};
use rsa::traits::{PrivateKeyParts, PublicKeyParts};
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::auth::Binding;
use crate::bytes::{Blob, fixed_bytes};
use crate::cipher;
use crate::derivation::{Identity, Passphrase};

/// The size of a new recovery key.
pub const DEFAULT_BITS: usize = 3072;

/// The sizes that a server accepts.
pub const ACCEPTED_BITS: [usize; 3] = [2048, 3072, 4096];

/// The longest passphrase, in bytes, whose envelope a server accepts.
pub const MAX_PASSPHRASE_LEN: usize = 1024;

const ENVELOPE_LABEL: &[u8] = b"apgs/1 passphrase";
const SIGNATURE_LABEL: &str = "apgs/1 recovery";

fixed_bytes! {
    /// Shows that the account's owner chose a public key.
    secret Endorsement, 32
}

/// Why a recovery key cannot be used.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RecoveryError {
    /// Not an RSA key in the expected encoding.
    #[error("this is not a recovery key; it should begin with -----BEGIN PRIVATE KEY-----")]
    Malformed,
    /// Not one of [`ACCEPTED_BITS`].
    #[error("the recovery key has {0} bits; it must have 2048, 3072 or 4096")]
    Size(usize),
    /// The envelope was made for another key.
    #[error("this recovery key does not belong to the account; use the one from its kit")]
    WrongKey,
    /// The public key's MAC is wrong.
    #[error("the server offered a recovery key that the account's owner never chose")]
    NotEndorsed,
}

/// The private recovery key. It never reaches the server.
#[derive(Clone)]
pub struct RecoveryKey(rsa::PrivateKey);

impl RecoveryKey {
    /// Makes a key, which takes up to a few seconds.
    pub fn generate(bits: usize) -> Result<Self, RecoveryError> {
        check_size(bits)?;
        let key = rsa::PrivateKey::new(&mut rand::rng(), bits).and_then(with_larger_prime_first);
        key.map(Self).map_err(|_| RecoveryError::Size(bits))
    }

    /// Reads PKCS#8 PEM, ignoring text around it, indentation and empty lines.
    pub fn from_pem(text: &str) -> Result<Self, RecoveryError> {
        let mut pem = Zeroizing::new(String::with_capacity(text.len() + 1));
        let lines = text.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty());
        for line in lines.skip_while(|line| !line.starts_with("-----BEGIN")) {
            pem.extend([line, "\n"]);
            if line.starts_with("-----END") {
                break;
            }
        }
        let key = rsa::PrivateKey::from_pkcs8_pem(&pem).map_err(|_| RecoveryError::Malformed)?;
        check_size(key.n().bit_width() as usize)?;
        Ok(Self(key))
    }

    /// The key as PKCS#8 PEM.
    pub fn to_pem(&self) -> Zeroizing<String> {
        self.0.to_pkcs8_pem(LineEnding::LF).expect("a valid key has an encoding")
    }

    /// Its public half.
    pub fn public(&self) -> RecoveryPublicKey {
        RecoveryPublicKey(self.0.to_public_key())
    }

    /// The RSA-PSS signature of a request.
    pub fn sign(&self, binding: &Binding) -> Vec<u8> {
        let signed = binding.transcript(SIGNATURE_LABEL);
        self.0.pss_sign::<Sha256>(&signed).expect("an accepted key can sign a digest")
    }

    /// Recovers the passphrase.
    pub fn open(&self, envelope: &Envelope) -> Result<Passphrase, RecoveryError> {
        let open = || {
            let key = Zeroizing::new(self.0.oaep_decrypt::<Sha256>(&envelope.key.0).ok()?);
            let key = key.as_slice().try_into().ok()?;
            let padded = cipher::open(key, ENVELOPE_LABEL, &envelope.passphrase.0)?;
            Some(Passphrase::new(str::from_utf8(&padded).ok()?))
        };
        open().ok_or(RecoveryError::WrongKey)
    }
}

impl fmt::Debug for RecoveryKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("RecoveryKey(..)")
    }
}

/// PUB, the recovery key's public half.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RecoveryPublicKey(rsa::PublicKey);

impl RecoveryPublicKey {
    /// Reads a DER SubjectPublicKeyInfo.
    pub fn from_der(der: &[u8]) -> Result<Self, RecoveryError> {
        let key = rsa::PublicKey::from_public_key_der(der).map_err(|_| RecoveryError::Malformed)?;
        check_size(key.n().bit_width() as usize)?;
        Ok(Self(key))
    }

    /// A key of `length` bytes that belongs to no one. Checking a signature against it costs
    /// what a real key's check costs.
    pub fn stand_in(length: usize) -> Option<Self> {
        check_size(length * 8).ok()?;
        let modulus = rsa::BoxedUint::max(u32::try_from(length * 8).ok()?);
        rsa::PublicKey::new(modulus, 65_537u32.into()).ok().map(Self)
    }

    /// The length in bytes of its signatures and ciphertexts.
    pub fn length(&self) -> usize {
        self.0.size()
    }

    /// Checks the signature of a request.
    pub fn verifies(&self, binding: &Binding, signature: &[u8]) -> bool {
        self.0.pss_verify::<Sha256>(&binding.transcript(SIGNATURE_LABEL), signature).is_ok()
    }

    /// Seals the passphrase under a fresh K, and endorses this key as `identity`'s.
    ///
    /// `generation` is 1 at registration, and rises by one with each new recovery key.
    pub fn enrol(&self, identity: &Identity, passphrase: &Passphrase, generation: u32) -> Recovery {
        let key = Zeroizing::new(rand::random::<[u8; 32]>());
        let padded = cipher::padded(passphrase.expose().as_bytes(), 64, b' ');
        let envelope = Envelope {
            passphrase: Blob(cipher::seal(&key, ENVELOPE_LABEL, &padded)),
            key: Blob(self.0.oaep_encrypt::<Sha256>(&*key).expect("K fits any accepted key")),
        };
        let der = self.0.to_public_key_der().expect("a valid key has an encoding");
        let public_key = Blob(der.into_vec());
        let endorsement = endorse(identity, generation, &public_key);
        Recovery { key: EndorsedKey { public_key, generation, endorsement }, envelope }
    }
}

/// What the server holds so that a forgotten passphrase can be recovered.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Recovery {
    /// PUB.
    pub key: EndorsedKey,
    /// The passphrase, for that key.
    pub envelope: Envelope,
}

/// A public key with a MAC that only S and P can make, so a server cannot put in its own.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EndorsedKey {
    /// A DER SubjectPublicKeyInfo.
    pub public_key: Blob,
    /// Counts the account's recovery keys, so that a client can refuse a replaced one.
    pub generation: u32,
    /// The MAC.
    pub endorsement: Endorsement,
}

impl EndorsedKey {
    /// The key, if `identity` endorsed it.
    pub fn verify(&self, identity: &Identity) -> Result<RecoveryPublicKey, RecoveryError> {
        if endorse(identity, self.generation, &self.public_key) != self.endorsement {
            return Err(RecoveryError::NotEndorsed);
        }
        RecoveryPublicKey::from_der(&self.public_key.0)
    }
}

/// The passphrase, sealed so that only the recovery key opens it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Envelope {
    /// `E(passphrase, K)`.
    pub passphrase: Blob,
    /// `{K}PUB`.
    pub key: Blob,
}

fn endorse(identity: &Identity, generation: u32, public_key: &Blob) -> Endorsement {
    let key = identity.key("apgs/1 recovery key");
    Endorsement(cipher::mac(&key, &[&generation.to_be_bytes(), &public_key.0]))
}

/// PKCS #1 allows either order, but Safari's WebCrypto can refuse a key whose p is less than q.
fn with_larger_prime_first(key: rsa::PrivateKey) -> Result<rsa::PrivateKey, rsa::Error> {
    match key.primes() {
        [p, q] if p.as_ref() < q.as_ref() => {
            rsa::PrivateKey::from_p_q(q.as_ref().clone(), p.as_ref().clone(), key.e().clone())
        }
        _ => Ok(key),
    }
}

fn check_size(bits: usize) -> Result<(), RecoveryError> {
    ACCEPTED_BITS.contains(&bits).then_some(()).ok_or(RecoveryError::Size(bits))
}
