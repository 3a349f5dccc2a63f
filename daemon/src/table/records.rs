//! Every kind of record. The order of fields and variants is the stored format.
//!
//! Times named `*_at` or `until` are in service time: milliseconds for which the service has
//! run. No step of the wall clock can hurry or stall it.

use std::fmt;
use std::str::FromStr;

use apgs_protocol::bytes::Blob;
use apgs_protocol::derivation::{Identifier, LoginTag, SiteRandom, SiteTag, Verifier, WriteKey};
use apgs_protocol::entry::SealedEntry;
use apgs_protocol::recovery::Recovery;
use apgs_protocol::reply::Restoration;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::undo_records::*;
use super::{Invitation, Record};
use crate::email_address::EmailAddress;
use crate::phone::PhoneNumber;
use crate::store::Key;

/// Makes a store whole. There is one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Meta {
    pub index_check: [u8; 8],
    pub service_time: u64,
    /// The wall clock when `service_time` was written, in milliseconds.
    pub wall_time: u64,
}

impl Meta {
    /// Not a keyed hash, so that it is found, and tells, under a wrong master key too.
    pub const KEY: Key = Key([Self::KIND; 20]);
}

/// Stands in for [`Meta`] while a restore fills the store.
#[derive(Clone, Serialize, Deserialize)]
pub struct Restoring {}

impl Restoring {
    pub const KEY: Key = Key([Self::KIND; 20]);
}

/// Which of several nodes takes the scheduled backups. There is at most one.
#[derive(Clone, Serialize, Deserialize)]
pub struct BackupTurn {
    pub node: [u8; 16],
    /// After this another node may take over.
    pub until: u64,
}

impl BackupTurn {
    pub const KEY: Key = Key([Self::KIND; 20]);
}

/// All that authentication needs, named by the card id. Every change to an account replaces it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Account {
    pub id: AccountId,
    pub identifier: Identifier,
    pub verifier: Verifier,
    pub write_key: WriteKey,
    pub revision: u64,
    pub guesses: Guesses,
    /// Guesses signed by the recovery key, which pass a lock but have a budget of their own.
    pub signed_guesses: Guesses,
    pub frozen: bool,
    pub erase_at: Option<u64>,
    pub restored: Option<Restoration>,
    /// A restore brought back a recovery key that the owner had replaced. It counts for nothing
    /// until the operator reinstates it or lifts the freeze.
    pub key_suspended: bool,
    /// Seconds since 1970, to within a day.
    pub last_seen: u64,
    pub entries: u32,
    /// The total length of its entries' blobs.
    pub size: u64,
    /// Each [`Site`] with its revision, in order of tags. So "no such entry" is the word of a
    /// sealed record, and a lost or stale site is noticed.
    pub sites: Vec<(SiteTag, u64)>,
    #[serde(deserialize_with = "default_past_end")]
    pub window: Window,
    /// The size up to which its entries may change, if a re-key has made them larger.
    #[serde(deserialize_with = "default_past_end")]
    pub size_limit: u64,
    /// Set while there is a [`PendingKey`], so that a retrieval can tell of it.
    #[serde(deserialize_with = "default_past_end")]
    pub key_replaced_at: Option<u64>,
    /// The generation of a former recovery key that has begun to take the account back. Later
    /// keys count for nothing meanwhile.
    #[serde(deserialize_with = "default_past_end")]
    pub taken_back_by: Option<u32>,
    /// The budgets of take-backs with a former card or a former recovery key.
    #[serde(deserialize_with = "default_past_end")]
    pub take_back_guesses: Vec<TakeBackGuesses>,
    /// A restore brought back a card secret or a passphrase that the owner had replaced, so only
    /// a re-key or the operator ends the freeze.
    #[serde(deserialize_with = "default_past_end")]
    pub must_rekey: bool,
    /// The last restore undid some of its changes, so the operator may want to reach its owner.
    #[serde(deserialize_with = "default_past_end")]
    pub set_back: bool,
}

/// For a field that records of an earlier format end before. A record is authenticated, so its
/// end is the only thing that can make the field fail.
fn default_past_end<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    deserializer: D,
) -> Result<T, D::Error> {
    Ok(T::deserialize(deserializer).unwrap_or_default())
}

/// Wrong passphrases in a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Guesses {
    pub failures: u32,
    pub locked_until: u64,
}

