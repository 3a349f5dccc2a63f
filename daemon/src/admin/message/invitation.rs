//! The messages about invitations.

use apgs_protocol::invitation::Purpose;
use apgs_protocol::message::Verification;
use serde::{Deserialize, Serialize};

use super::Who;
use crate::audit::Timestamp;
use crate::table::{AccountId, InvitationId};

/// The number and the address are as typed.
#[derive(Serialize, Deserialize)]
pub struct Invite {
    pub step: InvitedStep,
    /// Seconds.
    pub life: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum InvitedStep {
    Register { phone: String, email: Option<String> },
    NewNumber { who: Who, phone: String },
    LostKey { who: Who },
}

/// The only answer that holds an invitation's secret.
#[derive(Serialize, Deserialize)]
pub struct Invited {
    pub view: InvitationView,
    pub secret: Verification,
    /// No notice can reach the account's owner.
    pub is_unreachable: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WhichInvitations {
    Id(InvitationId),
    /// As typed.
    Phone(String),
}

#[derive(Serialize, Deserialize)]
pub struct InvitationView {
    pub id: InvitationId,
    pub purpose: Purpose,
    /// Absent for an account whose number was released.
    pub phone: Option<String>,
    pub email: Option<String>,
    pub account: Option<AccountId>,
    pub expires: Timestamp,
}
