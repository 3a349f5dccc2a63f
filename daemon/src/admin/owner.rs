//! Root working in folders that belong to the service's user.

use std::fs::{self, Metadata};
use std::io;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use super::socket::own_uid;
use crate::files::{FileError, cannot};

/// The service's user, as shown by one of its folders or by the folder above.
pub(super) struct Owner {
    folder: PathBuf,
    uid: u32,
    gid: u32,
}

impl Owner {
    /// `None` if nothing will need handing back. A state folder that is root's as a whole,
    /// systemd hands over by itself at the next start.
    pub fn of(folder: &Path) -> Result<Option<Self>, FileError> {
        let mut nearby = folder.ancestors().take(2).flat_map(fs::metadata);
        let Some(owned) = nearby.find(|metadata| metadata.uid() != 0 && own_uid() == 0) else {
            return Ok(None);
        };
        ensure_links_are_by(0, folder)?;
        Ok(Some(Self { folder: folder.to_owned(), uid: owned.uid(), gid: owned.gid() }))
    }

    /// Gives the user what root has made in the folder.
    pub fn reclaim(&self) -> Result<(), FileError> {
        walk(&self.folder, "hand back", |path, metadata| {
            // A second name could be a link to any file on this disk.
            match metadata.uid() == 0
                && (metadata.is_dir() || (metadata.is_file() && metadata.nlink() == 1))
            {
                true => lchown(path, Some(self.uid), Some(self.gid)),
                false => Ok(()),
            }
        })
    }
}

/// With a link, a daemon that was broken into could have root write to any file, or hand it over.
fn ensure_links_are_by(uid: u32, folder: &Path) -> Result<(), FileError> {
    let check = |_: &Path, metadata: &Metadata| match metadata.is_symlink() && metadata.uid() != uid
    {
        true => Err(io::Error::other(
            "it is a link that root did not make; remove it, or if it is yours, `chown -h root` it",
        )),
        false => Ok(()),
    };
    for path in folder.ancestors() {
        let checked = fs::symlink_metadata(path).map_or(Ok(()), |found| check(path, &found));
        checked.map_err(cannot("follow", path))?;
    }
    walk(folder, "follow", check)
}

/// Visits the folder, if it exists, and all in it. No link inside it is followed.
fn walk(
    folder: &Path,
    action: &'static str,
    visit: impl Fn(&Path, &Metadata) -> io::Result<()>,
) -> Result<(), FileError> {
    let mut paths = Vec::from_iter(fs::canonicalize(folder));
    while let Some(path) = paths.pop() {
        let mut step = || {
            let metadata = fs::symlink_metadata(&path)?;
            if metadata.is_dir() {
                paths.extend(fs::read_dir(&path)?.flatten().map(|entry| entry.path()));
            }
            visit(&path, &metadata)
        };
        step().map_err(cannot(action, &path))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn another_users_link_is_refused_at_above_and_inside_the_folder() {
        let state = tempfile::tempdir().unwrap();
        let path = |name| state.path().canonicalize().unwrap().join(name);
        let stranger = own_uid() + 1;
        fs::create_dir_all(path("data/store-1")).unwrap();
        ensure_links_are_by(stranger, &path("data")).unwrap();

        symlink(path("data/store-1"), path("audit")).unwrap();
        symlink("/nowhere", path("data/head")).unwrap();
        for folder in ["audit", "audit/below", "data"] {
            ensure_links_are_by(own_uid(), &path(folder)).unwrap();
            let error = ensure_links_are_by(stranger, &path(folder)).unwrap_err().to_string();
            assert!(error.contains("a link that root did not make"), "{error}");
        }
    }
}
