//! The settings of each SMS gateway. Passwords and tokens are never among them, only their files.

use std::path::PathBuf;

use http::{HeaderValue, Uri};
use serde::Deserialize;
use url::{Host, Url};

use super::Span;

/// The client gives up on a request after half a minute, and should hear why it failed.
type Timeout = Span<1, 20>;

/// The table under `[sms.gateway]`, of which there is at most one.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "Tables")]
pub enum Gateway {
    /// The server sends no texts.
    #[default]
    None,
    /// Sends nothing, and appends each text to a file.
    Outbox {
        file: PathBuf,
    },
    Kannel(Kannel),
    Twilio(Twilio),
}

impl Gateway {
    pub fn is_set(&self) -> bool {
        !matches!(self, Self::None)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tables {
    outbox: Option<Outbox>,
    kannel: Option<Kannel>,
    twilio: Option<Twilio>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Outbox {
    file: PathBuf,
}

impl TryFrom<Tables> for Gateway {
    type Error = String;

    fn try_from(Tables { outbox, kannel, twilio }: Tables) -> Result<Self, String> {
        let tables = [
            outbox.map(|Outbox { file }| ("outbox", Self::Outbox { file })),
            kannel.map(|settings| ("kannel", Self::Kannel(settings))),
            twilio.map(|settings| ("twilio", Self::Twilio(settings))),
        ];
        let (names, mut gateways): (Vec<_>, Vec<_>) = tables.into_iter().flatten().unzip();
        match names.len() {
            0 | 1 => Ok(gateways.pop().unwrap_or_default()),
            _ => Err(format!(
                "there are several gateways ({}); keep one table under [sms.gateway], and remove \
                 the others with their keys",
                names.join(", ")
            )),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Kannel {
    pub url: Address,
    pub username: Name,
    pub password_file: PathBuf,
    pub from: Name,
    pub ca: Option<PathBuf>,
    #[serde(default = "timeout")]
    pub timeout: Timeout,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Twilio {
    pub account_sid: Sid<'A', 'C'>,
    pub api_key: Option<Sid<'S', 'K'>>,
    pub token_file: PathBuf,
    /// A number, a sender name, or a messaging service's SID.
    pub from: Name,
    /// Whether to ask Twilio to keep neither the text nor the number.
    #[serde(default = "redact")]
    pub redact: bool,
    #[serde(default = "twilio")]
    pub url: Address,
    pub ca: Option<PathBuf>,
    #[serde(default = "timeout")]
    pub timeout: Timeout,
}

impl Twilio {
    pub(crate) fn messages_uri(&self) -> Uri {
        let base = self.url.0.to_string();
        let (base, account) = (base.trim_end_matches('/'), &self.account_sid.0);
        let uri = format!("{base}/2010-04-01/Accounts/{account}/Messages.json");
        uri.parse().unwrap_or_else(|_| self.url.uri())
    }
}

/// A URL to which secrets may go.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Address(Uri);

impl Address {
    pub(crate) fn uri(&self) -> Uri {
        self.0.clone()
    }
}

impl TryFrom<String> for Address {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        const EXPECTED: &str = "expected an https:// URL, or an http:// one on loopback";
        let url = Url::parse(&text).map_err(|_| EXPECTED)?;
        let is_loopback = match url.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        };
        if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback) {
            return Err(EXPECTED);
        }
        if url.authority().contains('@') || url.query().is_some() {
            return Err("leave the user, password and query out of the URL");
        }
        url.as_str().parse().map(Self).map_err(|_| EXPECTED)
    }
}

/// Printable ASCII, which stays itself in a header.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(HeaderValue);

impl Name {
    pub(crate) fn header(&self) -> HeaderValue {
        self.0.clone()
    }

    pub(crate) fn as_str(&self) -> &str {
        self.0.to_str().unwrap_or_default()
    }
}

impl TryFrom<String> for Name {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let value = HeaderValue::from_str(text.trim()).ok();
        let value = value.filter(|value| !value.is_empty() && value.to_str().is_ok());
        value.map(Self).ok_or("expected a name or number in ASCII, on one line")
    }
}

/// Twilio's name for something: two letters for its kind, then 32 hexadecimal digits.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Sid<const FIRST: char, const SECOND: char>(pub String);

impl<const FIRST: char, const SECOND: char> TryFrom<String> for Sid<FIRST, SECOND> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let digits = text.strip_prefix(FIRST).and_then(|rest| rest.strip_prefix(SECOND));
        match digits.and_then(|digits| hex::decode(digits).ok()) {
            Some(bytes) if bytes.len() == 16 => Ok(Self(text)),
            _ => Err(format!("expected {FIRST}{SECOND} and 32 hexadecimal digits")),
        }
    }
}

fn timeout() -> Timeout {
    Span::seconds(10)
}

fn redact() -> bool {
    true
}

fn twilio() -> Address {
    Address(Uri::from_static("https://api.twilio.com/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_travel_unencrypted_only_on_loopback() {
        let is_taken = |url: &str| Address::try_from(url.to_owned()).is_ok();
        for url in ["http://localhost:1/", "http://[::1]/", "http://127.0.0.2", "https://a.invalid"]
        {
            assert!(is_taken(url), "{url}");
        }
        for url in ["http://a.invalid/", "http://localhost.invalid/", "http://192.0.2.1/", "a:1"] {
            assert!(!is_taken(url), "{url}");
        }
    }
}
