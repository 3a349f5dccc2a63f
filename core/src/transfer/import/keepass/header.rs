//! The unencrypted header of a KDBX file, with its key derivation.

use std::collections::HashMap;

use aes::Aes256;
use aes::cipher::{Array, BlockCipherEncrypt, KeyInit};
use argon2::{Algorithm, Version};
use sha2::{Digest, Sha256};

use crate::transfer::ReadError;
use crate::transfer::import::crypto::{Argon2Settings, Key};
use crate::transfer::import::limits;

const KDBX_SIGNATURE: u64 = 0xb54b_fb67;

// The ids of the header's fields. Some exist in one version only.
const CIPHER: u8 = 2;
const COMPRESSION: u8 = 3;
pub(super) const MASTER_SEED: u8 = 4;
const TRANSFORM_SEED: u8 = 5;
const TRANSFORM_ROUNDS: u8 = 6;
pub(super) const IV: u8 = 7;
pub(super) const STREAM_KEY: u8 = 8;
pub(super) const START_BYTES: u8 = 9;
pub(super) const STREAM_ID: u8 = 10;
const KDF_PARAMETERS: u8 = 11;

pub(super) struct Header<'a> {
    pub is_version_4: bool,
    pub cipher: Cipher,
    pub is_compressed: bool,
    pub fields: Fields<'a>,
    /// The header itself, and all that follows it.
    pub bytes: &'a [u8],
    pub body: &'a [u8],
    derivation: Derivation<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Cipher {
    Aes,
    Twofish,
    ChaCha20,
}

enum Derivation<'a> {
    Aes { seed: &'a [u8], rounds: u64 },
    Argon2 { salt: &'a [u8], settings: Argon2Settings },
}

/// The last value of each id.
pub(super) struct Fields<'a>(HashMap<u8, &'a [u8]>);

/// The bytes that are yet to be read.
pub(super) struct Input<'a>(pub &'a [u8]);

impl<'a> Header<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self, ReadError> {
        let mut input = Input(file);
        input.take(4)?;
        let (signature, _minor, major) = (input.number(4)?, input.number(2)?, input.number(2)?);
        if signature != KDBX_SIGNATURE {
            let remedy = "open it in KeePass 2 or KeePassXC, and save it as KDBX";
            return Err(ReadError::Unsupported { kind: "a KeePass 1 database", remedy });
        }
        if !(2..=4).contains(&major) {
            return Err(unknown("a KeePass database in a version that APGS does not know"));
        }
        let is_version_4 = major == 4;
        let fields = Fields::parse(&mut input, if is_version_4 { 4 } else { 2 })?;
        let bytes = &file[..file.len() - input.0.len()];
        let derivation = match is_version_4 {
            true => Derivation::parse(fields.get(KDF_PARAMETERS)?)?,
            false => {
                Derivation::aes(fields.get(TRANSFORM_SEED)?, fields.number(TRANSFORM_ROUNDS)?)?
            }
        };
        if is_version_4 && input.take(32)? != &Sha256::digest(bytes)[..] {
            return Err(ReadError::Damaged);
        }
        let cipher = match hex::encode(fields.get(CIPHER)?).as_str() {
            "31c1f2e6bf714350be5805216afc5aff" => Cipher::Aes,
            "ad68f29f576f4bb9a36ad47af965346c" => Cipher::Twofish,
            "d6038a2b8b6f4cb5a524339a31dbb59a" => Cipher::ChaCha20,
            _ => return Err(unknown("a KeePass database with a cipher that APGS does not know")),
        };
        let is_compressed = fields.number(COMPRESSION)? != 0;
        Ok(Self { is_version_4, cipher, is_compressed, fields, bytes, body: input.0, derivation })
    }

    /// Runs the key derivation.
    pub fn transform(&self, composite: &Key) -> Result<Key, ReadError> {
        match &self.derivation {
            Derivation::Argon2 { salt, settings } => settings.derive(&**composite, salt),
            Derivation::Aes { seed, rounds } => {
                let cipher = Aes256::new_from_slice(seed).map_err(|_| ReadError::Damaged)?;
                let mut key = composite.clone();
                let (halves, _) = Array::slice_as_chunks_mut(&mut *key);
                (0..*rounds).for_each(|_| cipher.encrypt_blocks(halves));
                Ok(Key::new(Sha256::digest(&key[..]).into()))
            }
        }
    }
}

