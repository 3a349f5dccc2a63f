//! `apgs rename`.

use apgs::wording::entry_name;
use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use clap::Args;

use crate::failure::Result;
use crate::selection::{self, Selection};
use crate::{account, output};

/// Follow a site that has moved, keeping its password
#[derive(Args)]
#[command(after_help = "Example:
  apgs rename old-name.example new-name.example")]
pub struct Rename {
    #[command(flatten)]
    selection: Selection,

    /// The site's new address
    new_site: SiteName,
}

impl Rename {
    pub fn run(self) -> Result {
        let mut session = account::open()?;
        let found = selection::find(&mut session, self.selection.query().exact())?;
        session.rename(&found, &self.new_site)?;
        let old = entry_name(&found.matched, &found.entry.login);
        let new = printable(self.new_site.as_str());
        output::note(format_args!("Renamed {old} to {new}. The password is the same."));
        Ok(())
    }
}
