//! Parts CSV into rows and cells, strictly: a forgiven quote would change a password.

use csv::{ReaderBuilder, StringRecord};
use zeroize::Zeroizing;

use crate::transfer::ReadError;
use crate::transfer::import::limits;

pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";

/// A row that is not empty.
pub(super) struct Line {
    pub number: usize,
    pub record: StringRecord,
    pub is_quoted: bool,
    /// Whether a line break follows it, which shows that the file was not cut there.
    pub is_ended: bool,
}

impl Line {
    pub fn cells(&self) -> Vec<&str> {
        self.record.iter().collect()
    }
}

/// Reads `text`, which starts at line `number` of its file.
pub(super) fn read(
    text: &str,
    mut number: usize,
    separator: u8,
    trim: bool,
) -> Result<Vec<Line>, ReadError> {
    limits::VALUES.check_size(text.bytes().filter(|&byte| byte == separator).count())?;
    let mut reader = reader(text, separator);
    let (mut lines, mut start) = (Vec::new(), 0);
    let mut record = StringRecord::new();
    while reader.read_record(&mut record).map_err(|_| ReadError::Quote(number))? {
        let end = reader.position().byte() as usize;
        let raw = text[start..end].trim_start_matches(['\r', '\n']);
        number += line_breaks(text, start, end - raw.len());
        limits::COLUMNS.check_size(record.len())?;
        if !is_well_quoted(raw.trim_end_matches(['\r', '\n']), &record, trim) {
            return Err(ReadError::Quote(number));
        }
        if !record.as_slice().trim().is_empty() {
            let record = record.iter().map(|cell| if trim { cell.trim() } else { cell }).collect();
            let (is_quoted, is_ended) = (raw.starts_with('"'), raw.ends_with(['\r', '\n']));
            lines.push(Line { number, record, is_quoted, is_ended });
            // One more for the header.
            limits::ROWS.check_size(lines.len() - 1)?;
        }
        number += line_breaks(text, end - raw.len(), end);
        start = end;
    }
    Ok(lines)
}

/// The cells of one line, read leniently, to see whether it is a header.
pub(super) fn of_line(line: &str, separator: u8) -> Option<StringRecord> {
    let separators = line.bytes().filter(|&byte| byte == separator).count();
    limits::COLUMNS.check_size(separators).ok().filter(|()| separators > 0)?;
    reader(line, separator).records().next()?.ok()
}

/// The separator that parts the first rows into the most cells, leaving out a title or two.
pub(super) fn likely_separator(text: &str) -> u8 {
    let sample = &text[..text.floor_char_boundary(16 << 10)];
    let cells = |&separator: &u8| {
        let mut reader = reader(sample, separator);
        let mut lengths: Vec<_> = reader.records().take(9).flatten().map(|it| it.len()).collect();
        lengths.sort_unstable();
        lengths.get(lengths.len() / 2).copied()
    };
    SEPARATORS.into_iter().rev().max_by_key(cells).unwrap_or(b',')
}

/// Turns the escapes of KeePass 1's CSV into the usual ones. Any other backslash stands for itself.
pub(super) fn without_backslashes(text: &str) -> Zeroizing<String> {
    let mut plain = Zeroizing::new(String::with_capacity(text.len()));
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match characters.next_if(|next| character == '\\' && ['\\', '"'].contains(next)) {
            Some('"') => plain.push_str("\"\""),
            _ => plain.push(character),
        }
    }
    plain
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// The parser forgives a stray quote, which would silently alter a password or swallow rows. So
/// each cell that starts with a quote must be spelt exactly as it would be written.
fn is_well_quoted(mut raw: &str, record: &StringRecord, trim: bool) -> bool {
    record.iter().all(|cell| {
        let spelt = Zeroizing::new(match raw.starts_with('"') {
            true => format!("\"{}\"", cell.replace('"', "\"\"")),
            // After padding the parser takes a quote for text, where the writer meant a quote.
            false if trim && cell.trim_start().starts_with('"') => return false,
            false => cell.to_owned(),
        });
        raw.strip_prefix(spelt.as_str())
            .map(|rest| raw = rest.get(1..).unwrap_or_default())
            .is_some()
    })
}

/// Counts LF, CRLF and a lone CR alike in `text[from..to]`, which may part a CRLF.
fn line_breaks(text: &str, from: usize, to: usize) -> usize {
    let bytes = text.as_bytes();
    let ends_line = |&at: &usize| {
        bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'))
    };
    (from..to).filter(ends_line).count()
}
