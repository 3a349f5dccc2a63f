//! Finding, listing and writing entries.

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Identity;
use apgs_protocol::entry::{Contents, Entry, EntryError, EntryId, SealedEntry, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::message::{Entries, Lookup, Update};
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;
use apgs_protocol::site::{Login, SiteName};

use super::Session;
use crate::attachment::is_reserved;
use crate::error::{EntryProblem, Error};
use crate::parents::with_parents;

/// Which entry is meant.
#[derive(Clone, Debug)]
pub struct Query {
    site: SiteName,
    login: Option<Login>,
    exact: bool,
}

impl Query {
    /// The entry for `site`, or else for the nearest parent domain that has one. Without a login,
    /// that site must have only one.
    pub fn new(site: SiteName, login: Option<Login>) -> Self {
        Self { site, login, exact: false }
    }

    /// Leaves parent domains out.
    pub fn exact(self) -> Self {
        Self { exact: true, ..self }
    }

    /// The same, for this login.
    pub fn with_login(self, login: Login) -> Self {
        Self { login: Some(login), ..self }
    }

    /// The site asked for.
    pub fn site(&self) -> &SiteName {
        &self.site
    }

    pub(super) fn login(&self) -> Option<&Login> {
        self.login.as_ref()
    }

    /// The sites that may have the entry, nearest first.
    pub fn sites(&self) -> Vec<SiteName> {
        if self.exact { vec![self.site.clone()] } else { with_parents(&self.site) }
    }
}

/// The entry that a [`Query`] led to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found {
    /// The entry that holds the passwords, which is never an alias.
    pub entry: Entry,
    /// The site that matched: the entry's own, or an alias of it.
    pub matched: SiteName,
}

/// Changes that take effect together: the removals, then the entries to store.
#[derive(Debug, Default)]
pub struct Batch {
    pub(super) put: Vec<Entry>,
    pub(super) remove: Vec<(SiteName, Login)>,
}

impl Batch {
    /// Creates or replaces an entry.
    pub fn put(&mut self, entry: Entry) {
        self.put.push(entry);
    }

    /// Removes an entry.
    pub fn remove(&mut self, site: SiteName, login: Login) {
        self.remove.push((site, login));
    }
}

impl Session {
    /// Finds an entry, following an alias.
    pub fn find(&mut self, query: &Query) -> Result<Found, Error> {
        let Some((matched, mut entries)) = self.nearest(&query.sites(), query.login())? else {
            return Err(EntryProblem::Missing(query.site.clone(), query.login.clone()).into());
        };
        let mut logins: Vec<_> = entries.iter().flatten().map(|it| it.login.clone()).collect();
        if entries.len() > 1 && !logins.is_empty() {
            logins.sort_by_key(Login::folded);
            return Err(EntryProblem::SeveralLogins(matched, logins).into());
        }
        let entry = entries.swap_remove(0)?;
        let Some(target) = entry.links.alias_of.clone() else {
            return Ok(Found { entry, matched });
        };
        match self.target_of(&entry)? {
            Some(entry) => Ok(Found { entry, matched }),
            None => Err(EntryProblem::DanglingAlias(entry.site, entry.login, target).into()),
        }
    }

    /// Finds an entry, or makes it with a new password in `format`. Says whether this call made it.
    pub fn find_or_create(
        &mut self,
        query: &Query,
        format: &Format,
    ) -> Result<(Found, bool), Error> {
        let login = query.login.clone().unwrap_or_default();
        let entry = Entry::new(query.site.clone(), login, Slot::derived(format.clone()));
        let found = self.update(|session, batch| match session.find(query) {
            Err(Error::Entry(EntryProblem::Missing(..))) => {
                batch.put(entry.clone());
                Ok(Found { entry: entry.clone(), matched: entry.site.clone() })
            }
            found => found,
        })?;
        let created = found.entry.current == entry.current;
        Ok((found, created))
    }

    /// The password in one of an entry's slots.
    pub fn password(&self, entry: &Entry, slot: &Slot) -> Result<Password, Error> {
        Ok(entry.password(&self.identity, slot)?)
    }

    /// Every entry without its passwords, by site and login.
    pub fn list(&mut self) -> Result<Vec<Contents>, Error> {
        self.survey_names()?.whole()
    }

    /// Every entry, aliases included, by site and login. The server texts the owner about it.
    pub fn export(&mut self) -> Result<Vec<Entry>, Error> {
        self.survey_entries()?.whole()
    }

    /// Has `plan` read through the session and fill a batch, then writes the batch unless the
    /// account has changed since the first of those reads.
    ///
    /// After a conflict or a lost reply `plan` runs again, with an empty batch. It may then find
    /// that its own batch has landed, and should leave this one empty.
    pub fn update<T>(
        &mut self,
        plan: impl FnMut(&mut Self, &mut Batch) -> Result<T, Error>,
    ) -> Result<T, Error> {
        Self::update_through(self, plan)
    }

