//! The names of an entry: aliases, renaming and removal. An entry and its aliases change together.

use apgs_protocol::entry::Entry;
use apgs_protocol::site::{Login, SiteName};

use super::{Found, Session};
use crate::error::{EntryProblem, Error};

impl Session {
    /// Lets an entry serve `site` too.
    pub fn add_alias(&mut self, seen: &Entry, site: &SiteName) -> Result<(), Error> {
        self.update(|session, batch| {
            let mut entry = session.still(seen)?;
            if !entry.links.aliases.contains(site) {
                session.check_free(site, &entry.login)?;
                entry.links.aliases.push(site.clone());
                batch.put(entry.alias_at(site));
                batch.put(entry);
            }
            Ok(())
        })
    }

    /// Moves the name that matched, the entry's or an alias's, to `site`. Passwords stay.
    pub fn rename(&mut self, seen: &Found, site: &SiteName) -> Result<(), Error> {
        let login = &seen.entry.login;
        self.update(|session, batch| {
            if session.wrote && session.entry(&seen.matched, login)?.is_none() {
                return session.entry(site, login)?.map(drop).ok_or(EntryProblem::Moved.into());
            }
            let mut entry = session.still(&seen.entry)?;
            let takes_alias = seen.matched == entry.site && entry.links.aliases.contains(site);
            if !takes_alias {
                session.check_free(site, login)?;
            }
            batch.remove(seen.matched.clone(), login.clone());
            entry.links.aliases.retain(|alias| alias != site);
            if seen.matched == entry.site {
                entry = entry.renamed(site.clone());
            } else {
                let named = entry.links.aliases.iter_mut().find(|alias| **alias == seen.matched);
                *named.ok_or(EntryProblem::Moved)? = site.clone();
            }
            entry.links.aliases.iter().for_each(|site| batch.put(entry.alias_at(site)));
            batch.put(entry);
            Ok(())
        })
    }

    /// Removes the alias that matched, or else the entry with its passwords and aliases.
    pub fn remove(&mut self, seen: &Found) -> Result<(), Error> {
        let login = &seen.entry.login;
        self.update(|session, batch| {
            let Some(mut entry) = session.entry(&seen.entry.site, login)? else {
                return Ok(());
            };
            if seen.matched == entry.site {
                if entry != seen.entry {
                    return Err(EntryProblem::Moved.into());
                }
                for site in entry.links.aliases.into_iter().chain([entry.site]) {
                    batch.remove(site, login.clone());
                }
            } else if entry.links.aliases.contains(&seen.matched) {
                entry.links.aliases.retain(|alias| *alias != seen.matched);
                batch.remove(seen.matched.clone(), login.clone());
                batch.put(entry);
            }
            Ok(())
        })
    }

    fn check_free(&mut self, site: &SiteName, login: &Login) -> Result<(), Error> {
        match self.entry(site, login)? {
            Some(entry) => Err(EntryProblem::Exists(entry.site, entry.login).into()),
            None => Ok(()),
        }
    }
}
