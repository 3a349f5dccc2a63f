//! Passwords that meet a site's rules, as `docs/site-rules.md` specifies them. Frozen.

mod characters;
mod expand;
mod language;
mod runs;

use serde::{Deserialize, Serialize};

use self::characters::Characters;
use self::language::Rules;
use self::runs::{Limits, Search};
use super::Password;
use crate::derivation::Seed;

const PREFERRED_LENGTH: usize = 24;
const LONGEST: usize = 256;

/// Keeps three recipes well inside one blob.
const LONGEST_TEXT: usize = 1024;

/// Bounds the search for an order that keeps to the limits on runs; see [`narrow_subsets`].
const MOST_NARROW_SUBSETS: usize = 256;

/// A site's rules in Apple's `passwordrules` language, with a length at which they can be met.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct RulesFormat {
    stored: Stored,
    /// One for each character of the password: the requirements, then the alphabet.
    slots: Vec<Characters>,
    limits: Limits,
}

/// Why rules give no password.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RulesError {
    /// The text is not in the language.
    #[error("the rules are misspelt at character {position}: {cause}")]
    Misspelt {
        /// Where, counted from 1.
        position: usize,
        /// What is wrong there, and what would be right.
        cause: String,
    },
    /// No password meets them.
    #[error("the rules cannot be met: {0}")]
    Impossible(String),
    /// They go beyond what this format handles.
    #[error("the rules ask too much: {0}")]
    TooLarge(String),
    /// They rule out the length that was asked for.
    #[error("the rules allow no password of {asked} characters; choose {least} to {most}")]
    Length {
        /// The length asked for.
        asked: usize,
        /// The shortest that the rules allow.
        least: usize,
        /// The longest that they allow.
        most: usize,
    },
}

impl RulesFormat {
    /// Reads `rules`, and checks that they can be met without the characters in `exclude`.
    ///
    /// Without a `length`, it takes the one nearest to 24 that can be.
    pub fn new(rules: &str, length: Option<usize>, exclude: &str) -> Result<Self, RulesError> {
        let text = rules.trim();
        if text.len() > LONGEST_TEXT {
            return Err(RulesError::TooLarge(format!("shorten them to {LONGEST_TEXT} bytes")));
        }
        let rules = language::parse(text)?;
        let exclude = Characters::of(exclude);
        let (required, alphabet) = usable_sets(&rules, exclude)?;
        let limits = rules.limits;
        if limits.any() && narrow_subsets(&required) > MOST_NARROW_SUBSETS {
            let cause = "beside a limit on runs, too many requirements have fewer than seven \
                         characters; drop or widen some";
            return Err(RulesError::TooLarge(cause.into()));
        }

        let mut search = Search::new(limits);
        for length in lengths(&rules, length)? {
            let mut slots = required.clone();
            slots.resize(length, alphabet);
            if search.can_start(&slots) {
                let stored = Stored { text: text.to_owned(), length, exclude: exclude.to_string() };
                return Ok(Self { stored, slots, limits });
            }
        }
        let at_length = length.map(|length| format!(" at length {length}")).unwrap_or_default();
        let spaces = required.contains(&Characters::SPACE) || alphabet == Characters::SPACE;
        let cause = match (limits.any(), spaces) {
            (true, false) => "every order breaks max-consecutive, max-repeating or max-sequential",
            (true, true) => "every order breaks a limit on runs, or puts a space at an end",
            (false, _) => "a space would have to come first or last",
        };
        Err(RulesError::Impossible(format!("{cause}{at_length}; allow more characters")))
    }

    /// The rules as they were given.
    pub fn text(&self) -> &str {
        &self.stored.text
    }

    /// The number of characters.
    pub fn length(&self) -> usize {
        self.stored.length
    }

    /// The characters left out.
    pub fn exclude(&self) -> &str {
        &self.stored.exclude
    }

    /// Every character that a password may hold.
    pub fn alphabet(&self) -> String {
        self.slots.iter().copied().fold(Characters::default(), Characters::with).to_string()
    }

    /// An estimate of a password's strength, in bits. It gives no credit for the order of the
    /// required characters, so it tends to be low.
    pub fn bits(&self) -> u32 {
        expand::expand(&self.slots, self.limits, &Seed::from([0; 32])).1 as u32
    }

    /// The password for `seed`.
    pub fn password(&self, seed: &Seed) -> Password {
        expand::expand(&self.slots, self.limits, seed).0
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    text: String,
    length: usize,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    exclude: String,
}

impl TryFrom<Stored> for RulesFormat {
    type Error = RulesError;

    fn try_from(stored: Stored) -> Result<Self, RulesError> {
        Self::new(&stored.text, Some(stored.length), &stored.exclude)
    }
}

impl From<RulesFormat> for Stored {
    fn from(format: RulesFormat) -> Self {
        format.stored
    }
}

/// The requirements and the alphabet, less what is excluded and any space that is not needed.
fn usable_sets(
    rules: &Rules,
    exclude: Characters,
) -> Result<(Vec<Characters>, Characters), RulesError> {
    let usable = |set: Characters, name: &str| {
        let left = set.without(exclude);
        if left.is_empty() {
            let why = if set.is_empty() { "has no ASCII character" } else { "is all excluded" };
            return Err(RulesError::Impossible(format!("{name} {why}")));
        }
        Ok(if left == Characters::SPACE { left } else { left.without(Characters::SPACE) })
    };
    let required = (1..).zip(&rules.required);
    let required = required.map(|(number, &set)| usable(set, &format!("requirement {number}")));
    Ok((required.collect::<Result<_, _>>()?, usable(rules.alphabet(), "the allowed set")?))
}

/// How many different selections the narrow requirements allow. The search may visit them all.
fn narrow_subsets(required: &[Characters]) -> usize {
    let mut narrow: Vec<_> = required.iter().filter(|&&set| runs::is_narrow(set)).collect();
    narrow.sort_unstable();
    narrow.chunk_by(|a, b| a == b).map(|same| same.len() + 1).fold(1, usize::saturating_mul)
}

/// The lengths to try, best first.
fn lengths(rules: &Rules, asked: Option<usize>) -> Result<Vec<usize>, RulesError> {
    let (shortest, longest) = (rules.min_length, rules.max_length);
    let count = rules.required.len();
    let (least, most) = (shortest.max(count).max(1), longest.min(LONGEST));
    if shortest > longest {
        let cause = format!("minlength {shortest} is above maxlength {longest}");
        return Err(RulesError::Impossible(cause));
    }
    if count > longest {
        let cause = format!("{count} characters are required, but maxlength is {longest}");
        return Err(RulesError::Impossible(cause));
    }
    if least > LONGEST {
        return Err(RulesError::TooLarge(format!("minlength can be {LONGEST} at most")));
    }
    match asked {
        Some(asked) if (least..=most).contains(&asked) => Ok(vec![asked]),
        Some(asked) => Err(RulesError::Length { asked, least, most }),
        None => {
            let mut lengths: Vec<usize> = (least..=most).rev().collect();
            lengths.sort_by_key(|length| length.abs_diff(PREFERRED_LENGTH));
            Ok(lengths)
        }
    }
}
