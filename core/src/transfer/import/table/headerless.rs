//! The CSV of Enpass and of Keeper, which have no header and are known by their layout.

use std::collections::HashSet;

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
    // Enpass 5 starts with a line that shows the layout.
    if lines.first()?.cells().starts_with(&["Title", "Field", "Value"]) {
        return Some(read_enpass(&lines[1..]));
    }
    let is_enpass = match lines.iter().find(|line| Some(line.number) == header) {
        Some(header) => is_enpass_row(header, lines),
        // In any table, the values of one row may happen to read as labels.
        None => match lines.iter().filter(|line| is_enpass_login(line)).count() {
            0 => false,
            1 => is_enpass_login(&lines[0]) || !have_one_width(lines),
            _ => true,
        },
    };
    (is_enpass && !is_keeper(lines)).then(|| read_enpass(lines))
}

pub(super) fn keeper(lines: &[Line]) -> Option<Records> {
    is_keeper(lines).then(|| Records::lines("Keeper CSV", lines.iter().map(keeper_row).collect()))
}

pub(super) fn may_be_enpass(line: &str) -> bool {
    let mut records = SEPARATORS.into_iter().filter_map(|it| cells::of_line(line, it));
    records.any(|record| has_login_labels(&record.iter().collect::<Vec<_>>()))
}

/// Whether what passes for a header is one of Enpass's rows. That another row reads as one of
/// Enpass's is not enough, since a login can be called "Email" and have the password "password".
fn is_enpass_row(header: &Line, lines: &[Line]) -> bool {
    let names: HashSet<_> = labels(&header.cells()).filter(|it| label_role(it).is_some()).collect();
    let repeats_labels = |line: &Line| {
        labels(&line.cells()).collect::<HashSet<_>>().intersection(&names).count() > 1
    };
    let is_marked = names.iter().any(|name| name.starts_with('*'));
    let is_login = is_enpass_login(header);
    let mut others = lines.iter().filter(|it| it.record != header.record && is_enpass_login(it));
    (is_login && (is_marked || lines.len() == 1))
        || others.any(|line| {
            line.number < header.number
                || repeats_labels(line)
                || (is_login && line.record.len() != header.record.len())
        })
}

fn have_one_width(lines: &[Line]) -> bool {
    lines.iter().all(|line| line.record.len() == lines[0].record.len())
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
    let is_other = |label: &str| {
        matches!(label_role(label), Some(Role::Login | Role::Email | Role::Address | Role::Site))
    };
    labels(cells)
        .find(|label| label_role(label) == Some(Role::Password))
        .is_some_and(|password| password.starts_with('*') || labels(cells).any(is_other))
}

/// The cells that stand before a value.
fn labels<'a>(cells: &[&'a str]) -> std::vec::IntoIter<&'a str> {
    let pairs = cells.get(1..).unwrap_or_default().chunks_exact(2);
    pairs.map(|pair| pair[0]).collect::<Vec<_>>().into_iter()
}

/// Unlike a column's name, a label has no signs but a hyphen, an apostrophe and a first star.
fn label_role(label: &str) -> Option<Role> {
    let label = label.strip_prefix('*').unwrap_or(label);
    let has_signs = label.contains(|c: char| c.is_ascii_punctuation() && !"-'".contains(c));
    names::role(label).filter(|_| !has_signs).map(|(role, _)| role)
}

fn without_padding(line: &Line) -> Vec<&str> {
    let mut cells = line.cells();
    cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).unwrap_or(0) + 1);
    cells
}

/// A spreadsheet fills short rows with empty cells, after which a note looks like the label of an
/// empty field. It is taken for a label only if it is a well-known one, or one in another row.
fn read_enpass(lines: &[Line]) -> Records {
    let known: HashSet<_> = lines.iter().flat_map(|line| labels(&without_padding(line))).collect();
    let is_even = have_one_width(lines);
    let row = |line: &Line| {
        let short = without_padding(line);
        // Enpass itself quotes every cell, and ends a row with at most an empty value and note.
        let may_be_padded = is_even || !line.is_quoted || line.record.len() > short.len() + 2;
        let is_label = |cell: &&str| known.contains(*cell) || label_role(cell).is_some();
        match may_be_padded && !short.last().is_some_and(is_label) {
            true => enpass_row(line.number, &short),
            false => enpass_row(line.number, &line.cells()),
        }
    };
    Records::lines("Enpass CSV", lines.iter().map(row).collect())
}

fn enpass_row(position: usize, cells: &[&str]) -> Record {
    let mut record = Record { position, ..Record::titled(cells[0]) };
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
