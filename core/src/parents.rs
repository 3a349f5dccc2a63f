//! The parent domains whose entries may serve a site.

use std::net::Ipv4Addr;

use apgs_protocol::message::MAX_LOOKUP_SITES;
use apgs_protocol::site::SiteName;

/// The site, then its parents down to the registrable domain, each with the site's port.
pub(crate) fn with_parents(site: &SiteName) -> Vec<SiteName> {
    let name = site.as_str();
    let host = name.split_once(':').map_or(name, |(host, _)| host);
    let is_domain = !name.contains([' ', '[']) && host.parse::<Ipv4Addr>().is_err();
    let registrable = registrable_domain(host).filter(|_| is_domain).unwrap_or(host);
    let subdomains = &host[..host.len().saturating_sub(registrable.len())];
    let starts: Vec<_> = subdomains.match_indices('.').map(|(dot, _)| dot + 1).collect();
    // Of a very deep name's parents, the shortest are those likely to have an entry.
    let starts = &starts[starts.len().saturating_sub(MAX_LOOKUP_SITES - 1)..];
    let parents = starts.iter().map(|&start| SiteName::from_stored(name[start..].to_owned()));
    std::iter::once(site.clone()).chain(parents).collect()
}

#[cfg(not(target_family = "wasm"))]
pub(crate) use psl::domain_str as registrable_domain;

#[cfg(target_family = "wasm")]
pub(crate) use self::from_table as registrable_domain;

/// `psl` compiles the Public Suffix List to code, which is too large for the phone app.
#[cfg(any(target_family = "wasm", test))]
pub(crate) fn from_table(host: &str) -> Option<&str> {
    psl2::lookup(host)?.registrable_domain()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parents(typed: &str) -> Vec<String> {
        with_parents(&typed.parse().unwrap()).iter().skip(1).map(SiteName::to_string).collect()
    }

    #[test]
    fn parents_end_at_the_registrable_domain() {
        assert_eq!(parents("a.b.example.co.kr"), ["b.example.co.kr", "example.co.kr"]);
        assert_eq!(parents("login.example.com:8443"), ["example.com:8443"]);
        for alone in ["a.github.io", "github.io", "10.0.0.1", "[::1]:8443", "a.b.c bank", "bank"] {
            assert_eq!(parents(alone), [""; 0], "{alone}");
        }
    }

    #[test]
    fn the_phones_table_of_public_suffixes_agrees_with_the_computers() {
        let suffixes = "com co.kr github.io ck www.ck kawasaki.jp city.kawasaki.jp xn--55qx5d.cn \
                        compute.amazonaws.com s3.amazonaws.com pages.dev test localhost";
        for suffix in suffixes.split(' ') {
            for start in ["", "a.", "b.a.", "c.b.a.", "_x.a.", "xn--rf5b."] {
                let host = format!("{start}{suffix}");
                assert_eq!(from_table(&host), psl::domain_str(&host), "{host}");
            }
        }
    }

    #[test]
    fn a_deep_name_fits_one_lookup() {
        let parents = parents(&format!("{}example.com", "a.".repeat(40)));
        assert_eq!(parents.len(), MAX_LOOKUP_SITES - 1);
        assert_eq!(parents.last().unwrap(), "example.com");
    }
}
