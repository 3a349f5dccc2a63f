//! Reads the file to import, and asks for what that takes: a password, or its columns' meaning.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use apgs::error::FileError;
use apgs::files;
use apgs::transfer::archive::{self, OpenError, Sealed};
use apgs::transfer::{self, Cause, Choice, Hints, ReadError, Source};
use clap::Args;
use encoding_rs::Encoding;
use zeroize::Zeroizing;

use crate::failure::{Exit, Failure, Result};
use crate::secrets::EXPORT_PASSPHRASE;
use crate::{output, terminal};

const LARGEST_FILE: u64 = 64 << 20;
const PASSWORD_TRIES: usize = 3;

#[derive(Args)]
pub struct Input {
    /// The exported file
    pub file: PathBuf,

    /// The key file of a KeePass database
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,

    /// The age key file that opens an export made with --recipient
    #[arg(long, value_name = "FILE")]
    identity: Option<PathBuf>,

    /// What a table's columns hold: url, name, login, password, note or otp, each with a column's
    /// number or name
    #[arg(long, value_name = "WHAT=COLUMN", value_delimiter = ',')]
    columns: Vec<Choice>,

    /// With --columns: the table's first row is already a login
    #[arg(long, requires = "columns")]
    no_header: bool,

    /// The file's code page, such as windows-1252 or euc-kr, if it is not in Unicode
    #[arg(long, value_name = "NAME", value_parser = transfer::encoding)]
    encoding: Option<&'static Encoding>,

    /// Drop the spaces around every cell of a CSV file, passwords too
    #[arg(long)]
    trim: bool,
}

impl Input {
    /// What the file holds, and whether it was encrypted.
    pub fn read(&self) -> Result<(Source, bool)> {
        let mut bytes = read_file(&self.file)?;
        let sealed = Sealed::detect(&bytes);
        if let Some(sealed) = &sealed {
            bytes = self.open_age(sealed)?;
        }
        let Self { encoding, trim, no_header, ref columns, .. } = *self;
        let hints = Hints { encoding, trim, columns, no_header, ..Hints::default() };
        let source = match transfer::read(&bytes, hints) {
            Err(ReadError(Cause::Locked(kind))) => {
                return Ok((self.unlock(&bytes, hints, kind)?, true));
            }
            Err(ReadError(Cause::UnknownColumns(found)))
                if terminal::is_interactive() && found.len() > 1 =>
            {
                self.ask_for_columns(&bytes, hints, &found)?
            }
            result => result.map_err(|error| self.failure(error))?,
        };
        if transfer::overrides_utf8(&bytes, hints) {
            output::warning(
                "the file also reads as UTF-8; if that is what it is, --encoding garbles its \
                 passwords, so import it again without, and with --overwrite",
            );
        }
        if source.may_hide_logins {
            output::warning(
                "no column is known to hold user names, and the unknown ones go into the notes; if \
                 one does, name it with --columns login=NUMBER",
            );
        }
        Ok((source, sealed.is_some()))
    }

    fn unlock(&self, bytes: &[u8], hints: Hints, kind: &'static str) -> Result<Source> {
        let key_file = self.key_file.as_deref().map(read_file).transpose()?;
        let key_file = key_file.as_ref().map(|file| &file[..]);
        let try_each = |passwords: &[Option<&str>]| {
            let mut result = Err(ReadError(Cause::Locked(kind)));
            for &password in passwords {
                if result.as_ref().is_err_and(|it| is_wrong_key(it) || is_locked(it)) {
                    result = transfer::read(bytes, Hints { password, key_file, ..hints });
                }
            }
            result
        };
        // To KeePass, an empty password beside a key file differs from none.
        let without_password: &[_] = if key_file.is_some() { &[None, Some("")] } else { &[] };

        if let Some(path) = EXPORT_PASSPHRASE.file() {
            let text = files::read_text(&path)?;
            // Another manager's password may start or end with a space.
            let mut passwords = vec![Some(text.trim_matches(['\r', '\n'])), Some(text.trim())];
            passwords.dedup();
            passwords.extend(without_password);
            return try_each(&passwords).map_err(|error| self.failure(error));
        }
        if !terminal::can_ask_hidden() {
            return try_each(without_password).map_err(|error| match error {
                _ if is_wrong_key(&error) => self.failure(ReadError(Cause::Locked(kind))),
                _ => self.failure(error),
            });
        }
        output::note(format_args!("{} is {kind}.", output::shown(&self.file)));
        let prompt = match key_file {
            Some(_) => "Its password (Enter if it has none): ",
            None => "Its password: ",
        };
        let mut tries = 0;
        loop {
            tries += 1;
            let result = match terminal::ask_hidden(prompt)?.as_str() {
                "" if key_file.is_some() => try_each(without_password),
                typed => try_each(&[Some(typed)]),
            };
            match result {
                Err(error) if is_wrong_key(&error) && tries < PASSWORD_TRIES => {
                    output::error(error)
                }
                result => return result.map_err(|error| self.failure(error)),
            }
        }
    }

