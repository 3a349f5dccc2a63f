//! Showing, storing and removing the note or the seed that a name leads to.

use apgs_protocol::entry::{Entry, EntryError, EntryId};
use apgs_protocol::message::MAX_LOOKUP_SITES;
use apgs_protocol::problem::Code;
use apgs_protocol::site::{Login, SiteName};

use super::entries::refuse_reserved;
use super::{Batch, Query, Session};
use crate::attachment::name::{Address, OwnerId, stored_site};
use crate::attachment::{self, Attachment, Kind, Problem, Standing, Writer};
use crate::error::{EntryProblem, Error};
use crate::otp::{self, Seed};

/// Whose note or seed was shown, stored or removed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Holder {
    /// The entry's site, which is never an alias's, or the attachment's own name.
    pub site: SiteName,
    /// The login there.
    pub login: Login,
    /// Whether an entry has this name.
    pub has_entry: bool,
    /// Whether it had such an attachment before.
    pub had_one: bool,
}

/// The name that a query leads to, and what is there.
pub(super) struct Place {
    pub site: SiteName,
    pub login: Login,
    pub entry: Option<Entry>,
    pub held: Option<Attachment>,
    has_left_behind: bool,
}

/// Everything at some sites.
#[derive(Default)]
pub(super) struct Fetched {
    entries: Vec<Entry>,
    pub attachments: Vec<Attachment>,
    unreadable: Vec<(EntryId, EntryError)>,
}

impl Session {
    /// The note or seed of the entry that `query` leads to, or the one that stands alone under that
    /// name. It takes one request, also through a parent domain, and one more through an alias.
    pub fn attachment(&mut self, query: &Query, kind: Kind) -> Result<Attachment, Error> {
        let mut place = self.locate(query, kind)?;
        let held = place.held.take().ok_or_else(|| place.missing(kind, query))?;
        held.text()?;
        Ok(held)
    }

    /// The one-time code for now, by this device's clock.
    pub fn one_time_code(&mut self, query: &Query) -> Result<(Attachment, otp::Code), Error> {
        let held = self.attachment(query, Kind::Seed)?;
        let seed: Seed = held.text()?.expose().parse().map_err(Problem::Seed)?;
        Ok((held, seed.code_at(self.server.runtime().seconds_since_1970())))
    }

    /// Stores a note, or a seed that gives codes. If `query` leads to no entry, it stands alone.
    pub fn set_attachment(
        &mut self,
        query: &Query,
        kind: Kind,
        text: &str,
    ) -> Result<Holder, Error> {
        if kind == Kind::Seed {
            kind.check_length(text.trim())?;
            text.parse::<Seed>().map_err(Problem::Seed)?;
            return self.store_attachment(query, kind, text.trim());
        }
        self.store_attachment(query, kind, text)
    }

    /// Removes a note or a seed. Its entry stays.
    pub fn remove_attachment(&mut self, query: &Query, kind: Kind) -> Result<Holder, Error> {
        let mut sent: Option<Holder> = None;
        self.update(|session, batch| {
            // Once it is gone, the query might lead on to a parent domain's.
            let query = sent.as_ref().map_or(query.clone(), |it| exactly(&it.site, &it.login));
            let place = session.locate(&query, kind)?;
            match &place.held {
                Some(held) => batch.remove_attachment(held),
                None if sent.is_some() => {}
                None => return Err(place.missing(kind, &query)),
            }
            Ok(sent.get_or_insert(place.holder()).clone())
        })
    }

    /// Gives attachments that were left behind, all of one [label](Attachment::label), to the entry
    /// that `query` leads to. If there is none, they stand alone under that name.
    pub fn reattach(&mut self, seen: &[Attachment], query: &Query) -> Result<(), Error> {
        self.update(|session, batch| {
            let (mut writer, mut entry) = (Writer::new([]), None);
            for old in seen {
                let mut there = session.fetch(&[old.site.clone()], &[old.kind])?.attachments;
                there.retain(|it| it.address().key() == old.address().key());
                let Some(old) = there.pop().filter(|it| it.standing == Standing::LeftBehind) else {
                    return if session.wrote { Ok(()) } else { Err(EntryProblem::Moved.into()) };
                };
                let place = session.locate(query, old.kind)?;
                if place.held.is_some() {
                    return Err(Problem::Exists(old.kind, place.site, place.login).into());
                }
                let text = old.text()?.expose();
                match place.entry {
                    Some(found) => writer.attach(entry.get_or_insert(found), old.kind, text)?,
                    None => writer.keep_alone(&place.site, &place.login, old.kind, text)?,
                }
                batch.remove_attachment(&old);
            }
            entry.into_iter().for_each(|entry| batch.put(entry));
            writer.finish(&session.identity, batch);
            Ok(())
        })
    }

