//! `apgs import`.

mod report;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use apgs::error::{EntryProblem, FileError};
use apgs::transfer::archive::{self, OpenError, Sealed};
use apgs::transfer::plan::{Plan, Planner};
use apgs::transfer::{self, Hints, Item};
use apgs::{Error, Session, files};
use clap::Args;
use encoding_rs::Encoding;
use zeroize::Zeroizing;

use self::report::Report;
use crate::failure::{Exit, Failure, Result};
use crate::output::{self, Output};
use crate::{account, secrets};

const LARGEST_FILE: u64 = 64 << 20;

/// Bring in the passwords of another manager, or of an export
///
/// Reads the CSV of Chrome, Firefox, Safari, Bitwarden, 1Password, LastPass and KeePassXC,
/// Bitwarden's JSON, and the file that `apgs export` writes. Passwords stay exactly as they are.
/// Running it twice is safe, and whatever is left out is named.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs import --dry-run 'Chrome Passwords.csv'
  apgs import bitwarden_export.json
  apgs import apgs-export.age")]
pub struct Import {
    /// The exported file
    file: PathBuf,

    /// Report what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,

    /// Where an entry has another password, take the file's; `apgs change --undo` goes back
    #[arg(long)]
    overwrite: bool,

    /// The file's code page, such as windows-1252 or euc-kr, if it is not in Unicode
    #[arg(long, value_name = "NAME", value_parser = transfer::encoding)]
    encoding: Option<&'static Encoding>,

    /// Drop the spaces around every cell of a CSV file, passwords too
    #[arg(long)]
    trim: bool,

    /// The age key file that opens an export made with --recipient
    #[arg(long, value_name = "FILE")]
    identity: Option<PathBuf>,
}

impl Import {
    pub fn run(self, output: Output) -> Result {
        let mut bytes = read(&self.file)?;
        let sealed = Sealed::detect(&bytes);
        if let Some(sealed) = &sealed {
            bytes = self.open(sealed)?;
        }
        let hints = Hints { encoding: self.encoding, trim: self.trim };
        let source =
            transfer::read(&bytes, hints).map_err(|error| FileError::new(&self.file, error))?;
        if transfer::overrides_utf8(&bytes, hints) {
            output::warning(
                "the file also reads as UTF-8; if that is what it is, --encoding garbles its \
                 passwords, so import it again without, and with --overwrite",
            );
        }
        let plan =
            self.store(&mut account::open()?, &source.items).map_err(|error| match error {
                Error::Entry(EntryProblem::Unreadable(_)) => Failure::other(error)
                    .hint("The file has passwords for those. `apgs remove` takes the names above."),
                _ => error.into(),
            })?;
        let report = Report::new(source, plan, self.dry_run);
        output.result(&report, || report.print())?;
        if !self.dry_run && sealed.is_none() {
            output::note(format_args!(
                "{} is not encrypted. Delete it once you have saved whatever was left out.",
                output::shown(&self.file)
            ));
        }
        Ok(())
    }

    fn open(&self, sealed: &Sealed) -> Result<Zeroizing<Vec<u8>>> {
        let failure = |error: OpenError| {
            let exit =
                if matches!(error, OpenError::WrongKey) { Exit::Refused } else { Exit::Other };
            Failure::new(exit, FileError::new(&self.file, error))
        };
        let identities = if sealed.takes_passphrase().map_err(failure)? {
            let passphrase = secrets::EXPORT_PASSPHRASE.read("The export's passphrase: ")?;
            archive::passphrase_identities(&passphrase)
        } else {
            let needed = "this export is encrypted to a key; give the key's file with --identity";
            let path = self.identity.as_ref().ok_or_else(|| Failure::usage(needed))?;
            let keys = archive::key_identities(&files::read_text(path)?);
            if keys.is_empty() {
                return Err(FileError::new(path, "it has no line AGE-SECRET-KEY-...").into());
            }
            keys
        };
        sealed.open(&identities).map_err(failure)
    }

    /// Writes everything in one step, so that an interruption leaves all of it or none.
    fn store(&self, session: &mut Session, items: &[Item]) -> Result<Plan, Error> {
        let mut progress = output::progress("Importing");
        let mut sent = None;
        session.update(|session, batch| {
            // Reading every password texts the owner, which a first import has no need to cause.
            let names = session.survey_names()?;
            let (account, mut unreadable) = match names.readable.is_empty() || items.is_empty() {
                true => (Vec::new(), names.unreadable),
                false => session.survey_entries().map(|it| (it.readable, it.unreadable))?,
            };
            let mut planner = Planner::new(session.identity(), account, self.overwrite)?;
            for (done, item) in (1..).zip(planner.in_order(items)) {
                planner.take(item)?;
                progress(done, items.len());
            }
            let (plan, writes) = planner.finish();
            let identity = session.identity();
            unreadable
                .retain(|old| writes.iter().any(|new| old.is_at(identity, &new.site, &new.login)));
            if !unreadable.is_empty() {
                return Err(EntryProblem::Unreadable(unreadable).into());
            }
            // With nothing left to write, an earlier try has landed and only its reply was lost.
            if sent.is_none() || !writes.is_empty() {
                sent = Some(plan);
            }
            writes.into_iter().filter(|_| !self.dry_run).for_each(|entry| batch.put(entry));
            Ok(())
        })?;
        Ok(sent.unwrap_or_default())
    }
}

fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>, FileError> {
    let mut bytes = Zeroizing::new(Vec::new());
    let read = File::open(path).and_then(|file| {
        // Growing would leave unwiped copies.
        bytes.reserve(file.metadata()?.len().min(LARGEST_FILE) as usize + 1);
        file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)
    });
    match read.map_err(|error| FileError::new(path, error))? as u64 {
        ..=LARGEST_FILE => Ok(bytes),
        _ => Err(FileError::new(path, "it is over 64 MiB, so it is not an export of passwords")),
    }
}
