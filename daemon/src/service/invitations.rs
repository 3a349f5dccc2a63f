//! Invitations: made by the operator, and good once, for one purpose, in place of a texted code.

use std::time::Duration;

use apgs_protocol::invitation::{CheckInvitation, InvitationChecked, Purpose, Registration};
use apgs_protocol::message::Verification;
use apgs_protocol::problem::Code;

use super::refusal::whole_seconds;
use super::{Actor, Refusal, Service};
use crate::audit::{Event, Record};
use crate::clock::millis;
use crate::phone::PhoneNumber;
use crate::store::{Key, StoreError};
use crate::table::{Invitation, InvitationId, Profile, Stored, Transaction};

impl Service {
    /// Stores an invitation. Its secret is returned here, and never again.
    pub async fn invite(
        &self,
        invitation: &Invitation,
        actor: Actor,
    ) -> Result<(InvitationId, Verification), Refusal> {
        let secret = Verification::from(rand::random::<[u8; 16]>());
        let key = self.invitation_key(&secret);
        let mut changes = self.table.transaction();
        self.audit_and_commit(
            changes.create(key, invitation),
            record(actor, Event::Invite, key, invitation),
        )
        .await?;
        Ok((InvitationId::of(key), secret))
    }

    /// Says whether there still was an invitation to revoke.
    pub async fn revoke_invitation(&self, key: Key, actor: Actor) -> Result<bool, Refusal> {
        let _hold = self.table.store().hold(&key).await?;
        let Some(invitation) = self.table.get::<Invitation>(key).await? else { return Ok(false) };
        let record = record(actor, Event::RevokeInvitation, key, &invitation);
        self.audit_and_commit(
            self.table.transaction().remove_version(&invitation).urgent(),
            record,
        )
        .await?;
        Ok(true)
    }

    /// The invitations that have not expired, soonest to do so first.
    pub async fn live_invitations(&self) -> Result<Vec<Stored<Invitation>>, StoreError> {
        let mut all = self.all_invitations().await?;
        all.retain(|invitation| !self.life_left(invitation).is_zero());
        all.sort_by_key(|invitation| invitation.expires);
        Ok(all)
    }

    /// Lets a client find out early, before its user chooses a passphrase.
    pub async fn check_invitation(
        &self,
        CheckInvitation { verification, purpose, phone }: CheckInvitation,
    ) -> Result<InvitationChecked, Refusal> {
        self.ensure_ready()?;
        if purpose == Purpose::Register {
            self.ensure_registration_is_not_closed()?;
        }
        let invitation = self.live_invitation(&verification).await?.ok_or_else(|| {
            let detail = "It was used or revoked, has expired, or is for another server. Ask the \
                          operator for a new one.";
            Refusal::new(Code::BadInvitation, detail)
        })?;
        if invitation.purpose != purpose {
            let detail = format!("It is only for {}.", invitation.purpose.in_words());
            return Err(Refusal::new(Code::BadInvitation, detail));
        }
        if let Some(typed) = phone
            && PhoneNumber::parse(&typed, self.config.sms.default_region)? != invitation.phone
        {
            return Err(Refusal::new(Code::BadInvitation, "It is for another number."));
        }
        if purpose != Purpose::LostKey {
            self.ensure_number_is_free(&invitation.phone).await?;
        }
        let expires_in = whole_seconds(self.life_left(&invitation));
        Ok(InvitationChecked { phone: invitation.phone.expose().to_owned(), expires_in })
    }

    pub(super) async fn live_invitation(
        &self,
        secret: &Verification,
    ) -> Result<Option<Stored<Invitation>>, StoreError> {
        let invitation = self.table.get::<Invitation>(self.invitation_key(secret)).await?;
        Ok(invitation.filter(|invitation| !self.life_left(invitation).is_zero()))
    }

    /// A request for a code does not say what the code is for, so only an open server texts any.
    pub(super) fn ensure_codes_are_texted(&self) -> Result<(), Refusal> {
        match self.config.accounts.registration {
            Registration::Open => Ok(()),
            Registration::Invite => Err(Refusal::new(
                Code::InvitationNeeded,
                "This server texts no codes. Ask its operator for an invitation, and use it with \
                 an up-to-date APGS client.",
            )),
            Registration::Closed => Err(Refusal::new(
                Code::RegistrationClosed,
                "It texts no codes either. To change your account's number or replace its lost \
                 recovery key, ask the operator for an invitation.",
            )),
        }
    }

    pub(super) fn ensure_registration_is_not_closed(&self) -> Result<(), Refusal> {
        match self.config.accounts.registration {
            Registration::Closed => {
                Err(Refusal::new(Code::RegistrationClosed, "Ask its operator."))
            }
            Registration::Open | Registration::Invite => Ok(()),
        }
    }

    /// Adds to an erasure the invitations that name the account or its number.
    pub(super) async fn erase_invitations(
        &self,
        changes: &mut Transaction<'_>,
        profile: &Profile,
    ) -> Result<(), StoreError> {
        for invitation in self.all_invitations().await? {
            let has_number =
                invitation.phone == profile.phone && profile.phone != PhoneNumber::RELEASED;
            if has_number || invitation.account == Some(profile.id) {
                changes.remove_any(invitation.key);
            }
        }
        Ok(())
    }

    /// Removes the invitations that have expired.
    pub(super) async fn sweep_invitations(&self) -> Result<(), StoreError> {
        self.sweep(|invitation: &Invitation| self.life_left(invitation).is_zero()).await
    }

    async fn all_invitations(&self) -> Result<Vec<Stored<Invitation>>, StoreError> {
        let (mut all, mut pages) = (Vec::new(), self.table.pages::<Invitation>());
        while let Some(page) = pages.next().await? {
            all.extend(page);
        }
        Ok(all)
    }

    fn life_left(&self, invitation: &Invitation) -> Duration {
        let by_wall_clock = invitation.expires.saturating_sub(millis(self.clock.wall()));
        self.until(invitation.expires_at).min(Duration::from_millis(by_wall_clock))
    }

    fn invitation_key(&self, secret: &Verification) -> Key {
        self.table.key::<Invitation>(secret.expose())
    }
}

fn record(actor: Actor, event: Event, key: Key, invitation: &Invitation) -> Record {
    let (account, invitation) = (invitation.account, Some(InvitationId::of(key)));
    Record { account, invitation, ..actor.record(event) }
}
