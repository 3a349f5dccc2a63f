//! The proxy that the environment names, and the hosts that are reached without it.

use std::net::IpAddr;
use std::{env, fmt};

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

/// The first of these that is not empty counts.
const VARIABLES: [&str; 6] =
    ["ALL_PROXY", "all_proxy", "HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"];

/// A process's proxy variables, in a form that it can hand to the agent.
#[doc(hidden)]
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProxySetting {
    variable: String,
    /// May hold a password.
    url: String,
    no_proxy: String,
}

impl ProxySetting {
    /// None if no proxy is set.
    pub fn from_env() -> Option<Self> {
        let read = |name: &str| {
            let value = env::var_os(name)?.to_string_lossy().trim().to_owned();
            (!value.is_empty()).then(|| (name.to_owned(), value))
        };
        let (variable, url) = VARIABLES.into_iter().find_map(read)?;
        let no_proxy = ["no_proxy", "NO_PROXY"].into_iter().find_map(read).unwrap_or_default().1;
        Some(Self { variable, url, no_proxy })
    }

    pub(super) fn applies_to(&self, host: &str) -> bool {
        let host = host.trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
        let mut entries = self.no_proxy.split([',', ' ', '\t']).filter(|entry| !entry.is_empty());
        !entries.any(|entry| exempts(&entry.to_ascii_lowercase(), &host))
    }

    /// A setting that makes no sense is an error: a direct connection could expose the user.
    pub(super) fn proxy(&self) -> Result<ureq::Proxy, &'static str> {
        // ureq would take a mistyped port for the scheme's usual one.
        let has_sound_port = |proxy: &ureq::Proxy| {
            let authority = proxy.uri().authority().map_or("", |authority| authority.as_str());
            let address = authority.rsplit('@').next().unwrap_or_default();
            !proxy.host().is_empty() && (address == proxy.host() || proxy.uri().port().is_some())
        };
        ureq::Proxy::new(&self.url).ok().filter(has_sound_port).ok_or(
            "it must look like socks5h://HOST:PORT, socks5://USER:PASSWORD@HOST:PORT or \
             http://HOST:PORT, so nothing was sent; correct or unset that variable",
        )
    }
}

/// Names the variable alone, since its value can hold a password.
impl fmt::Display for ProxySetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the proxy in {}", self.variable)
    }
}

/// curl's rules, and a `*` at either end of an entry, which `apgs` has always understood.
fn exempts(entry: &str, host: &str) -> bool {
    if let Some(suffix) = entry.strip_prefix('*') {
        return host.ends_with(suffix);
    }
    if let Some(prefix) = entry.strip_suffix('*') {
        return host.starts_with(prefix);
    }
    if let Ok(address) = host.parse::<IpAddr>() {
        let entry = entry.replace(['[', ']'], "");
        let range = entry.parse().or_else(|_| entry.parse::<IpAddr>().map(IpNet::from));
        return range.is_ok_and(|range| range.contains(&address));
    }
    let domain = entry.trim_matches('.');
    let front = host.strip_suffix(domain).filter(|_| !domain.is_empty());
    front.is_some_and(|front| front.is_empty() || front.ends_with('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn setting(url: &str, no_proxy: &str) -> ProxySetting {
        ProxySetting { variable: "ALL_PROXY".into(), url: url.into(), no_proxy: no_proxy.into() }
    }

    #[test]
    fn no_proxy_exempts_names_with_their_subdomains_and_ranges_of_addresses() {
        for (no_proxy, host, is_exempt) in [
            ("", "example.org", false),
            ("*", "example.org", true),
            ("a.test , Example.ORG", "apgs.example.org", true),
            ("a.test example.org", "example.org.", true),
            (".example.org.", "example.org", true),
            ("ample.org,org.uk,.,", "example.org", false),
            ("*.example.org", "apgs.example.org", true),
            ("192.0.2.0/25", "192.0.2.127", true),
            ("192.0.2.0/25,2.128,192.0.2.1", "192.0.2.128", false),
            ("2001:db8::/32", "[2001:db8::1]", true),
            ("2001:DB8:0::1", "[2001:db8::1]", true),
            ("0.0.0.0/0", "example.org", false),
        ] {
            assert_eq!(setting("", no_proxy).applies_to(host), !is_exempt, "{no_proxy} {host}");
        }
    }

    #[test]
    fn a_mistyped_proxy_is_no_proxy_to_guess_at() {
        for url in ["sock5://a:1", "socks5://a:99999", "socks5://a:x", "http://:80", "a b", "/"] {
            assert!(setting(url, "").proxy().is_err(), "{url}");
        }
        for url in ["a:3128", "socks5h://a", "socks5://u:p%40@[::1]:1080/", "HTTP://[::1]"] {
            assert!(setting(url, "").proxy().is_ok(), "{url}");
        }
    }
}
