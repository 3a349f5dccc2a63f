//! Attachments follow their name through a rename and a removal, in the same update.

use apgs_protocol::entry::Entry;
use apgs_protocol::problem::Code;
use apgs_protocol::site::{Login, SiteName};

use super::{Batch, Query, Session};
use crate::attachment::name::{Address, OwnerId};
use crate::attachment::{Attachment, Kind, Problem, Standing};
use crate::error::{EntryProblem, Error};

impl Session {
    /// The note and the seed that would go with this entry, with their texts.
    pub fn attachments_of(&mut self, entry: &Entry) -> Result<Vec<Attachment>, Error> {
        if OwnerId::among(&entry.links.aliases).is_none() {
            return Ok(Vec::new());
        }
        let mut own = self.attachments_at(&entry.site, Some(&entry.login))?;
        own.retain(|it| it.standing == Standing::Attached);
        Ok(own)
    }

    /// The note and the seed that stand alone under exactly this name. Their texts come with them.
    pub fn find_alone(&mut self, query: &Query) -> Result<Vec<Attachment>, Error> {
        let mut found = self.attachments_at(query.site(), query.login())?;
        found.retain(|it| it.standing == Standing::Alone);
        let mut logins: Vec<_> = found.iter().map(|it| it.login.clone()).collect();
        logins.sort_by_key(Login::folded);
        logins.dedup();
        match logins.len() {
            0 => Err(EntryProblem::Missing(query.site().clone(), query.login().cloned()).into()),
            1 => Ok(found),
            _ => Err(EntryProblem::SeveralLogins(query.site().clone(), logins).into()),
        }
    }

    /// Moves what [`find_alone`](Self::find_alone) gave to `site`, or with none removes it.
    pub fn move_alone(
        &mut self,
        seen: &[Attachment],
        site: Option<&SiteName>,
    ) -> Result<(), Error> {
        let Some(first) = seen.first() else { return Ok(()) };
        self.update(|session, batch| {
            let mut still = session.attachments_at(&first.site, Some(&first.login))?;
            still.retain(|it| it.standing == Standing::Alone);
            if still.is_empty() && !session.wrote {
                return Err(EntryProblem::Moved.into());
            }
            session.move_attachments(&still, site, batch)
        })
    }

    /// Adds to `batch` that the entry's attachments move to `site`, or with none are removed.
    pub(super) fn take_attachments_along(
        &mut self,
        entry: &Entry,
        site: Option<&SiteName>,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        let Some(id) = OwnerId::among(&entry.links.aliases) else { return Ok(()) };
        // A rename by the first release makes an alias of the mark.
        batch.remove(id.mark(), entry.login.clone());
        let own = self.attachments_of(entry)?;
        self.move_attachments(&own, site, batch)
    }

    /// Both kinds. What the server has lost must not hold up the rest.
    pub(super) fn attachments_at(
        &mut self,
        site: &SiteName,
        login: Option<&Login>,
    ) -> Result<Vec<Attachment>, Error> {
        let (mut found, mut asks) = (Vec::new(), vec![&Kind::ALL[..]]);
        while let Some(kinds) = asks.pop() {
            match self.fetch(std::slice::from_ref(site), kinds) {
                Err(error) if error.code() == Some(Code::Damaged) => {
                    asks.extend(kinds.chunks(1).filter(|_| kinds.len() > 1));
                }
                fetched => found.extend(fetched?.at(site, login).cloned()),
            }
        }
        Ok(found)
    }

    fn move_attachments(
        &mut self,
        moving: &[Attachment],
        site: Option<&SiteName>,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        moving.iter().for_each(|old| batch.remove_attachment(old));
        let (Some(site), Some(first)) = (site, moving.first()) else { return Ok(()) };
        let there = self.attachments_at(site, Some(&first.login))?;
        for old in moving {
            let is_in_the_way = |it: &Attachment| {
                it.kind == old.kind
                    && (it.owner == old.owner || it.standing != Standing::LeftBehind)
            };
            if there.iter().any(is_in_the_way) {
                return Err(Problem::Exists(old.kind, site.clone(), old.login.clone()).into());
            }
            let address = Address { site: site.clone(), ..old.address() };
            address.entries(old.text()?, &self.identity).for_each(|part| batch.put(part));
        }
        Ok(())
    }
}
