//! Getting a password, and making the entry if that is wanted.

use apgs::Session;
use apgs_protocol::format::Format;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Get, Name, Operation, Problem, password};

#[derive(Serialize, Deserialize)]
pub struct Got {
    pub entry: Name,
    pub password: Zeroizing<String>,
    pub format: Format,
    pub created: bool,
    /// A change is pending, and the password is the old one.
    pub pending: bool,
}

impl Operation for Get {
    type Output = Got;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<Got, Problem> {
        let (found, created) = match &self.create {
            Some(format) => session.find_or_create(&self.target.query(), format)?,
            None => (session.find(&self.target.query())?, false),
        };
        let entry = &found.entry;
        Ok(Got {
            entry: Name::of(entry),
            password: password(session, entry, &entry.current)?,
            format: entry.current.recipe.format.clone(),
            created,
            pending: entry.pending.is_some(),
        })
    }

    fn purpose(&self) -> String {
        let verb = if self.create.is_some() { "get or make" } else { "get" };
        format!("{verb} the password for {}", self.target)
    }
}
