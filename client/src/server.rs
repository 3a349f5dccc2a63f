//! The core's server, at an address that may name its own CA.

use std::sync::Arc;

use apgs_core::{Invitation, InvitationPurpose, RegistrationPolicy};
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::message::{ChosenQuestion, CodeSent, CodeVerified, Purged, Unfrozen};
use apgs_protocol::recovery::RecoveryKey;

use crate::adapters::{SystemRuntime, TransportAdapter};
use crate::error::Error;
use crate::transport::{Address, Https, Transport};

/// An APGS server. Clones share their connections.
#[derive(Clone)]
pub struct Server {
    address: Address,
    pub(crate) core: apgs_core::Server,
}

impl Server {
    /// The server at `address`, over HTTPS.
    pub fn new(address: Address) -> Self {
        Self::with_transport(address.clone(), Arc::new(Https::new(address)))
    }

    /// The server at `address`, reached another way.
    pub fn with_transport(address: Address, transport: Arc<dyn Transport>) -> Self {
        let (url, transport) = (address.server_url().clone(), TransportAdapter(transport));
        let core = apgs_core::Server::new(url, Arc::new(transport), Arc::new(SystemRuntime));
        Self { address, core }
    }

    /// Where it is.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// Checks that it answers as an APGS server.
    pub fn ping(&self) -> Result<(), Error> {
        Ok(self.core.ping()?)
    }

    /// Who may register here. See [`apgs_core::Server::registration_policy`].
    pub fn registration_policy(&self) -> Result<RegistrationPolicy, Error> {
        Ok(self.core.registration_policy()?)
    }

    /// Checks an invitation. See [`apgs_core::Server::check_invitation`].
    pub fn check_invitation(
        &self,
        invitation: &Invitation,
        purpose: InvitationPurpose,
        phone: Option<&str>,
    ) -> Result<CodeSent, Error> {
        Ok(self.core.check_invitation(invitation, purpose, phone)?)
    }

    /// Has a code texted to `phone`.
    pub fn send_code(&self, phone: &str) -> Result<CodeSent, Error> {
        Ok(self.core.send_code(phone)?)
    }

    /// Confirms a code, after which `sent.verification` stands for the number.
    pub fn verify_code(&self, sent: &CodeSent, code: &str) -> Result<CodeVerified, Error> {
        Ok(self.core.verify_code(sent, code)?)
    }

    /// Confirms a code that was texted to an account's own number.
    pub fn verify_own_code(&self, sent: &CodeSent, code: &str) -> Result<(), Error> {
        Ok(self.core.verify_own_code(sent, code)?)
    }

    /// Recovers a forgotten passphrase. The key opens it here, not on the server.
    pub fn recover(
        &self,
        phone: &str,
        question: &ChosenQuestion,
        key: &RecoveryKey,
    ) -> Result<Passphrase, Error> {
        Ok(self.core.recover(phone, question, key)?)
    }

    /// Freezes the account, to be erased. See [`apgs_core::Server::purge`].
    pub fn purge(
        &self,
        phone: &str,
        question: &ChosenQuestion,
        key: Option<&RecoveryKey>,
        at_once: bool,
    ) -> Result<Purged, Error> {
        Ok(self.core.purge(phone, question, key, at_once)?)
    }

    /// Cancels a purge and lifts a freeze.
    pub fn unfreeze(&self, phone: &str, key: &RecoveryKey) -> Result<Unfrozen, Error> {
        Ok(self.core.unfreeze(phone, key)?)
    }
}
