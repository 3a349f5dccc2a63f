//! Small files: read as people save them, and written whole, synced and private.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;

use apgs_protocol::text;
use tempfile::NamedTempFile;
use zeroize::Zeroizing;

use crate::error::FileError;

const MAX_LEN: u64 = 1 << 20;

/// Reads a text file of up to 1 MiB, in UTF-8 or UTF-16. The path may name a pipe.
pub fn read_text(path: &Path) -> Result<Zeroizing<String>, FileError> {
    text::decode(&read(path)?).map_err(|error| FileError::new(path, error))
}

pub(crate) fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>, FileError> {
    // Room for any key or secret, since growing would leave unwiped copies.
    let mut bytes = Zeroizing::new(Vec::with_capacity(16 * 1024));
    File::open(path)
        .and_then(|file| file.take(MAX_LEN + 1).read_to_end(&mut bytes))
        .map_err(FileError::at(path))?;
    if bytes.len() as u64 > MAX_LEN {
        return Err(FileError::new(path, "it is over 1 MiB, so it is not the right file"));
    }
    Ok(bytes)
}

/// Fails if others than its owner may read or write the file.
pub fn check_private(path: &Path) -> Result<(), FileError> {
    let metadata = fs::metadata(path).map_err(FileError::at(path))?;
    let mode = metadata.permissions().mode() & 0o777;
    if metadata.is_file() && mode & 0o077 != 0 {
        let reason = format!("other users can reach it (mode {mode:o}); run `chmod 600` on it");
        return Err(FileError::new(path, reason));
    }
    Ok(())
}

/// Writes a file with mode 0600, replacing any old one in one step.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    write(path, bytes, |file| Ok(file.persist(path)?))
}

/// Writes a file with mode 0600, unless one exists.
pub fn create(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    write(path, bytes, |file| Ok(file.persist_noclobber(path)?))
}

pub(crate) fn exists(path: &Path) -> Result<bool, FileError> {
    path.try_exists().map_err(FileError::at(path))
}

pub(crate) fn remove(path: &Path) -> Result<(), FileError> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed.and_then(|()| sync_name(path)).map_err(FileError::at(path)),
    }
}

/// Makes a private folder and its parents, each synced so that a power cut leaves them.
pub(crate) fn create_folder(path: &Path) -> Result<(), FileError> {
    if path.is_dir() {
        return Ok(());
    }
    create_folder(parent(path))?;
    let created = DirBuilder::new().recursive(true).mode(0o700).create(path);
    created.and_then(|()| sync_name(path)).map_err(FileError::at(path))
}

/// Makes a file's name durable, which a run killed just after writing it had not yet done.
pub(crate) fn sync_name(path: &Path) -> io::Result<()> {
    File::open(parent(path))?.sync_all()
}

fn write(
    path: &Path,
    bytes: &[u8],
    name: impl FnOnce(NamedTempFile) -> io::Result<File>,
) -> Result<(), FileError> {
    create_folder(parent(path))?;
    let prefix = format!(".{}.part-", path.file_name().unwrap_or_default().display());
    sweep(parent(path), &prefix);
    let part = tempfile::Builder::new().prefix(&prefix).tempfile_in(parent(path));
    let written = part.and_then(|mut file| {
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        name(file)?;
        sync_name(path)
    });
    written.map_err(FileError::at(path))
}

/// Removes what killed runs left half written, since it may hold a secret.
fn sweep(folder: &Path, prefix: &str) {
    for file in fs::read_dir(folder).into_iter().flatten().flatten() {
        if file.file_name().to_string_lossy().starts_with(prefix) {
            // One that stays is no reason to refuse the write.
            let _ = fs::remove_file(file.path());
        }
    }
}

pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
