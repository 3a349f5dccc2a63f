//! The site under which a row is filed, and its aliases.
//!
//! A name that reads as a host is offered to that host in a browser. So only what is plainly an
//! address becomes one, and everything else is made a label.

use std::collections::HashSet;
use std::net::Ipv4Addr;

use apgs_protocol::site::SiteName;

use super::record::Record;

/// These schemes are followed by an app's package, which is no host however much it looks like one.
const APP_SCHEMES: [&str; 6] = ["android", "androidapp", "android-app", "iosapp", "ios", "app"];
const LOCAL_SCHEMES: [&str; 8] =
    ["cmd", "file", "kdbx", "chrome", "edge", "about", "steam", "keepassxc"];
/// Endings that the public suffix list lacks, since they are for private use.
const PRIVATE_ENDINGS: [&str; 10] = [
    "example",
    "test",
    "invalid",
    "localhost",
    "local",
    "internal",
    "lan",
    "home",
    "corp",
    "intranet",
];

pub(super) struct Names {
    pub site: SiteName,
    pub aliases: Vec<SiteName>,
    /// Whether the user could not guess `site` from the row.
    pub is_altered: bool,
}

enum Address<'a> {
    Host(SiteName),
    App(&'a str),
    Other,
}

/// Names a row. An address that names no site goes into its note.
pub(super) fn name(record: &mut Record) -> Names {
    let addresses = std::mem::take(&mut record.addresses);
    let (mut sites, mut packages, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for text in &addresses {
        match address(text) {
            Address::Host(site) => {
                if has_credentials(text) {
                    record.add_field("Address", text);
                }
                sites.push(site);
            }
            Address::App(package) => packages.push(package),
            // LastPass writes this for a row without an address.
            Address::Other if ["http://", "https://"].contains(&text.as_str()) => {}
            Address::Other => others.push(text.as_str()),
        }
    }
    hide_secret_title(record);
    let title = record.title.trim().to_owned();
    let host = host_in_title(&title).filter(|_| !packages.contains(&title.as_str()));
    let titled = host.map(|host| (host, false)).or_else(|| label(&title));

    let mut is_altered = false;
    if sites.is_empty() {
        // People's own tables often have a service's name in the address's column.
        let untitled = || {
            let at = others.iter().position(|text| is_plain_name(text));
            let unparsed = at.and_then(|at| label(others.remove(at)));
            unparsed.or_else(|| label(packages.first()?))
        };
        let (site, altered) = (titled.clone().or_else(untitled))
            .unwrap_or_else(|| (SiteName::from_stored("untitled".to_owned()), true));
        sites.push(site);
        is_altered = altered;
    } else if !packages.is_empty() {
        sites.extend(titled.clone().map(|(name, _)| name));
    }
    record.cannot_keep("title", titled.is_some_and(|(name, _)| !sites.contains(&name)));
    others.into_iter().for_each(|text| record.add_field("Address", text));

    let mut seen = HashSet::new();
    sites.retain(|site| seen.insert(site.clone()));
    Names { site: sites.remove(0), aliases: sites, is_altered }
}

/// Whether a cell is, beyond doubt, the address of a site or an app.
pub(super) fn is_address(cell: &str) -> bool {
    host_in_title(cell.trim()).is_some() || matches!(address(cell.trim()), Address::App(_))
}

/// Reports print titles and names, and a manager may have copied a row's address into its title.
fn hide_secret_title(record: &mut Record) {
    let title = record.title.trim().to_owned();
    let host = host_in_title(&title);
    let has_query = title.contains("://") && title.contains('=');
    let is_secret = has_credentials(&title) || is_seed_like(&title);
    if is_secret || (has_query && host.is_none()) {
        record.add_field("Title", &title);
    }
    if is_secret || has_query {
        record.title = host.map(|host| format!("https://{host}")).unwrap_or_default();
    }
}

/// Whether text from an address's column is a name, and not a command, a query or the like.
fn is_plain_name(text: &str) -> bool {
    let has_login = text.rsplit_once('@').is_some_and(|(before, _)| before.contains('/'));
    !text.contains([':', '=', '\n']) && !has_login && !is_seed_like(text)
}

/// As in `admin:secret@192.168.0.1`, with or without a scheme.
fn has_credentials(text: &str) -> bool {
    text.split_whitespace().any(|word| {
        let (scheme, rest) = split_scheme(word);
        let authority =
            if scheme.is_empty() { rest } else { rest.split('/').next().unwrap_or(rest) };
        authority.rsplit_once('@').is_some_and(|(user, _)| user.contains(':'))
    })
}

fn is_seed_like(text: &str) -> bool {
    let is_bare = text.len() >= 16
        && text.bytes().all(|byte| matches!(byte, b'A'..=b'Z' | b'2'..=b'7'))
        && text.contains(|c: char| c.is_ascii_digit());
    let text = text.to_ascii_lowercase();
    is_bare || ["otpauth:", "steam://", "secret="].iter().any(|mark| text.contains(mark))
}

fn address(text: &str) -> Address<'_> {
    let (scheme, rest) = split_scheme(text);
    let scheme = scheme.to_ascii_lowercase();
    let authority = rest.split(['/', '?', '#', '\\']).next().unwrap_or_default();
    if APP_SCHEMES.contains(&scheme.as_str()) {
        let package = rest.rsplit('@').next().unwrap_or_default();
        return Address::App(package.split('/').next().unwrap_or_default());
    }
    let is_local = LOCAL_SCHEMES.contains(&scheme.as_str())
        || scheme.ends_with("-extension")
        || scheme.contains("otpauth");
    // Without a scheme, `mina@mail.example` and `n/a` are no addresses, but `nas` is one.
    let is_word = rest.starts_with(|c: char| c.is_ascii_alphabetic())
        && rest.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    let is_plain = is_word || (authority.contains(['.', ':', '。']) && !authority.contains('@'));
    let rest = rest.strip_prefix("*.").unwrap_or(rest);
    match format!("https://{rest}").parse::<SiteName>() {
        Ok(site) if !is_local && (is_plain || !scheme.is_empty()) && is_meant(&site, authority) => {
            Address::Host(site)
        }
        _ => Address::Other,
    }
}

