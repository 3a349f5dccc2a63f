//! `apgs questions`.

use apgs_protocol::questions::Catalogue;
use clap::Args;

use crate::failure::Result;
use crate::options;
use crate::output::{self, Output};

/// List the emergency questions, with their numbers
#[derive(Args)]
#[command(after_help = "Examples:
  apgs questions
  LC_ALL=ko_KR.UTF-8 apgs questions")]
pub struct Questions {}

impl Questions {
    pub fn run(self, output: Output) -> Result {
        output.result(&Catalogue::built_in().questions, || {
            let print = |(number, text)| output::line(format_args!("{number:>3}  {text}"));
            options::questions().into_iter().try_for_each(print)
        })
    }
}