impl<'a> Derivation<'a> {
    /// Reads KDBX 4's dictionary: a version, then a type, a name and a value for each setting.
    fn parse(dictionary: &'a [u8]) -> Result<Self, ReadError> {
        let (mut input, mut settings) = (Input(dictionary), HashMap::new());
        input.take(2)?;
        while input.number(1)? != 0 && settings.len() < 100 {
            settings.insert(input.sized(4)?, input.sized(4)?);
        }
        let get = |name: &str| settings.get(name.as_bytes()).copied().ok_or(ReadError::Damaged);
        let number = |name: &str| little_endian(get(name)?);
        let algorithm = match hex::encode(get("$UUID")?).as_str() {
            "c9d9f39a628a4460bf740d08c18a4fea" | "7c02bb8279a74ac0927d114a00648238" => {
                return Self::aes(get("S")?, number("R")?);
            }
            "ef636ddf8c29444b91f7a9a403e30a0c" => Algorithm::Argon2d,
            "9e298b1956db4773b23dfc3ec6f0a1e6" => Algorithm::Argon2id,
            _ => {
                let kind = "a KeePass database with a key derivation that APGS does not know";
                return Err(unknown(kind));
            }
        };
        let version = if number("V")? == 0x10 { Version::V0x10 } else { Version::V0x13 };
        let (kib, iterations, lanes) = (number("M")? / 1024, number("I")?, number("P")?);
        let settings = Argon2Settings::new((algorithm, version), kib, iterations, lanes)?;
        Ok(Self::Argon2 { salt: get("S")?, settings })
    }

    fn aes(seed: &'a [u8], rounds: u64) -> Result<Self, ReadError> {
        limits::AES_ROUNDS.check_cost(rounds)?;
        Ok(Self::Aes { seed, rounds })
    }
}

impl<'a> Fields<'a> {
    /// Reads an id, a length and a value for each field, up to the id 0.
    pub fn parse(input: &mut Input<'a>, length_size: usize) -> Result<Self, ReadError> {
        let mut fields = HashMap::new();
        loop {
            match (input.number(1)? as u8, input.sized(length_size)?) {
                (0, _) => return Ok(Self(fields)),
                (id, value) => fields.insert(id, value),
            };
        }
    }

    pub fn get(&self, id: u8) -> Result<&'a [u8], ReadError> {
        self.0.get(&id).copied().ok_or(ReadError::Damaged)
    }

    pub fn number(&self, id: u8) -> Result<u64, ReadError> {
        little_endian(self.get(id)?)
    }
}

impl<'a> Input<'a> {
    pub fn take(&mut self, length: usize) -> Result<&'a [u8], ReadError> {
        self.0.split_off(..length).ok_or(ReadError::Damaged)
    }

    /// The bytes that follow their own length.
    pub fn sized(&mut self, length_size: usize) -> Result<&'a [u8], ReadError> {
        let length = self.number(length_size)?;
        self.take(length as usize)
    }

    fn number(&mut self, size: usize) -> Result<u64, ReadError> {
        little_endian(self.take(size)?)
    }
}

pub(super) fn little_endian(bytes: &[u8]) -> Result<u64, ReadError> {
    let mut number = [0; 8];
    number.get_mut(..bytes.len()).ok_or(ReadError::Damaged)?.copy_from_slice(bytes);
    Ok(u64::from_le_bytes(number))
}

pub(super) fn unknown(kind: &'static str) -> ReadError {
    ReadError::Unsupported { kind, remedy: "save it with KeePass's usual settings, or as XML" }
}
