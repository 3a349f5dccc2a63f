//! Reading records in order, from one node's log or from several.

use std::path::{Path, PathBuf};

use super::chain::{Link, Signed, log_key};
use super::segment::Lines;
use super::{AuditError, Record, Segment, Timestamp};
use crate::master_key::{MacKey, MasterKeys};

pub struct Line {
    pub record: Record,
    /// As written, with whatever a later version has added.
    pub text: String,
}

/// After its end it can be asked again, and then gives what has been written since.
pub struct Reader {
    directory: PathBuf,
    /// The file in hand, or the lowest number that the next may have.
    first: u64,
    offset: u64,
    lines: Option<Lines>,
    chain: Option<Chain>,
    flaws: u64,
}

struct Chain {
    keys: MasterKeys,
    key: Option<MacKey>,
    link: Option<Link>,
}

impl Reader {
    pub fn new(directory: &Path) -> Self {
        let directory = directory.to_owned();
        Self { directory, first: 0, offset: 0, lines: None, chain: None, flaws: 0 }
    }

    /// Passes over the files that end before `time`.
    pub fn since(mut self, time: Timestamp) -> Result<Self, AuditError> {
        for segment in Segment::list(&self.directory)? {
            match segment.header()? {
                Some(header) if header.time < time => self.first = segment.first,
                _ => break,
            }
        }
        Ok(self)
    }

    /// Passes over the files that the last `count` records are not in.
    pub fn near_end(mut self, count: u64) -> Result<Self, AuditError> {
        let firsts: Vec<_> =
            Segment::list(&self.directory)?.iter().map(|file| file.first).collect();
        let wanted = firsts.last().map_or(0, |last| last.saturating_sub(count));
        self.first = firsts.into_iter().rfind(|&first| first <= wanted).unwrap_or(0);
        Ok(self)
    }

    /// Passes over the records whose MAC is wrong.
    pub fn checked_with(self, keys: MasterKeys) -> Self {
        Self { chain: Some(Chain { keys, key: None, link: None }), ..self }
    }

    /// Lines passed over so far, and breaks in the chain if it is checked.
    pub fn flaws(&self) -> u64 {
        self.flaws
    }

    pub fn next_line(&mut self) -> Result<Option<Line>, AuditError> {
        loop {
            if let Some(line) = self.next_in_file()? {
                return Ok(Some(line));
            }
            // Listed before the second look, so that the file in hand is complete if it has a
            // successor.
            let (segments, first) = (Segment::list(&self.directory)?, self.first);
            let mut segments = segments.iter().skip_while(|segment| segment.first < first);
            let Some(segment) = segments.next() else { return Ok(None) };
            if segment.first > self.first {
                (self.first, self.offset) = (segment.first, 0);
            }
            segment.header()?;
            self.lines = Some(segment.lines(self.offset)?);
            if let Some(line) = self.next_in_file()? {
                return Ok(Some(line));
            }
            let Some(successor) = segments.next() else { return Ok(None) };
            (self.first, self.offset) = (successor.first, 0);
        }
    }

    fn next_in_file(&mut self) -> Result<Option<Line>, AuditError> {
        let Some(lines) = &mut self.lines else { return Ok(None) };
        while let Some(bytes) = lines.next_line()?.filter(|bytes| Lines::is_complete(bytes)) {
            self.offset += bytes.len() as u64;
            let Ok(record) = serde_json::from_slice::<Record>(bytes) else {
                self.flaws += 1;
                continue;
            };
            let (is_genuine, is_joined) =
                self.chain.as_mut().map_or((true, true), |chain| chain.take(&record, bytes));
            self.flaws += u64::from(!is_genuine || !is_joined);
            if is_genuine {
                let text = String::from_utf8_lossy(bytes).trim_end().to_owned();
                return Ok(Some(Line { record, text }));
            }
        }
        self.lines = None;
        Ok(None)
    }
}

impl Chain {
    /// Says whether the record is genuine, and whether it follows the one before.
    fn take(&mut self, record: &Record, bytes: &[u8]) -> (bool, bool) {
        let Some(signed) = Signed::split(bytes) else { return (false, false) };
        let before = self.link.replace(signed.mac);
        if let Some(header) = &record.file {
            self.key = self.keys.find(header.key).map(log_key);
        }
        let previous = record.file.as_ref().map(|header| header.previous).or(before);
        let is_genuine =
            previous.zip(self.key.as_ref()).is_some_and(|(link, key)| signed.follows(&link, key));
        (is_genuine, before.is_none() || before == previous)
    }
}

/// Several logs as one, by time. Each log's own order is kept.
pub struct Merged(Vec<(Reader, Option<Line>)>);

impl Merged {
    pub fn new(readers: Vec<Reader>) -> Self {
        Self(readers.into_iter().map(|reader| (reader, None)).collect())
    }

    /// The next line, and which of the readers it came from.
    pub fn next_line(&mut self) -> Result<Option<(usize, Line)>, AuditError> {
        for (reader, next) in self.0.iter_mut().filter(|(_, next)| next.is_none()) {
            *next = reader.next_line()?;
        }
        let times = self.0.iter().map(|(_, next)| next.as_ref().map(|line| line.record.time));
        let earliest = times.zip(0..).filter(|(time, _)| time.is_some()).min();
        Ok(earliest.and_then(|(_, index)| Some((index, self.0[index].1.take()?))))
    }

    pub fn readers(&self) -> impl Iterator<Item = &Reader> {
        self.0.iter().map(|(reader, _)| reader)
    }
}
