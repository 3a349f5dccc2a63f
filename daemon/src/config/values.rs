//! Configuration values that cannot be out of range. Each error says what would be right.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use bytesize::ByteSize;
use ipnet::IpNet;
use serde::Deserialize;
use toml::Value;
use url::Url;

/// A whole number from 1 to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub struct Count<const MAX: u32 = { u32::MAX }>(pub u32);

impl<const MAX: u32> Count<MAX> {
    pub fn get(self) -> usize {
        self.0 as usize
    }
}

impl<const MAX: u32> TryFrom<Value> for Count<MAX> {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let number = value.as_integer().and_then(|number| u32::try_from(number).ok());
        let number = number.filter(|number| (1..=MAX).contains(number));
        number.map(Self).ok_or_else(|| format!("expected a whole number from 1 to {MAX}"))
    }
}

/// Bytes, written as `"64MiB"` or as a number.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub struct Size<const MIN: u64, const MAX: u64>(pub u64);

impl<const MIN: u64, const MAX: u64> Size<MIN, MAX> {
    pub fn get(self) -> usize {
        usize::try_from(self.0).unwrap_or(usize::MAX)
    }
}

impl<const MIN: u64, const MAX: u64> TryFrom<Value> for Size<MIN, MAX> {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let bytes = match value {
            Value::String(text) => text.parse().ok().map(|ByteSize(bytes)| bytes),
            other => other.as_integer().and_then(|bytes| u64::try_from(bytes).ok()),
        };
        bytes.filter(|bytes| (MIN..=MAX).contains(bytes)).map(Self).ok_or_else(|| {
            format!(
                "expected a size such as \"64MiB\", from {} to {}",
                ByteSize(MIN),
                ByteSize(MAX)
            )
        })
    }
}

/// A length of time from `MIN` to `MAX` seconds, written as `"30s"`, `"7d"` or `0`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub struct Span<const MIN: u64, const MAX: u64>(pub Duration);

impl<const MIN: u64, const MAX: u64> Span<MIN, MAX> {
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }

    pub fn millis(self) -> u64 {
        crate::clock::millis(self.0)
    }
}

impl<const MIN: u64, const MAX: u64> TryFrom<Value> for Span<MIN, MAX> {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let span = match value {
            Value::String(text) => humantime::parse_duration(&text).ok(),
            Value::Integer(0) => Some(Duration::ZERO),
            _ => None,
        };
        let range = Duration::from_secs(MIN)..=Duration::from_secs(MAX);
        span.filter(|span| range.contains(span)).map(Self).ok_or_else(|| {
            let [min, max] = [MIN, MAX].map(|seconds| match seconds {
                86_400.. => format!("{}d", seconds / 86_400),
                _ => humantime::format_duration(Duration::from_secs(seconds)).to_string(),
            });
            format!("expected a time such as \"30s\" or \"7d\", from {min} to {max}")
        })
    }
}

/// A socket address that only this machine can reach.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Loopback(pub SocketAddr);

impl TryFrom<String> for Loopback {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let address = text.parse().ok().filter(|address: &SocketAddr| address.ip().is_loopback());
        address.map(Self).ok_or("expected a loopback address and port, such as 127.0.0.1:9464")
    }
}

/// One address, or a range of them.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Network(pub IpNet);

impl TryFrom<String> for Network {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network.map(Self).map_err(|_| "expected an address or range, such as \"192.0.2.0/24\"")
    }
}

/// An `https` URL with no user, query or fragment.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct PublicUrl(Url);

impl PublicUrl {
    /// Without a closing slash.
    pub fn as_str(&self) -> &str {
        self.0.as_str().trim_end_matches('/')
    }

    /// An IPv6 address has no brackets.
    pub fn host(&self) -> String {
        self.0.host_str().unwrap_or_default().trim_matches(['[', ']']).to_owned()
    }
}

impl TryFrom<String> for PublicUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let url = Url::parse(&text).ok().filter(|url| {
            let is_plain = (url.query(), url.fragment()) == (None, None);
            url.scheme() == "https" && is_plain && !url.authority().contains('@')
        });
        let url = url.filter(|url| url.as_str().len() <= 512);
        url.map(Self).ok_or("expected an address such as \"https://apgs.example.com\"")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}
