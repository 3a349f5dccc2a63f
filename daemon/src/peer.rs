//! Whose request this is.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use http::HeaderMap;
use ipnet::IpNet;

/// The address that limits count against. An IPv6 user has a whole /64 to choose from.
pub fn limited_as(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() & (u128::MAX << 64)).into(),
        address => address,
    }
}

/// How much of the address space one count covers. A home often gets a /56, and anyone can get a
/// /48, so a limit for each /64 alone would be no limit.
#[derive(Clone, Copy, PartialEq)]
pub enum Width {
    /// An IPv4 address, or an IPv6 /64.
    Address,
    Ipv6Prefix56,
    Ipv6Prefix48,
}

impl Width {
    pub const ALL: [Self; 3] = [Self::Address, Self::Ipv6Prefix56, Self::Ipv6Prefix48];

    /// What a network of this width may use, where one address may use `one`, and everybody
    /// together `all`. A wider network may hold many honest users, so it gets more.
    pub fn share(self, one: u32, all: Option<u32>) -> u32 {
        let (times, part) = match self {
            Self::Address => return one,
            Self::Ipv6Prefix56 => (2, 3),
            Self::Ipv6Prefix48 => (4, 2),
        };
        one.saturating_mul(times).min(all.map_or(u32::MAX, |all| all / part)).max(one)
    }
}

/// The networks that `address` counts against, narrowest first.
pub fn networks(address: IpAddr) -> impl Iterator<Item = (IpNet, Width)> {
    let address = address.to_canonical();
    let prefixes: &[u8] = if address.is_ipv4() { &[32] } else { &[64, 56, 48] };
    let networks = prefixes.iter().map(move |&prefix| IpNet::new_assert(address, prefix).trunc());
    networks.zip(Width::ALL)
}

pub fn is_proxy(address: IpAddr, proxies: &[IpNet]) -> bool {
    proxies.iter().any(|network| network.contains(&address))
}

/// The client's address. `X-Forwarded-For` is believed from the right, for as long as each hop is
/// a trusted proxy; whatever stands further left, the client may have written.
pub fn client_address(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    if is_proxy(peer, proxies) { forwarded_address(peer, headers, proxies) } else { peer }
}

/// The same, where `peer` is known to be a proxy.
pub fn forwarded_address(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    let mut client = peer;
    let values = headers.get_all("x-forwarded-for").iter().rev();
    for hop in values.flat_map(|value| value.as_bytes().rsplit(|&byte| byte == b',')) {
        let Some(address) = parse_hop(hop) else { break };
        client = address;
        if !is_proxy(client, proxies) {
            break;
        }
    }
    client
}

fn parse_hop(hop: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(hop).ok()?.trim();
    let address = text.parse().or_else(|_| text.parse().map(|socket: SocketAddr| socket.ip()));
    address.ok().map(|address: IpAddr| address.to_canonical())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ip(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    #[test]
    fn ipv6_is_limited_by_its_first_64_bits() {
        assert_eq!(limited_as(ip("2001:db8:1:2:a:b:c:d")), ip("2001:db8:1:2::"));
        assert_eq!(limited_as(ip("::ffff:192.0.2.7")), ip("192.0.2.7"));
    }

    #[test]
    fn only_what_proxies_wrote_is_believed() {
        let proxies = ["192.0.2.0/24".parse().unwrap()];
        let client = |peer, values: &[&str]| {
            let name = http::HeaderName::from_static("x-forwarded-for");
            let headers =
                values.iter().map(|value| (name.clone(), value.parse().unwrap())).collect();
            client_address(ip(peer), &headers, &proxies).to_string()
        };
        assert_eq!(client("203.0.113.9", &["198.51.100.1"]), "203.0.113.9");
        assert_eq!(client("192.0.2.1", &["198.51.100.1, 203.0.113.9"]), "203.0.113.9");
        assert_eq!(client("192.0.2.1", &["junk", "203.0.113.9:80, 192.0.2.2"]), "203.0.113.9");
        assert_eq!(client("192.0.2.1", &["198.51.100.1, junk"]), "192.0.2.1");
        assert_eq!(client("192.0.2.1", &[]), "192.0.2.1");
    }
}
