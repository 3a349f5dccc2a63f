//! Entries that give no password. One of them must not keep the owner from the others.

use std::collections::BTreeMap;
use std::fmt;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{Identity, SiteTag};
use apgs_protocol::entry::{Contents, Entry, EntryError, EntryId, SealedEntry, SealedName};
use apgs_protocol::extended::{ReadAll, Update, WithDamaged};
use apgs_protocol::message::{Entries, Names};
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;
use apgs_protocol::site::{Login, SiteName};
use serde::de::DeserializeOwned;

use super::{Query, Session};
use crate::error::Error;
use crate::wording::entry_name;

/// All of an account's entries, sorted into those that open and those that don't.
#[derive(Debug)]
#[non_exhaustive]
pub struct Survey<T> {
    /// By site and login.
    pub readable: Vec<T>,
    /// The rest.
    pub unreadable: Vec<Unreadable>,
}

/// An entry that gives no password, or a site whose record on the server is damaged.
#[derive(Clone, Debug)]
pub struct Unreadable {
    site: SiteTag,
    /// Absent for a damaged site, whose entries are not known.
    id: Option<EntryId>,
    name: Option<(SiteName, Login)>,
    cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Altered,
    Newer,
    Damaged,
    TooLarge,
}

impl Session {
    /// Every entry without its passwords. Unlike [`list`](Self::list), this goes on past an
    /// unreadable one.
    pub fn survey_names(&mut self) -> Result<Survey<Contents>, Error> {
        let WithDamaged { damaged, result: Names { names } } = self.read_all(Operation::Names)?;
        let identity = &self.identity;
        let opened = names.iter().map(|name| (id_of(name), open_name(name, identity)));
        survey(opened, damaged, identity, |contents| (&contents.site, &contents.login))
    }

    /// Every entry whose passwords can all be had. Unlike [`export`](Self::export), this goes on
    /// past an unreadable one. The server texts the owner about it.
    pub fn survey_entries(&mut self) -> Result<Survey<Entry>, Error> {
        let WithDamaged { damaged, result: Entries { entries } } =
            self.read_all(Operation::Export)?;
        let identity = &self.identity;
        let opened = entries.iter().map(|sealed| (sealed.id(), open_whole(sealed, identity)));
        survey(opened, damaged, identity, |entry| (&entry.site, &entry.login))
    }

    /// The unreadable entries that `query` names: by their site and login, or by their
    /// [label](Unreadable::label).
    pub fn find_unreadable(&mut self, query: &Query) -> Result<Vec<Unreadable>, Error> {
        let mut found = self.survey_names()?.unreadable;
        let (site, identity) = (query.site(), &self.identity);
        let named = query.login().map(|login| EntryId::new(identity, site, login));
        found.retain(|it| {
            let is_login = named.is_none() || it.id.is_none() || it.id == named;
            it.label() == site.as_str() || (it.site == identity.site_tag(site) && is_login)
        });
        Ok(found)
    }

    /// Removes these entries, unless they have become readable.
    pub fn remove_unreadable(&mut self, seen: &[Unreadable]) -> Result<(), Error> {
        self.retrying(|session| {
            let mut still = session.survey_names()?.unreadable;
            still.retain(|now| seen.iter().any(|seen| (seen.site, seen.id) == (now.site, now.id)));
            if still.is_empty() {
                return Ok(());
            }
            let update = Update {
                revision: session.revision_read(),
                remove: still.iter().filter_map(|it| it.id).collect(),
                remove_damaged: still
                    .iter()
                    .filter(|it| it.id.is_none())
                    .map(|it| it.site)
                    .collect(),
                put: Vec::new(),
            };
            session.call(Operation::Update, &update).map(|Done {}| ())
        })
    }

    /// Asks to skip damaged sites only when there are some, since an older server can't.
    fn read_all<T: DeserializeOwned>(
        &mut self,
        operation: Operation,
    ) -> Result<WithDamaged<T>, Error> {
        match self.ask(operation, |_| ReadAll::default()) {
            Err(damaged) if damaged.code() == Some(Code::Damaged) => {
                match self.ask(operation, |_| ReadAll { skip_damaged: true }) {
                    Err(older) if older.code() == Some(Code::Malformed) => Err(damaged),
                    result => result,
                }
            }
            result => result,
        }
    }
}

impl<T> Survey<T> {
    /// The entries, if every one is readable.
    pub(super) fn whole(self) -> Result<Vec<T>, Error> {
        match self.unreadable.first().map(|first| first.cause) {
            None => Ok(self.readable),
            Some(Cause::Newer) => Err(EntryError::Newer.into()),
            Some(Cause::Damaged) => Err(Error::misbehaving("its record of a site is damaged")),
            Some(Cause::Altered | Cause::TooLarge) => Err(EntryError::Forged.into()),
        }
    }
}

