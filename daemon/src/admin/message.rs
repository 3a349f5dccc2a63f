//! What `adminctl` asks, and what it is told. No answer has a place for V, R or an answer hash.

mod account;
mod invitation;

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

pub use self::account::{AccountView, Action, Filter, State, Who};
pub use self::invitation::{InvitationView, Invite, Invited, InvitedStep, WhichInvitations};
use crate::acme::AcmeStatus;
use crate::audit::Timestamp;
use crate::journal::JournalStatus;
use crate::master_key::KeyId;
use crate::tls::Pem;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    Status,
    /// Sends each [`AccountView`] as an item.
    List(Filter),
    Act {
        who: Who,
        action: Action,
    },
    Invite(Invite),
    /// Sends each [`InvitationView`] as an item.
    ListInvitations,
    RevokeInvitations(WhichInvitations),
    TestText {
        phone: String,
    },
    TestMail {
        email: String,
    },
    /// Puts on record that the operator is reading files.
    Reading(Reading),
    Check,
    /// Sends the file as data.
    Backup,
    BackupSaved {
        time: Timestamp,
    },
    /// The text of the master key file.
    LoadKeys {
        file: Zeroizing<String>,
    },
    Rotate {
        to: KeyId,
    },
    LoadCertificate(Pem),
    /// Has a certificate that is due ordered by ACME now.
    RenewCertificate,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reading {
    Audit,
    AuditChain,
    Backup,
}

#[derive(Serialize, Deserialize)]
pub struct Status {
    pub version: String,
    pub ready: bool,
    pub address: String,
    /// Seconds.
    pub uptime: u64,
    pub store: String,
    /// Whether other daemons may be using the store too.
    pub shared_store: bool,
    pub audit_writable: bool,
    /// Absent if the store cannot be read.
    pub accounts: Option<u64>,
    /// The count was cut short.
    pub more_accounts: bool,
    pub pending_purges: Option<u64>,
    pub keys: Vec<KeyView>,
    /// Absent behind a proxy, and until ACME has brought the first.
    pub certificate_expires: Option<Timestamp>,
    /// Absent without `[tls.acme]`.
    pub acme: Option<AcmeStatus>,
    pub last_backup: Option<Timestamp>,
    /// Absent without `backup.journal`.
    pub journal: Option<JournalStatus>,
}

#[derive(Serialize, Deserialize)]
pub struct KeyView {
    pub id: KeyId,
    pub role: KeyRole,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum KeyRole {
    Sealing,
    /// It opens records, before or during a rotation.
    Loaded,
    Retired,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Checked {
    pub records: u64,
    pub accounts: u64,
    pub entries: u64,
    /// The first hundred; empty if the store is whole.
    pub findings: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Rotated {
    pub key: KeyId,
    pub resealed: u64,
    /// Damaged records, which no key opens.
    pub unreadable: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Failure {
    pub fault: Fault,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Fault {
    Usage,
    Refused,
    NoAccount,
    Unreachable,
    #[serde(other)]
    Other,
}

impl Failure {
    pub fn new(fault: Fault, message: impl Display) -> Self {
        Self { fault, message: message.to_string() }
    }

    pub fn other(message: impl Display) -> Self {
        Self::new(Fault::Other, message)
    }
}

/// The operator is trusted with inner errors as they are.
impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::other(error)
    }
}
