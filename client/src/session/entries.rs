//! Finding, listing and writing entries.

use apgs_protocol::auth::Operation;
use apgs_protocol::entry::{Contents, Entry, EntryId, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::message::{Entries, Lookup, Names, NoArguments, Update};
use apgs_protocol::reply::Done;
use apgs_protocol::site::{Login, SiteName};

use super::Session;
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
    put: Vec<Entry>,
    remove: Vec<(SiteName, Login)>,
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
        let sites = if query.exact { vec![query.site.clone()] } else { with_parents(&query.site) };
        let mut entries = self.lookup(&sites)?;
        entries.retain(|entry| query.login.as_ref().is_none_or(|login| *login == entry.login));
        let nearest = sites.into_iter().find(|site| entries.iter().any(|e| e.site == *site));
        let Some(matched) = nearest else {
            return Err(EntryProblem::Missing(query.site.clone(), query.login.clone()).into());
        };
        entries.retain(|entry| entry.site == matched);
        let [entry] = <[Entry; 1]>::try_from(entries).map_err(|entries| {
            let mut logins: Vec<_> = entries.into_iter().map(|entry| entry.login).collect();
            logins.sort_by_key(Login::folded);
            EntryProblem::SeveralLogins(matched.clone(), logins)
        })?;
        let entry = match &entry.links.alias_of {
            None => entry,
            Some(target) => self
                .entry(target, &entry.login)?
                .filter(|target| target.links.alias_of.is_none())
                .ok_or(EntryProblem::Moved)?,
        };
        Ok(Found { entry, matched })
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
        let Names { names } = self.ask(Operation::Names, |_| NoArguments {})?;
        let opened = names.iter().map(|name| name.open(&self.identity));
        let mut listed = opened.collect::<Result<Vec<_>, _>>()?;
        listed.sort_by_cached_key(|contents| (contents.site.clone(), contents.login.folded()));
        Ok(listed)
    }

    /// Every entry, aliases included, by site and login. The server texts the owner about it.
    pub fn export(&mut self) -> Result<Vec<Entry>, Error> {
        let mut entries =
            self.ask(Operation::Export, |_| NoArguments {}).and_then(|all| self.open_all(all))?;
        entries.sort_by_cached_key(|entry| (entry.site.clone(), entry.login.folded()));
        Ok(entries)
    }

    /// Has `plan` read through the session and fill a batch, then writes the batch unless the
    /// account has changed since the first of those reads.
    ///
    /// After a conflict or a lost reply `plan` runs again, with an empty batch. It may then find
    /// that its own batch has landed, and should leave this one empty.
    pub fn update<T>(
        &mut self,
        mut plan: impl FnMut(&mut Self, &mut Batch) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.retrying(|session| {
            let mut batch = Batch::default();
            let result = plan(session, &mut batch)?;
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
        let entries = self.lookup(std::slice::from_ref(site))?;
        Ok(entries.into_iter().find(|entry| entry.login == *login))
    }

    /// The entry as it is now.
    pub(super) fn still(&mut self, seen: &Entry) -> Result<Entry, Error> {
        let entry = self.entry(&seen.site, &seen.login)?;
        Ok(entry.filter(|entry| entry.links.alias_of.is_none()).ok_or(EntryProblem::Moved)?)
    }

    fn lookup(&mut self, sites: &[SiteName]) -> Result<Vec<Entry>, Error> {
        let entries = self.ask(Operation::Lookup, |identity| Lookup {
            sites: sites.iter().map(|site| identity.site_tag(site)).collect(),
        })?;
        let entries = self.open_all(entries)?;
        match entries.iter().all(|entry| sites.contains(&entry.site)) {
            true => Ok(entries),
            false => Err(Error::misbehaving("it sent the entry of another site")),
        }
    }

    fn open_all(&self, Entries { entries }: Entries) -> Result<Vec<Entry>, Error> {
        let mut seen = std::collections::HashSet::new();
        if !entries.iter().all(|entry| seen.insert(entry.id())) {
            return Err(Error::misbehaving("it sent an entry twice"));
        }
        entries.iter().map(|entry| Ok(entry.open(&self.identity)?)).collect()
    }
}
