//! One row of a table that has a header.

use serde_json::Value;

use super::cells::Line;
use super::header::{Column, Header};
use super::names::{self, Role};
use crate::transfer::Reason;
use crate::transfer::export::is_formula;
use crate::transfer::import::record::Record;
use crate::transfer::import::{naming, time};

/// The row's record, unless the row only declares a folder.
pub(super) fn read(header: &Header, line: &Line, cells: &[&str]) -> Option<Record> {
    if let Some(reason) = fault(header, line, cells) {
        return Some(Record::skipped(line.number, reason));
    }
    let mut record = Record { position: line.number, ..Record::default() };
    for column in header.columns.iter().filter(|column| column.at < cells.len()) {
        add_cell(&mut record, column, cells[column.at]);
    }
    cells.iter().skip(header.width()).for_each(|cell| add_form_field(&mut record, cell));
    let is_folder = header.position(Role::Kind).and_then(|at| cells.get(at)) == Some(&"folder");
    match record.holds_something() {
        false if is_folder => None,
        // One that lacks a cell may have its password in the login's, which a report would show.
        false if cells.len() < header.width() => {
            Some(Record::skipped(line.number, Reason::NoPassword))
        }
        _ => Some(record),
    }
}

fn fault(header: &Header, line: &Line, cells: &[&str]) -> Option<Reason> {
    let needed = header.position(Role::Password).map_or(0, |at| at + 1);
    if header.is_repeated_by(cells) {
        Some(Reason::Header)
    } else if cells.len() > header.width() && header.position(Role::FormFields).is_none() {
        // Even an empty extra cell shows that the cells have shifted, and a password with them.
        Some(Reason::ExtraCells)
    } else if cells.len() < needed {
        Some(Reason::MissingCells)
    } else {
        let may_be_cut = !line.is_ended && cells.len() < header.width() && cells.len() == needed;
        may_be_cut.then_some(Reason::CutShort)
    }
}

fn add_cell(record: &mut Record, Column { name, role, .. }: &Column, cell: &str) {
    let is_set = || !["", "0", "false", "no"].contains(&cell.trim().to_lowercase().as_str());
    match role {
        _ if cell.is_empty() => {}
        Role::Title if record.title.is_empty() => {
            // Our own export puts a quote before a name that a spreadsheet would run.
            let unquoted = cell.strip_prefix('\'').filter(|rest| is_formula(rest));
            record.title = unquoted.unwrap_or(cell).to_owned();
        }
        Role::Title if record.title == cell => {}
        Role::Address => add_addresses(record, cell),
        Role::MoreAddresses => match serde_json::from_str::<Vec<String>>(cell) {
            Ok(addresses) => addresses.iter().for_each(|address| record.add_address(address)),
            Err(_) => add_addresses(record, cell),
        },
        Role::Site if naming::is_address(cell) => record.add_address(cell),
        Role::Id if is_uuid(cell) => {}
        Role::Id if may_count_rows(cell, record.position) => record.add_field(name, cell),
        Role::Login | Role::Id | Role::Email => record.add_login(name, cell),
        Role::Password => record.add_password(name, cell),
        Role::Note => record.add_note(cell),
        Role::Seed => record.add_seed(cell),
        Role::Changed => record.changed = record.changed.or_else(|| time::parse(cell)),
        Role::Archived => record.archived = is_set(),
        Role::Deleted => record.delete_if(is_set()),
        Role::Group => {
            record.delete_if(cell.split('/').any(names::is_bin));
            record.cannot_keep("folder", cell != "Root");
        }
        Role::Folder => record.cannot_keep("folder", true),
        Role::Tags => record.cannot_keep("tags", true),
        Role::Fields => add_custom_fields(record, cell),
        Role::FormFields => add_form_field(record, cell),
        Role::Kind | Role::Ignored => {}
        _ => record.add_field(name, cell),
    }
}

/// Managers put several addresses in a cell, but one address may hold a comma too.
fn add_addresses(record: &mut Record, cell: &str) {
    for line in cell.lines() {
        let (mut start, mut end) = (0, 0);
        for part in line.split_inclusive([',', ';', ' ']) {
            let (so_far, next) = (&line[start..end], part.trim_end_matches([',', ';', ' ']));
            let is_in_query = so_far.contains('?') && !so_far.ends_with(' ');
            let may_end = next.contains("://") || (so_far.contains('.') && !is_in_query);
            if end > 0 && may_end && naming::is_address(next) {
                record.add_address(so_far.trim_end_matches([',', ';', ' ']));
                start = end;
            }
            end += part.len();
            // The rest of a very long line stays one address, which keeps this loop linear.
            if end - start > 4096 {
                break;
            }
        }
        record.add_address(line[start..].trim_end_matches([',', ';', ' ']));
    }
}

/// Bitwarden writes a line for each field, and NordPass a JSON list.
fn add_custom_fields(record: &mut Record, cell: &str) {
    let is_field = |field: &Value| field["label"].is_string() && field["value"].is_string();
    let is_small_list = cell.starts_with('[') && cell.len() < 1 << 20;
    let fields = is_small_list.then(|| serde_json::from_str::<Vec<Value>>(cell).ok()).flatten();
    let Some(fields) = fields.filter(|fields| fields.iter().all(is_field)) else {
        return record.add_field("", cell);
    };
    for field in &fields {
        let [label, value] = ["label", "value"].map(|it| field[it].as_str().unwrap_or_default());
        record.add_field(label, value);
    }
}

/// RoboForm writes `name,id,caption,type,value`, and earlier `name:type:value`.
fn add_form_field(record: &mut Record, cell: &str) {
    let is_type = |text: &str| text.len() == 3 && text.chars().all(|c| c.is_ascii_lowercase());
    let (new, old): (Vec<_>, Vec<_>) =
        (cell.splitn(5, ',').collect(), cell.splitn(3, ':').collect());
    let (name, value) = match (&old[..], &new[..]) {
        (&[name, kind, value], _) if is_type(kind) && !name.contains(',') => (name, value),
        (_, &[name, _, _, kind, value]) if is_type(kind) => (name, value),
        _ => ("", cell),
    };
    if name == "TOTP KEY$" {
        record.add_seed(value);
    } else if value != record.login && value != record.password {
        record.add_field(name.trim_end_matches('$'), value);
    }
}

/// Whether a number is small enough to be the row's own, rather than a member's or a customer's.
fn may_count_rows(cell: &str, line: usize) -> bool {
    cell.trim().parse::<usize>().is_ok_and(|number| number <= line.max(9_999))
}

fn is_uuid(cell: &str) -> bool {
    cell.len() >= 32 && cell.chars().all(|c| c.is_ascii_hexdigit() || "{-}".contains(c))
}