    fn ask_for_columns(&self, bytes: &[u8], hints: Hints, found: &[String]) -> Result<Source> {
        let (file, list) = (output::shown(&self.file), transfer::column_list(found));
        output::note(format_args!("APGS does not know what the columns of {file} mean:{list}"));
        let mut columns = Vec::new();
        for (role, what) in [
            ("password", "passwords"),
            ("url", "web addresses"),
            ("name", "names of the services"),
            ("login", "user names"),
            ("note", "notes"),
        ] {
            let is_needed = role == "password" || (role == "name" && columns.len() == 1);
            let skip = if is_needed { "" } else { "[Enter for none] " };
            let prompt = format!("Which column has the {what}? {skip}");
            let number = terminal::ask_until(&prompt, |typed| match typed.parse::<usize>() {
                Ok(number) if columns.iter().any(|&(_, taken)| taken == number) => {
                    Err("that column is already chosen")
                }
                Ok(number) if (1..=found.len()).contains(&number) => Ok(Some(number)),
                _ if typed.is_empty() && !is_needed => Ok(None),
                _ => Err("give a number from the list"),
            })?;
            columns.extend(number.map(|number| (role, number)));
        }
        let no_header = !terminal::propose("Is the first row a header?")?;
        let spelt: Vec<_> =
            columns.iter().map(|(role, number)| format!("{role}={number}")).collect();
        let also = if no_header { " --no-header" } else { "" };
        output::note(format_args!("Next time, give --columns {}{also}", spelt.join(",")));
        let columns: Result<Vec<Choice>, _> = spelt.iter().map(|it| it.parse()).collect();
        let hints = Hints { columns: &columns.map_err(Failure::usage)?, no_header, ..hints };
        transfer::read(bytes, hints).map_err(|error| self.failure(error))
    }

    fn open_age(&self, sealed: &Sealed) -> Result<Zeroizing<Vec<u8>>> {
        let failure = |error: OpenError| {
            let exit =
                if matches!(error, OpenError::WrongKey) { Exit::Refused } else { Exit::Other };
            Failure::new(exit, FileError::new(&self.file, error))
        };
        let identities = if sealed.takes_passphrase().map_err(failure)? {
            let passphrase = EXPORT_PASSPHRASE.read("The export's passphrase: ")?;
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

    fn failure(&self, error: ReadError) -> Failure {
        let exit = match error.0 {
            Cause::WrongPassword | Cause::WrongDatabaseKey => Exit::Refused,
            Cause::Locked(_) | Cause::NoSuchColumn(_) | Cause::ColumnChosenTwice => Exit::Usage,
            _ => Exit::Other,
        };
        Failure::new(exit, format!("{}: {error}", output::shown(&self.file)))
    }
}

fn is_wrong_key(error: &ReadError) -> bool {
    matches!(error.0, Cause::WrongPassword | Cause::WrongDatabaseKey)
}

fn is_locked(error: &ReadError) -> bool {
    matches!(error.0, Cause::Locked(_))
}

fn read_file(path: &Path) -> Result<Zeroizing<Vec<u8>>, FileError> {
    let mut bytes = Zeroizing::new(Vec::new());
    let read = File::open(path).and_then(|file| {
        // Growing would leave unwiped copies.
        bytes.reserve(file.metadata()?.len().min(LARGEST_FILE) as usize + 1);
        file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)
    });
    let too_large = "it is over 64 MiB; export without attachments, or if it is a 1PUX or a zip, \
                     unpack it and import its export.data or data.json";
    match read.map_err(|error| FileError::new(path, error))? as u64 {
        ..=LARGEST_FILE => Ok(bytes),
        _ => Err(FileError::new(path, too_large)),
    }
}