    /// [`update`](Self::update) for a type that wraps a session, and which `plan` then gets.
    pub fn update_through<H: AsMut<Self>, T>(
        holder: &mut H,
        mut plan: impl FnMut(&mut H, &mut Batch) -> Result<T, Error>,
    ) -> Result<T, Error> {
        Self::retrying_through(holder, |holder| {
            let mut batch = Batch::default();
            let result = plan(holder, &mut batch)?;
            let session = holder.as_mut();
            if !batch.put.is_empty() || !batch.remove.is_empty() {
                let identity = &session.identity;
                let id = |(site, login): &(SiteName, Login)| EntryId::new(identity, site, login);
                let update = Update {
                    revision: session.revision_read(),
                    put: batch.put.iter().map(|entry| entry.seal(identity)).collect(),
                    remove: batch.remove.iter().map(id).collect(),
                };
                let Done {} = session.call(Operation::Update, &update)?;
            }
            Ok(result)
        })
    }

    /// The entry of exactly this name, even if it is an alias.
    pub(super) fn entry(&mut self, site: &SiteName, login: &Login) -> Result<Option<Entry>, Error> {
        let found = self.nearest(std::slice::from_ref(site), Some(login))?;
        Ok(found.map(|(_, mut entries)| entries.swap_remove(0)).transpose()?)
    }

    /// The entry as it is now.
    pub(super) fn still(&mut self, seen: &Entry) -> Result<Entry, Error> {
        let entry = self.entry(&seen.site, &seen.login)?;
        Ok(entry.filter(|entry| entry.links.alias_of.is_none()).ok_or(EntryProblem::Moved)?)
    }

    /// The first of `sites` that has an entry for `login`, or any entry without one, and those
    /// entries. An unreadable entry elsewhere, or for another login, is in nobody's way.
    pub(super) fn nearest(
        &mut self,
        sites: &[SiteName],
        login: Option<&Login>,
    ) -> Result<Option<(SiteName, Opened)>, Error> {
        match (self.open_by_site(sites, login), sites) {
            (Err(error), [first, rest @ ..])
                if error.code() == Some(Code::Damaged) && !rest.is_empty() =>
            {
                let own = self.nearest(std::slice::from_ref(first), login)?;
                if own.is_some() { Ok(own) } else { self.nearest(rest, login) }
            }
            (found, _) => Ok(found?.into_iter().next()),
        }
    }

    /// Each of `sites` that has such entries, with them, from one request.
    pub(super) fn open_by_site(
        &mut self,
        sites: &[SiteName],
        login: Option<&Login>,
    ) -> Result<Vec<(SiteName, Opened)>, Error> {
        refuse_reserved(sites)?;
        let entries = self.lookup(sites)?;
        let (identity, mut by_site) = (&self.identity, Vec::new());
        for site in sites {
            let tag = identity.site_tag(site);
            let open = |sealed: &SealedEntry| {
                let opened = sealed.open(identity);
                let opened = opened
                    .and_then(|it| (it.site == *site).then_some(it).ok_or(EntryError::Forged));
                let is_meant = login.is_none_or(|login| match &opened {
                    Ok(entry) => entry.login == *login,
                    Err(_) => sealed.login == identity.login_tag(site, login),
                });
                is_meant.then_some(opened)
            };
            let found: Vec<_> =
                entries.iter().filter(|it| it.site == tag).filter_map(open).collect();
            if !found.is_empty() {
                by_site.push((site.clone(), found));
            }
        }
        Ok(by_site)
    }

    /// Every login at these sites, in one request.
    pub(super) fn lookup(&mut self, sites: &[SiteName]) -> Result<Vec<SealedEntry>, Error> {
        let lookup = |identity: &Identity| Lookup {
            sites: sites.iter().map(|site| identity.site_tag(site)).collect(),
        };
        let Entries { entries } = self.call_following_rekey(Operation::Lookup, lookup)?;
        let mut seen = std::collections::HashSet::new();
        if !entries.iter().all(|entry| seen.insert(entry.id())) {
            return Err(Error::misbehaving("it sent an entry twice"));
        }
        let tags = lookup(&self.identity).sites;
        if !entries.iter().all(|entry| tags.contains(&entry.site)) {
            return Err(Error::misbehaving("it sent the entry of another site"));
        }
        Ok(entries)
    }
}

/// A program can give a site in any spelling. It must not get a seed by asking for a password, nor
/// overwrite one by making an entry.
pub(super) fn refuse_reserved(sites: &[SiteName]) -> Result<(), EntryProblem> {
    if sites.iter().any(is_reserved) { Err(EntryProblem::ReservedName) } else { Ok(()) }
}

/// Some entries of one site; never none.
type Opened = Vec<Result<Entry, EntryError>>;
