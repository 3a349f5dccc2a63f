//! `apgs remove`.

use apgs::attachment;
use apgs::error::EntryProblem;
use apgs::wording::{entry_name, kinds, listed};
use apgs::{Error, Found, Query, Session};
use apgs_protocol::text::printable;
use clap::Args;

use crate::failure::{Exit, Failure, Result};
use crate::operations::Name;
use crate::selection::{self, Selection};
use crate::{account, output, terminal};

/// Remove an entry or an alias
///
/// For as long as the server's undo window, `apgs history` can bring the password back. An entry
/// that can't be opened is removed by its site, or by the name that `apgs list` gives it.
#[derive(Args)]
#[command(after_help = "Example:
  apgs remove example.com --login alice")]
pub struct Remove {
    #[command(flatten)]
    selection: Selection,

    /// Do not ask for confirmation on a terminal
    #[arg(long, short)]
    yes: bool,
}

impl Remove {
    pub fn run(self) -> Result {
        let mut session = account::open()?;
        let query = self.selection.query().exact();
        let mut dangling = None;
        let found = selection::choosing(query.clone(), |query| {
            session.find(query).inspect_err(|error| {
                if let Error::Entry(EntryProblem::DanglingAlias(site, login, _)) = error {
                    dangling = Some((site.clone(), login.clone()));
                }
            })
        });
        let what = match (found, dangling) {
            (Ok(found), _) => self.remove(&mut session, &found)?,
            (_, Some((site, login))) => {
                session.remove_dangling_alias(&site, &login)?;
                format!("the alias {}", entry_name(&site, &login))
            }
            (Err(failure), None)
                if failure.exit == Exit::NoEntry
                    && let Some(what) = self.remove_alone(&mut session, &query)? =>
            {
                what
            }
            (Err(failure), None) if matches!(failure.exit, Exit::NoEntry | Exit::Other) => {
                let unreadable = session.find_unreadable(&query).unwrap_or_default();
                if unreadable.is_empty() {
                    return Err(selection::with_near_names(failure, &mut session, query.site()));
                }
                output::note(format_args!("This can't be opened:{}", listed(&unreadable)));
                self.confirm(&mut session, "it")?;
                session.remove_unreadable(&unreadable)?;
                "it".to_owned()
            }
            (Err(failure), None) => return Err(failure),
        };
        output::note(format_args!("Removed {what}."));
        Ok(())
    }

    /// Returns what was removed, in words.
    fn remove(&self, session: &mut Session, found: &Found) -> Result<String> {
        let name = entry_name(&found.matched, &found.entry.login);
        let aliases: Vec<_> =
            attachment::aliases(&found.entry.links).map(|site| site.as_str()).collect();
        let is_alias = found.matched != found.entry.site;
        let own = if is_alias { Vec::new() } else { session.attachments_of(&found.entry)? };
        let what = match aliases.join(", ") {
            _ if is_alias => format!("the alias {name}"),
            aliases if aliases.is_empty() => name,
            aliases => format!("{name} and its aliases ({})", printable(&aliases)),
        };
        let what = if own.is_empty() { what } else { format!("{what}, with its {}", kinds(&own)) };
        if !is_alias {
            self.confirm(session, &what)?;
        }
        session.remove(found)?;
        Ok(what)
    }

    /// Removes a secure note, or a seed without an entry, if that is what has the name.
    fn remove_alone(&self, session: &mut Session, query: &Query) -> Result<Option<String>> {
        let alone = match selection::choosing(query.clone(), |query| session.find_alone(query)) {
            Err(failure) if failure.exit == Exit::NoEntry => return Ok(None),
            found => found?,
        };
        let what = format!("the {} for {}", kinds(&alone), Name::holding(&alone[0]));
        self.confirm(session, &what)?;
        session.move_alone(&alone, None)?;
        Ok(Some(what))
    }

    fn confirm(&self, session: &mut Session, what: &str) -> Result {
        if self.yes || !terminal::is_interactive() {
            return Ok(());
        }
        let undo = match session.account_with_safeguards()?.1.undo_window {
            0 => "The password cannot be brought back.".to_owned(),
            window => format!("`apgs history` keeps it for {}.", apgs::wording::duration(window)),
        };
        terminal::confirm(&format!("Remove {what}? {undo}"))?
            .then_some(())
            .ok_or_else(Failure::cancelled)
    }
}
