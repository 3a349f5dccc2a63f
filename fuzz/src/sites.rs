//! Site names and logins, as typed or as read from a file.

use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text;

pub fn run(input: &[u8]) -> bool {
    let Ok(typed) = text::decode(input) else { return false };
    assert!(!text::printable(&typed).contains(char::is_control));
    assert_eq!(Login::new(&typed), Login::new(&format!(" {}\n", *typed)));

    let site = typed.parse::<SiteName>();
    assert_eq!(format!("\t{} ", *typed).parse(), site);
    let Ok(site) = site else { return false };
    assert!(!site.as_str().is_empty() && site.as_str().trim() == site.as_str());
    assert_eq!(serde_json::from_value::<SiteName>(serde_json::json!(site)).unwrap(), site);
    true
}

pub fn seeds() -> Vec<Vec<u8>> {
    let names = [
        "https://user:pass@WWW.Example.com.:8443/a?b#c",
        "My  Bank",
        "네이버。한국",
        "xn--bcher-kva.example",
        "ｅxample．com:443",
        "[2001:db8::1]:80",
        "0x7f.1",
        "android://a%41b@com.example/",
    ];
    let utf16 = "\u{feff}İstanbul ΟΔΟΣ".encode_utf16().flat_map(u16::to_le_bytes).collect();
    names.into_iter().map(Vec::from).chain([utf16]).collect()
}
