//! `apgs alias`.

use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use clap::Args;

use crate::access::Access;
use crate::failure::Result;
use crate::selection::{self, Selection};
use crate::{operations, output};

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
        let alias = |target| operations::Alias { target, site: self.other.clone() };
        let name = selection::run(&mut Access::new()?, self.selection.target(), alias)?;
        let other = printable(self.other.as_str());
        output::note(format_args!("{other} now uses the password of {name}."));
        Ok(())
    }
}
