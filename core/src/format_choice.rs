//! What a user may ask of a new password's format.

use apgs_protocol::format::{Format, FormatError};

/// Changes to a format. What is not given stays as it is.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wishes<'a> {
    /// The number of characters.
    pub length: Option<usize>,
    /// Characters that the site refuses.
    pub exclude: Option<&'a str>,
    /// The site's rules.
    pub rules: Option<&'a str>,
    /// Go back from rules to the default format.
    pub no_rules: bool,
}

impl Wishes<'_> {
    /// `base`, with these changes. Other rules start afresh.
    pub fn applied_to(&self, base: &Format) -> Result<Format, FormatError> {
        let (rules, length, exclude) = match base {
            _ if self.rules.is_some() => (self.rules, None, ""),
            Format::Paper(paper) => (None, Some(paper.length()), paper.exclude()),
            Format::Rules(old) if !self.no_rules => {
                (Some(old.text()), Some(old.length()), old.exclude())
            }
            _ => (None, None, ""),
        };
        Format::new(rules, self.length.or(length), self.exclude.unwrap_or(exclude))
    }
}
