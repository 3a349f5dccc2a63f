//! From a query to the entry or the name whose note or seed is meant.

use apgs_protocol::entry::{Entry, EntryError, EntryId};
use apgs_protocol::message::MAX_LOOKUP_SITES;
use apgs_protocol::problem::Code;
use apgs_protocol::site::{Login, SiteName};

use super::entries::refuse_reserved;
use super::{Query, Session};
use crate::attachment::name::{Address, OwnerId, stored_site};
use crate::attachment::{self, Attachment, Kind, Standing};
use crate::error::{EntryProblem, Error};

/// The name that a query leads to, and what is there.
pub(super) struct Place {
    pub site: SiteName,
    pub login: Login,
    pub entry: Option<Entry>,
    pub held: Option<Attachment>,
    pub has_left_behind: bool,
    /// Whether the query led here through a parent domain.
    pub is_inherited: bool,
}

/// Everything at some sites.
#[derive(Default)]
pub(super) struct Fetched {
    entries: Vec<Entry>,
    pub attachments: Vec<Attachment>,
    unreadable: Vec<(EntryId, EntryError)>,
}

impl Session {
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
                let place = self.place(&fetched, site, &login, kind)?;
                return Ok(Place { is_inherited: site != query.site(), ..place });
            }
        }
        let (site, login) = (query.site().clone(), query.login().cloned().unwrap_or_default());
        Ok(Place { site, login, entry: None, held: None, has_left_behind, is_inherited: false })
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
            is_inherited: false,
        }
    }
}
