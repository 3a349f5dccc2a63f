//! The one spelling of a site name and of a login. Frozen.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use url::Url;

/// X: a canonical host with its port, or a label such as `my bank`.
///
/// Deserialising takes the text as it is, because a stored X is never normalised again.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SiteName(String);

/// Why text names no site.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SiteError {
    /// There is nothing but white space.
    #[error("the site name is empty; give an address such as example.com, or a label")]
    Empty,
    /// It looks like an address and is not one.
    #[error("the site is not a valid address ({0}); give one such as example.com, or a label")]
    Address(String),
}

impl SiteName {
    /// Takes an X that was stored or computed earlier, unchanged.
    pub fn from_stored(name: String) -> Self {
        Self(name)
    }

    /// The name.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    fn from_address(address: &str) -> Result<Self, SiteError> {
        let url = Url::parse(&format!("https://{address}"))
            .map_err(|error| SiteError::Address(error.to_string()))?;
        let host = url.host_str().unwrap_or_default();
        let host = host.strip_suffix('.').unwrap_or(host);
        let host = host.strip_prefix("www.").filter(|rest| rest.contains('.')).unwrap_or(host);
        match url.port() {
            _ if host.is_empty() => Err(SiteError::Address("empty host".into())),
            None | Some(80 | 443) => Ok(Self(host.to_owned())),
            Some(port) => Ok(Self(format!("{host}:{port}"))),
        }
    }
}

impl FromStr for SiteName {
    type Err = SiteError;

    fn from_str(typed: &str) -> Result<Self, SiteError> {
        let normal = typed.nfkc().collect::<String>().replace('。', ".");
        let name = normal.trim();
        if name.is_empty() {
            return Err(SiteError::Empty);
        }
        if let Some(address) = after_scheme(name) {
            return Self::from_address(address);
        }
        if name.contains(char::is_whitespace) || !name.contains(['.', ':', '/']) {
            let lower = name.to_lowercase();
            return Ok(Self(lower.split_whitespace().collect::<Vec<_>>().join(" ")));
        }
        Self::from_address(name)
    }
}

impl fmt::Display for SiteName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

fn after_scheme(name: &str) -> Option<&str> {
    let (scheme, rest) = name.split_once("://")?;
    let valid = scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+.-".contains(c));
    valid.then_some(rest)
}

/// A user name at a site; empty for an entry that has none.
///
/// It keeps the spelling that it was given, but compares after NFKC, trimming and lower-casing.
#[derive(Clone, Debug, Default, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Login(String);

impl Login {
    /// Takes a login as typed, less outer white space.
    pub fn new(typed: &str) -> Self {
        Self(typed.trim().to_owned())
    }

    /// The login as it was given.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The spelling that tags and comparisons use.
    pub fn folded(&self) -> String {
        self.0.nfkc().collect::<String>().trim().to_lowercase()
    }
}

impl PartialEq for Login {
    fn eq(&self, other: &Self) -> bool {
        self.folded() == other.folded()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_and_labels_get_one_spelling() {
        for (typed, expected) in [
            ("ftp://Example.com:443/x", "example.com"),
            ("www.www.example.com", "www.example.com"),
            ("www.com.", "www.com"),
            ("https://[::1]:8443/", "[::1]:8443"),
            ("localhost:3000", "localhost:3000"),
            ("https://example.com/a b", "example.com"),
            ("Example.com  Staff", "example.com staff"),
        ] {
            assert_eq!(typed.parse::<SiteName>().unwrap().as_str(), expected, "{typed}");
        }
    }

    #[test]
    fn text_that_names_no_site_is_refused() {
        for typed in [" ", ".", "/", "example.com:99999", "a:b"] {
            assert!(typed.parse::<SiteName>().is_err(), "{typed}");
        }
    }

    #[test]
    fn logins_compare_without_case_and_keep_their_spelling() {
        let login = Login::new(" Ａlice@Example.com ");
        assert_eq!(login, Login::new("alice@example.com"));
        assert_eq!(login.as_str(), "Ａlice@Example.com");
    }
}
