//! The record of an invitation. The order of fields is the stored format.

use std::fmt;
use std::str::FromStr;

use apgs_protocol::invitation::Purpose;
use serde::{Deserialize, Serialize};

use super::AccountId;
use crate::email_address::EmailAddress;
use crate::phone::PhoneNumber;
use crate::store::Key;

/// Named by its secret. A name is a keyed hash, and the secret is stored nowhere else.
#[derive(Clone, Serialize, Deserialize)]
pub struct Invitation {
    pub purpose: Purpose,
    pub phone: PhoneNumber,
    /// The address that a new account starts with.
    pub email: Option<EmailAddress>,
    /// The only account that can use it, unless it is for making one.
    pub account: Option<AccountId>,
    pub expires_at: u64,
    /// The same moment by the wall clock, in milliseconds. Whichever comes first ends it, since
    /// service time stands still in an outage and goes back in a restore.
    pub expires: u64,
}

/// How the operator and the audit log name an invitation. It is a part of the record's key, and
/// says nothing of the secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct InvitationId(#[serde(with = "hex")] [u8; 6]);

impl InvitationId {
    pub fn of(key: Key) -> Self {
        Self(std::array::from_fn(|at| key.0[1 + at]))
    }
}

impl fmt::Display for InvitationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for InvitationId {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let id = hex::FromHex::from_hex(text.trim());
        id.map(Self).map_err(|_| "an invitation's id is 12 hexadecimal digits")
    }
}
