//! Giving an entry another name.

use apgs::Session;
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
        let found = session.find(&self.target.query().exact())?;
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
