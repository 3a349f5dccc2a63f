//! A backup on its way to disk. It gets its name only once it is whole and synced.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::format::MAGIC;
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
        if !is_replaceable(path) {
            let problem = "something that is not a backup has this name; name a new file";
            return Err(cannot("write", path)(io::Error::other(problem)));
        }
        let draft = path.with_added_extension(format!("{:08x}.partial", rand::random::<u32>()));
        let file = files::private_file().create_new(true).open(&draft);
        Ok(Self { file: file.map_err(cannot("write", path))?, draft, path: path.to_owned() })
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

fn is_replaceable(path: &Path) -> bool {
    let Ok(metadata) = fs::metadata(path) else { return true };
    let mut start = [0; MAGIC.len()];
    let mut read = || File::open(path)?.read_exact(&mut start).map(|()| start == *MAGIC);
    metadata.is_file() && (metadata.len() == 0 || read().unwrap_or(false))
}
