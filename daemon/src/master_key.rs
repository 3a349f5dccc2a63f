//! The master key file, and the keys that follow from it.
//!
//! ```text
//! apgs-master-key 1
//! index   <hex>    names records; never changes
//! retired <hex>    opens old backups and audit files, never the store
//! key     <hex>    seals; during a rotation there are two, and the last is the newest
//! ```

use std::fmt::{self, Write as _};
use std::fs;
use std::io::Write as _;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use hkdf::Hkdf;
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::files::{self, FileError, cannot};

const FORMAT: u32 = 1;

/// Every key in the file.
#[derive(Clone)]
pub struct MasterKeys {
    index: Zeroizing<[u8; 32]>,
    /// Oldest first.
    keys: Vec<MasterKey>,
}

/// One sealing key.
#[derive(Clone)]
pub struct MasterKey {
    bytes: Zeroizing<[u8; 32]>,
    pub id: KeyId,
    pub retired: bool,
}

/// Names a master key in sealed data, and reveals nothing of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct KeyId(#[serde(with = "hex")] pub [u8; 4]);

/// HMAC-SHA256 with its key already absorbed.
#[derive(Clone)]
pub struct MacKey(Hmac<Sha256>);

#[derive(Debug, thiserror::Error)]
pub enum MasterKeyError {
    #[error("{0}; `adminctl init` makes the master key of a new server")]
    Missing(FileError),
    #[error(transparent)]
    File(FileError),
    #[error("the master key file is damaged ({0}); put its backup in its place")]
    Malformed(String),
    #[error("the master key file has format {0}, from a newer version; upgrade apgsd")]
    Newer(u32),
}

impl MasterKeys {
    pub fn generate() -> Self {
        Self { index: Zeroizing::new(rand::random()), keys: vec![MasterKey::generate()] }
    }

    pub fn read(path: &Path) -> Result<Self, MasterKeyError> {
        match files::read_secret(path) {
            Ok(text) => Self::parse(&text),
            Err(error) if !path.exists() => Err(MasterKeyError::Missing(error)),
            Err(error) => Err(MasterKeyError::File(error)),
        }
    }

    pub fn parse(text: &str) -> Result<Self, MasterKeyError> {
        let malformed = |what: &str| MasterKeyError::Malformed(what.to_owned());
        let (mut format, mut index, mut keys) = (None, None, Vec::new());
        for (number, line) in (1..).zip(text.lines()) {
            let bad_line = || MasterKeyError::Malformed(format!("line {number}"));
            let key = |digits: &str| {
                let mut bytes = Zeroizing::new([0; 32]);
                hex::decode_to_slice(digits, &mut *bytes).map(|()| bytes).map_err(|_| bad_line())
            };
            let words = line.split('#').next().unwrap_or_default().split_whitespace();
            match words.collect::<Vec<_>>()[..] {
                [] => {}
                ["apgs-master-key", number] => match number.parse().map_err(|_| bad_line())? {
                    FORMAT => format = Some(FORMAT),
                    newer => return Err(MasterKeyError::Newer(newer)),
                },
                ["index", digits] if index.is_none() => index = Some(key(digits)?),
                ["key", digits] => keys.push(MasterKey::new(key(digits)?, false)),
                ["retired", digits] => keys.push(MasterKey::new(key(digits)?, true)),
                _ => return Err(bad_line()),
            }
        }
        format.ok_or_else(|| malformed("no apgs-master-key line"))?;
        if keys.iter().all(|key| key.retired) {
            return Err(malformed("no key line"));
        }
        Ok(Self { index: index.ok_or_else(|| malformed("no index line"))?, keys })
    }

    /// The file's text.
    pub fn render(&self) -> Zeroizing<String> {
        let mut text = Zeroizing::new(String::with_capacity(256 + 96 * self.keys.len()));
        text.push_str("# Without this file the store and its backups cannot be read.\n");
        let _ = writeln!(text, "apgs-master-key {FORMAT}");
        let _ = writeln!(text, "index {}", *Zeroizing::new(hex::encode(*self.index)));
        for key in &self.keys {
            let word = if key.retired { "retired" } else { "key" };
            let digits = Zeroizing::new(hex::encode(*key.bytes));
            let _ = writeln!(text, "{word} {} # {}", *digits, key.id);
        }
        text
    }

