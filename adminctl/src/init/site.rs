//! The name and port by which clients reach the server.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use apgsd::config::Domain;

#[derive(Clone)]
pub struct Site {
    /// A domain name in ASCII, or an IP address without brackets.
    pub host: String,
    pub port: Option<u16>,
}

impl Site {
    pub fn is_address(&self) -> bool {
        self.host.parse::<IpAddr>().is_ok()
    }

    /// Whether a public CA could issue a certificate for it.
    pub fn may_be_public(&self) -> bool {
        const PRIVATE: [&str; 7] =
            [".local", ".localhost", ".lan", ".home", ".home.arpa", ".internal", ".invalid"];
        !self.is_address()
            && self.host.contains('.')
            && !PRIVATE.iter().any(|ending| self.host.ends_with(ending))
    }
}

impl FromStr for Site {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str =
            "expected a name such as apgs.example.org, or an IP address, with or without :PORT";
        let text = text.strip_prefix("https://").unwrap_or(text).trim_end_matches('/');
        let (host, port) = if let Ok(address) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
            (address.to_string(), None)
        } else if let Ok(address) = text.parse::<SocketAddr>() {
            (address.ip().to_string(), Some(address.port()))
        } else {
            let (name, port) = text.split_once(':').map_or((text, None), |(a, b)| (a, Some(b)));
            let port = port.map(str::parse).transpose().map_err(|_| EXPECTED)?;
            (Domain::try_from(name.to_owned()).map_err(|_| EXPECTED)?.0, port)
        };
        if port == Some(0) { Err(EXPECTED) } else { Ok(Self { host, port }) }
    }
}

/// As it stands in a URL.
impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.host.contains(':') {
            true => write!(f, "[{}]", self.host)?,
            false => f.write_str(&self.host)?,
        }
        self.port.filter(|&port| port != 443).map_or(Ok(()), |port| write!(f, ":{port}"))
    }
}
