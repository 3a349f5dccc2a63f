//! E-mail addresses, as people type them.

use std::fmt;

use serde::{Deserialize, Serialize};
use url::Host;

/// One plain address in ASCII, with no name, quotes or spaces, so it stays itself in a header.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct EmailAddress(String);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("that is not an e-mail address; give one address alone, such as me@example.com")]
pub struct EmailError;

impl EmailAddress {
    /// Reads an address. An international domain is spelt in punycode.
    pub fn parse(typed: &str) -> Result<Self, EmailError> {
        const LONGEST: usize = 254;
        let typed = Some(typed.trim()).filter(|typed| typed.len() <= LONGEST).ok_or(EmailError)?;
        let (user, domain) = typed.split_once('@').ok_or(EmailError)?;
        // `%` and `!` are left out since some relays route by them, and `?` since it can begin an
        // encoded word in a header.
        let is_plain = |part: &str, others: &str| {
            let is_allowed = |c: char| c.is_ascii_alphanumeric() || others.contains(c);
            part.split('.').all(|piece| !piece.is_empty() && piece.chars().all(is_allowed))
        };
        let host = (!domain.contains('%')).then(|| Host::parse(domain));
        let Some(Ok(Host::Domain(domain))) = host else { return Err(EmailError) };
        let address = format!("{user}@{domain}");
        let is_fit = is_plain(user, "#$&'*+-/=^_~")
            && is_plain(&domain, "-")
            && address.len() <= LONGEST
            && address.parse::<lettre::Address>().is_ok();
        is_fit.then_some(Self(address)).ok_or(EmailError)
    }

    /// The address, which must reach no log.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for EmailAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("EmailAddress(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_plain_address_is_taken() {
        let parsed = |typed: &str| EmailAddress::parse(typed).map(|address| address.0);
        assert_eq!(parsed(" O'Neil+apgs@Example.COM\n").unwrap(), "O'Neil+apgs@example.com");
        assert_eq!(parsed("a@bücher.example").unwrap(), "a@xn--bcher-kva.example");
        for typed in [
            "",
            "a",
            "a@",
            "a..b@example.com",
            "a@example.com, b@example.com",
            "a@example.com\r\nBcc: b@example.com",
            "A <a@example.com>",
            "\"a b\"@example.com",
            "=?utf-8?q?a?=@example.com",
            "a@[127.0.0.1]",
            "a@127.0.0.1",
            "하늘@example.com",
            &format!("{}@example.com", "a".repeat(65)),
        ] {
            assert_eq!(parsed(typed), Err(EmailError), "{typed}");
        }
    }
}
