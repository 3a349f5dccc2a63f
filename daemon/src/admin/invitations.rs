//! Making, listing and revoking invitations.

use apgs_protocol::invitation::{Purpose, Registration};

use super::Call;
use super::message::{
    Failure, Fault, InvitationView, Invite, Invited, InvitedStep, WhichInvitations, Who,
};
use crate::audit::{Event, Timestamp};
use crate::clock::millis;
use crate::email_address::EmailAddress;
use crate::phone::PhoneNumber;
use crate::table::{Invitation, InvitationId, Profile};

impl Call<'_> {
    pub(super) async fn invite(&self, Invite { step, life }: Invite) -> Result<Invited, Failure> {
        let service = self.service;
        let (purpose, phone, email, owner) = match step {
            InvitedStep::Register { phone, email } => {
                if service.config.accounts.registration == Registration::Closed {
                    let message = "accounts.registration is \"closed\"; set it to \"invite\", and \
                                   restart the daemon";
                    return Err(Failure::new(Fault::Refused, message));
                }
                let email = email.as_deref().map(EmailAddress::parse).transpose();
                let email = email.map_err(|error| Failure::new(Fault::Usage, error))?;
                (Purpose::Register, self.free_number(&phone).await?, email, None)
            }
            InvitedStep::NewNumber { who, phone } => {
                let owner = self.owner(&who).await?;
                (Purpose::NewNumber, self.free_number(&phone).await?, None, Some(owner))
            }
            InvitedStep::LostKey { who } => {
                let owner = self.owner(&who).await?;
                (Purpose::LostKey, owner.phone.clone(), None, Some(owner))
            }
        };
        let life = life.saturating_mul(1000);
        let invitation = Invitation {
            purpose,
            account: owner.as_ref().map(|owner| owner.id),
            expires_at: service.now().saturating_add(life),
            expires: millis(service.clock.wall()).saturating_add(life),
            phone,
            email,
        };
        let email = owner.as_ref().map_or(&invitation.email, |owner| &owner.email);
        let is_unreachable =
            !service.can_text(&invitation.phone) && service.mailable(email).is_none();
        // Whoever asks for another has mislaid the first, which must not outlive the second's use.
        for earlier in service.live_invitations().await? {
            let is_same_step = (earlier.purpose, earlier.account) == (purpose, invitation.account);
            if is_same_step && (earlier.account.is_some() || earlier.phone == invitation.phone) {
                service.revoke_invitation(earlier.key, self.actor).await?;
            }
        }
        let (id, secret) = service.invite(&invitation, self.actor).await?;
        Ok(Invited { view: view(id, &invitation), secret, is_unreachable })
    }

    /// Sends each [`InvitationView`] as an item.
    pub(super) async fn list_invitations(&self) -> Result<(), Failure> {
        self.record(self.actor.record(Event::ListInvitations)).await?;
        for invitation in self.service.live_invitations().await? {
            self.replies.item(&view(InvitationId::of(invitation.key), &invitation)).await?;
        }
        Ok(())
    }

    /// Returns those that were revoked, which are at least one.
    pub(super) async fn revoke_invitations(
        &self,
        which: WhichInvitations,
    ) -> Result<Vec<InvitationView>, Failure> {
        let mut invitations = self.service.live_invitations().await?;
        match which {
            WhichInvitations::Id(id) => invitations.retain(|it| InvitationId::of(it.key) == id),
            WhichInvitations::Phone(typed) => {
                let phone = self.number(&typed)?;
                invitations.retain(|invitation| invitation.phone == phone);
            }
        }
        let mut revoked = Vec::new();
        for invitation in invitations {
            if self.service.revoke_invitation(invitation.key, self.actor).await? {
                revoked.push(view(InvitationId::of(invitation.key), &invitation));
            }
        }
        if revoked.is_empty() {
            self.record(self.actor.record(Event::RevokeInvitation).outcome("unchanged")).await?;
            let message = "there is no such invitation; it may have been used, or have expired";
            return Err(Failure::new(Fault::Refused, message));
        }
        Ok(revoked)
    }

    async fn free_number(&self, typed: &str) -> Result<PhoneNumber, Failure> {
        let phone = self.number(typed)?;
        let message = "this number has an account; if its owner has lost the recovery key, add \
                       --for lost-key, and if it has a new holder, run `account release-number`";
        match self.service.id_of_number(&phone).await? {
            Some(_) => Err(Failure::new(Fault::Refused, message)),
            None => Ok(phone),
        }
    }

    async fn owner(&self, who: &Who) -> Result<Profile, Failure> {
        let found = self.find(who).await?.map(|(_, profile)| profile);
        found.ok_or_else(|| Failure::new(Fault::NoAccount, "there is no such account"))
    }
}

fn view(id: InvitationId, invitation: &Invitation) -> InvitationView {
    InvitationView {
        id,
        purpose: invitation.purpose,
        phone: Some(invitation.phone.expose().to_owned()).filter(|phone| !phone.is_empty()),
        email: invitation.email.as_ref().map(|email| email.expose().to_owned()),
        account: invitation.account,
        expires: Timestamp(invitation.expires),
    }
}
