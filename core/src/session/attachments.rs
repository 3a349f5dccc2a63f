//! Showing, storing and removing the note or the seed that a name leads to.

use apgs_protocol::site::{Login, SiteName};

use super::place::Place;
use super::{Query, Session};
use crate::attachment::{Attachment, Kind, Problem, Standing, Writer};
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
    /// One that `query` reaches through a parent domain is never replaced.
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

    /// Removes a note or a seed, but never through a parent domain. Its entry stays.
    pub fn remove_attachment(&mut self, query: &Query, kind: Kind) -> Result<Holder, Error> {
        let mut sent: Option<Holder> = None;
        self.update(|session, batch| {
            // Once it is gone, the query might lead on to a parent domain's.
            let query = sent.as_ref().map_or(query.clone(), |it| exactly(&it.site, &it.login));
            let place = session.locate(&query, kind)?;
            match &place.held {
                Some(_) if place.is_inherited => return Err(place.inherited(kind)),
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
                let mut there =
                    session.fetch(std::slice::from_ref(&old.site), &[old.kind])?.attachments;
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
        self.update(|session, batch| {
            let place = session.locate(query, kind)?;
            // The same text is there after a try whose reply was lost.
            let differs = |held: &Attachment| !held.text().is_ok_and(|it| it.expose() == text);
            if place.is_inherited && place.held.as_ref().is_some_and(differs) {
                return Err(place.inherited(kind));
            }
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
}

impl Place {
    fn holder(&self) -> Holder {
        let (has_entry, had_one) = (self.entry.is_some(), self.held.is_some());
        Holder { site: self.site.clone(), login: self.login.clone(), has_entry, had_one }
    }

    fn inherited(&self, kind: Kind) -> Error {
        Problem::Inherited(kind, self.site.clone(), self.login.clone()).into()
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
