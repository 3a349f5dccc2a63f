//! Our own export: JSON inside an age file, so that it opens without APGS.

mod released;

use std::io::{Read, Write};
use std::str::FromStr;

use age::armor::ArmoredReader;
use age::secrecy::SecretString;
use age::{DecryptError, Decryptor, Encryptor, Identity, Recipient};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

pub use self::released::gather_released;
use super::ReadError;
use super::rows::{Item, Reason, Source};

pub(super) const VERSION_FIELD: &str = "apgs_export";
const VERSION: u32 = 1;

/// The first release would pass over notes and seeds in silence, and refuses this version.
const VERSION_WITH_ATTACHMENTS: u32 = 2;

/// scrypt's cost, as the age tool sets it: 256 MiB. Left to itself the crate would time this
/// machine, and a file from a fast one might not open on a slow one.
const WORK_FACTOR: u8 = 18;

/// 1 GiB, as for Argon2 in other managers' files. No release has written more than `WORK_FACTOR`.
const LARGEST_WORK_FACTOR: u8 = 20;

const ARMOR: &str = "-----BEGIN AGE ENCRYPTED FILE-----";

/// One entry, with its passwords in the clear.
#[derive(Serialize, Deserialize)]
pub struct Exported {
    pub site: SiteName,
    pub login: Login,
    /// Empty for a note or a seed that has no entry.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub password: Zeroizing<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending: Option<Zeroizing<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous: Option<Zeroizing<String>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<SiteName>,
    pub format: Format,
    /// This and the next are left out where they are `format`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pending_format: Option<Format>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous_format: Option<Format>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<Zeroizing<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<Zeroizing<String>>,
}

impl Exported {
    /// A name with nothing in it.
    pub fn new(site: SiteName, login: Login) -> Self {
        Self {
            site,
            login,
            password: Zeroizing::default(),
            pending: None,
            previous: None,
            aliases: Vec::new(),
            format: Format::default(),
            pending_format: None,
            previous_format: None,
            note: None,
            seed: None,
        }
    }
}

/// Why an age file does not open.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("this passphrase or identity does not open it; use the one that it was exported with")]
    WrongKey,
    #[error("it is damaged or cut short; use another copy")]
    Damaged,
    #[error(
        "its scrypt work factor is {0}, and more than {most} would take over 1 GiB of memory; \
         decrypt it with the age tool, and import the result",
        most = LARGEST_WORK_FACTOR
    )]
    TooCostly(u8),
}

/// An age file that is yet to be opened.
pub struct Sealed(Zeroizing<Vec<u8>>);

#[derive(Serialize, Deserialize)]
struct Archive<Entries> {
    apgs_export: u32,
    entries: Entries,
}

/// The age file that holds `entries` for `recipients`.
pub fn seal(entries: &[Exported], recipients: &[Box<dyn Recipient>]) -> Vec<u8> {
    let is_plain = entries.iter().all(|entry| entry.note.is_none() && entry.seed.is_none());
    let apgs_export = if is_plain { VERSION } else { VERSION_WITH_ATTACHMENTS };
    let archive = Archive { apgs_export, entries };
    let json = Zeroizing::new(serde_json::to_vec_pretty(&archive).expect("entries are JSON"));
    let encryptor = Encryptor::with_recipients(recipients.iter().map(Box::as_ref))
        .expect("the recipients are one passphrase, or some keys");
    let write = || {
        let mut writer = encryptor.wrap_output(Vec::new())?;
        writer.write_all(&json)?;
        writer.write_all(b"\n")?;
        writer.finish()
    };
    write().expect("memory takes any write")
}

/// The recipient that is whoever knows `passphrase`.
pub fn passphrase_recipient(passphrase: &str) -> Box<dyn Recipient> {
    let mut recipient = age::scrypt::Recipient::new(SecretString::from(passphrase));
    recipient.set_work_factor(WORK_FACTOR);
    Box::new(recipient)
}

/// The identities of whoever knows `passphrase`. A file is sealed under the passphrase as it was
/// typed, and systems differ in whether they type `é` or `한` as one character or as several.
pub fn passphrase_identities(passphrase: &str) -> Vec<Box<dyn Identity>> {
    let normal =
        [passphrase.nfc().collect(), passphrase.nfd().collect()].map(Zeroizing::<String>::new);
    let mut others: Vec<_> = normal.iter().map(|it| it.as_str()).collect();
    others.retain(|&other| other != passphrase);
    others.dedup();
    let identity = |spelling: &str| {
        let mut identity = age::scrypt::Identity::new(SecretString::from(spelling));
        identity.set_max_work_factor(LARGEST_WORK_FACTOR);
        Box::new(identity) as _
    };
    [passphrase].into_iter().chain(others).map(identity).collect()
}

/// Public keys, all post-quantum or all classic: age refuses a mix, which would be only classic.
#[expect(deprecated, reason = "the age that Debian ships makes and reads classic keys only")]
pub fn key_recipients(keys: &[String]) -> Option<Vec<Box<dyn Recipient>>> {
    fn all<Key: FromStr + Recipient + 'static>(keys: &[String]) -> Option<Vec<Box<dyn Recipient>>> {
        keys.iter().map(|key| Some(Box::new(key.trim().parse::<Key>().ok()?) as _)).collect()
    }
    all::<age::pq::Recipient>(keys).or_else(|| all::<age::x25519::Recipient>(keys))
}

