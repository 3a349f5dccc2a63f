//! Files that must survive a crash, or stay private.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

/// An I/O error with the file and what was being done to it.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}: {source}", path.display())]
pub struct FileError {
    action: &'static str,
    path: PathBuf,
    pub source: io::Error,
}

/// For `map_err`: `fs::read(path).map_err(cannot("read", path))`.
pub fn cannot<E: Into<io::Error>>(
    action: &'static str,
    path: &Path,
) -> impl FnOnce(E) -> FileError {
    move |source| FileError { action, path: path.to_owned(), source: source.into() }
}

/// Reads text in any Unicode encoding.
pub fn read_text(path: &Path) -> Result<Zeroizing<String>, FileError> {
    let bytes = Zeroizing::new(fs::read(path).map_err(cannot("read", path))?);
    decode(&bytes, path)
}

/// Reads a key or password, unless other users could have read it too.
pub fn read_secret(path: &Path) -> Result<Zeroizing<String>, FileError> {
    let mut file = File::open(path).map_err(cannot("read", path))?;
    let metadata = file.metadata().map_err(cannot("read", path))?;
    // systemd grants a credential by an ACL, whose mask shows as the group's read bit.
    let loose = if is_credential(path) { 0o037 } else { 0o077 };
    if metadata.mode() & loose != 0 {
        let remedy = format!("other users have access to it; run: chmod 600 {}", path.display());
        return Err(cannot("use", path)(io::Error::other(remedy)));
    }
    let mut bytes = Zeroizing::new(Vec::with_capacity(metadata.len().min(1 << 20) as usize + 1));
    file.read_to_end(&mut bytes).map_err(cannot("read", path))?;
    decode(&bytes, path)
}

/// The folder in which systemd offers this service's credentials.
pub fn credentials_directory() -> Option<PathBuf> {
    std::env::var_os("CREDENTIALS_DIRECTORY").map(PathBuf::from)
}

/// Replaces a file in one durable step, with mode 0600.
pub fn replace(path: &Path, contents: &[u8]) -> Result<(), FileError> {
    let draft = path.with_added_extension("new");
    let write = || {
        let mut file = private_file().truncate(true).open(&draft)?;
        file.write_all(contents)?;
        file.sync_all()?;
        fs::rename(&draft, path)
    };
    write().map_err(cannot("write", path))?;
    sync_parent(path)
}

/// Options that open a file for writing, and create it with mode 0600.
pub fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.write(true).create(true).mode(0o600);
    options
}

/// Creates a folder with mode 0700, if it is not there.
pub fn create_directory(path: &Path) -> Result<(), FileError> {
    if path.is_dir() {
        return Ok(());
    }
    DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(cannot("create", path))?;
    sync_parent(path)
}

/// Syncs a file, or a folder's list of names.
pub fn sync(path: &Path) -> Result<(), FileError> {
    File::open(path).and_then(|file| file.sync_all()).map_err(cannot("sync", path))
}

/// Makes the name of `path` durable.
pub fn sync_parent(path: &Path) -> Result<(), FileError> {
    sync(parent(path))
}

/// The folder that holds `path`.
pub fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn is_credential(path: &Path) -> bool {
    credentials_directory().is_some_and(|directory| path.starts_with(directory))
}

fn decode(bytes: &[u8], path: &Path) -> Result<Zeroizing<String>, FileError> {
    apgs_protocol::text::decode(bytes)
        .map_err(|error| cannot("read", path)(io::Error::other(error)))
}
