//! CSV. A table is known by its header, by its layout where a manager writes none, or by the
//! columns that the user chose.

mod cells;
mod choice;
mod header;
mod headerless;
mod names;
mod row;

use self::cells::Line;
pub use self::choice::Choice;
use self::header::Header;
use super::record::{Record, Records};
use super::{Hints, keepass};
use crate::transfer::{ReadError, Reason};

/// How many lines may be above a header.
const TITLE_LINES: usize = 30;

pub(super) fn read(text: &str, hints: Hints) -> Result<Records, ReadError> {
    let start = Start::of(text).next().ok_or(ReadError::Empty)?;
    if !hints.columns.is_empty() {
        return read_as_chosen(text, start, hints);
    }
    let (mut above, mut found) = (Vec::new(), None);
    for start in Start::of(text).take(TITLE_LINES + 1) {
        if let Some(header) = Header::find(start.line)? {
            found = Some((header, start));
            break;
        }
        above.push(Record::skipped(start.number, Reason::AboveHeader));
    }
    let all_lines = || start.lines(cells::likely_separator(start.rest), hints);
    let Some((header, at)) = found else {
        let lines = all_lines()?;
        let known = headerless::enpass(&lines, None).or_else(|| headerless::keeper(&lines));
        return known.ok_or_else(|| ReadError::UnknownColumns(choice::describe(&lines)));
    };
    // One of Enpass's rows can pass for a header.
    let lines = headerless::may_be_enpass(at.line).then(|| all_lines().ok()).flatten();
    match lines.and_then(|lines| headerless::enpass(&lines, Some(at.number))) {
        Some(records) => Ok(records),
        None => read_rows(&header, at, above, hints),
    }
}

/// A line at which a table may start.
#[derive(Clone, Copy)]
struct Start<'a> {
    number: usize,
    line: &'a str,
    /// This line and all below it.
    rest: &'a str,
}

impl<'a> Start<'a> {
    fn of(mut rest: &'a str) -> impl Iterator<Item = Self> {
        let lines = (1..).map_while(move |number| {
            let (line, after) = rest.split_at(rest.find(['\r', '\n']).unwrap_or(rest.len()));
            let start = (!rest.is_empty()).then_some(Self { number, line, rest });
            rest = after.strip_prefix("\r\n").or(after.get(1..)).unwrap_or_default();
            start
        });
        // `sep=;` is only a spreadsheet's note of the separator.
        lines.filter(|Self { line, .. }| {
            line.contains(char::is_alphanumeric) && !(line.len() < 9 && line.contains("sep="))
        })
    }

    fn lines(self, separator: u8, hints: Hints) -> Result<Vec<Line>, ReadError> {
        cells::read(self.rest, self.number, separator, hints.trim)
    }
}

fn read_as_chosen(text: &str, start: Start, hints: Hints) -> Result<Records, ReadError> {
    let separator = cells::likely_separator(start.rest);
    let mut starts = Start::of(text).take(TITLE_LINES + 1);
    let mut above = Vec::new();
    // A title has one cell.
    let start = loop {
        let next = starts.next().ok_or(ReadError::UnknownColumns(Vec::new()))?;
        match next.line.contains(char::from(separator)) {
            true => break next,
            false => above.push(Record::skipped(next.number, Reason::AboveHeader)),
        }
    };
    let lines = start.lines(separator, hints)?;
    read_rows(&Header::chosen(&lines, separator, hints)?, start, above, hints)
}

fn read_rows(
    header: &Header,
    start: Start,
    mut rows: Vec<Record>,
    hints: Hints,
) -> Result<Records, ReadError> {
    let lines = match header.is_keepass_1() {
        true => Start { rest: &cells::without_backslashes(start.rest), ..start }
            .lines(header.separator, hints),
        false => start.lines(header.separator, hints),
    }?;
    let (top, below) = lines.split_at(usize::from(header.is_in_file).min(lines.len()));
    if header.is_assumed {
        rows.extend(top.iter().map(|line| Record::skipped(line.number, Reason::TakenForHeader)));
    }
    for line in below {
        let cells = line.cells();
        if header.is_rivalled_by(&cells) {
            return Err(ReadError::SecondHeader(line.number));
        }
        if header.pads_password(&cells) {
            return Err(ReadError::Padded);
        }
        rows.extend(row::read(header, line, &cells));
    }
    keepass::resolve(&mut rows, &[]);
    Ok(Records { may_hide_logins: header.may_hide_logins(), ..Records::lines("CSV", rows) })
}
