//! `apgs history`.

use apgs::wording::{duration, entry_name};
use apgs::{Role, Session, Version};
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::text::printable;
use clap::Args;
use serde::Serialize;

use crate::failure::{Exit, Failure, Result};
use crate::options::BackupOption;
use crate::output::{self, Output};
use crate::selection::{self, Selection};
use crate::{account, secrets, time};

/// Show the passwords that an entry has had, or bring one back
///
/// The server keeps each replaced or removed password for a time, 30 days unless its operator has
/// chosen otherwise. To see those from before a re-key by an older apgs, give the card backup or
/// the passphrase from then.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs history example.com
  apgs history example.com --restore 17
  apgs history example.com --backup old/card-backup.txt --former-passphrase")]
pub struct History {
    #[command(flatten)]
    selection: Selection,

    /// Make this version the entry's password again; the one in use stays in the history
    #[arg(long, value_name = "VERSION")]
    restore: Option<String>,

    #[command(flatten)]
    backup: BackupOption,

    /// Ask for a former passphrase too
    #[arg(long)]
    former_passphrase: bool,
}

#[derive(Serialize)]
struct Row<'a> {
    version: &'a str,
    time: String,
    password: &'a str,
    state: &'static str,
}

impl History {
    pub fn run(self, output: Output) -> Result {
        let backup = self.backup.if_given()?;
        let mut session = account::open()?;
        let former = secrets::FORMER_PASSPHRASE;
        let former = (self.former_passphrase || former.file().is_some())
            .then(|| former.read("Former passphrase: ").map(|typed| Passphrase::new(&typed)))
            .transpose()?;
        let history = selection::choosing(self.selection.query(), |query| {
            session.history(query, backup.clone(), former.as_ref())
        })?;
        warn_of_gaps(&history);
        let name = entry_name(&history.site, &history.login);
        if history.versions.is_empty() {
            return Err(Failure::new(Exit::NoEntry, no_history(&mut session, &name)?));
        }
        if history.site != self.selection.site {
            output::note(format_args!("Using the entry for {name}."));
        }

        let Some(wanted) = &self.restore else {
            let rows: Vec<_> = history.versions.iter().map(row).collect();
            return output.result(&rows, || print_table(&history.versions));
        };
        let version = history.versions.iter().find(|version| version.name == wanted.trim());
        let version = version.ok_or_else(|| {
            let wanted = printable(wanted);
            let message = format!("{name} has no version {wanted}; run this without --restore");
            Failure::new(Exit::NoEntry, message)
        })?;
        session.restore_version(&history, version)?;
        output::note(format_args!("{name} has the password of version {} again.", version.name));
        output.result(&[row(version)], || Ok(()))
    }
}

fn warn_of_gaps(history: &apgs::History) {
    if history.keys_unused {
        output::warning(
            "the former backup and passphrase were not this account's together, within the \
             window; check both",
        );
    }
    if history.keys_missing {
        output::warning(
            "part of the history is under keys that a re-key did not pass on, as after one by an \
             older apgs or by a thief.\nIf they were yours, give them with --backup FILE and \
             --former-passphrase.",
        );
    }
    if history.damaged {
        output::warning("some of the server's records are damaged, so versions may be missing");
    }
}

fn no_history(session: &mut Session, name: &str) -> Result<String> {
    Ok(match session.account_with_safeguards()?.1.undo_window {
        0 => format!("there is no entry for {name}, and this server keeps no history"),
        window => format!("there has been no entry for {name} in the last {}", duration(window)),
    })
}

fn row(version: &Version) -> Row<'_> {
    let state = match version.role {
        Role::Current => "current",
        Role::Pending => "pending",
        Role::Abandoned => "abandoned",
        _ => "former",
    };
    let (time, password) = (time::exact(version.time), version.password.expose());
    Row { version: &version.name, time, password, state }
}

fn print_table(versions: &[Version]) -> Result {
    let when = |version: &Version| match version.role {
        Role::Current => "in use".to_owned(),
        Role::Pending => "not yet committed".to_owned(),
        Role::Abandoned => format!("dropped {}", time::local(version.time)),
        _ if version.name.ends_with("previous") => "earlier".to_owned(),
        _ => format!("until {}", time::local(version.time)),
    };
    let whens: Vec<_> = versions.iter().map(when).collect();
    let name_width = versions.iter().map(|version| version.name.len()).max().unwrap_or(0);
    let when_width = whens.iter().map(String::len).max().unwrap_or(0);
    for (version, when) in versions.iter().zip(whens) {
        let label = format!("{:name_width$}  {when:when_width$}  ", version.name);
        output::secret(&label, version.password.expose())?;
    }
    Ok(())
}