impl Unreadable {
    /// A name for it that can be typed in place of a site, such as `unreadable-1f2e3d4c5b6a`.
    pub fn label(&self) -> String {
        let login = self.id.map_or([0; 16], |id| *id.login.as_bytes());
        format!(
            "unreadable-{}{}",
            hex::encode(&self.site.as_bytes()[..3]),
            hex::encode(&login[..3])
        )
    }

    /// Whether storing an entry of this name would overwrite it.
    pub fn is_at(&self, identity: &Identity, site: &SiteName, login: &Login) -> bool {
        let id = EntryId::new(identity, site, login);
        self.site == id.site && self.id.is_none_or(|own| own == id)
    }

    pub(crate) fn entry(id: EntryId, name: Option<(SiteName, Login)>, cause: Cause) -> Self {
        Self { site: id.site, id: Some(id), name, cause }
    }

    pub(super) fn is_damaged_site(&self) -> bool {
        self.id.is_none()
    }
}

/// Its label, its site and login if those can be read, and the cause. Safe to print.
impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name =
            self.name.as_ref().map(|(site, login)| format!(", for {}", entry_name(site, login)));
        let cause = match self.cause {
            Cause::Altered => "it was altered, or belongs elsewhere",
            Cause::Newer => "a newer client wrote it",
            Cause::Damaged => "the server's record of it is damaged",
            Cause::TooLarge => "it is too large to be sealed again",
        };
        write!(f, "{}{}: {cause}", self.label(), name.unwrap_or_default())
    }
}

/// Opens an entry, and checks that each of its passwords can be had.
pub(crate) fn open_whole(sealed: &SealedEntry, identity: &Identity) -> Result<Entry, Unreadable> {
    let unreadable = |error| unreadable(&sealed.clone().into_name(), identity, error);
    let entry = sealed.open(identity).map_err(unreadable)?;
    if identity.site_tag(&entry.site) != sealed.site {
        return Err(unreadable(EntryError::Forged));
    }
    if entry.links.alias_of.is_none() {
        for slot in [&entry.current].into_iter().chain(&entry.pending).chain(&entry.previous) {
            entry.password(identity, slot).map_err(unreadable)?;
        }
    }
    Ok(entry)
}

fn open_name(name: &SealedName, identity: &Identity) -> Result<Contents, Unreadable> {
    let contents = name.open(identity).map_err(|error| unreadable(name, identity, error))?;
    match identity.site_tag(&contents.site) == name.site {
        true => Ok(contents),
        false => Err(unreadable(name, identity, EntryError::Forged)),
    }
}

fn unreadable(name: &SealedName, identity: &Identity, error: EntryError) -> Unreadable {
    let cause = if error == EntryError::Newer { Cause::Newer } else { Cause::Altered };
    Unreadable::entry(id_of(name), name.site_and_login(identity), cause)
}

fn id_of(name: &SealedName) -> EntryId {
    EntryId { site: name.site, login: name.login }
}

/// Of several entries that claim one name, only the one that is stored under it is readable.
fn survey<T>(
    opened: impl Iterator<Item = (EntryId, Result<T, Unreadable>)>,
    damaged: Vec<SiteTag>,
    identity: &Identity,
    name: impl Fn(&T) -> (&SiteName, &Login),
) -> Result<Survey<T>, Error> {
    let damaged_site = |site| Unreadable { site, id: None, name: None, cause: Cause::Damaged };
    let mut unreadable: Vec<_> = damaged.into_iter().map(damaged_site).collect();
    let (mut seen, mut readable) = (std::collections::HashSet::new(), BTreeMap::new());
    for (id, entry) in opened {
        if !seen.insert(id) {
            return Err(Error::misbehaving("it sent an entry twice"));
        }
        let entry = match entry {
            Ok(entry) => entry,
            Err(failure) => {
                unreadable.push(failure);
                continue;
            }
        };
        let (site, login) = name(&entry);
        let (key, claimed) = ((site.clone(), login.folded()), (site.clone(), login.clone()));
        let loser = if !readable.contains_key(&key) || id == EntryId::new(identity, site, login) {
            readable.insert(key, (id, entry)).map(|(other, _)| other)
        } else {
            Some(id)
        };
        unreadable.extend(loser.map(|id| Unreadable::entry(id, Some(claimed), Cause::Altered)));
    }
    Ok(Survey { readable: readable.into_values().map(|(_, entry)| entry).collect(), unreadable })
}
