//! The encrypted body of a KDBX file: its blocks, its ciphers and its compression.

use aes::Aes256;
use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher};
use flate2::bufread::GzDecoder;
use hmac::{Hmac, KeyInit, Mac};
use salsa20::Salsa20;
use sha2::{Digest, Sha256, Sha512};
use twofish::Twofish;
use zeroize::Zeroizing;

use super::header::{self, Cipher, Fields, Header, Input, little_endian, unknown};
use super::{Entry, xml};
use crate::transfer::ReadError;
use crate::transfer::import::crypto::{self, Key};
use crate::transfer::import::limits;

const INNER_STREAM_ID: u8 = 1;
const INNER_STREAM_KEY: u8 = 2;
const SALSA20_NONCE: [u8; 8] = [0xe8, 0x30, 0x09, 0x4b, 0x97, 0x20, 0x5d, 0x2a];

type Bytes = Zeroizing<Vec<u8>>;

/// The key stream that hides the protected values in the XML, in the order in which they stand.
pub(super) enum InnerStream {
    Salsa20(Salsa20),
    ChaCha20(ChaCha20),
}

pub(super) fn open(header: &Header, composite: &Key) -> Result<Vec<Entry>, ReadError> {
    let seed = header.fields.get(header::MASTER_SEED)?;
    let secret = Zeroizing::new([seed, &header.transform(composite)?[..]].concat());
    let key = Key::new(Sha256::digest(&secret[..]).into());
    match header.is_version_4 {
        true => open_version_4(header, &key, &secret),
        false => open_version_3(header, &key),
    }
}

/// Version 3 encrypts a known start, and then blocks that each have a hash.
fn open_version_3(header: &Header, key: &Key) -> Result<Vec<Entry>, ReadError> {
    let mut plain = Bytes::new(header.body.to_vec());
    decrypt(header, key, &mut plain)?;
    let mut input = Input(&plain);
    if input.take(32)? != header.fields.get(header::START_BYTES)? {
        return Err(ReadError::WrongDatabaseKey);
    }
    let mut payload = Bytes::new(Vec::with_capacity(plain.len()));
    for index in 0u32.. {
        let (number, hash, block) = (input.take(4)?, input.take(32)?, input.sized(4)?);
        if number != index.to_le_bytes() || !block.is_empty() && hash != &Sha256::digest(block)[..]
        {
            return Err(ReadError::Damaged);
        }
        if block.is_empty() {
            break;
        }
        payload.extend(block);
    }
    let fields = &header.fields;
    let stream =
        InnerStream::new(fields.number(header::STREAM_ID)?, fields.get(header::STREAM_KEY)?)?;
    let document = read_xml(&unpack(header, payload)?, stream)?;
    // Nothing else vouches for the header, and another stream key would give other passwords.
    match document.header_hash {
        Some(hash) if hash != Sha256::digest(header.bytes)[..] => Err(ReadError::Damaged),
        _ => Ok(document.entries),
    }
}

/// Version 4 has a MAC for the header and for each block of ciphertext.
fn open_version_4(header: &Header, key: &Key, secret: &[u8]) -> Result<Vec<Entry>, ReadError> {
    let base = Sha512::new().chain_update(secret).chain_update([1]).finalize();
    let mac = |index: u64| {
        let key = Sha512::new().chain_update(index.to_le_bytes()).chain_update(base).finalize();
        Hmac::<Sha256>::new_from_slice(&key).expect("HMAC takes any key")
    };
    let mut input = Input(header.body);
    let signed = mac(u64::MAX).chain_update(header.bytes).verify_slice(input.take(32)?);
    signed.map_err(|_| ReadError::WrongDatabaseKey)?;

    let mut payload = Bytes::new(Vec::with_capacity(header.body.len()));
    for index in 0u64.. {
        let (tag, block) = (input.take(32)?, input.sized(4)?);
        let length = (block.len() as u32).to_le_bytes();
        let mac = mac(index).chain_update(index.to_le_bytes()).chain_update(length);
        mac.chain_update(block).verify_slice(tag).map_err(|_| ReadError::Damaged)?;
        if block.is_empty() {
            break;
        }
        payload.extend(block);
    }
    decrypt(header, key, &mut payload)?;
    if !matches!(header.cipher, Cipher::ChaCha20) {
        let length = crypto::unpadded(&payload)?.len();
        payload.truncate(length);
    }
    read_payload(&unpack(header, payload)?)
}

/// Reads version 4's inner header, which holds the attachments too, and the XML after it.
pub(super) fn read_payload(payload: &[u8]) -> Result<Vec<Entry>, ReadError> {
    let mut input = Input(payload);
    let fields = Fields::parse(&mut input, 4)?;
    let stream = InnerStream::new(fields.number(INNER_STREAM_ID)?, fields.get(INNER_STREAM_KEY)?)?;
    Ok(read_xml(input.0, stream)?.entries)
}

fn read_xml(bytes: &[u8], stream: InnerStream) -> Result<xml::Document, ReadError> {
    xml::read(str::from_utf8(bytes).map_err(|_| ReadError::Damaged)?, Some(stream))
}

fn decrypt(header: &Header, key: &Key, data: &mut [u8]) -> Result<(), ReadError> {
    let iv = header.fields.get(header::IV)?;
    match header.cipher {
        Cipher::Aes => crypto::decrypt_cbc::<Aes256>(key, iv, data),
        Cipher::Twofish => crypto::decrypt_cbc::<Twofish>(key, iv, data),
        Cipher::ChaCha20 => ChaCha20::new_from_slices(&**key, iv)
            .map(|mut cipher| cipher.apply_keystream(data))
            .map_err(|_| ReadError::Damaged),
    }
}

fn unpack(header: &Header, payload: Bytes) -> Result<Bytes, ReadError> {
    if !header.is_compressed {
        return Ok(payload);
    }
    // gzip ends with the length of what it holds.
    let stated = little_endian(payload.last_chunk::<4>().ok_or(ReadError::Damaged)?)?;
    limits::unpack(GzDecoder::new(&payload[..]), stated)
}

impl InnerStream {
    fn new(id: u64, key: &[u8]) -> Result<Self, ReadError> {
        let stream = match id {
            2 => Salsa20::new_from_slices(&Sha256::digest(key), &SALSA20_NONCE).map(Self::Salsa20),
            3 => {
                let hash = Sha512::digest(key);
                ChaCha20::new_from_slices(&hash[..32], &hash[32..44]).map(Self::ChaCha20)
            }
            _ => return Err(unknown("a KeePass database with a cipher that APGS does not know")),
        };
        Ok(stream.expect("the key and the nonce have the cipher's lengths"))
    }

    pub fn reveal(&mut self, value: &mut [u8]) {
        match self {
            Self::Salsa20(cipher) => cipher.apply_keystream(value),
            Self::ChaCha20(cipher) => cipher.apply_keystream(value),
        }
    }
}
