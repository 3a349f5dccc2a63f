//! Keeps the disk from filling, since sled cannot reopen on a full one.
//!
//! A ballast file holds the reserve. When space runs low the ballast goes, ordinary writes are
//! refused, and urgent ones live on what it freed.

use std::fs;
use std::path::{Path, PathBuf};

use rustix::fs::FallocateFlags;

use super::database::SEGMENT_SIZE;
use crate::files::{self, cannot};
use crate::store::{Health, StoreError};

/// Below this nothing is written: sled needs room to move a segment.
const FLOOR: u64 = 2 * SEGMENT_SIZE as u64;

/// Below this the ballast goes.
const LOW: u64 = 2 * FLOOR;

pub(super) struct Space {
    directory: PathBuf,
    reserve: u64,
    has_ballast: bool,
    free: u64,
}

impl Space {
    pub fn new(directory: &Path, reserve: u64) -> Result<Self, StoreError> {
        let ballast = fs::metadata(directory.join("reserve")).map(|metadata| metadata.len());
        let mut space = Self { directory: directory.into(), reserve, has_ballast: true, free: 0 };
        if ballast.ok() != Some(reserve) {
            space.drop_ballast();
        }
        space.measure()?;
        Ok(space)
    }

    /// Looks at the disk, and gives up or takes back the reserve.
    pub fn measure(&mut self) -> Result<Health, StoreError> {
        self.free = free_bytes(&self.directory)?;
        if self.has_ballast && self.free < LOW {
            tracing::error!("the disk is nearly full; writes are refused until there is room");
            self.drop_ballast();
            self.free = free_bytes(&self.directory)?;
        } else if !self.has_ballast && self.free > self.reserve + 2 * LOW {
            self.lay_ballast()?;
            self.free -= self.reserve;
        }
        Ok(match self.has_ballast {
            true => Health::Good,
            false if self.free > FLOOR + (1 << 20) => Health::NearlyFull,
            false => Health::Unwritable,
        })
    }

    /// Sets aside room for `bytes` more on disk, if the last measure left it.
    pub fn claim(&mut self, bytes: u64, urgent: bool) -> Result<(), StoreError> {
        if (urgent || self.has_ballast) && self.free > FLOOR + bytes {
            self.free -= bytes;
            return Ok(());
        }
        Err(StoreError::Full)
    }

    fn drop_ballast(&mut self) {
        let _ = fs::remove_file(self.directory.join("reserve"));
        self.has_ballast = false;
    }

    fn lay_ballast(&mut self) -> Result<(), StoreError> {
        let path = self.directory.join("reserve");
        let file = files::private_file().open(&path).map_err(cannot("create", &path))?;
        match rustix::fs::fallocate(&file, FallocateFlags::empty(), 0, self.reserve) {
            // Without preallocation the reserve is only the margin that `measure` insists on.
            Ok(()) | Err(rustix::io::Errno::OPNOTSUPP) => self.has_ballast = true,
            Err(_) => self.drop_ballast(),
        }
        Ok(())
    }
}

fn free_bytes(directory: &Path) -> Result<u64, StoreError> {
    let disk = rustix::fs::statvfs(directory).map_err(cannot("measure", directory))?;
    Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
}
