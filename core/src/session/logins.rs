//! The entries that serve a web page, and adding one to them.

use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::problem::Code;
use apgs_protocol::site::{Login, SiteName};
use serde::{Deserialize, Serialize};

use super::{Found, Query, Session};
use crate::error::{EntryProblem, Error};
use crate::parents::with_parents;

/// What [`Session::keep`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Keeping {
    /// It made the entry.
    Created,
    /// The entry had this password already.
    Unchanged,
    /// The entry's password is now its previous one.
    Replaced,
}

impl Session {
    /// For each login, the entry of `site` or else of its nearest parent domain; nearest first.
    ///
    /// An entry that can't be opened is an error only if there is no other.
    pub fn logins(&mut self, site: &SiteName) -> Result<Vec<Found>, Error> {
        let sites = with_parents(site);
        let by_site = match self.open_by_site(&sites, None) {
            Err(error) if error.code() == Some(Code::Damaged) && sites.len() > 1 => {
                self.nearest(&sites, None)?.into_iter().collect()
            }
            by_site => by_site?,
        };
        let (mut found, mut unreadable) = (Vec::<Found>::new(), None);
        for (matched, mut entries) in by_site {
            entries.sort_by_key(|entry| entry.as_ref().ok().map(|it| it.login.folded()));
            for entry in entries {
                let entry = match entry {
                    Ok(entry) if found.iter().any(|it| it.entry.login == entry.login) => None,
                    Ok(alias) if alias.links.alias_of.is_some() => self.target_of(&alias)?,
                    Ok(entry) => Some(entry),
                    Err(error) => {
                        unreadable = Some(error);
                        None
                    }
                };
                found.extend(entry.map(|entry| Found { entry, matched: matched.clone() }));
            }
        }
        match unreadable {
            Some(error) if found.is_empty() => Err(error.into()),
            _ => Ok(found),
        }
    }

    /// Makes an entry at `site`, which is `page` or a parent of it, with a new password in `format`.
    /// It is an error if an entry with that login serves `page` already.
    pub fn create(
        &mut self,
        page: &SiteName,
        site: &SiteName,
        login: &Login,
        format: &Format,
    ) -> Result<Entry, Error> {
        let entry = Entry::new(site.clone(), login.clone(), Slot::derived(format.clone()));
        self.update(|session, batch| {
            match session.serving(page, site, login)? {
                None => batch.put(entry.clone()),
                Some(found) if found.entry.current == entry.current => {}
                Some(found) => return Err(exists(found)),
            }
            Ok(entry.clone())
        })
    }

    /// Like [`create`](Self::create), for a password that the user already has. With `replace`, the
    /// entry of exactly this name takes it, and keeps its own as the previous one.
    pub fn keep(
        &mut self,
        page: &SiteName,
        site: &SiteName,
        login: &Login,
        password: &Password,
        replace: bool,
    ) -> Result<(Found, Keeping), Error> {
        // The mark says that the user brought it. Only an import reads enough to notice reuse.
        let mark = Some(rand::random::<[u8; 8]>().into());
        let mut written = Keeping::Unchanged;
        self.update(|session, batch| {
            let slot = |site, format| Slot::kept(&session.identity, site, password, format, mark);
            let first = slot(site, Format::default());
            let Some(mut found) = session.serving(page, site, login)? else {
                let entry = Entry::new(site.clone(), login.clone(), first);
                batch.put(entry.clone());
                written = Keeping::Created;
                return Ok((Found { entry, matched: site.clone() }, written));
            };
            let entry = &mut found.entry;
            if session.password(entry, &entry.current)? == *password {
                return Ok((found, written));
            }
            if !replace || found.matched != *site {
                return Err(exists(found));
            }
            let format = entry.current.recipe.format.clone();
            let kept = Slot::kept(&session.identity, &entry.site, password, format, mark);
            entry.previous = Some(std::mem::replace(&mut entry.current, kept));
            batch.put(entry.clone());
            written = Keeping::Replaced;
            Ok((found, written))
        })
    }

    /// The entry with this login that serves `page`. `site` must be able to, or the user would be
    /// told of one entry while another is read.
    fn serving(
        &mut self,
        page: &SiteName,
        site: &SiteName,
        login: &Login,
    ) -> Result<Option<Found>, Error> {
        if !with_parents(page).contains(site) {
            return Err(EntryProblem::Missing(site.clone(), Some(login.clone())).into());
        }
        match self.find(&Query::new(page.clone(), Some(login.clone()))) {
            Err(Error::Entry(EntryProblem::Missing(..))) => Ok(None),
            found => found.map(Some),
        }
    }
}

fn exists(Found { entry, matched }: Found) -> Error {
    EntryProblem::Exists(matched, entry.login).into()
}
