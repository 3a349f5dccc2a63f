//! `apgs export`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use age::Recipient;
use apgs::error::{EntryProblem, FileError};
use apgs::transfer::archive::{self, Exported};
use apgs::transfer::table;
use apgs::{Error, Session, Survey, Unreadable, check_passphrase, files};
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::entry::{Entry, Slot};
use clap::Args;
use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::options::SkipOption;
use crate::{account, output, secrets};

/// Save every password to an encrypted file
///
/// The file opens with `apgs import` or the age tool, and needs neither your card nor the server.
/// It has a passphrase of its own.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs export --output passwords.age
  apgs export --recipient age1... > passwords.age
  apgs export --plain-csv --output passwords.csv")]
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

    #[command(flatten)]
    skip: SkipOption,
}

impl Export {
    pub fn run(self) -> Result {
        let usual = if self.plain_csv { "apgs-export.csv" } else { "apgs-export.age" };
        let path = self.output.clone().or_else(|| io::stdout().is_terminal().then(|| usual.into()));
        if let Some(path) = path.as_ref().filter(|path| path.symlink_metadata().is_ok()) {
            return Err(FileError::new(path, "it exists; name a new file with --output").into());
        }
        let mut recipients = archive::key_recipients(&self.recipient).map_err(Failure::usage)?;
        let mut session = account::open()?;
        if recipients.is_empty() && !self.plain_csv {
            // Nobody should choose a passphrase, twice, only to hear that the export can't be made.
            self.allow(&session.survey_names()?.unreadable)?;
            recipients.push(choose_passphrase(&session)?);
        }
        let Survey { readable: entries, unreadable, .. } = session.survey_entries()?;
        self.allow(&unreadable)?;
        let entries = entries.iter().filter(|entry| entry.links.alias_of.is_none());
        let entries: Vec<_> =
            entries.map(|entry| exported(&session, entry)).collect::<Result<_, _>>()?;

        let bytes = match self.plain_csv {
            true => table::write(&entries),
            false => archive::seal(&entries, &recipients).into(),
        };
        match &path {
            Some(path) => files::create(path, &bytes)?,
            None => output::write_unbuffered(&bytes)?,
        }
        let place = path.as_deref().map_or("standard output".into(), output::shown);
        output::note(format_args!("Entries exported to {place}: {}.", entries.len()));
        account::tell_left_out(&unreadable);
        if self.plain_csv {
            output::warning(
                "this CSV is not encrypted, so delete it once it is imported. Never open it in a \
                 spreadsheet, which changes some passwords and runs others as formulas",
            );
        }
        Ok(())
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

fn exported(session: &Session, entry: &Entry) -> Result<Exported, Error> {
    let text = |slot: &Slot| {
        session.password(entry, slot).map(|password| Zeroizing::new(password.expose().to_owned()))
    };
    let format = &entry.current.recipe.format;
    let own_format = |slot: &Option<Slot>| {
        slot.as_ref().map(|slot| slot.recipe.format.clone()).filter(|own| own != format)
    };
    Ok(Exported {
        site: entry.site.clone(),
        login: entry.login.clone(),
        password: text(&entry.current)?,
        pending: entry.pending.as_ref().map(text).transpose()?,
        previous: entry.previous.as_ref().map(text).transpose()?,
        aliases: apgs::attachment::aliases(&entry.links).cloned().collect(),
        format: format.clone(),
        pending_format: own_format(&entry.pending),
        previous_format: own_format(&entry.previous),
    })
}
