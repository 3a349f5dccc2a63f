//! Where to register, and what stands for the number there: an invitation or a texted code.

use apgs::{Address, BadInvitation, Home, Invitation, InvitationPurpose, Server};
use apgs_protocol::message::Verification;

use crate::failure::{Failure, Result};
use crate::options::{PhoneOption, ServerOption};
use crate::{invitation, output, secrets, terminal};

const PURPOSE: InvitationPurpose = InvitationPurpose::Register;

/// A server, with the invitation to it if the user has one.
pub struct Destination {
    pub server: Server,
    pub invitation: Option<Invitation>,
}

impl Destination {
    /// From the options and `APGS_INVITATION_FILE`. No request is sent.
    pub fn given(server: ServerOption) -> Result<Self> {
        Self::new(server, invitation::from_file(PURPOSE)?)
    }

    /// On a terminal: a server that answers. A typed address or invitation is asked for again.
    pub fn ask(server: ServerOption, home: &Home) -> Result<Self> {
        let is_typed =
            !server.is_given() && !home.has_account()? && secrets::INVITATION.file().is_none();
        if !is_typed {
            return Self::given(server)?.reached();
        }
        loop {
            let line = terminal::ask("Server address or invitation: ")?;
            let typed = match invitation::read_rest(&line)? {
                Ok(pasted) => invitation::made_for(PURPOSE, pasted)
                    .and_then(|pasted| Self::new(server.clone(), Some(pasted))),
                Err(BadInvitation::Absent) => Address::new(&line)
                    .map_err(Failure::usage)
                    .and_then(|address| Self::new(server.clone().or(address), None)),
                Err(bad) => Err(Failure::other(bad)),
            };
            match typed.and_then(Self::reached) {
                Ok(destination) => return Ok(destination),
                Err(failure) => output::error(failure.message),
            }
        }
    }

    /// Gets an invitation if the server needs one, and fails if it takes no new accounts.
    pub fn ensure_invited_if_needed(&mut self) -> Result {
        if self.invitation.is_none() {
            self.invitation = invitation::if_needed(&self.server, PURPOSE)?;
        }
        Ok(())
    }

    /// The invitation's number, or else the user's.
    pub fn number(&self, phone: &PhoneOption) -> Result<String> {
        match &self.invitation {
            Some(invitation) => Ok(invitation.phone().to_owned()),
            None => phone.clone().get(),
        }
    }

    /// Checks the invitation, or has a code texted to `number` and confirms it.
    pub fn verify(&self, number: &str, phone: &PhoneOption) -> Result<Verification> {
        let Some(invitation) = &self.invitation else {
            return Ok(secrets::verify_number(&self.server, number)?.verification);
        };
        let typed = phone.if_given().unwrap_or(number);
        let checked = self.server.check_invitation(invitation, PURPOSE, Some(typed))?;
        let url = self.server.address().url();
        output::note(format_args!("You are invited to {url}, with the number {number}."));
        Ok(checked.verification)
    }

    fn new(server: ServerOption, invitation: Option<Invitation>) -> Result<Self> {
        let server = match &invitation {
            Some(invitation) => server.get_invited(invitation)?,
            None => server.get()?,
        };
        Ok(Self { server, invitation })
    }

    fn reached(self) -> Result<Self> {
        self.server.ping()?;
        Ok(self)
    }
}
