//! Giving an entry another name.

use apgs::error::EntryProblem;
use apgs::{Error, Session};
use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use serde::{Deserialize, Serialize};

use super::{Name, Operation, Problem, Target};
use crate::agent::Request;

/// Lets an entry serve `site` too, and gives the entry's name.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Alias {
    pub target: Target,
    pub site: SiteName,
}

/// Moves an entry, an alias or a secure note to `site`, and gives its old name.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rename {
    pub target: Target,
    pub site: SiteName,
}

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

impl From<Alias> for Request {
    fn from(operation: Alias) -> Self {
        Self::Alias(operation)
    }
}

impl From<Rename> for Request {
    fn from(operation: Rename) -> Self {
        Self::Rename(operation)
    }
}
