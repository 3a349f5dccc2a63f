//! KeePass's field references, such as `{REF:P@I:46C9...}`: the password of the entry with that UUID.

use std::collections::HashMap;

use crate::transfer::import::record::Record;

const START: &str = "{REF:";
/// Title, user name, password, address, notes and UUID.
const FIELDS: [u8; 6] = *b"TUPANI";

/// References can form loops, or double a text at each step. This bounds the work for one value,
/// in bytes; each step costs `STEP` besides.
const BUDGET: usize = 4096;
const STEP: usize = 128;
const FILE_BUDGET: usize = 32 << 20;

struct Reference<'a> {
    before: &'a str,
    wanted: u8,
    /// The field to search, and what to find there.
    search: (u8, &'a str),
    after: &'a str,
}

struct Resolver<'a> {
    rows: &'a [Record],
    uuids: &'a [String],
    /// None where several rows match, since a guess could give the wrong password.
    index: HashMap<(u8, String), Option<usize>>,
}

pub(in crate::transfer::import) fn has_reference(text: &str) -> bool {
    first_reference(text).is_some()
}

/// Replaces the references that lead to exactly one value. The rest stay as they are.
pub(in crate::transfer::import) fn resolve(rows: &mut [Record], uuids: &[String]) {
    let mut places = Vec::new();
    for (at, row) in rows.iter_mut().enumerate() {
        let found = texts(row).enumerate().filter(|(_, text)| has_reference(text));
        places.extend(found.take(100).map(|(nth, text)| (at, nth, text.clone())));
    }
    if places.is_empty() {
        return;
    }
    let resolver = Resolver::new(rows, uuids);
    let mut left = FILE_BUDGET;
    for (_, _, text) in &mut places {
        let granted = left.min(BUDGET);
        let mut budget = granted;
        *text = resolver.expand(text, &mut budget).unwrap_or_else(|| text.clone());
        left -= granted - budget;
    }
    for (at, nth, resolved) in places {
        if let Some(text) = texts(&mut rows[at]).nth(nth) {
            *text = resolved;
        }
    }
}

fn texts(row: &mut Record) -> impl Iterator<Item = &mut String> {
    let Record { title, login, password, addresses, notes, seeds, fields, .. } = row;
    let fields = fields.iter_mut().map(|(_, value)| value);
    [title, login, password].into_iter().chain(addresses).chain(notes).chain(seeds).chain(fields)
}

fn first_reference(text: &str) -> Option<Reference<'_>> {
    let is_reference = |&at: &usize| {
        text.as_bytes().get(at..at + START.len() + 4).is_some_and(|bytes| {
            let (start, rest) = bytes.split_at(START.len());
            start.eq_ignore_ascii_case(START.as_bytes())
                && matches!(rest, [a, b'@', b, b':'] if a.is_ascii() && b.is_ascii())
        })
    };
    let at = text.match_indices('{').map(|(at, _)| at).find(is_reference)?;
    let (letters, rest) = text[at + START.len()..].split_at(4);
    let (sought, after) = rest.split_once('}')?;
    let letter = |nth: usize| letters.as_bytes()[nth].to_ascii_uppercase();
    Some(Reference { before: &text[..at], wanted: letter(0), search: (letter(2), sought), after })
}

impl<'a> Resolver<'a> {
    fn new(rows: &'a [Record], uuids: &'a [String]) -> Self {
        let mut resolver = Self { rows, uuids, index: HashMap::new() };
        for (at, field) in (0..rows.len()).flat_map(|at| FIELDS.map(|field| (at, field))) {
            if let Some(text) = resolver.field(at, field).filter(|text| !text.is_empty()) {
                let entry = resolver.index.entry((field, text.to_lowercase()));
                entry.and_modify(|found| *found = None).or_insert(Some(at));
            }
        }
        resolver
    }

    fn field(&self, at: usize, field: u8) -> Option<&'a str> {
        let row = &self.rows[at];
        Some(match field {
            b'T' => &row.title,
            b'U' => &row.login,
            b'P' => &row.password,
            b'A' => row.addresses.first().map_or("", String::as_str),
            b'N' => row.notes.first().map_or("", String::as_str),
            b'I' => self.uuids.get(at)?,
            _ => return None,
        })
    }

    fn expand(&self, mut text: &str, budget: &mut usize) -> Option<String> {
        let mut expanded = String::new();
        while let Some(Reference { before, wanted, search: (field, sought), after }) =
            first_reference(text)
        {
            let value = self.field((*self.index.get(&(field, sought.to_lowercase()))?)?, wanted)?;
            *budget = budget.checked_sub(STEP + value.len())?;
            expanded += before;
            expanded += &self.expand(value, budget)?;
            text = after;
        }
        Some(expanded + text)
    }
}