/// The keys in a file that `age-keygen` wrote.
pub fn key_identities(text: &str) -> Vec<Box<dyn Identity>> {
    fn parse<Key: FromStr + Identity + 'static>(line: &str) -> Option<Box<dyn Identity>> {
        Some(Box::new(line.trim().parse::<Key>().ok()?))
    }
    let key =
        |line| parse::<age::pq::Identity>(line).or_else(|| parse::<age::x25519::Identity>(line));
    text.lines().filter_map(key).collect()
}

impl Sealed {
    /// Recognises an age file, binary or armoured.
    pub fn detect(bytes: &[u8]) -> Option<Self> {
        if bytes.starts_with(b"age-encryption.org/") {
            return Some(Self(Zeroizing::new(bytes.to_vec())));
        }
        let text = text::decode(bytes).ok().filter(|text| text.trim_start().starts_with(ARMOR))?;
        let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        Some(Self(Zeroizing::new(lines.flat_map(|line| [line, "\n"]).collect::<String>().into())))
    }

    /// Whether a passphrase opens it, rather than a key.
    pub fn takes_passphrase(&self) -> Result<bool, OpenError> {
        Ok(self.decryptor()?.is_scrypt())
    }

    /// Tries each identity by itself, since age gives up at the first wrong passphrase.
    pub fn open(&self, identities: &[Box<dyn Identity>]) -> Result<Zeroizing<Vec<u8>>, OpenError> {
        let mut attempts = identities.iter().map(|identity| self.open_with(identity.as_ref()));
        attempts.find(|it| !matches!(it, Err(OpenError::WrongKey))).ok_or(OpenError::WrongKey)?
    }

    fn open_with(&self, identity: &dyn Identity) -> Result<Zeroizing<Vec<u8>>, OpenError> {
        let opened = self.decryptor()?.decrypt(std::iter::once(identity));
        let mut reader = opened.map_err(|error| match error {
            DecryptError::DecryptionFailed | DecryptError::NoMatchingKeys => OpenError::WrongKey,
            DecryptError::ExcessiveWork { required, .. } => OpenError::TooCostly(required),
            _ => OpenError::Damaged,
        })?;
        let mut plain = Zeroizing::new(Vec::with_capacity(self.0.len()));
        reader.read_to_end(&mut plain).map_err(|_| OpenError::Damaged)?;
        Ok(plain)
    }

    fn decryptor(&self) -> Result<Decryptor<impl Read>, OpenError> {
        Decryptor::new(ArmoredReader::new(&self.0[..])).map_err(|_| OpenError::Damaged)
    }
}

pub(super) fn read(json: serde_json::Value) -> Result<Source, ReadError> {
    if json[VERSION_FIELD] != VERSION && json[VERSION_FIELD] != VERSION_WITH_ATTACHMENTS {
        return Err(ReadError::Newer);
    }
    let archive: Archive<Vec<Exported>> =
        serde_json::from_value(json).map_err(|_| ReadError::UnknownJson)?;
    let password = |text: Zeroizing<String>| Password::from(text.to_string());
    let mut source = Source::new("item");
    for (position, entry) in (1..).zip(archive.entries) {
        let item = Item {
            pending: entry.pending.map(password),
            previous: entry.previous.map(password),
            format: Some(entry.format),
            pending_format: entry.pending_format,
            previous_format: entry.previous_format,
            aliases: entry.aliases,
            note: entry.note.filter(|it| !it.is_empty()).map(password),
            seed: entry.seed.filter(|it| !it.is_empty()).map(password),
            ..Item::new(position, entry.site, entry.login, password(entry.password))
        };
        match item.password.expose() {
            "" if item.note.is_none() && item.seed.is_none() => {
                source.left_out.push(item.left_out(Reason::NoPassword))
            }
            _ => source.items.push(item),
        }
    }
    gather_released(&mut source);
    Ok(source)
}

#[cfg(test)]
mod tests {
    use age::secrecy::ExposeSecret;

    use super::*;

    #[test]
    fn a_costly_scrypt_setting_is_refused_as_such() {
        let mut recipient = age::scrypt::Recipient::new(SecretString::from("a"));
        recipient.set_work_factor(10);
        let mut file = seal(&[], &[Box::new(recipient) as Box<dyn Recipient>]);
        let at = file.windows(4).position(|it| it == b" 10\n").unwrap();
        file[at..at + 4].copy_from_slice(b" 21\n");
        let opened = Sealed::detect(&file).unwrap().open(&passphrase_identities("a"));
        assert!(matches!(opened, Err(OpenError::TooCostly(21))));
    }

    #[test]
    fn a_post_quantum_key_opens_its_export_and_is_not_mixed_with_a_classic_one() {
        let key = age::pq::Identity::generate();
        let public = key.to_public().to_string();
        let file = seal(&[], &key_recipients(std::slice::from_ref(&public)).unwrap());
        let identities = key_identities(key.to_string().expose_secret());
        let json = Sealed::detect(&file).unwrap().open(&identities).unwrap();
        assert!(read(serde_json::from_slice(&json).unwrap()).unwrap().items.is_empty());

        let classic = "age1qyqszqgpqyqszqgpqyqszqgpqyqszqgpqyqszqgpqyqszqgpqyqs3290gq".to_owned();
        assert!(key_recipients(std::slice::from_ref(&classic)).is_some());
        assert!(key_recipients(&[public, classic]).is_none());
    }
}
