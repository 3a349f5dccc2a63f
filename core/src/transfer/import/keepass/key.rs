//! A database's key, from its password, its key file or both.

use base64_simd::STANDARD as BASE64;
use quick_xml::Reader;
use quick_xml::events::Event;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::transfer::ReadError;
use crate::transfer::import::Hints;
use crate::transfer::import::crypto::Key;

/// What the XML kind of key file holds.
#[derive(Default)]
struct XmlKey {
    version: String,
    data: Zeroizing<String>,
    check: String,
}

pub(super) fn composite(hints: Hints) -> Result<Key, ReadError> {
    if hints.password.is_none() && hints.key_file.is_none() {
        return Err(ReadError::Locked("a KeePass database"));
    }
    let mut hash = Sha256::new();
    if let Some(password) = hints.password {
        hash.update(Sha256::digest(password));
    }
    if let Some(file) = hints.key_file {
        hash.update(&from_file(file)?[..]);
    }
    Ok(Key::new(hash.finalize().into()))
}

/// A key file is XML, 32 bytes, 64 hexadecimal digits, or else any file, which is hashed.
fn from_file(file: &[u8]) -> Result<Zeroizing<Vec<u8>>, ReadError> {
    let key = match (XmlKey::parse(file), file.len()) {
        (Some(xml), _) => xml.key().ok_or(ReadError::DamagedKeyFile)?,
        (None, 32) => file.to_vec(),
        (None, 64) if let Ok(key) = hex::decode(file) => key,
        (None, _) => Sha256::digest(file).to_vec(),
    };
    Ok(key.into())
}

impl XmlKey {
    fn parse(file: &[u8]) -> Option<Self> {
        let mut reader = Reader::from_str(str::from_utf8(file).ok()?);
        let (mut key, mut path) = (Self::default(), Vec::new());
        loop {
            match reader.read_event().ok()? {
                Event::Start(tag) => {
                    path.push(String::from_utf8_lossy(tag.name().as_ref()).into_owned());
                    if let Some(check) = tag.try_get_attribute("Hash").ok()? {
                        key.check = String::from_utf8_lossy(&check.value).into_owned();
                    }
                }
                Event::End(_) => drop(path.pop()),
                Event::Text(text) if path == ["KeyFile", "Meta", "Version"] => {
                    key.version = text.decode().ok()?.trim().to_owned();
                }
                Event::Text(text) if path == ["KeyFile", "Key", "Data"] => {
                    key.data.extend(text.decode().ok()?.split_whitespace());
                }
                Event::Eof => return (!key.data.is_empty()).then_some(key),
                _ => {}
            }
        }
    }

    fn key(&self) -> Option<Vec<u8>> {
        if !self.version.starts_with('2') {
            return BASE64.decode_to_vec(&*self.data).ok();
        }
        let key = hex::decode(&*self.data).ok()?;
        Sha256::digest(&key).starts_with(&hex::decode(&self.check).ok()?).then_some(key)
    }
}
