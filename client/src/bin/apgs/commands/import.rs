//! `apgs import`.

mod reading;
mod report;

use apgs::error::EntryProblem;
use apgs::transfer::Item;
use apgs::transfer::plan::{Plan, Planner};
use apgs::{Batch, Error, Session, Shortfall};
use clap::Args;

use self::reading::Input;
use self::report::Report;
use crate::account;
use crate::failure::{Failure, Result};
use crate::output::{self, Output};

/// Bring in the passwords, notes and one-time codes of another manager
///
/// Reads KeePass databases, the exports of 1Password, Bitwarden, Dashlane, Enpass, Keeper,
/// LastPass, NordPass, Proton Pass, RoboForm, Samsung Pass and the browsers, a table of your own,
/// and the file that `apgs export` writes. Passwords stay exactly as they are. Running it twice is
/// safe, and whatever is left out is named.
///
/// The password of an encrypted file is asked for, or read from the file that
/// APGS_EXPORT_PASSPHRASE_FILE names.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs import --dry-run 'Chrome Passwords.csv'
  apgs import Passwords.kdbx --key-file Passwords.keyx
  apgs import mine.csv --columns url=1,login=2,password=3
  apgs import apgs-export.age")]
pub struct Import {
    #[command(flatten)]
    input: Input,

    /// Report what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,

    /// Where an entry has another password, note or seed, take the file's; `apgs change --undo`
    /// brings a password back
    #[arg(long)]
    overwrite: bool,
}

impl Import {
    pub fn run(self, output: Output) -> Result {
        let (source, was_encrypted) = self.input.read()?;
        let stored = self.store(&mut account::open()?, &source.items);
        let (plan, shortfall) = stored.map_err(|error| match error {
            Error::Entry(EntryProblem::Unreadable(_)) => Failure::other(error)
                .hint("The file has passwords for those. `apgs remove` takes the names above."),
            _ => error.into(),
        })?;
        match shortfall {
            Some(shortfall) if !shortfall.is_assumed => {
                return Err(Failure::other(format!("nothing was imported: {shortfall}")));
            }
            Some(shortfall) if self.dry_run => output::warning(shortfall),
            _ => {}
        }
        let report = Report::new(source, plan, self.dry_run);
        output.result(&report, || report.print())?;
        if !self.dry_run {
            report.advise(&output::shown(&self.input.file), was_encrypted);
        }
        Ok(())
    }

    /// Writes everything in one step, so that an interruption leaves all of it or none.
    fn store(
        &self,
        session: &mut Session,
        items: &[Item],
    ) -> Result<(Plan, Option<Shortfall>), Error> {
        let mut progress = output::progress("Importing");
        let mut sent = None;
        let shortfall = session.update(|session, batch| {
            // Reading every password texts the owner, which a first import has no need to cause.
            let mut names = session.survey_names()?;
            let is_empty = names.readable.is_empty() && names.attachments.is_empty();
            let (account, attachments, mut unreadable) = match is_empty || items.is_empty() {
                true => (Vec::new(), Vec::new(), std::mem::take(&mut names.unreadable)),
                false => session
                    .survey_entries()
                    .map(|it| (it.readable, it.attachments, it.unreadable))?,
            };
            let identity = session.identity();
            let planner = Planner::new(identity, account, attachments, self.overwrite)?;
            let (plan, writes, writer) = planner.plan(items, &mut progress)?;
            unreadable
                .retain(|old| writes.iter().any(|new| old.is_at(identity, &new.site, &new.login)));
            if !unreadable.is_empty() {
                return Err(EntryProblem::Unreadable(unreadable).into());
            }
            // With nothing left to write, an earlier try has landed and only its reply was lost.
            if sent.is_none() || !writes.is_empty() || !writer.is_empty() {
                sent = Some(plan);
            }
            writes.into_iter().for_each(|entry| batch.put(entry));
            writer.finish(identity, batch);
            let shortfall = session.shortfall(&names, batch)?;
            if self.dry_run || shortfall.as_ref().is_some_and(|it| !it.is_assumed) {
                *batch = Batch::default();
            }
            Ok(shortfall)
        })?;
        Ok((sent.unwrap_or_default(), shortfall))
    }
}
