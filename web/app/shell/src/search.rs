//! The list of entries, and finding the ones that some text means.

use std::collections::{BTreeMap, HashSet};

use apgs_core::attachment::{Kind, Standing};
use apgs_core::{Query, Survey};
use apgs_protocol::entry::Contents;
use apgs_protocol::site::{Login, SiteError, SiteName};
use serde::Serialize;

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Row {
    site: SiteName,
    login: Login,
    aliases: Vec<SiteName>,
    pending: bool,
    has_password: bool,
    has_code: bool,
    has_note: bool,
}

#[derive(Serialize)]
pub struct Results<'a> {
    site: Option<SiteName>,
    matches: Vec<&'a Row>,
    rows: Vec<&'a Row>,
}

/// One row for each entry that holds passwords, and for each name that has only a note or a seed.
/// An alias counts only while both ends have it.
pub fn rows(survey: &Survey<Contents>) -> Vec<Row> {
    let aliases = survey.readable.iter().filter_map(|alias| {
        Some((&alias.site, alias.login.folded(), alias.links.alias_of.as_ref()?))
    });
    let aliases: HashSet<_> = aliases.collect();
    let mut rows = BTreeMap::new();
    for entry in survey.readable.iter().filter(|entry| entry.links.alias_of.is_none()) {
        let is_paired = |site: &&_| aliases.contains(&(*site, entry.login.folded(), &entry.site));
        let row = Row {
            aliases: entry.links.aliases.iter().filter(is_paired).cloned().collect(),
            pending: entry.pending.is_some(),
            has_password: true,
            ..Row::empty(&entry.site, &entry.login)
        };
        rows.insert((&entry.site, entry.login.folded()), row);
    }
    for held in survey.attachments.iter().filter(|it| it.standing != Standing::LeftBehind) {
        let row = rows.entry((&held.site, held.login.folded()));
        let row = row.or_insert_with(|| Row::empty(&held.site, &held.login));
        match held.kind {
            Kind::Note => row.has_note = true,
            Kind::Seed => row.has_code = true,
        }
    }
    rows.into_values().collect()
}

pub fn search<'a>(rows: &'a [Row], text: &str) -> Results<'a> {
    let site = site_in(text).ok();
    let candidates = site.iter().flat_map(|site| Query::new(site.clone(), None).sites());
    let nearest = candidates.into_iter().find(|site| rows.iter().any(|row| row.serves(site)));
    let (matches, mut others): (Vec<_>, Vec<_>) =
        rows.iter().partition(|row| nearest.as_ref().is_some_and(|site| row.serves(site)));

    // An address is looked for by its host. Other text may be a login, such as an email address.
    let host = site.as_ref().filter(|_| text.contains('/') || text.starts_with("www."));
    let words = Login::new(host.map_or(text, SiteName::as_str)).folded();
    others.retain(|row| words.split_whitespace().all(|word| row.contains(word)));
    Results { site, matches, rows: others }
}

/// The site of the first web address in shared text, or else the site that all the text names.
pub fn site_in(text: &str) -> Result<SiteName, SiteError> {
    let lower = text.to_ascii_lowercase();
    let Some(start) = ["https://", "http://"].iter().filter_map(|it| lower.find(it)).min() else {
        return text.parse();
    };
    // A whole address is taken as any client takes it, whatever its path or query holds.
    if text.split_whitespace().count() == 1 && text[..start].contains(['.', '/']) {
        return text.parse();
    }
    let address = text[start..].split_whitespace().next().unwrap_or_default();
    address.trim_end_matches(['.', ',', ';', '!', ')', '>', '"', '\'']).parse()
}

impl Row {
    fn empty(site: &SiteName, login: &Login) -> Self {
        Self {
            site: site.clone(),
            login: login.clone(),
            aliases: Vec::new(),
            pending: false,
            has_password: false,
            has_code: false,
            has_note: false,
        }
    }

    fn sites(&self) -> impl Iterator<Item = &SiteName> {
        [&self.site].into_iter().chain(&self.aliases)
    }

    fn serves(&self, site: &SiteName) -> bool {
        self.has_password && self.sites().any(|own| own == site)
    }

    fn contains(&self, word: &str) -> bool {
        self.sites().any(|site| site.as_str().contains(word)) || self.login.folded().contains(word)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(site: &str, login: &str, aliases: &[&str]) -> Row {
        Row {
            aliases: aliases.iter().map(|alias| alias.parse().unwrap()).collect(),
            has_password: true,
            ..Row::empty(&site.parse().unwrap(), &Login::new(login))
        }
    }

    fn found(text: &str) -> (String, String) {
        let rows = [
            row("example.com", "Kim@mail.test", &["example.org"]),
            row("shop.example.com", "", &[]),
            row("github.io", "", &[]),
            row("my bank", "", &[]),
        ];
        let names =
            |rows: Vec<&Row>| rows.iter().map(|it| it.site.as_str()).collect::<Vec<_>>().join("|");
        let results = search(&rows, text);
        (names(results.matches), names(results.rows))
    }

    #[test]
    fn an_address_matches_its_nearest_entry_and_no_look_alike() {
        for (text, matches) in [
            ("https://login.example.com/a?b", "example.com"),
            ("https://a.shop.example.com", "shop.example.com"),
            ("www.example.org", "example.com"),
            ("Sign in (HTTPS://id.example.org).", "example.com"),
            ("My  Bank", "my bank"),
            ("https://example.com.evil.test", ""),
            ("https://example.com@evil.test", ""),
            ("evil.test/?next=https://example.com", ""),
            ("https://evil.test/ https://example.com", ""),
            ("https://someone.github.io", ""),
        ] {
            assert_eq!(found(text).0, matches, "{text}");
        }
    }

    #[test]
    fn words_find_sites_aliases_and_logins() {
        assert_eq!(found("").1, "example.com|shop.example.com|github.io|my bank");
        assert_eq!(found("kim@MAIL.test").1, "example.com");
        assert_eq!(found("org kim").1, "example.com");
        assert_eq!(found("https://example.com/").1, "shop.example.com");
    }
}
