//! `apgs change`.

use clap::{ArgGroup, Args};
use serde::Serialize;

use crate::access::Access;
use crate::clipboard::CopyOptions;
use crate::failure::Result;
use crate::operations::{self, Changed, Conclude, FormatOptions, Step};
use crate::output::{self, Output};
use crate::selection::{self, Selection};
use crate::terminal;

const COMMITTED: &str = "Committed: the new password is in use. --undo brings back the old one.";
const ABORTED: &str = "Aborted: the old password stays in use.";
const LATER: &str = "The change is pending, and both passwords are kept. Once the site has the new \
                     one, run this\nagain with --commit; if it refuses it, with --abort.";

/// Change a site's password
///
/// This shows the old password and a new one. Both are kept until you have changed it at the site
/// and commit, so stopping halfway loses nothing. The new one has the old one's format, unless
/// options say otherwise.
///
/// With --copy, a terminal copies the old password and then the new one. Otherwise the new one is
/// copied, or after --abort the old one.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs change example.com
  apgs change example.com --copy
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

    #[command(flatten)]
    clipboard: CopyOptions,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Shown<'a> {
    Passwords { old: &'a str, new: &'a str },
    Copied { site: &'a str, login: &'a str },
}

impl Change {
    pub fn run(self, output: Output) -> Result {
        let access = &mut Access::new()?;
        let change = |target| operations::Change { target, step: self.step() };
        let changed = selection::run(access, self.selection.target(), change)?;
        selection::tell_if_indirect(&self.selection.site, &changed.entry);
        changed.made_in.iter().for_each(|choice| choice.announce());
        if changed.other_format {
            output::warning(
                "a change is already pending, in another format; to get a different new \
                 password, --abort it first",
            );
        }
        match self.step() {
            Step::Begin(_) if terminal::is_interactive() && !output.json => {
                self.walk_through(access, &changed, output)
            }
            Step::Begin(_) => self.show(&changed, output).inspect(|()| output::note(LATER)),
            // Said first, since a clipboard that fails must not lead to a second undo.
            Step::Undo if self.clipboard.copy => {
                output::note("Undone: the earlier password is in use again.");
                self.show(&changed, output)
            }
            Step::Undo => self
                .show(&changed, output)
                .inspect(|()| output::note("Undone: the one shown as new is in use again.")),
            Step::Commit | Step::Abort => {
                output::note(if self.commit { COMMITTED } else { ABORTED });
                self.show(&changed, output)
            }
        }
    }

    fn step(&self) -> Step {
        match self {
            Self { commit: true, .. } => Step::Commit,
            Self { abort: true, .. } => Step::Abort,
            Self { undo: true, .. } => Step::Undo,
            _ => Step::Begin(self.format.clone()),
        }
    }

    fn show(&self, changed: &Changed, output: Output) -> Result {
        let Changed { entry, old, new, .. } = changed;
        if self.clipboard.copy {
            if self.abort {
                self.copy_old(changed)?
            } else {
                self.copy_new(changed)?
            }
            let shown = Shown::Copied { site: entry.site.as_str(), login: entry.login.as_str() };
            return output.result(&shown, || Ok(()));
        }
        output.result(&Shown::Passwords { old, new }, || {
            output::secret("old: ", old)?;
            output::secret("new: ", new)
        })
    }

    fn walk_through(&self, access: &mut Access, changed: &Changed, output: Output) -> Result {
        let copies = self.clipboard.copy;
        if !copies {
            self.show(changed, output)?;
        }
        output::note(format_args!(
            "1. Sign in at {} with the old password.\n2. Change it there to the new one.\n3. Check \
             that the new one signs you in.",
            changed.entry
        ));
        if copies {
            self.copy_old(changed).map_err(|failure| failure.hint(LATER))?;
            terminal::ask("Press Enter to copy the new one. ")?;
            self.copy_new(changed)?;
            output::note("To copy one again, answer old or new.");
        }
        let commit = loop {
            let answer =
                terminal::ask("Did the site take it? [yes / abort / Enter to decide later] ")?;
            match &*answer.to_lowercase() {
                "y" | "yes" => break true,
                "a" | "abort" => break false,
                "" | "n" | "no" | "later" => {
                    output::note(LATER);
                    return Ok(());
                }
                "old" if copies => self.copy_old(changed)?,
                "new" if copies => self.copy_new(changed)?,
                _ => output::error("answer yes or abort, or press Enter"),
            }
        };
        access.run(&Conclude {
            entry: changed.entry.clone(),
            seen: changed.seen.clone(),
            commit,
        })?;
        output::note(if commit { COMMITTED } else { ABORTED });
        Ok(())
    }

    fn copy_old(&self, changed: &Changed) -> Result {
        self.clipboard.put(&changed.old, "the old password", &changed.entry)
    }

    fn copy_new(&self, changed: &Changed) -> Result {
        self.clipboard.put(&changed.new, "the new password", &changed.entry)
    }
}
