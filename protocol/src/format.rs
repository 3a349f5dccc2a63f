//! Password formats: the ways to turn W into text.

mod paper;
mod rules;

use std::fmt;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

pub use self::paper::{PaperFormat, SPECIALS};
pub use self::rules::{RulesError, RulesFormat};
use crate::derivation::Seed;

/// How a password is made from W.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Format {
    /// The paper's format.
    Paper(PaperFormat),
    /// What a site's rules allow.
    Rules(RulesFormat),
}

impl Format {
    /// The format for `rules` if there are any, and otherwise the paper's.
    pub fn new(
        rules: Option<&str>,
        length: Option<usize>,
        exclude: &str,
    ) -> Result<Self, FormatError> {
        Ok(match rules {
            Some(rules) => Self::Rules(RulesFormat::new(rules, length, exclude)?),
            None => Self::Paper(PaperFormat::new(length, exclude)?),
        })
    }

    /// The password for `seed`.
    pub fn password(&self, seed: &Seed) -> Password {
        match self {
            Self::Paper(format) => format.password(seed),
            Self::Rules(format) => format.password(seed),
        }
    }
}

impl Default for Format {
    fn default() -> Self {
        Self::Paper(PaperFormat::default())
    }
}

/// Why a format cannot make a password.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// The paper's format has 9 to 24 characters.
    #[error("a length of {0} is outside the default format's range; choose 9 to 24")]
    Length(usize),
    /// Every special character was excluded.
    #[error("every special character is excluded; leave at least one of {SPECIALS}")]
    NoSpecials,
    /// Something other than a special character was excluded.
    #[error("{0:?} cannot be excluded; only these can: {SPECIALS}")]
    NotSpecial(char),
    /// A site's rules are misspelt or cannot be met.
    #[error(transparent)]
    Rules(#[from] RulesError),
}

/// A site's password.
#[derive(Clone, PartialEq, Eq)]
pub struct Password(Zeroizing<String>);

impl Password {
    /// The text, which must reach no log, argument or error.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for Password {
    fn from(text: String) -> Self {
        Self(Zeroizing::new(text))
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}
