//! The records of the undo window. The order of fields is the stored format.

use apgs_protocol::bytes::Blob;
use apgs_protocol::derivation::{Identifier, SiteTag, Verifier, WriteKey};
use apgs_protocol::entry::EntryId;
use apgs_protocol::recovery::Recovery;
use serde::{Deserialize, Serialize};

use super::{AccountId, Guesses, Login};
use crate::store::Key;

/// The part of an [`Account`](super::Account) that says where its history is.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Window {
    /// The account has a [`Replaced`] for each number in `first..next`.
    pub first: u64,
    pub next: u64,
    /// What those count for against the window's capacity, in bytes.
    pub size: u64,
    /// A capacity above the configured one, which a signed re-key has granted.
    pub granted: u64,
    /// The most entries that the account has had, which limits a take-back.
    pub most_entries: u32,
    /// Rises with each re-key.
    pub epoch: u32,
    /// When the oldest thing in the window was put there. Set while there is an [`Expiry`].
    pub oldest_at: Option<u64>,
}

/// What a write replaced, or a part of that. Named by the account's id and a serial number.
#[derive(Clone, Serialize, Deserialize)]
pub struct Replaced {
    pub revision: u64,
    pub replaced_at: u64,
    /// The wall clock, in milliseconds, for people to read.
    pub time: u64,
    pub epoch: u32,
    pub rekey: bool,
    pub logins: Vec<(SiteTag, Login)>,
    pub created: Vec<EntryId>,
}

/// The credentials that an account had within the window, oldest first. Named by its id.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FormerSecrets {
    pub keys: Vec<FormerKeys>,
    /// Only those that were reported lost, and so replaced without their own signature.
    pub recovery_keys: Vec<FormerRecoveryKey>,
}

/// A card secret and a passphrase that were valid together.
#[derive(Clone, Serialize, Deserialize)]
pub struct FormerKeys {
    pub epoch: u32,
    pub replaced_at: u64,
    /// Where the account was, which stands for the card id.
    pub card: Key,
    pub write_key: WriteKey,
    /// Dropped by a final re-key, after which these keys take nothing back.
    pub proof: Option<(Identifier, Verifier)>,
    pub link: Option<Blob>,
    /// Whether the recovery key signed the re-key that replaced them.
    pub signed: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct FormerRecoveryKey {
    pub generation: u32,
    pub replaced_at: u64,
    pub public_key: Blob,
}

/// Reserves a replaced card id, and leads a take-back to its account. Named by the key that the
/// account had.
#[derive(Clone, Serialize, Deserialize)]
pub struct FormerCard {
    pub id: AccountId,
}

/// The wrong passphrases of take-backs with one card and one recovery key.
#[derive(Clone, Serialize, Deserialize)]
pub struct TakeBackGuesses {
    pub card: Key,
    pub generation: u32,
    pub guesses: Guesses,
}

/// Lets history that has left the window be found without reading every account. Named by the
/// account's id.
#[derive(Clone, Serialize, Deserialize)]
pub struct Expiry {
    pub id: AccountId,
    pub oldest_at: u64,
}

/// A recovery key that waits to replace a lost one. Named by the account's id.
#[derive(Clone, Serialize, Deserialize)]
pub struct PendingKey {
    pub id: AccountId,
    pub replace_at: u64,
    pub recovery: Recovery,
    /// A text or mail to the owner has been taken, or the operator has approved.
    pub cleared: bool,
}
