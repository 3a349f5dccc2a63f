//! The `[mail]` table. The password is never in it, only its file.

use std::path::PathBuf;

use lettre::message::Mailbox;
use serde::Deserialize;
use url::{Host, Url};

use super::Span;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mail {
    pub server: MailServer,
    pub from: Sender,
    pub user: Option<String>,
    pub password_file: Option<PathBuf>,
    pub ca: Option<PathBuf>,
    #[serde(default = "timeout")]
    pub timeout: Span<1, 40>,
}

/// An SMTP server, which is only ever used over verified TLS.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct MailServer {
    pub host: String,
    pub port: u16,
    /// TLS starts by STARTTLS, and not with the connection.
    pub starttls: bool,
}

impl TryFrom<String> for MailServer {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        const EXPECTED: &str = "expected smtps://HOST:465, or smtp://HOST:587 for STARTTLS";
        let url = Url::parse(&text).map_err(|_| EXPECTED)?;
        let (starttls, usual_port) = match url.scheme() {
            "smtps" => (false, 465),
            "smtp" => (true, 587),
            _ => return Err(EXPECTED),
        };
        if url.authority().contains('@') {
            return Err("leave the user and password out of the URL; set user and password_file");
        }
        if !matches!(url.path(), "" | "/") || url.query().is_some() || url.fragment().is_some() {
            return Err(EXPECTED);
        }
        let host = match Host::parse(url.host_str().ok_or(EXPECTED)?).map_err(|_| EXPECTED)? {
            Host::Ipv6(address) => address.to_string(),
            host => host.to_string(),
        };
        Ok(Self { host, port: url.port().unwrap_or(usual_port), starttls })
    }
}

/// An address, with or without a name before it.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Sender(pub(crate) Mailbox);

impl TryFrom<String> for Sender {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let mailbox = text.parse::<Mailbox>().ok().filter(|_| !text.contains(char::is_control));
        let mailbox = mailbox.filter(|mailbox| mailbox.email.to_string().is_ascii());
        mailbox.map(Self).ok_or("expected apgs@example.com, or \"Name <apgs@example.com>\"")
    }
}

fn timeout() -> Span<1, 40> {
    Span::seconds(20)
}
