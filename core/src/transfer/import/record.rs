//! A row as another manager wrote it, and the note that keeps whatever has no other place.

use std::cmp::Reverse;
use std::collections::HashSet;

use zeroize::Zeroizing;

use super::time;
use crate::transfer::Reason;

/// What a reader found in a file.
pub(super) struct Records {
    /// The manager and the format, for the report.
    pub format: &'static str,
    /// What a position counts.
    pub unit: &'static str,
    pub rows: Vec<Record>,
    pub files_left_out: usize,
    /// Whether a table has no login column, but one of unknown meaning.
    pub may_hide_logins: bool,
}

#[derive(Default)]
pub(super) struct Record {
    pub position: usize,
    pub title: String,
    pub addresses: Vec<String>,
    pub login: String,
    pub password: String,
    /// Passwords that it had before, the latest first unless their times say otherwise.
    pub earlier: Vec<(Option<u64>, String)>,
    /// When its password, or failing that anything in it, last changed.
    pub changed: Option<u64>,
    pub archived: bool,
    pub notes: Vec<String>,
    pub seeds: Vec<String>,
    /// Labels and values, which go into the note.
    pub fields: Vec<(String, String)>,
    /// What it has that cannot come along.
    pub unkept: Vec<&'static str>,
    /// A reason to leave it out that only its file's format shows.
    pub unfit: Option<Reason>,
}

impl Records {
    /// Rows that have their line numbers.
    pub fn lines(format: &'static str, rows: Vec<Record>) -> Self {
        Self { format, unit: "line", rows, files_left_out: 0, may_hide_logins: false }
    }

    /// Rows that are yet to be numbered.
    pub fn items(format: &'static str, rows: impl IntoIterator<Item = Record>) -> Self {
        let rows = (1..).zip(rows).map(|(position, row)| Record { position, ..row });
        Self { unit: "item", ..Self::lines(format, rows.collect()) }
    }
}

impl Record {
    pub fn titled(title: &str) -> Self {
        Self { title: title.to_owned(), ..Self::default() }
    }

    /// A row to leave out without quoting any of it.
    pub fn skipped(position: usize, reason: Reason) -> Self {
        Self { position, unfit: Some(reason), ..Self::default() }
    }

    pub fn add_address(&mut self, address: &str) {
        if address.trim_start().starts_with("otpauth://") {
            self.add_seed(address);
        } else {
            self.addresses.extend(filled(address.trim()));
        }
    }

    pub fn add_note(&mut self, note: &str) {
        self.notes.extend(filled(note));
    }

    pub fn add_seed(&mut self, seed: &str) {
        self.seeds.extend(filled(seed.trim()));
    }

    /// Takes the first login that is offered. Another one becomes a field.
    pub fn add_login(&mut self, label: &str, login: &str) {
        if self.login.trim().is_empty() {
            self.login = login.to_owned();
        } else if self.login != login {
            self.add_field(label, login);
        }
    }

    /// Takes the first password that is offered. Another one becomes a field.
    pub fn add_password(&mut self, label: &str, password: &str) {
        if self.password.is_empty() {
            self.password = password.to_owned();
        } else if self.password != password {
            self.add_field(label, password);
        }
    }

    pub fn add_field(&mut self, label: &str, value: &str) {
        if value.trim_start().starts_with("otpauth://") {
            self.add_seed(value);
        } else {
            self.fields.extend(filled(value).map(|value| (label.trim().to_owned(), value)));
        }
    }

    pub fn cannot_keep(&mut self, what: &'static str, is_there: bool) {
        if is_there && !self.unkept.contains(&what) {
            self.unkept.push(what);
        }
    }

    pub fn delete_if(&mut self, is_deleted: bool) {
        self.unfit = self.unfit.or(is_deleted.then_some(Reason::Deleted));
    }

    /// Whether there is anything to keep.
    pub fn holds_something(&self) -> bool {
        let lengths = [self.notes.len(), self.seeds.len(), self.fields.len(), self.earlier.len()];
        !self.password.is_empty() || lengths != [0; 4]
    }

    /// Takes over everything but the name and the password of another row.
    pub fn absorb(&mut self, other: Self) {
        self.earlier.extend(other.earlier);
        self.notes.extend(other.notes);
        self.seeds.extend(other.seeds);
        self.fields.extend(other.fields);
    }

    /// Leaves each earlier password once, the latest first.
    pub fn sort_earlier(&mut self, previous: Option<&str>) {
        self.earlier.sort_by_key(|(time, _)| Reverse(*time));
        let known = ["", &self.password, previous.unwrap_or_default()];
        let mut seen: HashSet<String> = known.map(str::to_owned).into();
        self.earlier.retain(|(_, password)| seen.insert(password.clone()));
    }

    /// Its notes, and then a line for each field, seed and earlier password that it still has.
    pub fn note(&self) -> Option<Zeroizing<String>> {
        let fields = self.fields.iter().map(|(label, value)| match label.as_str() {
            "" => value.clone(),
            _ => format!("{label}: {value}"),
        });
        let seeds = self.seeds.iter().map(|seed| format!("One-time code: {seed}"));
        let earlier = self.earlier.iter().map(|(time, password)| match time {
            Some(time) => format!("Earlier password ({}): {password}", time::day(*time)),
            None => format!("Earlier password: {password}"),
        });
        let lines = Zeroizing::new(fields.chain(seeds).chain(earlier).collect::<Vec<_>>());
        let lines = Zeroizing::new(distinct(&lines).join("\n"));
        let mut parts = distinct(&self.notes);
        parts.extend((!lines.is_empty()).then_some(lines.as_str()));
        (!parts.is_empty()).then(|| Zeroizing::new(parts.join("\n\n")))
    }
}

fn filled(text: &str) -> Option<String> {
    (!text.trim().is_empty()).then(|| text.to_owned())
}

fn distinct(texts: &[String]) -> Vec<&str> {
    let mut seen = HashSet::new();
    texts.iter().map(String::as_str).filter(|text| seen.insert(*text)).collect()
}