/// Every login at one site, named by the account's id and the site's tag.
#[derive(Clone, Serialize, Deserialize)]
pub struct Site {
    pub revision: u64,
    pub logins: Vec<Login>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Login {
    pub tag: LoginTag,
    pub current: SiteRandom,
    pub pending: Option<SiteRandom>,
    pub previous: Option<SiteRandom>,
    pub blob: Blob,
}

/// What emergencies need, named by the account's id.
#[derive(Clone, Serialize, Deserialize)]
pub struct Profile {
    pub id: AccountId,
    /// Where the [`Account`] is.
    pub account: Key,
    /// [`PhoneNumber::RELEASED`] once the operator has given the number to someone else.
    pub phone: PhoneNumber,
    pub answer: AnswerHash,
    pub recovery: Recovery,
    /// Seconds since 1970.
    pub created: u64,
    /// Where notices go by mail.
    #[serde(deserialize_with = "default_past_end")]
    pub email: Option<EmailAddress>,
}

/// Argon2id of the question's number and its answer.
#[derive(Clone, Serialize, Deserialize)]
pub struct AnswerHash {
    pub memory_kib: u32,
    pub passes: u32,
    pub salt: [u8; 16],
    pub hash: [u8; 32],
}

/// The account of a phone number, named by the number.
#[derive(Clone, Serialize, Deserialize)]
pub struct Number {
    pub id: AccountId,
}

/// Lets due erasures be found without reading every account. Named by the account's id.
#[derive(Clone, Serialize, Deserialize)]
pub struct PendingPurge {
    pub id: AccountId,
    pub erase_at: u64,
}

/// An SMS code, named by its verification.
#[derive(Clone, Serialize, Deserialize)]
pub struct SmsCode {
    pub phone: PhoneNumber,
    pub code: u32,
    pub tries: u8,
    pub confirmed: bool,
    pub expires_at: u64,
}

/// Daily counts of the names that hash to one bucket.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    pub counts: Vec<DailyCount>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct DailyCount {
    pub name: [u8; 8],
    pub count: u32,
    pub until: u64,
}

/// A text that an owner is owed, named by the number and the news.
#[derive(Clone, Serialize, Deserialize)]
pub struct Notice {
    pub phone: PhoneNumber,
    pub news: News,
    pub attempts: Attempts,
}

/// A mail that an owner is owed, named by the account's id, the address and the news.
#[derive(Clone, Serialize, Deserialize)]
pub struct MailNotice {
    pub id: AccountId,
    pub email: EmailAddress,
    /// The last digits of the account's number, since a family may share one address.
    pub number_end: String,
    pub news: News,
    /// When it happened, by the wall clock in milliseconds.
    pub time: u64,
    pub attempts: Attempts,
}

/// How the sending of a notice has gone so far. It ends its record.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Attempts {
    pub count: u32,
    pub send_at: u64,
    /// How many of them may have gone through.
    #[serde(deserialize_with = "default_past_end")]
    pub unsure: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum News {
    Locked,
    Exported,
    Rekeyed,
    ProfileChanged,
    Frozen,
    Unfrozen,
    Recovered,
    PurgeStarted {
        grace_seconds: u64,
    },
    PurgeStopped,
    Erased,
    TakeBackStarted,
    TakenBack,
    KeyReportedLost,
    LostKeyReplaced,
    /// A restore has undone some of the account's changes.
    Restored,
    /// Among them a re-key.
    RestoredBeforeRekey,
    EmailChanged,
}

macro_rules! kinds {
    ($($record:ident = $kind:literal),*) => {
        $(impl Record for $record {
            const KIND: u8 = $kind;
        })*

        /// The first byte of each kind's keys.
        pub const KINDS: &[u8] = &[$($kind),*];

        /// Whether `plaintext` is a record of this kind.
        pub fn is_well_formed(kind: u8, plaintext: &[u8]) -> bool {
            match kind {
                $($kind => postcard::from_bytes::<$record>(plaintext).is_ok(),)*
                _ => false,
            }
        }
    };
}

// The cache is warmed in this order, so what a retrieval reads comes first.
kinds!(
    Account = b'A',
    BackupTurn = b'B',
    Site = b'E',
    FormerCard = b'F',
    FormerSecrets = b'G',
    Invitation = b'I',
    PendingKey = b'K',
    MailNotice = b'L',
    Meta = b'M',
    Number = b'N',
    Notice = b'O',
    Profile = b'P',
    PendingPurge = b'Q',
    Restoring = b'R',
    SmsCode = b'S',
    Tally = b'T',
    Expiry = b'X',
    Replaced = b'Z'
);

/// An account's pseudonym: random, and the same for its whole life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccountId(pub [u8; 16]);

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(hex_digits(&self.0, &mut [0; 32]))
    }
}

impl FromStr for AccountId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let id = hex::FromHex::from_hex(text.trim());
        id.map(Self).map_err(|_| "an account id is 32 hexadecimal digits")
    }
}

impl Serialize for AccountId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serializer.is_human_readable() {
            true => serializer.serialize_str(hex_digits(&self.0, &mut [0; 32])),
            false => self.0.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for AccountId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.is_human_readable() {
            true => hex::deserialize(deserializer).map(Self),
            false => Deserialize::deserialize(deserializer).map(Self),
        }
    }
}

/// Hexadecimal without an allocation.
pub(crate) fn hex_digits<'a>(bytes: &[u8; 16], digits: &'a mut [u8; 32]) -> &'a str {
    let _ = hex::encode_to_slice(bytes, digits);
    str::from_utf8(digits).unwrap_or_default()
}

impl Login {
    pub fn into_entry(self, site: SiteTag) -> SealedEntry {
        let Self { tag, current, pending, previous, blob } = self;
        SealedEntry { site, login: tag, current, pending, previous, blob }
    }
}

impl From<SealedEntry> for Login {
    fn from(entry: SealedEntry) -> Self {
        let SealedEntry { site: _, login, current, pending, previous, blob } = entry;
        Self { tag: login, current, pending, previous, blob }
    }
}
