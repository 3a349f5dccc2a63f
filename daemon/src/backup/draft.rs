//! A backup on its way to disk. It gets its name only once it is whole and synced.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::format::MAGIC;
use super::signals;
use crate::files::{self, FileError, cannot};

/// Removes its file unless it is finished.
pub struct Draft {
    file: File,
    draft: PathBuf,
    path: PathBuf,
}

impl Draft {
    /// Only an older backup at `path` will be replaced.
    pub fn create(path: &Path) -> Result<Self, FileError> {
        Self::create_as(draft_path(path), path)
    }

    /// The same for a command, whose draft also goes when a signal ends the process.
    pub fn create_for_command(path: &Path) -> Result<Self, FileError> {
        let draft = draft_path(path);
        signals::remove_on_signal(draft.clone()).map_err(cannot("write", path))?;
        let (folder, name) = (files::parent(path), path.file_name().unwrap_or_default());
        remove_abandoned(folder, |target| name == target);
        Self::create_as(draft, path)
    }

    fn create_as(draft: PathBuf, path: &Path) -> Result<Self, FileError> {
        if !is_replaceable(path) {
            let problem = "something that is not a backup has this name; name a new file";
            return Err(cannot("write", path)(io::Error::other(problem)));
        }
        let file = files::private_file().create_new(true).open(&draft);
        let file = file.map_err(cannot("write", path))?;
        // Shows that it is not abandoned. Where nothing can be locked, nothing is taken for that.
        let _ = file.try_lock();
        Ok(Self { file, draft, path: path.to_owned() })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        self.file.write_all(bytes).map_err(cannot("write", &self.path))
    }

    pub fn finish(self) -> Result<(), FileError> {
        let named = self.file.sync_all().and_then(|()| fs::rename(&self.draft, &self.path));
        named.map_err(cannot("write", &self.path))?;
        files::sync_parent(&self.path)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.draft);
    }
}

/// Removes the drafts that a kill or a power cut has left, of the files that `is_ours` accepts.
pub(super) fn remove_abandoned(folder: &Path, is_ours: impl Fn(&str) -> bool) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().to_str().and_then(target_of).is_some_and(&is_ours)
            && entry.file_type().is_ok_and(|kind| kind.is_file())
            && File::open(entry.path()).is_ok_and(|file| file.try_lock_shared().is_ok())
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Whether `path` has the name of a backup that is not finished.
pub fn is_draft(path: &Path) -> bool {
    path.to_str().and_then(target_of).is_some()
}

fn draft_path(path: &Path) -> PathBuf {
    path.with_added_extension(format!("{:08x}.partial", rand::random::<u32>()))
}

fn target_of(draft: &str) -> Option<&str> {
    let (target, number) = draft.strip_suffix(".partial")?.rsplit_once('.')?;
    (number.len() == 8 && u32::from_str_radix(number, 16).is_ok()).then_some(target)
}

fn is_replaceable(path: &Path) -> bool {
    let Ok(metadata) = fs::metadata(path) else { return true };
    let mut start = [0; MAGIC.len()];
    let mut read = || File::open(path)?.read_exact(&mut start).map(|()| start == *MAGIC);
    metadata.is_file() && (metadata.len() == 0 || read().unwrap_or(false))
}
