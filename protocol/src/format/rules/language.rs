//! Reads Apple's `passwordrules` language.

use super::RulesError;
use super::characters::Characters;
use super::runs::Limits;

/// As Apple documents the class. Some readers add `/` and `\`; a password without them suits all.
const SPECIAL: &str = r##" !"#$%&'()*+,-.:;<=>?@[]^_`{|}~"##;

const PROPERTIES: &str = "required, allowed, minlength, maxlength, max-consecutive, \
                          max-repeating or max-sequential";
const CLASSES: &str = "upper, lower, digit, special, ascii-printable, unicode or [characters]";

pub(super) struct Rules {
    pub(super) required: Vec<Characters>,
    allowed: Option<Characters>,
    pub(super) min_length: usize,
    pub(super) max_length: usize,
    pub(super) limits: Limits,
}

impl Rules {
    /// Every character that a password may hold.
    pub(super) fn alphabet(&self) -> Characters {
        let named = self.required.iter().copied().chain(self.allowed);
        named.reduce(Characters::with).unwrap_or(Characters::PRINTABLE)
    }
}

pub(super) fn parse(text: &str) -> Result<Rules, RulesError> {
    let mut rules = Rules {
        required: Vec::new(),
        allowed: None,
        min_length: 0,
        max_length: usize::MAX,
        limits: Limits::NONE,
    };
    let mut reader = Reader { text, rest: text };
    loop {
        while reader.take(';') {}
        if reader.rest.is_empty() {
            return Ok(rules);
        }
        reader.property(&mut rules)?;
        if !reader.take(';') && !reader.rest.is_empty() {
            return Err(reader.misspelt(reader.rest, "expected \";\" after the value".into()));
        }
    }
}

struct Reader<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Reader<'a> {
    fn property(&mut self, rules: &mut Rules) -> Result<(), RulesError> {
        let start = self.rest;
        let name = self.word();
        let limits = &mut rules.limits;
        match name.to_ascii_lowercase().as_str() {
            "required" => rules.required.push(self.classes()?),
            "allowed" => {
                rules.allowed = Some(rules.allowed.unwrap_or_default().with(self.classes()?));
            }
            "minlength" => rules.min_length = rules.min_length.max(self.number(name, 0)?),
            "maxlength" => rules.max_length = rules.max_length.min(self.number(name, 1)?),
            "max-repeating" => limits.repeating = limits.repeating.min(self.number(name, 1)?),
            "max-sequential" => limits.sequential = limits.sequential.min(self.number(name, 1)?),
            "max-consecutive" => {
                let most = self.number(name, 1)?;
                limits.repeating = limits.repeating.min(most);
                limits.sequential = limits.sequential.min(most);
            }
            _ => return Err(self.unknown(start, name, "property", PROPERTIES)),
        }
        Ok(())
    }

    fn number(&mut self, property: &str, least: usize) -> Result<usize, RulesError> {
        self.colon()?;
        let start = self.rest;
        let number = self.word().parse::<u32>().ok().map(|number| number as usize);
        number.filter(|&number| number >= least).ok_or_else(|| {
            self.misspelt(start, format!("{property} needs a whole number, {least} or more"))
        })
    }

    fn classes(&mut self) -> Result<Characters, RulesError> {
        self.colon()?;
        let mut union = self.class()?;
        while self.take(',') {
            union = union.with(self.class()?);
        }
        Ok(union)
    }

    fn class(&mut self) -> Result<Characters, RulesError> {
        let start = self.rest;
        if start.starts_with('[') {
            return self.custom_class();
        }
        let name = self.word();
        match name.to_ascii_lowercase().as_str() {
            "upper" => Ok(Characters::range(b'A', b'Z')),
            "lower" => Ok(Characters::range(b'a', b'z')),
            "digit" => Ok(Characters::range(b'0', b'9')),
            "special" => Ok(Characters::of(SPECIAL)),
            "ascii-printable" | "unicode" => Ok(Characters::PRINTABLE),
            _ => Err(self.unknown(start, name, "class", CLASSES)),
        }
    }

    fn custom_class(&mut self) -> Result<Characters, RulesError> {
        let start = self.rest;
        let Some(first) = start.find(']') else {
            return Err(self.misspelt(start, "this \"[\" has no closing \"]\"".into()));
        };
        let close = first + usize::from(start[first + 1..].starts_with(']'));
        let members = &start[1..close];
        self.rest = &start[close + 1..];

        let is_range = |window: &[u8]| {
            window[1] == b'-' && [window[0], window[2]].iter().all(u8::is_ascii_alphanumeric)
        };
        if members.as_bytes().windows(3).any(is_range) {
            let cause = "a class has no ranges; use upper, lower or digit, or list each character";
            return Err(self.misspelt(start, cause.into()));
        }
        let ignored = if members.starts_with('-') { "" } else { "-" };
        Ok(Characters::of(members).without(Characters::of(ignored)))
    }

    fn colon(&mut self) -> Result<(), RulesError> {
        match self.take(':') {
            true => Ok(()),
            false => Err(self.misspelt(self.rest, "expected \":\" after the property".into())),
        }
    }

    /// Skips white space, and `mark` with the white space after it if that comes next.
    fn take(&mut self, mark: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(mark).map(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn word(&mut self) -> &'a str {
        let after = self.rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '-');
        let word = &self.rest[..self.rest.len() - after.len()];
        self.rest = after;
        word
    }

    fn unknown(&self, start: &str, word: &str, kind: &str, known: &str) -> RulesError {
        match word {
            "" => self.misspelt(start, format!("expected a {kind}: {known}")),
            _ => self.misspelt(start, format!("\"{word}\" is not a {kind}; use {known}")),
        }
    }

    /// `from` is the text from the mistake to the end.
    fn misspelt(&self, from: &str, cause: String) -> RulesError {
        let position = self.text.chars().count() - from.chars().count() + 1;
        RulesError::Misspelt { position, cause }
    }
}
