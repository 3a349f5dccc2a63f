//! Giving an entry another name.

use apgs::error::EntryProblem;
use apgs::{Error, Session};
use apgs_protocol::text::printable;

use super::{Alias, Name, Operation, Problem, Rename};

impl Operation for Alias {
    type Output = Name;

    fn perform(&self, session: &mut Session) -> Result<Name, Problem> {
        let entry = session.find(&self.target.query())?.entry;
        session.add_alias(&entry, &self.site)?;
        Ok(Name::of(&entry))
    }

    fn purpose(&self) -> String {
        format!("let {} use the password for {}", printable(self.site.as_str()), self.target)
    }
}

impl Operation for Rename {
    type Output = Name;

    fn perform(&self, session: &mut Session) -> Result<Name, Problem> {
        let query = self.target.query().exact();
        let found = match session.find(&query) {
            Err(Error::Entry(EntryProblem::Missing(..))) => {
                let alone = session.find_alone(&query)?;
                session.move_alone(&alone, Some(&self.site))?;
                return Ok(Name::holding(&alone[0]));
            }
            found => found?,
        };
        session.rename(&found, &self.site)?;
        Ok(Name { site: found.matched, login: found.entry.login })
    }

    fn purpose(&self) -> String {
        format!("rename {} to {}", self.target, printable(self.site.as_str()))
    }

    fn is_repeatable(&self) -> bool {
        false
    }
}
