//! The steps of changing a password.

use apgs::error::EntryProblem;
use apgs::{Error, Session};
use apgs_core::Seen;
use apgs_protocol::entry::Entry;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{Name, Operation, Problem, Target, password};
use crate::agent::Request;
use crate::format_choice::{Choice, FormatOptions};

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Change {
    pub target: Target,
    pub step: Step,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    /// Proposes a new password, unless one is pending.
    Begin(FormatOptions),
    Commit,
    Abort,
    Undo,
}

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

/// Commits or aborts the very change that was shown, however long ago that was.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Conclude {
    pub entry: Name,
    pub seen: Seen,
    pub commit: bool,
}

impl Operation for Change {
    type Output = Changed;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<Changed, Problem> {
        let entry = session.find(&self.target.query())?.entry;
        let name = Name::of(&entry);
        self.step.take(session, entry).map_err(|problem| Problem { entry: Some(name), ..problem })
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

impl Step {
    fn take(&self, session: &mut Session, mut entry: Entry) -> Result<Changed, Problem> {
        let (mut made_in, mut other_format) = (None, false);
        match self {
            Self::Commit => drop(session.commit_change(&entry)?),
            Self::Abort => drop(session.abort_change(&entry)?),
            Self::Undo => drop(session.undo_change(&entry)?),
            Self::Begin(options) => {
                let choice = options.for_change(&entry)?;
                let is_new = entry.pending.is_none();
                if is_new {
                    entry = session.begin_change(&entry, &choice.format)?;
                }
                other_format = entry.pending.iter().any(|it| it.recipe.format != choice.format);
                made_in = is_new.then_some(choice);
            }
        }
        let new = if matches!(self, Self::Undo) { &entry.previous } else { &entry.pending };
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
}

impl Operation for Conclude {
    type Output = ();

    fn perform(&self, session: &mut Session) -> Result<(), Problem> {
        let entry = session.find(&Target::from(self.entry.clone()).query())?.entry;
        Ok(session
            .as_mut()
            .conclude_change(&entry, &self.seen, self.commit)
            .map_err(Error::from)?)
    }

    fn purpose(&self) -> String {
        format!("{} the change for {}", if self.commit { "commit" } else { "abort" }, self.entry)
    }
}

impl From<Change> for Request {
    fn from(operation: Change) -> Self {
        Self::Change(operation)
    }
}

impl From<Conclude> for Request {
    fn from(operation: Conclude) -> Self {
        Self::Conclude(operation)
    }
}
