//! The JSON bodies of requests and replies, by route.
//!
//! A server refuses a request with a field that it does not know. A client ignores such a field
//! in a reply.

use serde::{Deserialize, Serialize};

use crate::auth::Challenge;
use crate::bytes::fixed_bytes;
use crate::derivation::{CardId, Identifier, Identity, SiteTag, Verifier, WriteKey};
use crate::entry::{EntryId, SealedEntry, SealedName};
use crate::questions::{Answer, QuestionNumber};
use crate::recovery::{EndorsedKey, Recovery};

/// `GET`: a [`ChallengeReply`].
pub const CHALLENGE_PATH: &str = "/v1/challenge";
/// `GET`: the [`Catalogue`](crate::questions::Catalogue).
pub const QUESTIONS_PATH: &str = "/v1/questions";
/// `POST` a [`SendCode`]: a [`CodeSent`].
pub const SEND_CODE_PATH: &str = "/v1/codes";
/// `POST` a [`VerifyCode`]: a [`CodeVerified`].
pub const VERIFY_CODE_PATH: &str = "/v1/codes/verify";
/// `POST` a [`Register`]: a [`Registered`].
pub const REGISTER_PATH: &str = "/v1/register";

/// The most sites in one [`Lookup`].
pub const MAX_LOOKUP_SITES: usize = 16;

fixed_bytes! {
    /// Names one SMS code. Once the code is confirmed, it stands for the number.
    secret Verification, 16
}

/// A fresh challenge.
#[derive(Debug, Serialize, Deserialize)]
pub struct ChallengeReply {
    /// C.
    pub challenge: Challenge,
}

/// Asks for an SMS code.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SendCode {
    /// The number as typed; the server parses it.
    pub phone: String,
}

/// The code is on its way.
#[derive(Serialize, Deserialize)]
pub struct CodeSent {
    /// Goes with the code.
    pub verification: Verification,
    /// The number in E.164.
    pub phone: String,
    /// The code's life, in seconds.
    pub expires_in: u64,
}

/// Confirms an SMS code. Repeating it does no harm.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VerifyCode {
    /// From [`CodeSent`].
    pub verification: Verification,
    /// The six digits.
    pub code: String,
}

/// The code was right, and the number has no account.
#[derive(Debug, Serialize, Deserialize)]
pub struct CodeVerified {
    /// Seconds left in which to use the verification.
    pub expires_in: u64,
}

/// Makes an account.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Register {
    /// A confirmed verification, which this uses up.
    pub verification: Verification,
    /// What authenticates the card and passphrase.
    pub keys: AccountKeys,
    /// For emergencies.
    pub question: ChosenQuestion,
    /// For a forgotten passphrase; its generation is 1.
    pub recovery: Recovery,
}

/// The account exists.
#[derive(Debug, Serialize, Deserialize)]
pub struct Registered {
    /// Its first revision.
    pub revision: u64,
}

/// What the server knows of an [`Identity`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AccountKeys {
    /// I.
    pub card_id: CardId,
    /// N.
    pub identifier: Identifier,
    /// V.
    pub verifier: Verifier,
    /// Checks writes.
    pub write_key: WriteKey,
}

impl From<&Identity> for AccountKeys {
    fn from(identity: &Identity) -> Self {
        Self {
            card_id: identity.card_id(),
            identifier: identity.identifier(),
            verifier: identity.verifier(),
            write_key: identity.write_key(),
        }
    }
}

/// A question from the catalogue, and its answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChosenQuestion {
    /// Which question.
    pub number: QuestionNumber,
    /// Its answer.
    pub answer: Answer,
}

/// The body of `/v1/names`, `/v1/export` and `/v1/account`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoArguments {}

/// `/v1/lookup`: asks for every login at these sites.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Lookup {
    /// At most [`MAX_LOOKUP_SITES`].
    pub sites: Vec<SiteTag>,
}

/// The result of `/v1/lookup`, in the order asked, and of `/v1/export`.
#[derive(Debug, Serialize, Deserialize)]
pub struct Entries {
    /// Empty if there is no such entry.
    pub entries: Vec<SealedEntry>,
}

/// The result of `/v1/names`.
#[derive(Debug, Serialize, Deserialize)]
pub struct Names {
    /// Every entry.
    pub names: Vec<SealedName>,
}

/// The result of `/v1/account`, which a frozen account also gives.
#[derive(Clone, Serialize, Deserialize)]
pub struct AccountState {
    /// The number in E.164.
    pub phone: String,
    /// The number of entries.
    pub entries: u32,
    /// Whether it is frozen.
    pub frozen: bool,
    /// Seconds until it is erased, if a purge is pending.
    pub erased_in: Option<u64>,
    /// The recovery key's public half.
    pub recovery_key: EndorsedKey,
}

/// `/v1/update`: removes entries, then stores entries, all or nothing.
#[derive(Debug, Serialize, Deserialize)]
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
}

/// `/v1/rekey`: replaces the keys, the envelope and every entry in one step.
///
/// The reply is sealed under the old V.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rekey {
    /// The revision that was read.
    pub revision: u64,
    /// The new keys. For a new passphrase the card id stays.
    pub keys: AccountKeys,
    /// The same public key and generation, with a new endorsement and envelope.
    pub recovery: Recovery,
    /// As many entries as the account has.
    pub entries: Vec<SealedEntry>,
}

/// `/v1/profile`: changes what emergencies rely on. It needs the recovery key's signature.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChangeProfile {
    /// The revision that was read.
    pub revision: u64,
    /// The confirmed verification of a new number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verification: Option<Verification>,
    /// A new question and answer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub question: Option<ChosenQuestion>,
    /// A new recovery key, of the next generation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recovery: Option<Recovery>,
}

/// `/v1/freeze`. It names no revision, so that a thief who keeps writing cannot hold it off.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Freeze {
    /// Also stop a pending erasure.
    #[serde(default)]
    pub stop_erasure: bool,
}

/// `/v1/emergency/recover`, whose reply is the [`Envelope`](crate::recovery::Envelope).
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recover {
    /// A fresh challenge.
    pub challenge: Challenge,
    /// The number as typed.
    pub phone: String,
    /// The account's question and its answer.
    pub question: ChosenQuestion,
}

/// `/v1/emergency/purge`.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Purge {
    /// A fresh challenge.
    pub challenge: Challenge,
    /// The number as typed.
    pub phone: String,
    /// The account's question and its answer.
    pub question: ChosenQuestion,
    /// Skip the grace period, which needs the recovery key's signature.
    #[serde(default)]
    pub at_once: bool,
}

/// The account is frozen or gone.
#[derive(Debug, Serialize, Deserialize)]
pub struct Purged {
    /// Seconds until it is erased; 0 if it has been.
    pub erased_in: u64,
}

/// `/v1/emergency/unfreeze`. It needs the recovery key's signature.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unfreeze {
    /// A fresh challenge.
    pub challenge: Challenge,
    /// The number as typed.
    pub phone: String,
}

/// The account is open.
#[derive(Debug, Serialize, Deserialize)]
pub struct Unfrozen {
    /// Whether it had been frozen.
    pub was_frozen: bool,
    /// Whether a purge had been pending.
    pub purge_cancelled: bool,
}
