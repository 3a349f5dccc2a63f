//! CSV: the exports of other managers, told apart by nothing but their column names.

use csv::{ReaderBuilder, StringRecord};
use zeroize::Zeroizing;

use super::ReadError;
use super::export::is_formula;
use super::rows::{Reason, Row, Source};

const SEPARATORS: [u8; 4] = *b",;\t|";

/// How far down a header may be.
const TITLE_LINES: usize = 30;

/// Column names in lower case without punctuation. Where several occur, the first listed wins.
const TITLE: &[&str] = &["title", "name", "account"];
const ADDRESS: &[&str] = &["url", "loginuri", "website", "urls", "uri", "site"];
const LOGIN: &[&str] = &["username", "loginusername", "login", "loginname", "user", "email"];
const PASSWORD: &[&str] = &["password", "loginpassword"];

pub(super) fn read(text: &str, trim: bool) -> Result<Source, ReadError> {
    let mut source = Source::new("line");
    let (mut line, mut rest) = (1, text);
    let header = loop {
        let (first, after) = rest.split_at(rest.find(['\r', '\n']).unwrap_or(rest.len()));
        if let Some(header) = Header::find(first)? {
            break header;
        }
        if after.is_empty() || source.left_out.len() == TITLE_LINES {
            return Err(ReadError::NoHeader);
        }
        // `sep=;` is only a spreadsheet's note of the separator.
        if !["", "sep"].contains(&key(first).as_str()) {
            source.skip(line, Reason::AboveHeader);
        }
        rest = after.strip_prefix("\r\n").unwrap_or(&after[1..]);
        line += 1;
    };

    let mut reader = reader(rest, header.separator);
    let mut record = StringRecord::new();
    let (mut start, mut is_header) = (0, true);
    while reader.read_record(&mut record).map_err(|_| ReadError::Quote(line))? {
        let end = reader.position().byte() as usize;
        let raw = rest[start..end].trim_start_matches(['\r', '\n']);
        line += line_breaks(rest, start, end - raw.len());
        if !is_well_quoted(raw.trim_end_matches(['\r', '\n']), &record, trim) {
            return Err(ReadError::Quote(line));
        }
        let cells: Vec<&str> =
            record.iter().map(|cell| if trim { cell.trim() } else { cell }).collect();
        if !std::mem::take(&mut is_header) && cells.iter().any(|cell| !cell.trim().is_empty()) {
            if header.is_rivalled_by(raw, &cells) {
                return Err(ReadError::SecondHeader(line));
            }
            if header.is_padded
                && cells.get(header.password).is_some_and(|cell| cell.trim() != *cell)
            {
                return Err(ReadError::Padded);
            }
            header.add_row(&mut source, line, &cells, raw.ends_with(['\r', '\n']));
        }
        line += line_breaks(rest, end - raw.len(), end);
        start = end;
    }
    Ok(source)
}

struct Header {
    separator: u8,
    is_padded: bool,
    names: Vec<String>,
    keys: Vec<String>,
    title: Option<usize>,
    address: Option<usize>,
    login: Option<usize>,
    password: usize,
}

impl Header {
    fn find(line: &str) -> Result<Option<Self>, ReadError> {
        for separator in SEPARATORS {
            let Some(Ok(cells)) = reader(line, separator).records().next() else { continue };
            let keys: Vec<String> = cells.iter().map(key).collect();
            let column = |known: &[&str]| {
                known.iter().find_map(|name| keys.iter().position(|key| key == name))
            };
            let (title, address, login) = (column(TITLE), column(ADDRESS), column(LOGIN));
            let (Some(password), Some(_)) = (column(PASSWORD), address.or(title)) else { continue };

            for (what, at) in [("password", Some(password)), ("address", address), ("login", login)]
            {
                if at.is_some_and(|at| keys.iter().filter(|&key| *key == keys[at]).count() > 1) {
                    return Err(ReadError::SameColumns(what));
                }
            }
            let is_padded = cells.iter().any(|cell| cell.trim() != cell);
            let names = cells.iter().map(|name| name.trim().to_owned()).collect();
            return Ok(Some(Self {
                separator,
                is_padded,
                names,
                keys,
                title,
                address,
                login,
                password,
            }));
        }
        Ok(None)
    }

    fn is_repeated_by(&self, cells: &[&str]) -> bool {
        cells.iter().map(|cell| key(cell)).eq(self.keys.iter().cloned())
    }

    /// Whether this row begins another file, whose columns mean other things. A login can be
    /// called "Account" and have the password "password", but it would have an address.
    fn is_rivalled_by(&self, raw: &str, cells: &[&str]) -> bool {
        cells.iter().any(|cell| PASSWORD.contains(&key(cell).as_str()) || cells.len() == 1)
            && (!raw.contains('.') || cells.len() > self.keys.len())
            && !self.is_repeated_by(cells)
            && !matches!(Self::find(raw), Ok(None))
    }

    fn add_row(&self, source: &mut Source, position: usize, cells: &[&str], is_ended: bool) {
        if self.is_repeated_by(cells) {
            return source.skip(position, Reason::Header);
        }
        // Even an empty extra cell shows that the cells have shifted, and a password with them.
        if cells.len() > self.keys.len() {
            return source.skip(position, Reason::ExtraCells);
        }
        // One that lacks a cell may have its password in the login's, which a report would show.
        if cells.len() <= self.password {
            return source.skip(position, Reason::MissingCells);
        }
        if !is_ended && cells.len() < self.keys.len() && cells.len() == self.password + 1 {
            return source.skip(position, Reason::CutShort);
        }
        let cell = |at: Option<usize>| at.and_then(|at| cells.get(at)).copied().unwrap_or_default();
        let column = |name: &str| self.keys.iter().position(|key| key == name);

        let is_bitwarden = self.address.is_some() && self.address == column("loginuri");
        let kind = column("type").filter(|_| is_bitwarden);
        let unfit = if !["", "login"].contains(&key(cell(kind)).as_str()) {
            Some(Reason::NotALogin)
        } else {
            let mut groups = cell(column("group")).split('/');
            groups.any(|group| group == "Recycle Bin").then_some(Reason::Deleted)
        };
        let read = [self.title, self.address, self.login, Some(self.password), kind];
        let others = (0..cells.len()).filter(|&at| {
            !read.contains(&Some(at)) && !["", "0", "false", "FALSE"].contains(&cells[at].trim())
        });
        let title = cell(self.title);
        source.add(Row {
            position,
            title: title.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(title),
            addresses: cell(self.address)
                .split(|c| c == '\n' || (is_bitwarden && c == ','))
                .collect(),
            login: cell(self.login),
            password: cell(Some(self.password)),
            unfit,
            others: others.map(|at| self.name(at)).collect(),
        });
    }

    fn name(&self, at: usize) -> String {
        match self.names[at].as_str() {
            "" => format!("column {}", at + 1),
            name => name.to_owned(),
        }
    }
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

fn key(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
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
