//! The log's files, each named for its first record.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::{AuditError, FORMAT, Record};
use crate::files::{FileError, cannot};

/// No record comes near this. It bounds what a damaged file can make a reader hold.
const LONGEST_LINE: u64 = 4096;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Segment {
    pub first: u64,
    pub path: PathBuf,
}

impl Segment {
    pub fn new(directory: &Path, first: u64) -> Self {
        Self { first, path: directory.join(format!("audit-{first:016}.jsonl")) }
    }

    /// Every file of the log, oldest first.
    pub fn list(directory: &Path) -> Result<Vec<Self>, FileError> {
        let entries = match fs::read_dir(directory) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            other => other.map_err(cannot("list", directory))?,
        };
        let segment = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let first = name.strip_prefix("audit-")?.strip_suffix(".jsonl")?.parse().ok()?;
            Some(Self { first, path: entry.path() })
        };
        let mut segments: Vec<_> = entries.flatten().filter_map(segment).collect();
        segments.sort();
        Ok(segments)
    }

    /// Its lines, from byte `offset` on.
    pub fn lines(&self, offset: u64) -> Result<Lines, FileError> {
        let mut file = File::open(&self.path).map_err(cannot("read", &self.path))?;
        file.seek(SeekFrom::Start(offset)).map_err(cannot("read", &self.path))?;
        Ok(Lines { reader: BufReader::new(file), path: self.path.clone(), line: Vec::new() })
    }

    /// Its first record, if that is readable. A newer format is an error.
    pub fn header(&self) -> Result<Option<Record>, AuditError> {
        let mut lines = self.lines(0)?;
        let line = lines.next_line()?.unwrap_or_default();
        let loose: serde_json::Value = serde_json::from_slice(line).unwrap_or_default();
        match loose["file"]["format"].as_u64().and_then(|format| u32::try_from(format).ok()) {
            Some(format) if format > FORMAT => Err(AuditError::Newer(format)),
            _ => Ok(serde_json::from_value(loose).ok()),
        }
    }

    pub fn size(&self) -> u64 {
        fs::metadata(&self.path).map_or(0, |metadata| metadata.len())
    }
}

pub struct Lines {
    reader: BufReader<File>,
    path: PathBuf,
    line: Vec<u8>,
}

impl Lines {
    /// The next line, with its newline if it has one.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>, FileError> {
        self.line.clear();
        let mut bounded = (&mut self.reader).take(LONGEST_LINE);
        bounded.read_until(b'\n', &mut self.line).map_err(cannot("read", &self.path))?;
        Ok((!self.line.is_empty()).then_some(&self.line))
    }
}
