//! A frame in a browser's tab: which entries serve it, and what to ask before it is filled.

use apgs_protocol::site::SiteName;
use serde::Serialize;
use url::{Host, Url};

use crate::parents::{registrable_domain, with_parents};

/// The longest name in the DNS.
const LONGEST_HOST: usize = 253;

/// A frame, by what the browser says of it. Its names are in punycode.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Page {
    /// The frame's site.
    pub site: SiteName,
    /// Its registrable domain, with the port if it has one.
    pub domain: SiteName,
    /// The tab's site.
    pub top_site: SiteName,
    /// Whether the site has a label outside ASCII, which could imitate another.
    pub international: bool,
    /// The names whose entries serve the frame, from `site` down to `domain`.
    pub sites: Vec<SiteName>,
    /// What the user must agree to before the frame gets a password.
    pub questions: Vec<Question>,
}

/// A reason not to fill a frame unasked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Question {
    /// The frame or its tab came over plain http, so anyone on the way could have written it.
    Http,
    /// The frame is from another site than the one in the address bar.
    CrossSite,
}

/// The frame or its tab has no http or https origin.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("this is not an http or https page, or it is sandboxed, so no password belongs to it")]
pub struct NotWeb;

impl Page {
    /// Takes the URLs or origins of the frame and of its tab.
    pub fn new(url: &str, top_url: &str) -> Result<Self, NotWeb> {
        let (frame, top) = (Origin::new(url)?, Origin::new(top_url)?);
        let questions = [
            (frame.is_exposed || top.is_exposed).then_some(Question::Http),
            (frame.owner != top.owner).then_some(Question::CrossSite),
        ];
        let sites = with_parents(&frame.site);
        Ok(Self {
            domain: sites.last().unwrap_or(&frame.site).clone(),
            top_site: top.site,
            international: frame.site.as_str().split('.').any(|label| label.starts_with("xn--")),
            site: frame.site,
            sites,
            questions: questions.into_iter().flatten().collect(),
        })
    }
}

struct Origin {
    site: SiteName,
    /// The registrable domain, or the whole host if it has none.
    owner: String,
    /// It uses plain http, and not on loopback.
    is_exposed: bool,
}

impl Origin {
    fn new(url: &str) -> Result<Self, NotWeb> {
        let url = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or(NotWeb)?;
        let (owner, is_loopback) = match url.host().ok_or(NotWeb)? {
            Host::Ipv4(address) => (address.to_string(), address.is_loopback()),
            Host::Ipv6(address) => (address.to_string(), address.is_loopback()),
            Host::Domain(name) => {
                let name = name.strip_suffix('.').unwrap_or(name);
                if name.len() > LONGEST_HOST || name.split('.').any(str::is_empty) {
                    return Err(NotWeb);
                }
                let owner = registrable_domain(name).unwrap_or(name);
                (owner.to_owned(), name.rsplit('.').next() == Some("localhost"))
            }
        };
        // Only the origin: a name is normalised before it is parsed, which could turn a character
        // of the user name into a slash.
        let site = url.origin().ascii_serialization().parse().map_err(|_| NotWeb)?;
        Ok(Self { site, owner, is_exposed: url.scheme() == "http" && !is_loopback })
    }
}

#[cfg(test)]
mod tests {
    use super::Question::{CrossSite, Http};
    use super::*;

    #[test]
    fn a_page_is_named_by_its_origin_alone() {
        for (url, site, domain) in [
            ("https://www.Example.com./in?next=//evil.test", "example.com", "example.com"),
            ("https://a.b.example.co.kr:8443", "a.b.example.co.kr:8443", "example.co.kr:8443"),
            ("https://example.com／@evil.test/", "evil.test", "evil.test"),
            ("https://example.com.evil.test", "example.com.evil.test", "evil.test"),
            ("https://аррӏе.com", "xn--80ak6aa92e.com", "xn--80ak6aa92e.com"),
            ("https://a.alice.github.io", "a.alice.github.io", "alice.github.io"),
            ("http://[::1]:3000", "[::1]:3000", "[::1]:3000"),
        ] {
            let page = Page::new(url, url).unwrap();
            assert_eq!((page.site.as_str(), page.domain.as_str()), (site, domain), "{url}");
            assert_eq!(page.international, site.starts_with("xn--"));
        }
    }

    #[test]
    fn plain_http_and_a_frame_from_another_site_need_a_question() {
        for (url, top_url, questions) in [
            ("https://id.example.com:8443", "https://www.example.com", &[][..]),
            ("http://127.0.0.9:1", "http://127.0.0.9:2", &[]),
            ("http://app.localhost", "http://app.localhost", &[]),
            ("http://localhost.example.com", "https://example.com", &[Http]),
            ("https://example.com", "http://example.com", &[Http]),
            ("https://alice.github.io", "https://bob.github.io", &[CrossSite]),
            ("http://10.0.0.1", "http://11.0.0.1", &[Http, CrossSite]),
        ] {
            assert_eq!(Page::new(url, top_url).unwrap().questions, questions, "{url} {top_url}");
        }
    }

    #[test]
    fn only_web_pages_have_a_site() {
        let (web, long) = ("https://example.com", format!("https://{}com", "a.".repeat(200)));
        for other in [
            "null",
            "example.com",
            "about:blank",
            "file:///example.com",
            "ftp://example.com",
            "blob:https://example.com/1",
            "https://example.com..",
            &long,
        ] {
            assert!(Page::new(other, web).is_err() && Page::new(web, other).is_err(), "{other}");
        }
    }
}
