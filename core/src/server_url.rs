//! A server's URL, checked and spelt one way.

use url::{Host, Url};

/// An `https` URL with no user, query or fragment.
#[derive(Clone, Debug)]
pub struct ServerUrl(Url);

/// Text that is not a server's address.
#[derive(Debug, thiserror::Error)]
#[error("the server's address must look like https://apgs.example.com, with no user or query")]
pub struct BadAddress;

impl ServerUrl {
    /// A bare host means `https`.
    pub fn new(typed: &str) -> Result<Self, BadAddress> {
        let scheme = if typed.contains("://") { "" } else { "https://" };
        let url = Url::parse(&format!("{scheme}{}", typed.trim())).map_err(|_| BadAddress)?;
        let plain = url.scheme() == "https"
            && (url.username(), url.password()) == ("", None)
            && (url.query(), url.fragment()) == (None, None);
        plain.then_some(Self(url)).ok_or(BadAddress)
    }

    /// The URL, without a closing slash.
    pub fn as_str(&self) -> &str {
        self.0.as_str().trim_end_matches('/')
    }

    /// Whether the server is on this device.
    pub fn is_loopback(&self) -> bool {
        match self.0.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_https_addresses_are_taken() {
        for typed in ["https://Apgs.example.com/", " apgs.example.com:443"] {
            assert_eq!(ServerUrl::new(typed).unwrap().as_str(), "https://apgs.example.com");
        }
        for typed in ["", "http://example.com", "https://a:b@example.com", "example.com/?x"] {
            assert!(ServerUrl::new(typed).is_err(), "{typed}");
        }
    }
}
