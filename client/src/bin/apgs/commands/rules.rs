//! `apgs rules`.

use std::path::{Path, PathBuf};

use apgs::site_rules::RulesList;
use apgs_protocol::format::RulesFormat;
use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use clap::{Args, Subcommand};
use serde_json::json;

use crate::failure::{Exit, Failure, Result};
use crate::output::{self, Output};
use crate::{account, format_choice};

/// Keep a list of sites' password rules, which new passwords follow
///
/// An entry stores its own rules, so no change to the list changes a password.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs rules import password-rules.json
  apgs rules show login.example.com")]
pub struct Rules {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Replace the list with one in the shape of Apple's password-rules.json
    Import {
        /// The list
        file: PathBuf,
    },
    /// Show the listed rules that a new password for a site would follow
    Show {
        /// An address such as example.com
        site: SiteName,
    },
    /// Forget the list
    Clear,
}

impl Rules {
    pub fn run(self, output: Output) -> Result {
        match self.action {
            Action::Import { file } => import(&file, output),
            Action::Show { site } => show(&site, output),
            Action::Clear => {
                RulesList::clear(&account::home()?)?;
                output::note("The list is empty. Existing entries keep their rules.");
                Ok(())
            }
        }
    }
}

fn import(file: &Path, output: Output) -> Result {
    let (list, left_out) = RulesList::read(file)?;
    list.save(&account::home()?)?;
    for (site, cause) in &left_out {
        output::warning(printable(&format!("{site} is left out: {cause}")));
    }
    let left_out = left_out.iter().map(|(site, cause)| json!({ "site": site, "cause": cause }));
    let result = json!({ "sites": list.count(), "left_out": left_out.collect::<Vec<_>>() });
    output.result(&result, || {
        output::line(format_args!(
            "Sites with rules: {}. Existing entries stay as they are.",
            list.count()
        ))
    })
}

fn show(site: &SiteName, output: Output) -> Result {
    let list = RulesList::load(&account::home()?)?;
    let Some((name, rules)) = list.find(site) else {
        let message = format!("no rules are listed for {site}; `apgs rules import` loads a list");
        return Err(Failure::new(Exit::NoEntry, printable(&message)));
    };
    format_choice::warn_if_weak(&RulesFormat::new(rules, None, "").map_err(Failure::other)?);
    output.result(&json!({ "site": name, "rules": rules }), || output::line(printable(rules)))
}