    pub(super) fn store_attachment(
        &mut self,
        query: &Query,
        kind: Kind,
        text: &str,
    ) -> Result<Holder, Error> {
        kind.check_length(text)?;
        let mut first = None;
        self.update(|session, batch: &mut Batch| {
            let place = session.locate(query, kind)?;
            let holder = first.get_or_insert(place.holder()).clone();
            let mut writer = Writer::new(place.held);
            match place.entry {
                Some(stored) => {
                    let mut entry = stored.clone();
                    writer.attach(&mut entry, kind, text)?;
                    if entry != stored && !writer.is_empty() {
                        batch.put(entry);
                    }
                }
                None => writer.keep_alone(&place.site, &place.login, kind, text)?,
            }
            writer.finish(&session.identity, batch);
            Ok(holder)
        })
    }

    /// Where nothing has the name, the place is the query's own, and empty.
    pub(super) fn locate(&mut self, query: &Query, kind: Kind) -> Result<Place, Error> {
        let (sites, mut has_left_behind) = (query.sites(), false);
        let mut chunks: Vec<_> = sites.chunks(MAX_LOOKUP_SITES / 2).rev().collect();
        while let Some(sites) = chunks.pop() {
            let fetched = match self.fetch(sites, &[kind]) {
                Err(error) if error.code() == Some(Code::Damaged) && sites.len() > 1 => {
                    chunks.extend(sites.chunks(1).rev());
                    continue;
                }
                fetched => fetched?,
            };
            for site in sites {
                let Some(login) = self.only_login(&fetched, site, query.login(), kind)? else {
                    has_left_behind |= fetched.at(site, query.login()).next().is_some();
                    continue;
                };
                return self.place(&fetched, site, &login, kind);
            }
        }
        let (site, login) = (query.site().clone(), query.login().cloned().unwrap_or_default());
        Ok(Place { site, login, entry: None, held: None, has_left_behind })
    }

    /// The entries at `sites` and their attachments of these kinds, in one request.
    pub(super) fn fetch(&mut self, sites: &[SiteName], kinds: &[Kind]) -> Result<Fetched, Error> {
        refuse_reserved(sites)?;
        let stored =
            kinds.iter().flat_map(|&kind| sites.iter().map(move |it| stored_site(kind, it)));
        let asked: Vec<_> = sites.iter().cloned().chain(stored).collect();
        let (mut fetched, mut parts) = (Fetched::default(), Vec::new());
        for sealed in self.lookup(&asked)? {
            match sealed.open(&self.identity) {
                Ok(entry) if self.identity.site_tag(&entry.site) != sealed.site => {
                    fetched.unreadable.push((sealed.id(), EntryError::Forged));
                }
                Ok(entry) => match Address::of_part(&entry.site, &entry.login) {
                    Some((address, number)) => {
                        parts.push((address, number, self.password(&entry, &entry.current).ok()));
                    }
                    None => fetched.entries.push(entry),
                },
                Err(error) => fetched.unreadable.push((sealed.id(), error)),
            }
        }
        let owner_at =
            |site: &_, login: &_| OwnerId::among(&fetched.entry(site, login)?.links.aliases);
        fetched.attachments = attachment::gather(parts, owner_at);
        Ok(fetched)
    }

