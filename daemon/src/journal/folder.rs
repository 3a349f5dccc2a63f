//! The journal's files: their names, their order, and which of them can go.

use std::fs;
use std::path::{Path, PathBuf};

use super::format::Header;
use crate::audit::Timestamp;
use crate::files::{FileError, cannot};

/// When a file was begun, in milliseconds, or just after the file before if the clock went back.
/// Unlike a count, this repeats no name in a copy when the folder is lost and starts again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Name(pub u64);

impl Name {
    /// Like `apgs-2030-01-31T23-59-59.123Z.journal`.
    pub fn path_in(self, folder: &Path) -> PathBuf {
        folder.join(format!("apgs-{}.journal", Timestamp(self.0).for_file_name()))
    }

    fn parse(name: &str) -> Option<Self> {
        let time =
            Timestamp::from_file_name(name.strip_prefix("apgs-")?.strip_suffix(".journal")?)?;
        Some(Self(time.0)).filter(|parsed| parsed.path_in(Path::new("")) == Path::new(name))
    }
}

/// Oldest first.
pub(super) fn list(folder: &Path) -> Result<Vec<Name>, FileError> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).map_err(cannot("list", folder))? {
        let name = entry.map_err(cannot("list", folder))?.file_name();
        names.extend(name.to_str().and_then(Name::parse));
    }
    names.sort();
    Ok(names)
}

/// Removes this server's files that no backup from one of these times needs. Those from `in_use`
/// on always stay.
pub(super) fn prune(
    folder: &Path,
    server: [u8; 8],
    backups: &[Timestamp],
    in_use: Name,
) -> Result<(), FileError> {
    let with_time = |name: Name| match Header::peek(&name.path_in(folder)) {
        Some(header) => (header.server == server).then_some((name, header.time)),
        None => Some((name, Timestamp(name.0))),
    };
    let files: Vec<_> = list(folder)?.into_iter().filter_map(with_time).collect();
    let first_with = |is_wanted: &dyn Fn(u64) -> bool| {
        files.iter().find(|(_, time)| is_wanted(time.seconds())).map(|(name, _)| *name)
    };
    // A backup begins a file with its own time, which finds it even if the clock has been wrong.
    let first_needed = backups.iter().map(|time| time.seconds()).filter_map(|backup| {
        first_with(&|time| time == backup).or_else(|| first_with(&|time| time > backup))
    });
    let first_kept = first_needed.fold(in_use, Name::min);
    for (name, _) in files.iter().take_while(|(name, _)| *name < first_kept) {
        let path = name.path_in(folder);
        fs::remove_file(&path).map_err(cannot("remove", &path))?;
    }
    Ok(())
}
