//! The log's files, each named for its first record.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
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

    /// Whether its name still leads to `file`, at this length. An editor or a log rotator would
    /// leave us writing where nobody reads.
    pub(super) fn is_still(&self, file: &File, length: u64) -> bool {
        let (Ok(named), Ok(open)) = (fs::metadata(&self.path), file.metadata()) else {
            return false;
        };
        named.ino() == open.ino() && named.len() == length
    }

    pub fn size(&self) -> u64 {
        fs::metadata(&self.path).map_or(0, |metadata| metadata.len())
    }
}

/// Keeps a second writer out of the log's folder.
pub(super) struct Lock(File);

impl Lock {
    pub fn take(directory: &Path) -> Result<Self, AuditError> {
        let folder = File::open(directory).map_err(cannot("open", directory))?;
        match folder.try_lock() {
            Err(TryLockError::WouldBlock) => {
                Err(AuditError::InUse(directory.display().to_string()))
            }
            // Some network file systems cannot lock a folder.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Self(folder)),
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a forked child has a copy of the descriptor.
        let _ = self.0.unlock();
    }
}

pub struct Lines {
    reader: BufReader<File>,
    path: PathBuf,
    line: Vec<u8>,
}

impl Lines {
    /// Whether more could not be on its way to the end of this line.
    pub fn is_complete(line: &[u8]) -> bool {
        line.ends_with(b"\n") || line.len() as u64 == LONGEST_LINE
    }

    /// The next line, with its newline if it has one.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>, FileError> {
        self.line.clear();
        let mut bounded = (&mut self.reader).take(LONGEST_LINE);
        bounded.read_until(b'\n', &mut self.line).map_err(cannot("read", &self.path))?;
        Ok((!self.line.is_empty()).then_some(&self.line))
    }
}
