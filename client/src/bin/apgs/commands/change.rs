//! `apgs change`.

use apgs::error::EntryProblem;
use apgs::wording::entry_name;
use apgs::{Error, Session};
use apgs_protocol::entry::{Entry, Slot};
use clap::{ArgGroup, Args};
use serde::Serialize;

use crate::failure::Result;
use crate::format_choice::FormatOptions;
use crate::output::{self, Output};
use crate::selection::{self, Selection};
use crate::{account, terminal};

/// Change a site's password
///
/// This shows the old password and a new one. Both are kept until you have changed it at the site
/// and commit, so stopping halfway loses nothing. The new one has the old one's format, unless
/// options say otherwise.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs change example.com
  apgs change example.com --length 16
  apgs change example.com --commit")]
#[command(group(ArgGroup::new("step").conflicts_with("format")))]
pub struct Change {
    #[command(flatten)]
    selection: Selection,

    /// The site took the new password: use it from now on
    #[arg(long, group = "step")]
    commit: bool,

    /// The site still has the old password: drop the new one
    #[arg(long, group = "step")]
    abort: bool,

    /// Go back to the password from before the last commit; a second undo goes forward again
    #[arg(long, group = "step")]
    undo: bool,

    #[command(flatten)]
    format: FormatOptions,
}

#[derive(Serialize)]
struct Shown<'a> {
    old: &'a str,
    new: &'a str,
}

impl Change {
    pub fn run(self, output: Output) -> Result {
        let mut session = account::open()?;
        let found = selection::find(&mut session, self.selection.query())?;
        selection::tell_if_indirect(&self.selection.site, &found);
        let entry = found.entry;
        if self.undo {
            session.undo_change(&entry)?;
            show(&session, output, &entry, &entry.previous)?;
            output::note("Undone: the one shown as new is in use again.");
        } else if self.commit || self.abort {
            conclude(&mut session, &entry, self.commit)?;
            show(&session, output, &entry, &entry.pending)?;
        } else {
            let entry = self.begin(&mut session, &entry)?;
            show(&session, output, &entry, &entry.pending)?;
            walk_through(&mut session, &entry, output)?;
        }
        Ok(())
    }

    fn begin(&self, session: &mut Session, seen: &Entry) -> Result<Entry> {
        let choice = self.format.for_change(seen)?;
        let entry = match seen.pending {
            Some(_) => seen.clone(),
            None => session.begin_change(seen, &choice.format).inspect(|_| choice.announce())?,
        };
        if entry.pending.as_ref().is_some_and(|pending| pending.recipe.format != choice.format) {
            output::warning(
                "a change is already pending, in another format; to get a different new \
                 password, --abort it first",
            );
        }
        Ok(entry)
    }
}

fn walk_through(session: &mut Session, entry: &Entry, output: Output) -> Result {
    const LATER: &str = "The change is pending, and both passwords are kept. Once the site has \
                         the new one, run this\nagain with --commit; if it refuses it, with --abort.";
    if output.json || !terminal::is_interactive() {
        output::note(LATER);
        return Ok(());
    }
    output::note(format_args!(
        "1. Sign in at {} with the old password.\n2. Change it there to the new one.\n3. Check \
         that the new one signs you in.",
        entry_name(&entry.site, &entry.login)
    ));
    let prompt = "Did the site take it? [yes / abort / Enter to decide later] ";
    let taken = terminal::ask_until(prompt, |answer| match &*answer.to_lowercase() {
        "y" | "yes" => Ok(Some(true)),
        "a" | "abort" => Ok(Some(false)),
        "" | "n" | "no" | "later" => Ok(None),
        _ => Err("answer yes or abort, or press Enter"),
    })?;
    match taken {
        Some(taken) => conclude(session, entry, taken)?,
        None => output::note(LATER),
    }
    Ok(())
}

fn conclude(session: &mut Session, entry: &Entry, commit: bool) -> Result {
    if commit {
        session.commit_change(entry)?;
        output::note("Committed: the new password is in use. --undo brings back the old one.");
    } else {
        session.abort_change(entry)?;
        output::note("Aborted: the old password stays in use.");
    }
    Ok(())
}

fn show(session: &Session, output: Output, entry: &Entry, new: &Option<Slot>) -> Result {
    let new = new.as_ref().ok_or(Error::from(EntryProblem::NothingPending))?;
    let (old, new) = (session.password(entry, &entry.current)?, session.password(entry, new)?);
    let shown = Shown { old: old.expose(), new: new.expose() };
    output.result(&shown, || {
        output::secret("old: ", shown.old)?;
        output::secret("new: ", shown.new)
    })
}
