//! The names of an entry: aliases, renaming and removal. An entry and its aliases change together.
//!
//! A link counts only while both ends have it. An end that is alone is never followed, and never
//! makes another entry be overwritten or removed.

use apgs_protocol::entry::Entry;
use apgs_protocol::problem::Code;
use apgs_protocol::site::{Login, SiteName};

use super::{Found, Session};
use crate::attachment::{self, name::OwnerId};
use crate::error::{EntryProblem, Error};

impl Session {
    /// Lets an entry serve `site` too.
    pub fn add_alias(&mut self, seen: &Entry, site: &SiteName) -> Result<(), Error> {
        self.update(|session, batch| {
            let mut entry = session.still(seen)?;
            match session.entry(site, &entry.login)? {
                Some(alias) if is_pair(&alias, &entry) => return Ok(()),
                Some(other) if other.links.alias_of.as_ref() != Some(&entry.site) => {
                    return Err(EntryProblem::Exists(other.site, other.login).into());
                }
                _ => {}
            }
            entry.links.aliases.retain(|alias| alias != site);
            entry.links.aliases.push(site.clone());
            batch.put(entry.alias_at(site));
            batch.put(entry);
            Ok(())
        })
    }

    /// Moves the name that matched, the entry's or an alias's, to `site`. Passwords stay, and an
    /// entry's note and seed go with it.
    pub fn rename(&mut self, seen: &Found, site: &SiteName) -> Result<(), Error> {
        let login = &seen.entry.login;
        self.update(|session, batch| {
            if session.wrote && session.entry(&seen.matched, login)?.is_none() {
                return session.entry(site, login)?.map(drop).ok_or(EntryProblem::Moved.into());
            }
            let mut entry = session.still(&seen.entry)?;
            let (stored, id) = (entry.clone(), OwnerId::among(&entry.links.aliases));
            entry.links.aliases = session.paired_aliases(&entry)?;
            let takes_alias = seen.matched == entry.site && entry.links.aliases.contains(site);
            if !takes_alias && let Some(other) = session.entry(site, login)? {
                return Err(EntryProblem::Exists(other.site, other.login).into());
            }
            batch.remove(seen.matched.clone(), login.clone());
            entry.links.aliases.retain(|alias| alias != site);
            if seen.matched == entry.site {
                session.take_attachments_along(&stored, Some(site), batch)?;
                entry = entry.renamed(site.clone());
            } else {
                let named = entry.links.aliases.iter_mut().find(|alias| **alias == seen.matched);
                *named.ok_or(EntryProblem::Moved)? = site.clone();
            }
            entry.links.aliases.iter().for_each(|site| batch.put(entry.alias_at(site)));
            entry.links.aliases.extend(id.map(OwnerId::mark));
            batch.put(entry);
            Ok(())
        })
    }

    /// Removes the alias that matched, or else the entry with its passwords, aliases, note and seed.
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
                session.take_attachments_along(&entry, None, batch)?;
                for site in session.paired_aliases(&entry)?.into_iter().chain([entry.site]) {
                    batch.remove(site, login.clone());
                }
            } else if entry.links.aliases.contains(&seen.matched) {
                let alias = session.readable_entry(&seen.matched, login)?;
                if alias.is_some_and(|alias| !is_pair(&alias, &entry)) {
                    return Err(EntryProblem::Moved.into());
                }
                entry.links.aliases.retain(|alias| *alias != seen.matched);
                batch.remove(seen.matched.clone(), login.clone());
                batch.put(entry);
            }
            Ok(())
        })
    }

    /// Removes an alias of which [`find`](Self::find) has said [`EntryProblem::DanglingAlias`].
    pub fn remove_dangling_alias(&mut self, site: &SiteName, login: &Login) -> Result<(), Error> {
        self.update(|session, batch| {
            let Some(alias) = session.entry(site, login)? else { return Ok(()) };
            if alias.links.alias_of.is_none() || session.target_of(&alias)?.is_some() {
                return Err(EntryProblem::Moved.into());
            }
            batch.remove(alias.site, alias.login);
            Ok(())
        })
    }

    /// The entry that an alias points at, if that is readable and points back.
    pub(super) fn target_of(&mut self, alias: &Entry) -> Result<Option<Entry>, Error> {
        let Some(site) = &alias.links.alias_of else { return Ok(None) };
        Ok(self.readable_entry(site, &alias.login)?.filter(|target| is_pair(alias, target)))
    }

    fn paired_aliases(&mut self, entry: &Entry) -> Result<Vec<SiteName>, Error> {
        let mut paired = Vec::new();
        for site in attachment::aliases(&entry.links) {
            let alias = self.readable_entry(site, &entry.login)?;
            paired.extend(alias.filter(|alias| is_pair(alias, entry)).map(|alias| alias.site));
        }
        Ok(paired)
    }

    fn readable_entry(&mut self, site: &SiteName, login: &Login) -> Result<Option<Entry>, Error> {
        match self.nearest(std::slice::from_ref(site), Some(login)) {
            Err(error) if error.code() == Some(Code::Damaged) => Ok(None),
            found => Ok(found?.and_then(|(_, entries)| entries.into_iter().flatten().next())),
        }
    }
}

pub(super) fn is_pair(alias: &Entry, target: &Entry) -> bool {
    alias.links.alias_of.as_ref() == Some(&target.site)
        && target.links.alias_of.is_none()
        && target.links.aliases.contains(&alias.site)
}
