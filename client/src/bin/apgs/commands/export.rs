//! `apgs export`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use age::Recipient;
use apgs::error::{EntryProblem, FileError};
use apgs::transfer::archive::{self, Exported};
use apgs::transfer::export;
use apgs::wording::{entry_name, listed};
use apgs::{Error, Session, Unreadable, check_passphrase, files};
use apgs_protocol::derivation::Passphrase;
use clap::Args;
use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::options::SkipOption;
use crate::{account, output, secrets};

/// Save every password, note and seed to an encrypted file
///
/// The file opens with `apgs import` or the age tool, and needs neither your card nor the server.
/// It has a passphrase of its own.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs export --output passwords.age
  apgs export --recipient age1... > passwords.age
  apgs export --plain-csv --output passwords.csv
  apgs export --bitwarden-json --output passwords.json")]
pub struct Export {
    /// The file to make [default: standard output, or on a terminal apgs-export.age]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Encrypt to this age public key instead of a passphrase; may be repeated
    #[arg(long, value_name = "KEY")]
    recipient: Vec<String>,

    /// Write CSV for another manager, NOT encrypted
    #[arg(long, conflicts_with = "recipient")]
    plain_csv: bool,

    /// Write JSON as Bitwarden does, NOT encrypted
    #[arg(long, conflicts_with_all = ["recipient", "plain_csv"])]
    bitwarden_json: bool,

    #[command(flatten)]
    skip: SkipOption,
}

impl Export {
    pub fn run(self) -> Result {
        let usual = match (self.plain_csv, self.bitwarden_json) {
            (true, _) => "apgs-export.csv",
            (_, true) => "apgs-export.json",
            _ => "apgs-export.age",
        };
        let path = self.output.clone().or_else(|| io::stdout().is_terminal().then(|| usual.into()));
        if let Some(path) = path.as_ref().filter(|path| path.symlink_metadata().is_ok()) {
            return Err(FileError::new(path, "it exists; name a new file with --output").into());
        }
        let mut recipients = archive::key_recipients(&self.recipient).map_err(Failure::usage)?;
        let mut session = account::open()?;
        if recipients.is_empty() && !self.plain_csv && !self.bitwarden_json {
            // Nobody should choose a passphrase, twice, only to hear that the export can't be made.
            self.allow(&session.survey_names()?.unreadable)?;
            recipients.push(choose_passphrase(&session)?);
        }
        let survey = session.survey_entries()?;
        self.allow(&survey.unreadable)?;
        let entries = export::everything(&survey, session.identity()).map_err(Error::from)?;

        let bytes = if self.plain_csv {
            export::csv(&entries)
        } else if self.bitwarden_json {
            export::bitwarden_json(&entries)
        } else {
            archive::seal(&entries, &recipients).into()
        };
        match &path {
            Some(path) => files::create(path, &bytes)?,
            None => output::write_unbuffered(&bytes)?,
        }
        let place = path.as_deref().map_or("standard output".into(), output::shown);
        let count = |has: fn(&Exported) -> bool| entries.iter().filter(|it| has(it)).count();
        let passwords = count(|it| !it.password.is_empty());
        output::note(format_args!("Entries exported to {place}: {passwords}."));
        match (count(|it| it.note.is_some()), count(|it| it.seed.is_some())) {
            (0, 0) => {}
            (notes, seeds) => {
                output::note(format_args!("Notes: {notes}. One-time-code seeds: {seeds}."))
            }
        }
        account::tell_left_out(&survey.unreadable);
        self.warn_of_plain_file(&entries);
        Ok(())
    }

    fn warn_of_plain_file(&self, entries: &[Exported]) {
        if self.plain_csv {
            output::warning(
                "this CSV is not encrypted, so delete it once it is imported. Never open it in a \
                 spreadsheet, which changes some passwords and runs others as formulas",
            );
            let trouble = "KeePassXC would change the carriage return in these passwords; for it, \
                           use --bitwarden-json";
            warn_of(entries, trouble, |it| it.password.contains('\r'));
        } else if self.bitwarden_json {
            output::warning("this file is not encrypted, so delete it once it is imported");
            let trouble = "Bitwarden may refuse the file until you shorten these notes in it";
            let is_long = |note: &Zeroizing<String>| note.len() > export::LONGEST_BITWARDEN_NOTE;
            warn_of(entries, trouble, |it| it.note.as_ref().is_some_and(is_long));
        }
    }

    fn allow(&self, unreadable: &[Unreadable]) -> Result<(), Error> {
        match unreadable.is_empty() || self.skip.skip_unreadable {
            true => Ok(()),
            false => Err(EntryProblem::Unreadable(unreadable.to_vec()).into()),
        }
    }
}

fn choose_passphrase(session: &Session) -> Result<Box<dyn Recipient>> {
    // It goes to age as typed, not normalised, since the age tool must open the file too.
    let chosen = secrets::EXPORT_PASSPHRASE.choose("A passphrase for the export: ", |typed| {
        let normal = Passphrase::new(typed);
        if session.is_passphrase(&normal) {
            return Err(Failure::other(
                "that is the account's passphrase, which the file would let anyone guess \
                     offline; choose another",
            ));
        }
        check_passphrase(&normal).map_err(Failure::other)?;
        Ok(Zeroizing::new(typed.to_owned()))
    })?;
    Ok(archive::passphrase_recipient(&chosen))
}

/// Names the entries that `is_affected`, if there are any.
fn warn_of(entries: &[Exported], trouble: &str, is_affected: impl Fn(&Exported) -> bool) {
    let affected = entries.iter().filter(|entry| is_affected(entry));
    let names: Vec<_> = affected.map(|entry| entry_name(&entry.site, &entry.login)).collect();
    if !names.is_empty() {
        output::warning(format_args!("{trouble}:{}", listed(&names)));
    }
}
