//! The messages of [`crate::message`] with their optional fields.
//!
//! A field can't be added to those types without breaking the programs that use them. The JSON is
//! specified in `docs/protocol.md`; these Rust types are not a supported interface. A request
//! leaves out each field that it does not need, so that an older server takes it.

use serde::{Deserialize, Serialize};

use crate::auth::Challenge;
use crate::bytes::Blob;
use crate::derivation::SiteTag;
use crate::entry::{EntryId, SealedEntry};
use crate::message::{AccountKeys, AccountState, ChosenQuestion, Verification};
use crate::recovery::Recovery;

/// The largest blob in an update that replaces or removes an entry. It leaves the largest new
/// entry room for a re-key and a change.
pub const MAX_CHANGED_BLOB_LEN: usize = 20 * 1024;

/// The largest blob in a re-key, which adds a kept password to each slot.
pub const MAX_REKEYED_BLOB_LEN: usize = 24 * 1024;

/// The header and its value by which a request with a card asks for [`SealedWithChallenge`].
pub const NEXT_CHALLENGE: (&str, &str) = ("prefer", "next-challenge");

/// The body of a successful reply to a request with a card.
#[derive(Debug, Serialize, Deserialize)]
pub struct SealedWithChallenge {
    /// See [`crate::reply::seal`].
    pub sealed: Blob,
    /// A new challenge, which saves the next request a round trip.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub challenge: Option<Challenge>,
}

/// The result in any sealed reply.
#[derive(Debug, Serialize, Deserialize)]
pub struct WithAlerts<T> {
    /// Seconds until the recovery key is replaced, if someone has reported it lost.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key_replaced_in: Option<u64>,
    /// The operation's own result.
    #[serde(flatten)]
    pub result: T,
}

/// The body of `/v1/names` and `/v1/export`.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReadAll {
    /// Pass over the sites whose records are damaged, in place of failing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub skip_damaged: bool,
}

/// Their result.
#[derive(Debug, Serialize, Deserialize)]
pub struct WithDamaged<T> {
    /// The sites that were passed over.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub damaged: Vec<SiteTag>,
    /// The rest.
    #[serde(flatten)]
    pub result: T,
}

/// `/v1/update`.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Update {
    /// The revision that was read.
    pub revision: u64,
    /// Entries to create or replace.
    #[serde(default)]
    pub put: Vec<SealedEntry>,
    /// Entries to remove.
    #[serde(default)]
    pub remove: Vec<EntryId>,
    /// Sites to remove if their records are damaged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub remove_damaged: Vec<SiteTag>,
}

/// `/v1/rekey` and `/v1/take-back`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rekey {
    /// The revision that was read.
    pub revision: u64,
    /// The new keys.
    pub keys: AccountKeys,
    /// The recovery key, with a new endorsement and envelope.
    pub recovery: Recovery,
    /// The entries, under the new keys.
    pub entries: Vec<SealedEntry>,
    /// A [link](crate::undo::link) to the keys that make this request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<Blob>,
    /// How many entries and damaged sites a re-key leaves out.
    #[serde(default, skip_serializing_if = "is_default")]
    pub left_out: u32,
}

/// `/v1/profile`.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChangeProfile {
    /// The revision that was read.
    pub revision: u64,
    /// The confirmed verification of a new number, or an invitation's secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verification: Option<Verification>,
    /// A new question and answer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub question: Option<ChosenQuestion>,
    /// A new recovery key, of the next generation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recovery: Option<Recovery>,
    /// A new e-mail address for notices. An empty one removes the address.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
}

/// The result of `/v1/account`.
#[derive(Clone, Serialize, Deserialize)]
pub struct AccountDetails {
    /// What every server tells.
    #[serde(flatten)]
    pub state: AccountState,
    /// Absent if the server is from before the undo window.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub safeguards: Option<Safeguards>,
    /// Absent if the server is too old to tell.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limits: Option<Limits>,
}

/// How much an account may hold.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Limits {
    /// How many entries it may make.
    pub max_entries: u32,
    /// How many bytes their blobs may have.
    pub max_size: u64,
}

/// What stands between an account and a thief or an accident.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Safeguards {
    /// The length of the undo window, in seconds.
    pub undo_window: u64,
    /// The recovery key counts for nothing until the operator reinstates it.
    pub key_suspended: bool,
    /// The freeze is one that only a re-key or the operator ends.
    pub must_rekey: bool,
    /// Seconds for which a former recovery key can still take the account back.
    pub key_provisional_for: Option<u64>,
    /// The key that is to replace a lost one.
    pub pending_key: Option<PendingKey>,
    /// Absent if the server is from before notices by e-mail.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub notices: Option<Notices>,
}

/// How the owner hears of what happens to an account.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Notices {
    /// The account's e-mail address.
    pub email: Option<String>,
    /// Whether the server sends texts.
    pub sends_texts: bool,
    /// Whether it sends mail.
    pub sends_mail: bool,
}

/// A recovery key that waits to replace a lost one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PendingKey {
    /// A DER SubjectPublicKeyInfo.
    pub public_key: Blob,
    /// Seconds until the wait is over.
    pub replaced_in: u64,
    /// The owner's notice has not gone out, so for now the operator must approve.
    pub needs_approval: bool,
}

/// The result of `/v1/take-back/read`.
#[derive(Debug, Serialize, Deserialize)]
pub struct TakeBackPage {
    /// The history.
    #[serde(flatten)]
    pub page: crate::undo::HistoryPage,
    /// The generation that the recovery key must have in `/v1/take-back`.
    pub key_generation: u32,
    /// How many entries an account may make.
    pub max_entries: u32,
    /// How many bytes their blobs may have.
    pub max_size: u64,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
