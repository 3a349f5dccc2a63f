//! `apgs alias`.

use apgs::wording::entry_name;
use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use clap::Args;

use crate::failure::Result;
use crate::selection::{self, Selection};
use crate::{account, output};

/// Let one entry serve another domain too
#[derive(Args)]
#[command(after_help = "Example:
  apgs alias example.com example.co.kr")]
pub struct Alias {
    #[command(flatten)]
    selection: Selection,

    /// The other site, which gets the same password
    other: SiteName,
}

impl Alias {
    pub fn run(self) -> Result {
        let mut session = account::open()?;
        let entry = selection::find(&mut session, self.selection.query())?.entry;
        session.add_alias(&entry, &self.other)?;
        let (other, name) = (printable(self.other.as_str()), entry_name(&entry.site, &entry.login));
        output::note(format_args!("{other} now uses the password of {name}."));
        Ok(())
    }
}
