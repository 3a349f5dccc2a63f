//! The messages about accounts.

use serde::{Deserialize, Serialize};

use crate::audit::Timestamp;
use crate::table::AccountId;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Filter {
    pub state: Option<State>,
    /// Seconds for which the account has certainly not been used.
    pub inactive: Option<u64>,
    /// Only those whose changes the last restore undid, each with its number.
    #[serde(default)]
    pub set_back: bool,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Who {
    Id(AccountId),
    /// As typed.
    Phone(String),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Action {
    Show,
    Unlock,
    Freeze,
    Unfreeze,
    ReinstateKey,
    ApproveKey,
    ReleaseNumber,
    CancelPurge,
    /// Leaves alone an account that no longer passes `only_if`.
    Purge {
        at_once: bool,
        only_if: Filter,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum State {
    Open,
    Locked,
    Frozen,
    Purging,
    #[value(skip)]
    Erased,
}

#[derive(Serialize, Deserialize)]
pub struct AccountView {
    pub id: AccountId,
    /// Absent once released, and from a list of all, which would be a directory of every user.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phone: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub created: Option<Timestamp>,
    pub state: State,
    pub entries: u32,
    pub bytes: u64,
    pub revision: u64,
    pub last_seen: Timestamp,
    pub wrong_passphrases: u32,
    /// Seconds.
    pub locked_for: u64,
    pub erased_in: Option<u64>,
    pub recovery_key_suspended: bool,
    /// A restore has frozen it, and its owner can open it only by a re-key.
    pub must_rekey: bool,
    /// What its undo window holds.
    pub history_bytes: u64,
    /// Seconds until a recovery key that was reported lost is replaced.
    pub key_replaced_in: Option<u64>,
    /// Whether that waits for the operator. Absent from a list.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key_needs_approval: Option<bool>,
}
