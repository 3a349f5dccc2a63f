//! The CSV of Enpass and of Keeper, which have no header and are known by their layout.

use super::cells::{self, Line, SEPARATORS};
use super::header::is_data;
use super::names::{self, Role};
use crate::transfer::Reason;
use crate::transfer::import::naming;
use crate::transfer::import::record::{Record, Records};

/// Folder, title, login, password, address, notes and shared folder. Custom fields follow.
const KEEPER_COLUMNS: usize = 7;
const KEEPER_SEEDS: [&str; 2] = ["TFC:Keeper", "$oneTimeCode"];

/// Reads the lines if they are Enpass's. `header` is the number of one that may be a header.
pub(super) fn enpass(lines: &[Line], header: Option<usize>) -> Option<Records> {
    let read =
        |lines: &[Line]| Records::lines("Enpass CSV", lines.iter().map(enpass_row).collect());
    // Enpass 5 starts with a line that shows the layout.
    if lines.first()?.cells().starts_with(&["Title", "Field", "Value"]) {
        return Some(read(&lines[1..]));
    }
    let header = lines.iter().find(|line| Some(line.number) == header);
    let is_other = |line: &&Line| header.is_none_or(|header| header.record != line.record);
    let is_enpass = lines.iter().filter(is_other).any(is_enpass_login)
        || header.is_some_and(|line| {
            let is_marked = line.record.iter().any(|label| label.starts_with('*'));
            is_enpass_login(line) && (is_marked || lines.len() == 1)
        });
    (is_enpass && !is_keeper(lines)).then(|| read(lines))
}

pub(super) fn keeper(lines: &[Line]) -> Option<Records> {
    is_keeper(lines).then(|| Records::lines("Keeper CSV", lines.iter().map(keeper_row).collect()))
}

pub(super) fn may_be_enpass(line: &str) -> bool {
    let mut records = SEPARATORS.into_iter().filter_map(|it| cells::of_line(line, it));
    records.any(|record| has_login_labels(&record.iter().collect::<Vec<_>>()))
}

/// A title, and then labels that alternate with values.
fn is_enpass_login(line: &Line) -> bool {
    let cells = line.cells();
    let values = || cells.iter().step_by(2).filter(|cell| !cell.is_empty());
    // In a header, the cells between the labels are names too.
    has_login_labels(&cells)
        && values().filter(|cell| names::role(cell).is_some()).count() * 2 <= values().count()
}

fn has_login_labels(cells: &[&str]) -> bool {
    let labels = || cells.get(1..).unwrap_or_default().chunks_exact(2).map(|pair| pair[0]);
    let others = [Role::Login, Role::Email, Role::Address, Role::Site];
    labels().find(|label| names::has_role(label, &[Role::Password])).is_some_and(|password| {
        password.starts_with('*') || labels().any(|label| names::has_role(label, &others))
    })
}

fn enpass_row(line: &Line) -> Record {
    let cells = line.cells();
    let mut record = Record { position: line.number, ..Record::titled(cells[0]) };
    let (pairs, note) = cells[1..].as_chunks::<2>();
    note.iter().for_each(|note| record.add_note(note));
    let mut pairs = pairs.to_vec();
    // An e-mail address is the login only where there is no user name.
    pairs.sort_by_cached_key(|[label, _]| names::has_role(label, &[Role::Email]));
    for [label, value] in pairs {
        // A star marks a field that Enpass hides.
        let label = label.trim_start_matches('*');
        match names::role(label).map(|(role, _)| role) {
            Some(Role::Login | Role::Email) => record.add_login(label, value),
            Some(Role::Password) => record.add_password(label, value),
            Some(Role::Address) => record.add_address(value),
            Some(Role::Site) if naming::is_address(value) => record.add_address(value),
            Some(Role::Seed) => record.add_seed(value),
            _ => record.add_field(label, value),
        }
    }
    record
}

/// Any table could have seven columns, so this asks for all that Keeper's files have in common.
fn is_keeper(lines: &[Line]) -> bool {
    let has_seed = |line: &Line| line.record.iter().any(|cell| KEEPER_SEEDS.contains(&cell));
    let count = |column: usize, test: fn(&str) -> bool| {
        lines.iter().filter(|line| line.record.get(column).is_some_and(test)).count()
    };
    let addresses = count(4, naming::is_address);
    let Some(first) = lines.first().map(Line::cells) else { return false };
    lines.iter().all(|line| line.record.len() >= KEEPER_COLUMNS || !line.is_ended)
        && first.len() >= KEEPER_COLUMNS
        && (lines.iter().all(|line| line.is_quoted) || lines.iter().any(has_seed))
        && (first[4].is_empty() || is_data(first[4]))
        // In a row of Enpass's, the address has its label before it.
        && count(3, |cell| names::has_role(cell, &[Role::Address, Role::Site])) == 0
        && addresses * 2 > count(4, |cell| !cell.is_empty())
        // Where the login and the password have changed places, e-mail addresses show it.
        && count(3, is_data) <= count(2, is_data)
}

fn keeper_row(line: &Line) -> Record {
    let cells = line.cells();
    let Some((&[folder, title, login, password, address, note, shared], custom)) =
        cells.split_first_chunk::<KEEPER_COLUMNS>()
    else {
        return Record::skipped(line.number, Reason::CutShort);
    };
    let mut record = Record {
        position: line.number,
        login: login.to_owned(),
        password: password.to_owned(),
        ..Record::titled(title)
    };
    record.add_address(address);
    record.add_note(note);
    record.cannot_keep("folder", !folder.is_empty() || !shared.is_empty());
    for field in custom.chunks(2) {
        match *field {
            [label, seed] if KEEPER_SEEDS.contains(&label) => record.add_seed(seed),
            ["$type", _] => {}
            ["$url" | "Website Address", address] => record.add_address(address),
            [label, value] => record.add_field(label, value),
            _ => record.add_field("", field[0]),
        }
    }
    record
}
