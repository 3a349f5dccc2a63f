//! An invitation from a server's operator, which stands in for a texted code.

use apgs_protocol::invitation::{
    BadInvitation, CHECK_INVITATION_PATH, CheckInvitation, InvitationChecked, InvitationText,
    POLICY_PATH, Purpose, Registration, RegistrationPolicy,
};
use apgs_protocol::message::CodeSent;
use apgs_protocol::problem::Code;
use base64_simd::STANDARD as BASE64;

use crate::error::Error;
use crate::server::Server;
use crate::server_url::ServerUrl;

/// An invitation that was pasted or scanned. It holds a secret, so keep it out of logs.
///
/// To register with one, give its [`phone`](Self::phone) to [`Registration::begin`], and have
/// `verify` return the verification from [`Server::check_invitation`]. Check it before the user
/// chooses a passphrase too, unless the registration is resumed: a request whose reply was lost
/// may have used the invitation up, and [`Registration::finish`] finds that out by itself.
///
/// ```no_run
/// # use apgs_core::*;
/// # use apgs_protocol::{derivation::Passphrase, message::ChosenQuestion};
/// # fn register(
/// #     pasted: &str, connect: fn(&ServerUrl) -> Server, begin: fn(&Server, &str) -> Registration,
/// #     card: &mut dyn Card, passphrase: &Passphrase, question: &ChosenQuestion,
/// # ) -> Result<(), Box<dyn std::error::Error>> {
/// let invitation = Invitation::parse(pasted)?;
/// let server = connect(invitation.server().ok_or("ask for the server's address")?);
/// let registration = begin(&server, invitation.phone());
/// let check = || server.check_invitation(&invitation, InvitationPurpose::Register, None);
/// if !registration.is_resumed() {
///     check()?;
/// }
/// registration.finish(card, passphrase, question, || check().map(|it| it.verification))?;
/// # Ok(()) }
/// ```
///
/// [`Registration::begin`]: crate::Registration::begin
/// [`Registration::finish`]: crate::Registration::finish
#[derive(Clone)]
pub struct Invitation {
    text: InvitationText,
    server: Option<ServerUrl>,
}

impl Invitation {
    /// Finds the invitation in `pasted`, whatever quotes, spaces, line breaks or words surround it.
    pub fn parse(pasted: &str) -> Result<Self, BadInvitation> {
        let text = InvitationText::decode(pasted)?;
        let server = (!text.server.is_empty()).then(|| ServerUrl::new(&text.server));
        Ok(Self { server: server.transpose().map_err(|_| BadInvitation::Altered)?, text })
    }

    /// The one step that it is good for.
    pub fn purpose(&self) -> Purpose {
        self.text.purpose
    }

    /// The number in E.164, which is safe to print. It is empty for an account that has none.
    pub fn phone(&self) -> &str {
        &self.text.phone
    }

    /// The server, unless its operator has set no public address. Show it to the user: whoever
    /// wrote the invitation chose it.
    pub fn server(&self) -> Option<&ServerUrl> {
        self.server.as_ref()
    }

    /// The private CA to trust for `server`, in PEM. An invitation vouches only for the server
    /// that it names, so this is `None` for any other.
    pub fn ca_for(&self, server: &ServerUrl) -> Option<String> {
        self.server().filter(|own| own.as_str() == server.as_str())?;
        let mut pem = String::new();
        for certificate in &self.text.certificates {
            pem += "-----BEGIN CERTIFICATE-----\n";
            pem.extend(certificate.chunks(48).map(|line| BASE64.encode_to_string(line) + "\n"));
            pem += "-----END CERTIFICATE-----\n";
        }
        (!pem.is_empty()).then_some(pem)
    }
}

impl Server {
    /// Who may register here. Unless that is anyone, every step that verifies a number needs an
    /// invitation. A server from before invitations is open.
    pub fn registration_policy(&self) -> Result<Registration, Error> {
        match self.get(POLICY_PATH) {
            Ok(RegistrationPolicy { registration }) => Ok(registration),
            Err(error) if error.code() == Some(Code::NotFound) => Ok(Registration::Open),
            Err(error) => Err(error),
        }
    }

    /// Checks that `invitation` is good for `purpose`, and for `phone` if the user has typed a
    /// number. The result serves wherever a confirmed code does, and that step uses it up.
    pub fn check_invitation(
        &self,
        invitation: &Invitation,
        purpose: Purpose,
        phone: Option<&str>,
    ) -> Result<CodeSent, Error> {
        let verification = invitation.text.secret.clone();
        let request = CheckInvitation { verification, purpose, phone: phone.map(str::to_owned) };
        let InvitationChecked { phone, expires_in } = self.post(CHECK_INVITATION_PATH, &request)?;
        Ok(CodeSent { verification: request.verification, phone, expires_in })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn invitation(server: &str) -> Result<Invitation, BadInvitation> {
        let text = InvitationText {
            purpose: Purpose::Register,
            secret: [1; 16].into(),
            phone: "+821012345678".into(),
            server: server.into(),
            certificates: vec![vec![0; 49]],
        };
        Invitation::parse(&text.encode().unwrap())
    }

    #[test]
    fn an_invitation_vouches_only_for_the_server_that_it_names() {
        let [own, other] = ["a.example", "a.example:8443"].map(|it| ServerUrl::new(it).unwrap());
        let pem = invitation("https://a.example/").unwrap().ca_for(&own).unwrap();
        assert_eq!(pem.lines().map(str::len).collect::<Vec<_>>(), [27, 64, 4, 25]);
        assert_eq!(invitation("https://a.example/").unwrap().ca_for(&other), None);
        assert_eq!(invitation("").unwrap().ca_for(&own), None);
        assert_eq!(invitation("http://a.example").err(), Some(BadInvitation::Altered));
    }
}
