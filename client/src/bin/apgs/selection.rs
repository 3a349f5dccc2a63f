//! From a site and login on the command line to one entry.

use apgs::error::EntryProblem;
use apgs::{Error, Query, Session};
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text::printable;
use clap::Args;

use crate::access::Access;
use crate::failure::{Exit, Failure, Result};
use crate::operations::{Kind, List, Name, Operation, Problem, Row, Target};
use crate::{output, terminal};

const SUGGESTIONS: usize = 5;

#[derive(Args)]
pub struct Selection {
    /// An address such as example.com, or a label such as "My Bank"
    pub site: SiteName,

    /// The user name, for a site where you have several
    #[arg(long, value_name = "NAME", value_parser = parse_login)]
    pub login: Option<Login>,
}

impl Selection {
    pub fn query(&self) -> Query {
        Query::new(self.site.clone(), self.login.clone())
    }

    pub fn target(&self) -> Target {
        Target { site: self.site.clone(), login: self.login.clone(), exact: false }
    }
}

pub fn parse_login(typed: &str) -> Result<Login, std::convert::Infallible> {
    Ok(Login::new(typed))
}

/// Runs an operation on an entry. If there is none, the failure suggests near names.
pub fn run<O: Operation>(
    access: &mut Access,
    target: Target,
    operation: impl Fn(Target) -> O,
) -> Result<O::Output> {
    let site = target.site.clone();
    match attempt_choosing(access, target, operation)? {
        Err(problem @ Problem { kind: Kind::NoEntry, .. }) => {
            Err(suggesting(problem.into(), &near_names(access, &site)))
        }
        result => Ok(result?),
    }
}

/// Runs an operation, and again with the login that the user chooses if the site has several.
pub fn run_choosing<O: Operation>(
    access: &mut Access,
    target: Target,
    operation: impl Fn(Target) -> O,
) -> Result<O::Output> {
    Ok(attempt_choosing(access, target, operation)??)
}

/// The outer failure is the choice's, and the inner one the operation's.
fn attempt_choosing<O: Operation>(
    access: &mut Access,
    target: Target,
    operation: impl Fn(Target) -> O,
) -> Result<Result<O::Output, Problem>> {
    let site = target.site.clone();
    let result = match access.run(&operation(target.clone())) {
        Err(Problem { kind: Kind::SeveralLogins { site, logins }, .. })
            if terminal::is_interactive() =>
        {
            access.run(&operation(Target { login: Some(choose_login(&site, &logins)?), ..target }))
        }
        result => result,
    };
    if let Err(Problem { entry: Some(entry), .. }) = &result {
        tell_if_indirect(&site, entry);
    }
    Ok(result)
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
    Ok(find(&query.with_login(choose_login(&site, &logins)?))?)
}

fn choose_login(site: &SiteName, logins: &[Login]) -> Result<Login> {
    output::note(format_args!("{} has several logins:", printable(site.as_str())));
    for (number, login) in (1..).zip(logins) {
        let name = Some(login.as_str()).filter(|name| !name.is_empty()).unwrap_or("(no login)");
        output::note(format_args!("{number:>3}  {}", printable(name)));
    }
    terminal::ask_until("Which one? ", |typed| {
        let named = logins.iter().find(|login| !typed.is_empty() && **login == Login::new(typed));
        numbered(logins, typed).or(named).cloned().ok_or("give a number from the list")
    })
}

/// Offers near names, and gives the one that the user meant.
pub fn choose_near(near: &[Name]) -> Result<Option<&Name>> {
    match near {
        [] => return Ok(None),
        [only] => return Ok(terminal::confirm(&format!("Did you mean {only}?"))?.then_some(only)),
        _ => output::note("Did you mean one of these?"),
    }
    (1..).zip(near).for_each(|(number, name)| output::note(format_args!("{number:>3}  {name}")));
    terminal::ask_until("Which one? [Enter for none] ", |typed| match typed {
        "" | "n" | "no" => Ok(None),
        _ => numbered(near, typed).map(Some).ok_or("give a number from the list, or press Enter"),
    })
}

fn numbered<'a, T>(items: &'a [T], typed: &str) -> Option<&'a T> {
    items.get(typed.parse::<usize>().ok()?.checked_sub(1)?)
}

/// Says so if the entry is not the site's own.
pub fn tell_if_indirect(site: &SiteName, entry: &Name) {
    if entry.site != *site {
        output::note(format_args!("Using the entry for {entry}."));
    }
}

/// The registrable domain, with the port, if `site` is a subdomain of one.
pub fn registrable_parent(site: &SiteName) -> Option<SiteName> {
    let name = site.as_str();
    let host = name.split_once(':').map_or(name, |(host, _)| host);
    let is_domain = !name.contains([' ', '[']) && host.parse::<std::net::Ipv4Addr>().is_err();
    let parent = psl::domain_str(host).filter(|parent| is_domain && *parent != host)?;
    Some(SiteName::from_stored(name[host.len() - parent.len()..].to_owned()))
}

/// Adds near names to a failure to find `site`.
pub fn with_near_names(failure: Failure, session: &mut Session, site: &SiteName) -> Failure {
    if failure.exit != Exit::NoEntry {
        return failure;
    }
    let rows = List {}.perform(session).map(|listed| listed.rows).unwrap_or_default();
    suggesting(failure, &nearest(&rows, site))
}

/// Suggestions are a courtesy: an error in fetching them must not hide the real one.
pub fn near_names(access: &mut Access, site: &SiteName) -> Vec<Name> {
    nearest(&access.run(&List {}).map(|listed| listed.rows).unwrap_or_default(), site)
}

pub fn suggesting(failure: Failure, near: &[Name]) -> Failure {
    match near.iter().map(Name::to_string).collect::<Vec<_>>().join(", ") {
        names if names.is_empty() => failure,
        names => failure.hint(&format!("Did you mean {names}?")),
    }
}

fn nearest(rows: &[Row], site: &SiteName) -> Vec<Name> {
    let with_distance = |row: &Row| Some((distance(site.as_str(), row.site.as_str())?, row.name()));
    let mut near: Vec<_> = rows.iter().filter_map(with_distance).collect();
    near.sort_by_key(|(distance, _)| *distance);
    near.into_iter().take(SUGGESTIONS).map(|(_, name)| name).collect()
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
    fn only_a_subdomain_has_a_registrable_parent() {
        let parent = |typed: &str| Some(registrable_parent(&typed.parse().unwrap())?.to_string());
        assert_eq!(parent("a.b.example.co.kr:8443").as_deref(), Some("example.co.kr:8443"));
        for alone in ["example.com", "a.github.io", "10.0.0.1", "[::1]:8443", "a.b.c bank", "bank"]
        {
            assert_eq!(parent(alone), None, "{alone}");
        }
    }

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
