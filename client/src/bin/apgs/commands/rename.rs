//! `apgs rename`.

use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use clap::Args;

use crate::access::Access;
use crate::failure::Result;
use crate::selection::{self, Selection};
use crate::{operations, output};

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
        let rename = |target| operations::Rename { target, site: self.new_site.clone() };
        let old = selection::run(&mut Access::new()?, self.selection.target(), rename)?;
        let new = printable(self.new_site.as_str());
        output::note(format_args!("Renamed {old} to {new}. The password is the same."));
        Ok(())
    }
}