    /// The login that is meant at `site`, if the site has an entry or a lone attachment for it.
    fn only_login(
        &self,
        fetched: &Fetched,
        site: &SiteName,
        wanted: Option<&Login>,
        kind: Kind,
    ) -> Result<Option<Login>, Error> {
        let entries = fetched.entries.iter().filter(|it| it.site == *site).map(|it| &it.login);
        let alone = fetched.at(site, None).filter(|it| it.standing == Standing::Alone);
        let mut logins: Vec<_> = entries.chain(alone.map(|it| &it.login)).cloned().collect();
        logins.retain(|login| wanted.is_none_or(|wanted| wanted == login));
        logins.sort_by_key(Login::folded);
        logins.dedup();
        if logins.len() > 1 {
            return Err(EntryProblem::SeveralLogins(site.clone(), logins).into());
        }
        // What can't be opened must not let a parent domain's attachment pass for this one's.
        let login = logins.pop();
        let named = login.as_ref().or(wanted);
        let owner = named.and_then(|it| OwnerId::among(&fetched.entry(site, it)?.links.aliases));
        let is_in_the_way = |id: &EntryId| match named {
            None => id.site == self.identity.site_tag(site),
            Some(login) => {
                let address = Address { kind, site: site.clone(), login: login.clone(), owner };
                [(site.clone(), login.clone()), address.part_name(1)]
                    .iter()
                    .any(|(site, login)| *id == EntryId::new(&self.identity, site, login))
            }
        };
        match fetched.unreadable.iter().find(|(id, _)| is_in_the_way(id)) {
            Some((_, EntryError::Newer)) => Err(EntryError::Newer.into()),
            Some(_) => Err(EntryError::Forged.into()),
            None => Ok(login),
        }
    }

    /// What has this name, following an alias.
    fn place(
        &mut self,
        fetched: &Fetched,
        site: &SiteName,
        login: &Login,
        kind: Kind,
    ) -> Result<Place, Error> {
        let mut place = fetched.place(site, login);
        let alias = place.entry.take_if(|entry| entry.links.alias_of.is_some());
        let target = alias.as_ref().and_then(|alias| alias.links.alias_of.clone());
        let (Some(alias), Some(target), None) = (alias, target, &place.held) else {
            return Ok(place);
        };
        let place = self.fetch(std::slice::from_ref(&target), &[kind])?.place(&target, login);
        match place.entry.as_ref().is_some_and(|entry| super::links::is_pair(&alias, entry)) {
            true => Ok(place),
            false => Err(EntryProblem::DanglingAlias(alias.site, alias.login, target).into()),
        }
    }
}

impl Fetched {
    /// The attachments at a site, for one login or for all.
    pub fn at(&self, site: &SiteName, login: Option<&Login>) -> impl Iterator<Item = &Attachment> {
        let here = self.attachments.iter().filter(move |it| it.site == *site);
        here.filter(move |it| login.is_none_or(|login| *login == it.login))
    }

    fn entry(&self, site: &SiteName, login: &Login) -> Option<&Entry> {
        self.entries.iter().find(|it| it.site == *site && it.login == *login)
    }

    fn place(&self, site: &SiteName, login: &Login) -> Place {
        let (left, mut held): (Vec<_>, Vec<_>) =
            self.at(site, Some(login)).partition(|it| it.standing == Standing::LeftBehind);
        let entry = self.entry(site, login).cloned();
        Place {
            site: site.clone(),
            login: entry.as_ref().map_or(login, |entry| &entry.login).clone(),
            entry,
            held: held.pop().cloned(),
            has_left_behind: !left.is_empty(),
        }
    }
}

impl Place {
    fn holder(&self) -> Holder {
        let (has_entry, had_one) = (self.entry.is_some(), self.held.is_some());
        Holder { site: self.site.clone(), login: self.login.clone(), has_entry, had_one }
    }

    fn missing(&self, kind: Kind, query: &Query) -> Error {
        let (site, login) = (self.site.clone(), self.login.clone());
        match self.entry {
            _ if self.has_left_behind => Problem::LeftBehind(kind, site, login).into(),
            Some(_) => Problem::Missing(kind, site, login).into(),
            None => EntryProblem::Missing(site, query.login().cloned()).into(),
        }
    }
}

pub(super) fn exactly(site: &SiteName, login: &Login) -> Query {
    Query::new(site.clone(), Some(login.clone())).exact()
}
