//! Reading the commits that follow a backup, across the journal's files.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use super::folder::{self, Name};
use super::format::{Header, Reader};
use super::{Commit, JournalError, Moment};
use crate::audit::Timestamp;
use crate::master_key::MasterKeys;
use crate::store::Checksum;

/// The commits in order. The start of a file counts as one without writes. After a gap or damage,
/// which is an error in its place, it goes on with the next file that it can read.
pub struct Commits {
    folder: PathBuf,
    keys: MasterKeys,
    later_files: VecDeque<Name>,
    reader: Option<Reader>,
    /// The checksum after the commits given out so far; unknown after an error.
    position: Option<Checksum>,
    /// The last commit read. If it ends its file, only the next file tells if the store made it.
    unconfirmed: Option<Commit>,
    ready: VecDeque<Result<Commit, JournalError>>,
}

impl Commits {
    /// Those after a backup.
    pub fn after(
        folder: &Path,
        keys: &MasterKeys,
        Moment { time, checksum }: Moment,
    ) -> Result<Self, JournalError> {
        let names = folder::list(folder)?;
        let began = |name: &Name| Header::peek(&name.path_in(folder)).map(|header| header.time);
        let time_of = |name: &Name| began(name).unwrap_or(Timestamp(name.0));
        let (earlier, later): (Vec<Name>, Vec<Name>) =
            names.iter().partition(|it| time_of(it) <= time);

        // Times only say where to look first.
        let mut first_flaw = None;
        for &name in earlier.iter().rev().chain(&later) {
            match seek(&name.path_in(folder), keys, checksum) {
                Ok(None) => {}
                Ok(reader) => {
                    return Ok(Self {
                        folder: folder.to_owned(),
                        keys: keys.clone(),
                        later_files: names.iter().copied().filter(|it| *it > name).collect(),
                        reader,
                        position: Some(checksum),
                        unconfirmed: None,
                        ready: VecDeque::new(),
                    });
                }
                Err(flaw) => first_flaw = first_flaw.or(Some(flaw)),
            }
        }
        Err(first_flaw.unwrap_or_else(|| match (earlier.is_empty(), later.first()) {
            (true, None) => JournalError::Empty(folder.to_owned()),
            (true, Some(first)) => JournalError::BeginsLater(time_of(first)),
            (false, _) => JournalError::Unrelated,
        }))
    }

    /// Reads one frame or opens one file. Says whether there was any.
    fn advance(&mut self) -> Result<bool, JournalError> {
        if let Some(mut reader) = self.reader.take() {
            if let Some(commit) = reader.next_commit()? {
                self.confirm();
                (self.unconfirmed, self.reader) = (Some(commit), Some(reader));
            }
            return Ok(true);
        }
        let Some(name) = self.later_files.pop_front() else { return Ok(false) };
        if let Some(reader) = Reader::open(&name.path_in(&self.folder), &self.keys)? {
            self.enter(reader);
        }
        Ok(true)
    }

    fn enter(&mut self, reader: Reader) {
        let Header { time, previous, start, .. } = reader.header;
        if self.position == Some(start) {
            // The daemon died between the journal's sync and the store's, and told nobody.
            self.unconfirmed.take_if(|commit| commit.after != start);
        }
        self.confirm();
        if self.position.is_some_and(|position| position != start) {
            self.ready.push_back(Err(match previous {
                Some(previous) => JournalError::Missing(previous.path_in(&self.folder)),
                None => JournalError::BegunAnew(reader.path.clone()),
            }));
        }
        self.ready.push_back(Ok(Commit { time, after: start, writes: Vec::new() }));
        (self.position, self.reader) = (Some(start), Some(reader));
    }

    fn confirm(&mut self) {
        if let Some(commit) = self.unconfirmed.take() {
            self.position = Some(commit.after);
            self.ready.push_back(Ok(commit));
        }
    }
}

impl Iterator for Commits {
    type Item = Result<Commit, JournalError>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            match self.advance() {
                Ok(true) => {}
                Ok(false) => {
                    self.confirm();
                    break;
                }
                Err(flaw) => {
                    self.confirm();
                    self.position = None;
                    self.ready.push_back(Err(flaw));
                }
            }
        }
        self.ready.pop_front()
    }
}

/// A reader at the place where the store had this checksum, if the file has one.
fn seek(
    path: &Path,
    keys: &MasterKeys,
    checksum: Checksum,
) -> Result<Option<Reader>, JournalError> {
    let Some(mut reader) = Reader::open(path, keys)? else { return Ok(None) };
    let mut position = reader.header.start;
    while position != checksum {
        let Some(commit) = reader.next_commit()? else { return Ok(None) };
        position = commit.after;
    }
    Ok(Some(reader))
}