/// Parts the scheme from the rest, also where it is mistyped or doubled.
fn split_scheme(text: &str) -> (&str, &str) {
    let (mut scheme, mut rest) = ("", text);
    loop {
        let is_letter = |c: char| c.is_ascii_alphanumeric() || "+-".contains(c);
        let (word, after) = rest.split_at(rest.find(|c| !is_letter(c)).unwrap_or(rest.len()));
        let beyond = after.trim_start_matches([':', ';', '/', '\\', ' ']);
        let marks = &after[..after.len() - beyond.len()];
        let is_web = ["http", "https", "ftp"].iter().any(|web| word.eq_ignore_ascii_case(web));
        let is_scheme = match marks {
            _ if marks.trim().is_empty() => false,
            _ if is_web => true,
            _ => scheme.is_empty() && (marks.starts_with(":/") || marks.starts_with("//")),
        };
        if !is_scheme {
            return (scheme, rest);
        }
        (scheme, rest) = (word, beyond);
    }
}

/// A parser of addresses takes `1.5` for 1.0.0.5, and lets through what no host's name has.
fn is_meant(site: &SiteName, typed: &str) -> bool {
    let host = site.as_str().split(':').next().unwrap_or_default();
    match host.parse::<Ipv4Addr>() {
        Ok(_) => typed.contains(host),
        Err(_) if host.starts_with('[') => true,
        Err(_) => host.split('.').all(|part| {
            !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        }),
    }
}

fn host_in_title(title: &str) -> Option<SiteName> {
    let Address::Host(site) = address(title) else { return None };
    let host = site.as_str().split(':').next().unwrap_or_default();
    let has_known_ending = host.rsplit_once('.').is_some_and(|(_, ending)| {
        PRIVATE_ENDINGS.contains(&ending)
            || psl::suffix(host.as_bytes()).is_some_and(|suffix| suffix.is_known())
    });
    let is_host = title.contains("://") || has_known_ending || host.parse::<Ipv4Addr>().is_ok();
    (is_host && !title.contains(char::is_whitespace)).then_some(site)
}

/// The label for a title, and whether it had to be altered so as not to read as a host.
fn label(title: &str) -> Option<(SiteName, bool)> {
    // After a word and a space, any text is normalised as a label.
    let normal = format!("x {title}").parse::<SiteName>().ok()?;
    let normal = normal.as_str().strip_prefix("x ")?;
    let is_safe =
        !normal.contains(['.', ':', '/']) || (normal.contains(' ') && !normal.contains("://"));
    if is_safe {
        return Some((SiteName::from_stored(normal.to_owned()), false));
    }
    Some((normal.replace(['.', ':', '/'], " ").parse().ok()?, true))
}
