//! The steps of changing a password.

use apgs::error::EntryProblem;
use apgs::{Error, Session};
use apgs_protocol::entry::Entry;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Change, Conclude, Name, Operation, Problem, Seen, Step, Target, password};
use crate::format_choice::{Choice, ChoosesFormat};

#[derive(Serialize, Deserialize)]
pub struct Changed {
    pub entry: Name,
    /// The password that was in use before the step.
    pub old: Zeroizing<String>,
    /// The one that was proposed, committed, dropped or brought back.
    pub new: Zeroizing<String>,
    pub seen: Seen,
    /// The format, if this step made the new password.
    pub made_in: Option<Choice>,
    /// The pending password is not in the format that was asked for.
    pub other_format: bool,
}

impl Operation for Change {
    type Output = Changed;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<Changed, Problem> {
        let entry = session.as_mut().find_to_change(&self.target.query())?;
        let name = Box::new(Name::of(&entry));
        take(&self.step, session, entry).map_err(|problem| Problem { entry: Some(name), ..problem })
    }

    fn purpose(&self) -> String {
        let verb = match self.step {
            Step::Begin(_) => "begin",
            Step::Commit => "commit",
            Step::Abort => "abort",
            Step::Undo => "undo",
        };
        format!("{verb} a change, and see both passwords, for {}", self.target)
    }

    fn is_repeatable(&self) -> bool {
        matches!(self.step, Step::Begin(_))
    }
}

fn take(step: &Step, session: &mut Session, mut entry: Entry) -> Result<Changed, Problem> {
    let (mut made_in, mut other_format) = (None, false);
    match step {
        Step::Commit => drop(session.commit_change(&entry)?),
        Step::Abort => drop(session.abort_change(&entry)?),
        Step::Undo => drop(session.undo_change(&entry)?),
        Step::Begin(options) => {
            let choice = options.for_change(&entry)?;
            let is_new = entry.pending.is_none();
            if is_new {
                entry = session.begin_change(&entry, &choice.format)?;
            }
            other_format = entry.pending.iter().any(|it| it.recipe.format != choice.format);
            made_in = is_new.then_some(choice);
        }
    }
    let new = if matches!(step, Step::Undo) { &entry.previous } else { &entry.pending };
    let new = new.as_ref().ok_or(Error::from(EntryProblem::NothingPending))?;
    Ok(Changed {
        entry: Name::of(&entry),
        old: password(session, &entry, &entry.current)?,
        new: password(session, &entry, new)?,
        seen: Seen::new(&entry.current, new),
        made_in,
        other_format,
    })
}

impl Operation for Conclude {
    type Output = ();

    fn perform(&self, session: &mut Session) -> Result<(), Problem> {
        let entry = session.as_mut().find_to_change(&Target::from(self.entry.clone()).query())?;
        Ok(session
            .as_mut()
            .conclude_change(&entry, &self.seen, self.commit)
            .map_err(Error::from)?)
    }

    fn purpose(&self) -> String {
        format!("{} the change for {}", if self.commit { "commit" } else { "abort" }, self.entry)
    }
}
