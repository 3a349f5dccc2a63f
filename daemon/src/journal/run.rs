//! Writing a run: files that follow one another with no commit missing.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write as _};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::folder::Name;
use super::format::{Encoder, Header, Reader};
use crate::audit::Timestamp;
use crate::files::{self, FileError, cannot};
use crate::master_key::{KeyId, MasterKey, MasterKeys};
use crate::store::{Checksum, Write};

/// A start reads the last file whole.
const FILE_SIZE: u64 = 16 << 20;

/// The file being written. After any error it must be dropped.
pub(super) struct OpenFile {
    file: File,
    path: PathBuf,
    encoder: Encoder,
    length: u64,
    pub name: Name,
    pub key: KeyId,
}

impl OpenFile {
    pub fn create(
        folder: &Path,
        name: Name,
        header: &Header,
        key: &MasterKey,
    ) -> Result<Self, FileError> {
        let (path, (encoder, start)) = (name.path_in(folder), Encoder::new(header, key));
        // It gets its name only with a whole header.
        let draft = folder.join("journal.new");
        let write = || {
            let _ = fs::remove_file(&draft);
            let mut file = files::private_file().create_new(true).open(&draft)?;
            file.write_all(&start)?;
            file.sync_all()?;
            fs::rename(&draft, &path).map(|()| file)
        };
        let file = write().map_err(cannot("write to", folder))?;
        files::sync(folder)?;
        Ok(Self { file, path, encoder, length: start.len() as u64, name, key: key.id })
    }

    pub fn is_full(&self) -> bool {
        self.length >= FILE_SIZE
    }

    pub fn append(
        &mut self,
        time: Timestamp,
        after: Checksum,
        writes: &[Write],
    ) -> Result<(), FileError> {
        let frame = self.encoder.frame(time, after, writes);
        let written = self.file.write_all(&frame).and_then(|()| self.file.sync_data());
        written.map_err(cannot("write", &self.path))?;
        self.length += frame.len() as u64;
        self.ensure_in_place()
    }

    /// A write to a file that was removed, replaced or cut succeeds, and is lost.
    pub fn ensure_in_place(&self) -> Result<(), FileError> {
        let check = || {
            let (open, named) = (self.file.metadata()?, fs::metadata(&self.path)?);
            match (named.dev(), named.ino(), named.len()) == (open.dev(), open.ino(), self.length) {
                true => Ok(()),
                false => Err(io::Error::other("another program has changed it")),
            }
        };
        check().map_err(cannot("write", &self.path))
    }
}

/// Keeps other daemons out of the folder.
pub(super) struct FolderLock(File);

impl FolderLock {
    /// Creates the folder if it is not there.
    pub fn take(folder: &Path) -> Result<Self, FileError> {
        files::create_directory(folder)?;
        let file = File::open(folder).map_err(cannot("open", folder))?;
        let locked = file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                io::Error::other("another daemon writes to it; give each its own backup.journal")
            }
            TryLockError::Error(error) => error,
        });
        locked.map(|()| Self(file)).map_err(cannot("lock", folder))
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

/// The run that ends with the file `last`, oldest first, if a store at `position` continues it.
pub(super) fn continued(
    folder: &Path,
    last: Name,
    position: Checksum,
    keys: &MasterKeys,
) -> Option<Vec<Name>> {
    let mut reader = Reader::open(&last.path_in(folder), keys).ok()??;
    // The journal is written first, so a crash can leave it one commit ahead of the store.
    let mut ends = [reader.header.start; 2];
    while let Some(commit) = reader.next_commit().ok()? {
        ends = [ends[1], commit.after];
    }
    files::sync(&reader.path).ok().filter(|()| ends.contains(&position))?;
    let previous = |name: &Name| {
        let previous = Header::peek(&name.path_in(folder))?.previous?;
        (previous < *name && previous.path_in(folder).exists()).then_some(previous)
    };
    let mut run: Vec<_> = std::iter::successors(Some(last), previous).collect();
    run.reverse();
    Some(run)
}
