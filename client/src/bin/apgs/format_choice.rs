//! The format of a new password: from the options, the entry, or the list of sites' rules.

use apgs::site_rules::RulesList;
use apgs_core::format_choice::Wishes;
use apgs_protocol::entry::Entry;
use apgs_protocol::format::{Format, RulesFormat};
use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use clap::Args;
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::{account, output};

/// Below this, a site's leaked password hash is within a determined guesser's reach.
const STRONG_BITS: u32 = 60;

#[derive(Args, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[group(id = "format")]
pub struct FormatOptions {
    /// The new password's length: 9 to 24, or what the site's rules allow
    #[arg(long, value_name = "N")]
    length: Option<usize>,

    /// Special characters that the site refuses
    #[arg(long, value_name = "CHARS", allow_hyphen_values = true)]
    exclude: Option<String>,

    /// The site's rules, such as 'maxlength: 12; required: upper, lower; required: digit'
    #[arg(long, value_name = "TEXT")]
    rules: Option<String>,

    /// Use the default format, whatever rules the entry or the list of sites has
    #[arg(long, conflicts_with = "rules")]
    no_rules: bool,
}

/// A format, and where it came from.
#[derive(Serialize, Deserialize)]
pub struct Choice {
    pub format: Format,
    listed_as: Option<SiteName>,
}

impl FormatOptions {
    /// The format of a site's first password.
    pub fn for_new(&self, site: &SiteName) -> Result<Choice> {
        if self.rules.is_none() && !self.no_rules {
            let list = RulesList::load(&account::home()?)?;
            if let Some((name, rules)) = list.find(site) {
                let exclude = self.exclude.as_deref().unwrap_or_default();
                let format = Format::new(Some(rules), self.length, exclude).map_err(|error| {
                    let source =
                        format!("The rules are those listed for {name}; --no-rules ignores them.");
                    Failure::usage(error).hint(&printable(&source))
                })?;
                return Ok(Choice { format, listed_as: Some(name.clone()) });
            }
        }
        Ok(Choice { format: self.applied_to(&Format::default())?, listed_as: None })
    }

    /// The format of an entry's next password.
    pub fn for_change(&self, entry: &Entry) -> Result<Choice> {
        let recipe = &entry.pending.as_ref().unwrap_or(&entry.current).recipe;
        // Nobody has chosen a format for an imported password yet.
        let is_imported = recipe.kept.as_ref().is_some_and(|kept| kept.mark.is_some());
        match is_imported && entry.pending.is_none() && recipe.format == Format::default() {
            true => self.for_new(&entry.site),
            false => Ok(Choice { format: self.applied_to(&recipe.format)?, listed_as: None }),
        }
    }

    /// `base`, with what the options change. Other rules start afresh.
    pub fn applied_to(&self, base: &Format) -> Result<Format> {
        let (rules, exclude) = (self.rules.as_deref(), self.exclude.as_deref());
        let wishes = Wishes { length: self.length, exclude, rules, no_rules: self.no_rules };
        wishes.applied_to(base).map_err(Failure::usage)
    }
}

impl Choice {
    /// Says what the user should know of a password that was just made in this format.
    pub fn announce(&self) {
        let Format::Rules(rules) = &self.format else { return };
        if let Some(name) = &self.listed_as {
            output::note(printable(&format!(
                "It follows the rules listed for {name}: {}",
                rules.text()
            )));
        }
        warn_if_weak(rules);
    }
}

pub fn warn_if_weak(rules: &RulesFormat) {
    let (bits, length) = (rules.bits(), rules.length());
    if bits < STRONG_BITS {
        output::warning(format_args!(
            "these rules give a weak password: about {bits} bits in {length} characters; turn on \
             a second factor at the site if it has one"
        ));
    }
}
