//! From a site and login on the command line to one entry.

use apgs::error::EntryProblem;
use apgs::wording::entry_name;
use apgs::{Error, Found, Query, Session};
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text::printable;
use clap::Args;

use crate::failure::{Exit, Failure, Result};
use crate::{output, terminal};

const SUGGESTIONS: usize = 5;

#[derive(Args)]
pub struct Selection {
    /// An address such as example.com, or a label such as "My Bank"
    pub site: SiteName,

    /// The user name, for a site where you have several
    #[arg(long, value_name = "NAME", value_parser = |typed: &str| Ok::<_, String>(Login::new(typed)))]
    pub login: Option<Login>,
}

impl Selection {
    pub fn query(&self) -> Query {
        Query::new(self.site.clone(), self.login.clone())
    }
}

/// Finds an entry. If there is none, the failure suggests near names.
pub fn find(session: &mut Session, query: Query) -> Result<Found> {
    choosing(query.clone(), |query| session.find(query))
        .map_err(|failure| with_near_names(failure, session, query.site()))
}

/// Runs `find`, and again with the login that the user chooses if the site has several.
pub fn choosing<T>(query: Query, mut find: impl FnMut(&Query) -> Result<T, Error>) -> Result<T> {
    let (site, logins) = match find(&query) {
        Err(Error::Entry(EntryProblem::SeveralLogins(site, logins)))
            if terminal::is_interactive() =>
        {
            (site, logins)
        }
        result => return Ok(result?),
    };
    output::note(format_args!("{} has several logins:", printable(site.as_str())));
    for (number, login) in (1..).zip(&logins) {
        let name = Some(login.as_str()).filter(|name| !name.is_empty()).unwrap_or("(no login)");
        output::note(format_args!("{number:>3}  {}", printable(name)));
    }
    let login = terminal::ask_until("Which one? ", |typed| {
        let numbered = typed.parse().ok().and_then(|n: usize| logins.get(n.checked_sub(1)?));
        let named = logins.iter().find(|login| !typed.is_empty() && **login == Login::new(typed));
        numbered.or(named).cloned().ok_or("give a number from the list")
    })?;
    Ok(find(&query.with_login(login))?)
}

/// Says so if the entry is not the site's own.
pub fn tell_if_indirect(site: &SiteName, found: &Found) {
    if found.entry.site != *site {
        let name = entry_name(&found.entry.site, &found.entry.login);
        output::note(format_args!("Using the entry for {name}."));
    }
}

/// Adds near names to a failure to find `site`.
pub fn with_near_names(failure: Failure, session: &mut Session, site: &SiteName) -> Failure {
    if failure.exit != Exit::NoEntry {
        return failure;
    }
    // Suggestions are a courtesy: an error in fetching them must not hide the real one.
    let listed = session.survey_names().map(|survey| survey.readable).unwrap_or_default();
    let mut near: Vec<_> = listed
        .iter()
        .filter_map(|entry| Some((distance(site.as_str(), entry.site.as_str())?, entry)))
        .collect();
    near.sort_by_key(|(distance, _)| *distance);
    let names = near.iter().take(SUGGESTIONS).map(|(_, near)| entry_name(&near.site, &near.login));
    match names.collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => failure,
        names => failure.hint(&format!("Did you mean {names}?")),
    }
}

/// How far a stored name is from a typed one, if it is near enough to suggest.
fn distance(typed: &str, stored: &str) -> Option<usize> {
    fn stem(name: &str) -> &str {
        let registrable = psl::domain_str(name).unwrap_or(name);
        registrable.split('.').next().unwrap_or(registrable)
    }

    let (stem, stored_stem) = (stem(typed), stem(stored));
    let length = stem.chars().count();
    let near = strsim::osa_distance(typed, stored) <= 1
        || strsim::osa_distance(stem, stored_stem) <= (length / 4).min(2)
        || (length >= 3 && stored.contains(typed));
    near.then(|| strsim::osa_distance(typed, stored))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typos_and_relatives_are_near_and_strangers_are_not() {
        for typed in ["exmaple.com", "example.org", "examplecom", "example", "mail.example.com"] {
            assert!(distance(typed, "example.com").is_some(), "{typed}");
        }
        assert!(distance("bank", "my bank").is_some());
        for (typed, stored) in [("ebay.com", "etsy.com"), ("a", "amazon.com"), ("x.io", "y.com")] {
            assert_eq!(distance(typed, stored), None, "{typed}");
        }
    }
}
