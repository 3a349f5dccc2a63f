//! Sending mail by SMTP, only ever over TLS with a verified certificate.

mod unbuffered;

use std::path::Path;
use std::time::Duration;

use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{
    AsyncSmtpConnection, Certificate, CertificateStore, TlsParameters,
};
use lettre::transport::smtp::extension::ClientId;
use lettre::transport::smtp::{self, commands};
use lettre::{Address, Message};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};
use zeroize::Zeroizing;

use self::unbuffered::Unbuffered;
use crate::config::{self, Config};
use crate::delivery::{self, Outcome, SendError};
use crate::email_address::EmailAddress;
use crate::files::FileError;

/// The systemd credential that stands in for the password file.
const CREDENTIAL: &str = "mail-secret";

/// The mail is taken by then, so a server that is slow to say goodbye is not waited for.
const QUIT_PATIENCE: Duration = Duration::from_secs(1);

/// One message. Its subject is a constant, so that no user's text can reach a header.
pub(crate) struct MailMessage {
    pub to: EmailAddress,
    pub subject: &'static str,
    pub body: String,
}

pub(crate) struct Mailer {
    settings: config::Mail,
    tls: TlsParameters,
    login: Option<(String, Zeroizing<String>)>,
}

impl Mailer {
    /// The mailer that the configuration names, if it names one. Nothing is sent.
    pub fn new(config: &Config) -> Result<Option<Self>, FileError> {
        let Some(settings) = config.mail.clone() else { return Ok(None) };
        let unusable =
            |error: smtp::Error| delivery::unusable(Path::new("TLS"), &error.to_string());
        let mut tls = TlsParameters::builder(settings.server.host.clone())
            .certificate_store(CertificateStore::None);
        let ca = settings.ca.as_ref().map(|ca| config.path(ca));
        for root in delivery::trusted_certificates(ca.as_deref())? {
            tls = tls.add_root_certificate(Certificate::from_der(root.to_vec()).map_err(unusable)?);
        }
        let password = (settings.password_file.as_ref())
            .map(|file| delivery::read_password(&config.secret_path(CREDENTIAL, file)));
        let login = settings.user.clone().zip(password.transpose()?);
        Ok(Some(Self { tls: tls.build_rustls().map_err(unusable)?, login, settings }))
    }

    /// Hands the letter over, or fails within a bounded time.
    pub async fn send(&self, letter: MailMessage) -> Result<(), SendError> {
        let to: Address = letter.to.expose().parse().map_err(SendError::not_sent)?;
        let message = self.compose(letter, to.clone()).map_err(SendError::not_sent)?.formatted();
        let patience = self.settings.timeout.0;
        let silence = |outcome| SendError {
            reason: format!(
                "the mail server did not answer within {patience:?}; check the scheme and the \
                 port in mail.server"
            ),
            outcome,
        };
        let deadline = Instant::now() + patience;
        let begun = timeout_at(deadline, self.begin(to)).await;
        let mut connection = begun.map_err(|_| silence(Outcome::NotSent))??;

        // From here on, only the server's word shows that it did not take the mail.
        let sent = timeout_at(deadline, connection.message(&message)).await;
        sent.map_err(|_| silence(Outcome::MaybeSent))?.map_err(|error| {
            let outcome = error.status().map_or(Outcome::MaybeSent, |_| Outcome::NotSent);
            SendError { outcome, ..failed("take the mail", "see its log")(error) }
        })?;
        let _ = timeout(QUIT_PATIENCE, connection.quit()).await;
        Ok(())
    }

    fn compose(&self, letter: MailMessage, to: Address) -> Result<Message, lettre::error::Error> {
        let from = &self.settings.from.0;
        let id = format!("<{:032x}@{}>", rand::random::<u128>(), from.email.domain());
        // This keeps out-of-office replies away.
        let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
        Message::builder()
            .from(from.clone())
            .to(to.into())
            .subject(letter.subject)
            .message_id(Some(id))
            .raw_header(HeaderValue::new(automatic, "auto-generated".into()))
            .header(ContentType::TEXT_PLAIN)
            .header(lettre::message::header::MIME_VERSION_1_0)
            .body(letter.body)
    }

    /// A connection on which the server waits for the text of a mail to `to`.
    async fn begin(&self, to: Address) -> Result<AsyncSmtpConnection, SendError> {
        let mut connection = self.connect().await?;
        if let Some((user, password)) = &self.login {
            let credentials = Credentials::new(user.clone(), password.to_string());
            let accepted = connection.auth(DEFAULT_MECHANISMS, &credentials).await;
            accepted.map_err(failed("accept the login", "check mail.user and its password"))?;
        }
        let from = commands::Mail::new(Some(self.settings.from.0.email.clone()), Vec::new());
        let accepted = connection.command(from).await;
        accepted.map_err(failed("accept the sender", "check mail.from and mail.user"))?;
        connection.command(commands::Rcpt::new(to, Vec::new())).await.map_err(|error| {
            let (outcome, remedy) = match is_about_recipient(&error) {
                true => (Outcome::Undeliverable, "it knows no such mailbox"),
                false => (Outcome::NotSent, "check that it relays for mail.user and mail.from"),
            };
            SendError { outcome, ..failed("accept the recipient", remedy)(error) }
        })?;
        connection.command(commands::Data).await.map_err(failed("take the mail", "see its log"))?;
        Ok(connection)
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, SendError> {
        let server = &self.settings.server;
        let (address, tls) = ((server.host.as_str(), server.port), self.tls.clone());
        let name = ClientId::Domain(self.settings.from.0.email.domain().to_owned());
        let unconnected = failed("connect over TLS", "check mail.server and mail.ca");
        if !server.starttls {
            let connecting =
                AsyncSmtpConnection::connect_tokio1(address, None, &name, Some(tls), None);
            return connecting.await.map_err(unconnected);
        }
        let tcp = TcpStream::connect(address).await.map_err(|error| {
            SendError::not_sent(format!(
                "the mail server cannot be reached: {error}; check mail.server"
            ))
        })?;
        let connecting = async {
            let stream = Box::new(Unbuffered(tcp));
            let mut connection = AsyncSmtpConnection::connect_with_transport(stream, &name).await?;
            connection.starttls(tls, &name).await?;
            Ok(connection)
        };
        connecting.await.map_err(unconnected)
    }
}

/// Of a reply only the code is kept, since its text can quote the address.
fn failed(step: &str, remedy: &str) -> impl FnOnce(smtp::Error) -> SendError {
    move |error| {
        let cause = match (error.status(), std::error::Error::source(&error)) {
            (Some(code), _) => format!("it answered {code}"),
            _ if error.is_response() => "it broke off, or does not speak SMTP".into(),
            (None, cause) => cause.unwrap_or(&error).to_string(),
        };
        SendError::not_sent(format!("the mail server did not {step}: {cause}; {remedy}"))
    }
}

/// Servers also refuse a sender or a relay at this step, with the same three digits. Those are the
/// operator's to mend, so only an extended code (RFC 3463) that blames the recipient is final.
fn is_about_recipient(error: &smtp::Error) -> bool {
    const ABOUT_THE_RECIPIENT: [&str; 6] = ["5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1"];
    let reply = error.to_string().to_lowercase();
    let mut words = reply.split(|it: char| !it.is_ascii_digit() && it != '.');
    error.is_permanent()
        && !reply.contains("sender")
        && words.any(|word| ABOUT_THE_RECIPIENT.contains(&word))
}
