//! Entries that give no password. One of them must not keep the owner from the others.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{Identity, SiteTag};
use apgs_protocol::entry::{Contents, Entry, EntryError, EntryId, Links, SealedEntry, SealedName};
use apgs_protocol::extended::{ReadAll, Update, WithDamaged};
use apgs_protocol::format::Password;
use apgs_protocol::message::{Entries, Names};
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;
use apgs_protocol::site::{Login, SiteName};
use serde::de::DeserializeOwned;

use super::{Query, Session};
use crate::attachment::name::{Address, OwnerId};
use crate::attachment::parts::Fault;
use crate::attachment::{self, Attachment, Standing, is_reserved};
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
    /// The notes and seeds, which are not among the entries.
    pub attachments: Vec<Attachment>,
    /// The length of each blob that the server holds.
    pub(super) sizes: Vec<(EntryId, u64)>,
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
        let opened =
            names.iter().map(|name| (id_of(name), name.blob.0.len(), open_name(name, identity)));
        let mut survey = survey(opened, damaged, identity, |it| (&it.site, &it.login))?;
        survey.set_attachments_apart(identity, |it| (&it.site, &it.login, &it.links), |_| None);
        for entry in &mut survey.readable {
            entry.links.aliases.retain(|site| !is_reserved(site));
        }
        Ok(survey)
    }

    /// Every entry whose passwords can all be had. Unlike [`export`](Self::export), this goes on
    /// past an unreadable one. The server texts the owner about it.
    ///
    /// Read an entry's aliases with [`attachment::aliases`].
    pub fn survey_entries(&mut self) -> Result<Survey<Entry>, Error> {
        let (mut survey, identity) = (self.survey_stored()?, &self.identity);
        let text = |part: &Entry| part.password(identity, &part.current).ok();
        survey.set_attachments_apart(identity, |it| (&it.site, &it.login, &it.links), text);
        for broken in survey.attachments.extract_if(.., |it| it.fault().is_some()) {
            let (site, login) = broken.address().part_name(broken.parts[0]);
            let cause =
                if broken.fault() == Some(Fault::Newer) { Cause::Newer } else { Cause::Altered };
            let id = EntryId::new(identity, &site, &login);
            survey.unreadable.push(Unreadable::entry(id, Some((site, login)), cause));
        }
        Ok(survey)
    }

    /// Every entry that the server holds, the parts of attachments included.
    pub(super) fn survey_stored(&mut self) -> Result<Survey<Entry>, Error> {
        let WithDamaged { damaged, result: Entries { entries } } =
            self.read_all(Operation::Export)?;
        let identity = &self.identity;
        let opened = entries
            .iter()
            .map(|sealed| (sealed.id(), sealed.blob.0.len(), open_whole(sealed, identity)));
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
        match self.call_following_rekey(operation, |_| ReadAll::default()) {
            Err(damaged) if damaged.code() == Some(Code::Damaged) => {
                match self.call_following_rekey(operation, |_| ReadAll { skip_damaged: true }) {
                    Err(older) if older.code() == Some(Code::Malformed) => Err(damaged),
                    result => result,
                }
            }
            result => result,
        }
    }
}

impl<T> Survey<T> {
    /// Takes everything with a reserved name out of the readable entries.
    fn set_attachments_apart(
        &mut self,
        identity: &Identity,
        name: impl Fn(&T) -> (&SiteName, &Login, &Links),
        text: impl Fn(&T) -> Option<Password>,
    ) {
        let mut parts = Vec::new();
        for entry in self.readable.extract_if(.., |entry| is_reserved(name(entry).0)) {
            let (site, login, _) = name(&entry);
            if let Some((address, number)) = Address::of_part(site, login) {
                parts.push((address, number, text(&entry)));
            } else if OwnerId::in_mark(site).is_none() {
                let (id, name) =
                    (EntryId::new(identity, site, login), (site.clone(), login.clone()));
                self.unreadable.push(Unreadable::entry(id, Some(name), Cause::Newer));
            }
        }
        let (mut owners, mut sites) = (HashMap::new(), HashMap::new());
        for (site, login, links) in self.readable.iter().map(&name) {
            if let Some(id) = OwnerId::among(&links.aliases) {
                owners.insert((site.clone(), login.folded()), id);
                sites.insert(id, site);
            }
        }
        let owner_at =
            |site: &SiteName, login: &Login| owners.get(&(site.clone(), login.folded())).copied();
        self.attachments = attachment::gather(parts, owner_at);
        for left in self.attachments.iter_mut().filter(|it| it.standing == Standing::LeftBehind) {
            left.entry_moved_to = left.owner.and_then(|id| sites.get(&id).copied().cloned());
        }
    }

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
        let name = self.name.as_ref().map(|(site, login)| match Address::of_part(site, login) {
            Some((it, _)) => format!(", the {} for {}", it.kind, entry_name(&it.site, &it.login)),
            None => format!(", for {}", entry_name(site, login)),
        });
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
    opened: impl Iterator<Item = (EntryId, usize, Result<T, Unreadable>)>,
    damaged: Vec<SiteTag>,
    identity: &Identity,
    name: impl Fn(&T) -> (&SiteName, &Login),
) -> Result<Survey<T>, Error> {
    let damaged_site = |site| Unreadable { site, id: None, name: None, cause: Cause::Damaged };
    let mut unreadable: Vec<_> = damaged.into_iter().map(damaged_site).collect();
    let (mut seen, mut readable) = (std::collections::HashSet::new(), BTreeMap::new());
    let mut sizes = Vec::new();
    for (id, size, entry) in opened {
        sizes.push((id, size as u64));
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
    let readable = readable.into_values().map(|(_, entry)| entry).collect();
    Ok(Survey { readable, unreadable, attachments: Vec::new(), sizes })
}
