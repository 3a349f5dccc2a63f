//! Choosing the folder for the kit.

use std::env;
use std::path::{self, PathBuf};

use apgs::Kit;
use apgs::error::FileError;
use rustix::fs::{Access, access};

use crate::failure::Result;
use crate::{options, output, terminal};

/// Asks until a folder will do. After an interruption, a kit in it may be that run's own.
pub fn ask(was_interrupted: bool) -> Result<Kit> {
    let offered = offer(was_interrupted);
    let prompt = format!("Folder for the kit [{}]: ", output::shown(&offered));
    terminal::ask_until(&prompt, |typed| {
        let folder = if typed.is_empty() { offered.clone() } else { options::path(typed)? };
        check(folder, was_interrupted).map_err(|error| error.to_string())
    })
}

/// Checks that a kit can be written to `folder`, without making it.
pub fn check(folder: PathBuf, was_interrupted: bool) -> Result<Kit, FileError> {
    let kit = Kit::new(&folder);
    if !was_interrupted && is_taken(&kit) {
        let reason = "it holds a kit, and a kit is never overwritten; choose another folder";
        return Err(FileError::new(&folder, reason));
    }
    let absolute = path::absolute(&folder).map_err(|error| FileError::new(&folder, error))?;
    let nearest = absolute.ancestors().find(|it| it.symlink_metadata().is_ok());
    match nearest.is_some_and(|it| it.is_dir() && access(it, Access::WRITE_OK).is_ok()) {
        true => Ok(kit),
        false => Err(FileError::new(&folder, "no kit can be written there; choose another folder")),
    }
}

/// The first of `~/apgs-kit`, `~/apgs-kit-2` and so on that is free. After an interruption it is
/// the last that is taken, which that run was offered.
fn offer(was_interrupted: bool) -> PathBuf {
    let home = env::home_dir().unwrap_or_default();
    let numbered = |number: usize| match number {
        ..=1 => home.join("apgs-kit"),
        _ => home.join(format!("apgs-kit-{number}")),
    };
    let taken = (1..).take_while(|&number| is_taken(&Kit::new(numbered(number)))).count();
    numbered(if was_interrupted { taken } else { taken + 1 })
}

fn is_taken(kit: &Kit) -> bool {
    kit.backup_path().exists() || kit.key_path().exists()
}
