//! `apgs remove`.

use apgs::wording::entry_name;
use apgs_protocol::text::printable;
use clap::Args;

use crate::failure::{Failure, Result};
use crate::selection::{self, Selection};
use crate::{account, output, terminal};

/// Remove an entry and its password for good, or remove an alias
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
        let found = selection::find(&mut session, self.selection.query().exact())?;
        let name = entry_name(&found.matched, &found.entry.login);
        let aliases: Vec<_> = found.entry.links.aliases.iter().map(|site| site.as_str()).collect();
        let is_alias = found.matched != found.entry.site;
        let what = match aliases.join(", ") {
            _ if is_alias => format!("the alias {name}"),
            aliases if aliases.is_empty() => name,
            aliases => format!("{name} and its aliases ({})", printable(&aliases)),
        };
        let question = format!("Remove {what}? The password cannot be brought back.");
        let asks = !is_alias && !self.yes && terminal::is_interactive();
        if asks && !terminal::confirm(&question)? {
            return Err(Failure::cancelled());
        }
        session.remove(&found)?;
        output::note(format_args!("Removed {what}."));
        Ok(())
    }
}
