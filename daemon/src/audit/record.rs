//! What one line of the log says. It has no place for a number, a site or a secret.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use apgs_protocol::problem::Code;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::master_key::KeyId;
use crate::table::{AccountId, InvitationId};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub seq: u64,
    pub time: Timestamp,
    pub event: Event,
    /// `ok`, or a problem's code. A change is recorded as `ok` before it is made; if it then
    /// fails, a second record with the same revision says so.
    pub outcome: Cow<'static, str>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub account: Option<AccountId>,
    /// The client's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<IpAddr>,
    /// The operator's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uid: Option<u32>,
    /// The account's, after a change.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub revision: Option<u64>,
    /// Entries read or written, refusals summarised, and the like.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<u64>,
    /// The invitation that was made, used or revoked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub invitation: Option<InvitationId>,
    /// On the first record of a file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file: Option<Box<FileHeader>>,
}

/// Lets a file be verified after those before it are gone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FileHeader {
    pub format: u32,
    pub key: KeyId,
    /// The MAC of the record before.
    #[serde(with = "hex")]
    pub previous: [u8; 16],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Event {
    // With a card.
    Lookup,
    Names,
    Export,
    Account,
    Update,
    Rekey,
    Profile,
    ReplaceRecoveryKey,
    Freeze,
    StopErasure,
    History,
    ReadToTakeBack,
    TakeBack,
    /// It also reinstates that recovery key.
    TakeBackByFormerKey,
    ReportKeyLost,
    // Without one.
    SendCode,
    VerifyCode,
    Register,
    Recover,
    Purge,
    Unfreeze,
    Erase,
    /// Anonymous refusals with one outcome, and their count.
    Refusals,
    // An operator's, who can also cause some of the above.
    Connect,
    Status,
    ListAccounts,
    ShowAccount,
    Unlock,
    ReinstateKey,
    /// The daemon's too, once the owner's notice has gone out.
    ApproveKey,
    ReleaseNumber,
    Invite,
    ListInvitations,
    RevokeInvitation,
    TestText,
    TestMail,
    ReadAudit,
    VerifyAudit,
    Backup,
    VerifyBackup,
    Restore,
    CheckStore,
    LoadKeys,
    RotateKey,
    LoadCertificate,
    // The daemon's own.
    Start,
    Stop,
    LogOpened,
    LogRepaired,
    LogPruned,
    AnchorLost,
    LossAccepted,
    /// From a later version.
    #[serde(other)]
    #[value(skip)]
    Unknown,
}

impl Record {
    /// Every outcome that a record can have.
    pub fn outcomes() -> impl Iterator<Item = &'static str> {
        ["ok", "started", "unchanged"].into_iter().chain(Code::ALL.iter().map(|code| code.name()))
    }

    /// A success. The log fills in the number and the time.
    pub fn new(event: Event) -> Self {
        Self {
            seq: 0,
            time: Timestamp(0),
            event,
            outcome: "ok".into(),
            account: None,
            address: None,
            uid: None,
            revision: None,
            count: None,
            invitation: None,
            file: None,
        }
    }

    pub fn outcome(self, outcome: &'static str) -> Self {
        Self { outcome: outcome.into(), ..self }
    }

    pub fn account(self, account: AccountId) -> Self {
        Self { account: Some(account), ..self }
    }

    pub fn revision(self, revision: u64) -> Self {
        Self { revision: Some(revision), ..self }
    }

    pub fn count(self, count: usize) -> Self {
        Self { count: Some(count as u64), ..self }
    }
}

/// Milliseconds since 1970, written in RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp(pub u64);

impl Timestamp {
    pub fn from_seconds(seconds: u64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    pub fn seconds(self) -> u64 {
        self.0 / 1000
    }
}

impl FromStr for Timestamp {
    type Err = humantime::TimestampError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let since = humantime::parse_rfc3339_weak(text)?.duration_since(SystemTime::UNIX_EPOCH);
        Ok(Self(crate::clock::millis(since.unwrap_or_default())))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const END_OF_9999: u64 = 253_402_300_799_999;
        let time = SystemTime::UNIX_EPOCH + Duration::from_millis(self.0.min(END_OF_9999));
        humantime::format_rfc3339_millis(time).fmt(f)
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}
