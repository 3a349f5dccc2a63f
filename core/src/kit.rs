//! The kit: the card backup and the recovery key. Neither is ever overwritten.

use apgs_protocol::derivation::{CardId, CardSecret};
use apgs_protocol::recovery::{DEFAULT_BITS, RecoveryKey};
use apgs_protocol::{card_backup, text};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::error::{Error, PlatformError};

/// Where one kit is written, for the user to put away.
pub trait Kit: Send + Sync {
    /// Whether anything is in the place of `part`.
    fn has(&self, part: KitPart) -> Result<bool, PlatformError>;

    /// What is in the place of `part`.
    fn read(&self, part: KitPart) -> Result<Zeroizing<Vec<u8>>, PlatformError>;

    /// Writes `part` whole and durably, and fails if something is in its place.
    fn create(&self, part: KitPart, bytes: &[u8]) -> Result<(), PlatformError>;

    /// Where the kit is, in words that let the user find it later.
    fn location(&self) -> Result<String, PlatformError>;

    /// Makes `part` durable, if a run that was killed during [`create`](Self::create) may not have.
    fn sync(&self, _part: KitPart) -> Result<(), PlatformError> {
        Ok(())
    }

    /// The S for a new kit. A client whose user must save the kit before anything is sent gives
    /// the one that it drew for that.
    fn new_secret(&self) -> Result<CardSecret, Error> {
        Ok(CardSecret::random())
    }

    /// The recovery key for a new kit, in the same way.
    fn new_recovery_key(&self) -> Result<RecoveryKey, Error> {
        Ok(RecoveryKey::generate(DEFAULT_BITS)?)
    }

    /// The error for a `part` that is there and belongs to another kit.
    fn in_the_way(&self, _part: KitPart) -> PlatformError {
        "another kit is there, and a kit is never overwritten".into()
    }
}

/// One of a kit's two texts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum KitPart {
    /// S, as a code that can be retyped.
    CardBackup,
    /// The recovery key, in PEM.
    RecoveryKey,
}

/// Lets a rerun tell the recovery key that it made from any other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fingerprint(String);

impl Fingerprint {
    pub fn of(key: &RecoveryKey) -> Self {
        Self(hex::encode(Sha256::digest(key.to_pem().as_bytes())))
    }
}

/// Reads a card backup, as it was written or as someone retyped it.
pub fn parse_backup(bytes: &[u8]) -> Result<CardSecret, card_backup::BackupError> {
    // A note beside the code may be in any code page: the code is ASCII, with a checksum.
    let text =
        text::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned().into());
    card_backup::parse(&text)
}

impl dyn Kit + '_ {
    /// The backup that an earlier run wrote for one of `begun`. Another backup is in the way.
    pub(crate) fn own_backup(&self, begun: &[CardId]) -> Result<Option<CardSecret>, Error> {
        self.own(KitPart::CardBackup, |bytes| {
            parse_backup(bytes).ok().filter(|secret| begun.contains(&secret.card_id()))
        })
    }

    /// The key that an earlier run wrote as `begun`, if any. Another key is in the way.
    pub(crate) fn own_key(
        &self,
        begun: Option<&Fingerprint>,
    ) -> Result<Option<RecoveryKey>, Error> {
        self.own(KitPart::RecoveryKey, |bytes| {
            let key = RecoveryKey::from_pem(&text::decode(bytes).ok()?).ok()?;
            (Some(&Fingerprint::of(&key)) == begun).then_some(key)
        })
    }

    /// Makes sure that the backup of `secret` is on disk.
    pub(crate) fn keep_backup(&self, secret: &CardSecret) -> Result<(), Error> {
        if self.own_backup(&[secret.card_id()])?.is_none() {
            self.create(KitPart::CardBackup, card_backup::render(secret).as_bytes())?;
        }
        Ok(())
    }

    /// Makes a key and writes it, after `note` has recorded which key that will be.
    pub(crate) fn new_key(
        &self,
        note: impl FnOnce(Fingerprint) -> Result<(), PlatformError>,
    ) -> Result<RecoveryKey, Error> {
        let key = self.new_recovery_key()?;
        note(Fingerprint::of(&key))?;
        self.create(KitPart::RecoveryKey, key.to_pem().as_bytes())?;
        Ok(key)
    }

    fn own<T>(
        &self,
        part: KitPart,
        parse_if_own: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        if !self.has(part)? {
            return Ok(None);
        }
        let found = self.read(part).ok().and_then(|bytes| parse_if_own(&bytes));
        let found = found.ok_or_else(|| self.in_the_way(part))?;
        self.sync(part)?;
        Ok(Some(found))
    }
}
