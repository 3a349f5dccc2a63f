//! Writing the operator's files, whole or not at all.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use apgsd::files::{self, cannot};

use crate::Result;

/// The service's user can read it.
pub const PUBLIC: u32 = 0o644;
pub const SECRET: u32 = 0o600;

/// Never writes over another file.
pub fn create(path: &Path, contents: &[u8], mode: u32) -> Result {
    write(path, contents, mode, |draft| fs::hard_link(draft, path))
}

pub fn replace(path: &Path, contents: &[u8], mode: u32) -> Result {
    write(path, contents, mode, |draft| fs::rename(draft, path))
}

fn write(
    path: &Path,
    contents: &[u8],
    mode: u32,
    put_in_place: impl FnOnce(&Path) -> io::Result<()>,
) -> Result {
    let draft = path.with_added_extension(format!("{}.new", std::process::id()));
    let write = || {
        if let Some(folder) = std::path::absolute(path)?.parent().filter(|folder| !folder.exists())
        {
            fs::create_dir_all(folder)?;
            fs::set_permissions(folder, Permissions::from_mode(0o755))?;
        }
        let mut file = files::private_file().create_new(true).open(&draft)?;
        file.write_all(contents)?;
        file.set_permissions(Permissions::from_mode(mode))?;
        file.sync_all()?;
        put_in_place(&draft)
    };
    let written = write();
    let _ = fs::remove_file(&draft);
    written.map_err(cannot("write", path))?;
    Ok(files::sync_parent(path)?)
}
