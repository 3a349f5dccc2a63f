//! What stands for a number in a request: a confirmed code, or an invitation for that very step.

use apgs_protocol::invitation::{Purpose, Registration};
use apgs_protocol::message::Verification;
use apgs_protocol::problem::Code;

use super::{Refusal, Service};
use crate::audit::Record;
use crate::email_address::EmailAddress;
use crate::phone::PhoneNumber;
use crate::store::Key;
use crate::table::{AccountId, Invitation, InvitationId, SmsCode, Stored, Transaction};

pub(super) enum NumberProof {
    Code(Stored<SmsCode>),
    Invitation(Stored<Invitation>),
}

impl Service {
    /// The proof that `verification` names, if `account` may use it for `purpose`.
    pub(super) async fn number_proof(
        &self,
        verification: &Verification,
        purpose: Purpose,
        account: Option<AccountId>,
    ) -> Result<NumberProof, Refusal> {
        match self.live_invitation(verification).await? {
            Some(invitation) if (invitation.purpose, invitation.account) == (purpose, account) => {
                Ok(NumberProof::Invitation(invitation))
            }
            Some(_) => Err(Refusal::new(
                Code::Unverified,
                "The invitation is for another purpose or another account.",
            )),
            None if self.config.accounts.registration == Registration::Open => {
                self.confirmed_code(verification).await.map(NumberProof::Code)
            }
            None => Err(self.unverified()),
        }
    }

    /// The same, for a number that is about to be given to an account.
    pub(super) async fn proof_of_free_number(
        &self,
        verification: &Verification,
        purpose: Purpose,
        account: Option<AccountId>,
    ) -> Result<NumberProof, Refusal> {
        let proof = self.number_proof(verification, purpose, account).await?;
        self.ensure_number_is_free(proof.phone()).await?;
        Ok(proof)
    }

    pub(super) fn unverified(&self) -> Refusal {
        let remedy = match self.config.accounts.registration {
            Registration::Open => "Ask for a new code.",
            Registration::Invite | Registration::Closed => "Ask the operator for a new invitation.",
        };
        Refusal::new(Code::Unverified, remedy)
    }
}

impl NumberProof {
    pub fn phone(&self) -> &PhoneNumber {
        match self {
            Self::Code(code) => &code.phone,
            Self::Invitation(invitation) => &invitation.phone,
        }
    }

    pub fn email(&self) -> Option<EmailAddress> {
        match self {
            Self::Code(_) => None,
            Self::Invitation(invitation) => invitation.email.clone(),
        }
    }

    pub fn key(&self) -> Key {
        match self {
            Self::Code(code) => code.key,
            Self::Invitation(invitation) => invitation.key,
        }
    }

    /// Removes the very version that was read, so of two commits that use it only one lands.
    /// Returns `record` with the invitation's id.
    pub fn use_up(&self, changes: &mut Transaction<'_>, record: Record) -> Record {
        match self {
            Self::Code(code) => {
                changes.remove_version(code);
                record
            }
            Self::Invitation(invitation) => {
                changes.remove_version(invitation);
                Record { invitation: Some(InvitationId::of(invitation.key)), ..record }
            }
        }
    }
}
