//! `apgs history`.

use apgs::wording::{duration, entry_name};
use apgs::{Error, Query, Role, Session, Version};
use apgs_protocol::derivation::{CardSecret, Passphrase};
use apgs_protocol::text::printable;
use clap::Args;
use serde::Serialize;
use zeroize::Zeroizing;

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
    former: FormerKeys,
}

// The keys from before a re-key that did not pass them on.
#[derive(Args)]
#[group(args = ["backup", "former_passphrase"])]
pub struct FormerKeys {
    #[command(flatten)]
    backup: BackupOption,

    /// Ask for a former passphrase too
    #[arg(long)]
    former_passphrase: bool,
}

#[derive(Serialize)]
struct Row<'a> {
    #[serde(flatten)]
    head: VersionHead<'a>,
    password: &'a str,
}

#[derive(Serialize)]
pub struct VersionHead<'a> {
    version: &'a str,
    time: String,
    state: &'static str,
}

impl History {
    pub fn run(self, output: Output) -> Result {
        let (mut session, history) = self.former.read(self.selection.query(), Session::history)?;
        let name = entry_name(&history.site, &history.login);
        if history.versions.is_empty() {
            return Err(Failure::new(
                Exit::NoEntry,
                no_history(&mut session, &format!("entry for {name}"))?,
            ));
        }
        if history.site != self.selection.site {
            output::note(format_args!("Using the entry for {name}."));
        }

        let Some(wanted) = &self.restore else {
            let rows: Vec<_> = history.versions.iter().map(row).collect();
            let password = |it: &Version| it.password.expose().to_owned().into();
            return output.result(&rows, || print_table(&history.versions, password));
        };
        let version = version(&history, wanted, "run this without --restore")?;
        session.restore_version(&history, version)?;
        output::note(format_args!("{name} has the password of version {} again.", version.name));
        output.result(&[row(version)], || Ok(()))
    }
}

impl FormerKeys {
    /// Opens the account, and has `read` get a history with these keys.
    pub fn read(
        &self,
        query: Query,
        read: impl Fn(
            &mut Session,
            &Query,
            Option<CardSecret>,
            Option<&Passphrase>,
        ) -> Result<apgs::History, Error>,
    ) -> Result<(Session, apgs::History)> {
        let backup = self.backup.if_given()?;
        let mut session = account::open()?;
        let former = secrets::FORMER_PASSPHRASE;
        let former = (self.former_passphrase || former.file().is_some())
            .then(|| former.read("Former passphrase: ").map(|typed| Passphrase::new(&typed)))
            .transpose()?;
        let history = selection::choosing(query, |query| {
            read(&mut session, query, backup.clone(), former.as_ref())
        })?;
        warn_of_gaps(&history);
        Ok((session, history))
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

/// `what` is such as "entry for example.com".
pub fn no_history(session: &mut Session, what: &str) -> Result<String> {
    Ok(match session.account_with_safeguards()?.1.undo_window {
        0 => format!("there is no {what}, and this server keeps no history"),
        window => format!("there has been no {what} in the last {}", duration(window)),
    })
}

pub fn version<'a>(history: &'a apgs::History, wanted: &str, remedy: &str) -> Result<&'a Version> {
    history.versions.iter().find(|version| version.name == wanted.trim()).ok_or_else(|| {
        let (name, wanted) = (entry_name(&history.site, &history.login), printable(wanted));
        Failure::new(Exit::NoEntry, format!("{name} has no version {wanted}; {remedy}"))
    })
}

fn row(version: &Version) -> Row<'_> {
    Row { head: VersionHead::of(version), password: version.password.expose() }
}

impl<'a> VersionHead<'a> {
    pub fn of(version: &'a Version) -> Self {
        let state = match version.role {
            Role::Current => "current",
            Role::Pending => "pending",
            Role::Abandoned => "abandoned",
            _ => "former",
        };
        Self { version: &version.name, time: time::exact(version.time), state }
    }
}

pub fn when(version: &Version) -> String {
    match version.role {
        Role::Current => "in use".to_owned(),
        Role::Pending => "not yet committed".to_owned(),
        Role::Abandoned => format!("dropped {}", time::local(version.time)),
        _ if version.name.ends_with("previous") => "earlier".to_owned(),
        _ => format!("until {}", time::local(version.time)),
    }
}

pub fn print_table(versions: &[Version], secret: impl Fn(&Version) -> Zeroizing<String>) -> Result {
    let whens: Vec<_> = versions.iter().map(when).collect();
    let name_width = versions.iter().map(|version| version.name.len()).max().unwrap_or(0);
    let when_width = whens.iter().map(String::len).max().unwrap_or(0);
    for (version, when) in versions.iter().zip(whens) {
        let label = format!("{:name_width$}  {when:when_width$}  ", version.name);
        output::secret(&label, &secret(version))?;
    }
    Ok(())
}