    /// Replaces the file in one durable step, and keeps its owner.
    pub fn write_over(&self, path: &Path) -> Result<(), FileError> {
        let path = fs::canonicalize(path).map_err(cannot("write", path))?;
        let draft = path.with_added_extension("new");
        let write = || {
            let (old, _) = (fs::metadata(&path)?, fs::remove_file(&draft));
            let mut file = files::private_file().create_new(true).open(&draft)?;
            fchown(&file, Some(old.uid()), None)?;
            file.write_all(self.render().as_bytes())?;
            file.sync_all()?;
            fs::rename(&draft, &path)
        };
        write().map_err(cannot("write", &path))?;
        files::sync_parent(&path)
    }

    /// Whether a rotation has begun and not ended.
    pub fn is_rotating(&self) -> bool {
        self.keys.iter().filter(|key| !key.retired).count() > 1
    }

    /// Adds a key, which becomes the newest.
    pub fn add(&mut self) {
        let mut fresh = std::iter::repeat_with(MasterKey::generate);
        let key = fresh.find(|key| self.find(key.id).is_none());
        self.keys.extend(key);
    }

    /// Retires every key but the newest.
    pub fn retire_older(&mut self) {
        let newest = self.newest().id;
        self.keys.iter_mut().for_each(|key| key.retired = key.id != newest);
    }

    /// The key that turns a card id, number or tag into a record's key.
    pub fn index(&self) -> MacKey {
        MacKey::new(&self.index)
    }

    /// Every sealing key, oldest first.
    pub fn all(&self) -> &[MasterKey] {
        &self.keys
    }

    pub fn find(&self, id: KeyId) -> Option<&MasterKey> {
        self.keys.iter().find(|key| key.id == id)
    }

    pub fn newest(&self) -> &MasterKey {
        // `parse` and `generate` both leave a key that is not retired.
        &self.keys[self.keys.iter().rposition(|key| !key.retired).unwrap_or_default()]
    }
}

impl MasterKey {
    /// A key for one purpose.
    pub fn derive(&self, label: &str) -> MacKey {
        MacKey::new(&expand(&self.bytes, label))
    }

    fn generate() -> Self {
        Self::new(Zeroizing::new(rand::random()), false)
    }

    fn new(bytes: Zeroizing<[u8; 32]>, retired: bool) -> Self {
        let id = KeyId(truncate(&expand(&bytes, "apgsd/1 key id")));
        Self { bytes, id, retired }
    }
}

impl MacKey {
    #[expect(clippy::expect_used, reason = "HMAC takes any key length")]
    pub fn new(key: &[u8; 32]) -> Self {
        Self(Hmac::new_from_slice(key).expect("any length is valid"))
    }

    /// The first `N` bytes of the MAC of the parts, concatenated.
    pub fn mac<const N: usize>(&self, parts: &[&[u8]]) -> [u8; N] {
        let mut mac = self.0.clone();
        parts.iter().for_each(|part| mac.update(part));
        truncate(&mac.finalize().into_bytes().into())
    }
}

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

#[expect(clippy::expect_used, reason = "32 bytes is within HKDF's limit")]
fn expand(key: &[u8; 32], label: &str) -> Zeroizing<[u8; 32]> {
    let mut derived = Zeroizing::new([0; 32]);
    Hkdf::<Sha256>::new(None, key).expand(label.as_bytes(), &mut *derived).expect("valid length");
    derived
}

fn truncate<const N: usize>(bytes: &[u8; 32]) -> [u8; N] {
    const { assert!(N <= 32) };
    std::array::from_fn(|index| bytes[index])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_reads_back_whatever_its_line_ends() {
        let keys = MasterKeys::generate();
        let read = MasterKeys::parse(&keys.render().replace('\n', " \r\n")).unwrap();
        assert_eq!(read.render(), keys.render());
    }

    #[test]
    fn damage_is_named_by_line_and_never_quoted() {
        let text = MasterKeys::generate().render().replace("index ", "index 0");
        let error = MasterKeys::parse(&text).err().unwrap().to_string();
        assert!(error.contains("(line 3)"), "{error}");
        assert!(matches!(MasterKeys::parse("apgs-master-key 2"), Err(MasterKeyError::Newer(2))));
    }
}
