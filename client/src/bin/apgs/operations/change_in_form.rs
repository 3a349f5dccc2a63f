//! The passwords for a site's form that changes one.

use apgs::error::EntryProblem;
use apgs::{Error, Session};
use apgs_core::new_password::Plan;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{ChangeInForm, FormStep, FormatOptions, Operation, Problem, Seen, Target, password};
use crate::format_choice::{Choice, ChoosesFormat};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FormChange {
    Pending {
        old: Zeroizing<String>,
        new: Zeroizing<String>,
        seen: Seen,
        /// None if the change was pending before.
        plan: Option<Plan>,
    },
    /// Nothing was stored, since the user has yet to accept the plan's concerns.
    NeedsAccepting(Plan),
    /// Nothing was stored, since no password is as the user asked, for this reason.
    Unusable(String),
}

impl Operation for ChangeInForm {
    type Output = FormChange;

    const SHOWS_PASSWORD: bool = true;

    fn perform(&self, session: &mut Session) -> Result<FormChange, Problem> {
        let mut entry = session.find(&Target::from(self.entry.clone()).query())?.entry;
        let wishes = match (&self.step, &entry.pending) {
            (FormStep::Show, _) | (FormStep::Begin(_), Some(_)) => None,
            (FormStep::Begin(wishes), None) => Some(wishes),
            (FormStep::Again { seen, wishes }, Some(new)) if seen.is_new(Some(new)) => Some(wishes),
            (FormStep::Again { .. }, _) => return Err(Error::from(EntryProblem::Moved).into()),
        };
        let mut followed = None;
        if let Some(wishes) = wishes {
            let Choice { format, listed_as } = FormatOptions::default().for_change(&entry)?;
            let plan = match Plan::new(&format, listed_as, &wishes.field, &wishes.tighter) {
                Ok(plan) if plan.is_accepted(&wishes.accept) => plan,
                Ok(plan) => return Ok(FormChange::NeedsAccepting(plan)),
                Err(error) => return Ok(FormChange::Unusable(error.to_string())),
            };
            entry = match entry.pending {
                None => session.begin_change(&entry, &plan.format)?,
                Some(_) => session.as_mut().replace_pending(&entry, &plan.format)?,
            };
            followed = Some(plan);
        }
        let new = entry.pending.as_ref().ok_or(Error::from(EntryProblem::NothingPending))?;
        Ok(FormChange::Pending {
            old: password(session, &entry, &entry.current)?,
            new: password(session, &entry, new)?,
            seen: Seen::new(&entry.current, new),
            // Another client may have begun a change first.
            plan: followed.filter(|plan| plan.format == new.recipe.format),
        })
    }

    fn purpose(&self) -> String {
        let verb = match self.step {
            FormStep::Show => "resume",
            FormStep::Begin(_) => "begin",
            FormStep::Again { .. } => "restart",
        };
        format!("{verb} a change, and see both passwords, for {}", self.entry)
    }

    fn is_repeatable(&self) -> bool {
        !matches!(self.step, FormStep::Again { .. })
    }
}
