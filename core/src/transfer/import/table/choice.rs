//! The user's choice of columns, and the description of a table from which to make it.

use std::str::FromStr;

use super::cells::Line;
use super::header::is_data;
use super::names::{self, Role, key};
use crate::transfer::ReadError;
use crate::transfer::import::naming;

const ROLES: [(&str, Role); 6] = [
    ("url", Role::Address),
    ("name", Role::Title),
    ("login", Role::Login),
    ("password", Role::Password),
    ("note", Role::Note),
    ("otp", Role::Seed),
];

/// What one column holds, as in `password=3` or `login=Kennung`.
#[derive(Clone, Debug)]
pub struct Choice {
    pub(super) role: Role,
    role_name: &'static str,
    /// Its number from 1, or its name.
    column: String,
}

impl Choice {
    pub(super) fn is_by_name(&self) -> bool {
        self.column.parse::<usize>().is_err()
    }

    pub(super) fn position(&self, names: &[&str]) -> Result<usize, ReadError> {
        let found: Vec<_> = match self.column.parse::<usize>() {
            Ok(number) => (0..names.len()).filter(|at| at + 1 == number).collect(),
            Err(_) => (0..names.len()).filter(|&at| key(names[at]) == key(&self.column)).collect(),
        };
        match found[..] {
            [at] => Ok(at),
            [] => Err(ReadError::NoSuchColumn(self.role_name)),
            _ => Err(ReadError::SameColumns(self.role_name)),
        }
    }
}

impl FromStr for Choice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let choice = text.split_once('=').and_then(|(name, column)| {
            let role = match names::role(name)?.0 {
                Role::Site => Role::Address,
                role => role,
            };
            let (role_name, role) = ROLES.into_iter().find(|&(_, known)| known == role)?;
            let column = column.trim().to_owned();
            (!key(&column).is_empty()).then_some(Self { role, role_name, column })
        });
        choice.ok_or_else(|| {
            let roles = ROLES.map(|(name, _)| name).join(", ");
            format!("write one of {roles}, then = and a column's number or name")
        })
    }
}

/// Says what each column seems to hold.
///
/// The first row may be a login and not a header, so a cell of it is quoted only if it is a
/// well-known name for a column, in a row that has other such names and no address.
pub(super) fn describe(lines: &[Line]) -> Vec<String> {
    let lines = &lines[lines.iter().position(|line| line.record.len() > 1).unwrap_or(0)..];
    let top = lines.first().map(Line::cells).unwrap_or_default();
    let is_known = |cell: &str| {
        cell.chars().all(|c| c.is_alphabetic() || " _-".contains(c))
            && names::role(cell).is_some_and(|(role, _)| role != Role::Password)
    };
    let is_header =
        top.iter().filter(|cell| is_known(cell)).count() > 1 && !top.iter().any(|it| is_data(it));
    let sample = &lines[usize::from(lines.len() > 1)..lines.len().min(200)];
    let describe = |(at, name): (usize, &&str)| {
        let cells = sample.iter().filter_map(|line| line.record.get(at));
        let contents = contents(&cells.filter(|cell| !cell.is_empty()).collect::<Vec<_>>());
        match is_header && is_known(name) {
            true => format!("\"{}\", {contents}", name.trim()),
            false => contents.to_owned(),
        }
    };
    top.iter().enumerate().map(describe).collect()
}

fn contents(cells: &[&str]) -> &'static str {
    let mostly =
        |test: fn(&str) -> bool| cells.iter().filter(|it| test(it)).count() * 2 > cells.len();
    if cells.is_empty() {
        "empty"
    } else if mostly(|cell| cell.starts_with("otpauth:")) {
        "one-time-code seeds"
    } else if mostly(naming::is_address) {
        "web addresses"
    } else if mostly(is_data) {
        "e-mail addresses"
    } else if mostly(|cell| cell.chars().all(|c| c.is_ascii_digit())) {
        "numbers"
    } else if mostly(|cell| cell.chars().all(|c| c.is_alphabetic() || c.is_whitespace())) {
        "words"
    } else {
        "text with digits or signs"
    }
}
