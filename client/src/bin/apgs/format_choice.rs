//! The format of a new password: from the options, the entry, or the list of sites' rules.

use apgs::site_rules::RulesList;
use apgs_core::format_choice::Wishes;
use apgs_core::new_password::STRONG_BITS;
use apgs_protocol::entry::Entry;
use apgs_protocol::format::{Format, RulesFormat};
use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::operations::FormatOptions;
use crate::{account, output};

/// A format, and where it came from.
#[derive(Serialize, Deserialize)]
pub struct Choice {
    pub format: Format,
    pub listed_as: Option<SiteName>,
}

pub trait ChoosesFormat {
    /// The format of a site's first password.
    fn for_new(&self, site: &SiteName) -> Result<Choice>;

    /// The format of an entry's next password.
    fn for_change(&self, entry: &Entry) -> Result<Choice>;

    /// `base`, with what the options change. Other rules start afresh.
    fn applied_to(&self, base: &Format) -> Result<Format>;
}

impl ChoosesFormat for FormatOptions {
    fn for_new(&self, site: &SiteName) -> Result<Choice> {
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

    fn for_change(&self, entry: &Entry) -> Result<Choice> {
        let recipe = &entry.pending.as_ref().unwrap_or(&entry.current).recipe;
        // Nobody has chosen a format for an imported password yet.
        let is_imported = recipe.kept.as_ref().is_some_and(|kept| kept.mark.is_some());
        match is_imported && entry.pending.is_none() && recipe.format == Format::default() {
            true => self.for_new(&entry.site),
            false => Ok(Choice { format: self.applied_to(&recipe.format)?, listed_as: None }),
        }
    }

    fn applied_to(&self, base: &Format) -> Result<Format> {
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
