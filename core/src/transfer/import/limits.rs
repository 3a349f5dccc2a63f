//! What a file may cost. Each limit is checked before the work or the memory that it bounds.

use std::io::Read;

use zeroize::Zeroizing;

use crate::transfer::ReadError;

/// As many as the largest account holds.
pub(super) const ROWS: Limit = Limit(100_000, "rows");
pub(super) const COLUMNS: Limit = Limit(2_000, "cells in one row");
pub(super) const VALUES: Limit = Limit(4_000_000, "values");
pub(super) const JSON_OBJECTS: Limit = Limit(500_000, "JSON objects");
pub(super) const XML_DEPTH: Limit = Limit(200, "levels of XML elements");
pub(super) const ZIP_MEMBERS: Limit = Limit(20_000, "files inside");
pub(super) const UNPACKED_MIB: Limit = Limit(128, "MiB when unpacked");

pub(super) const AES_ROUNDS: Limit = Limit(500_000_000, "rounds of AES");
pub(super) const PBKDF2_ROUNDS: Limit = Limit(5_000_000, "rounds of PBKDF2");
pub(super) const ARGON2_MIB: Limit = Limit(1_024, "MiB of memory");
pub(super) const ARGON2_WORK: Limit = Limit(32_768, "MiB of Argon2's memory times its iterations");
pub(super) const ARGON2_LANES: Limit = Limit(256, "threads");

/// The most that is allowed, and what it counts.
#[derive(Clone, Copy)]
pub(super) struct Limit(u64, &'static str);

impl Limit {
    pub(super) fn check_size(self, count: usize) -> Result<(), ReadError> {
        let Self(limit, what) = self;
        if count as u64 > limit { Err(ReadError::TooLarge { limit, what }) } else { Ok(()) }
    }

    pub(super) fn check_cost(self, count: u64) -> Result<(), ReadError> {
        let Self(limit, what) = self;
        if count > limit { Err(ReadError::TooCostly { limit, what }) } else { Ok(()) }
    }
}

/// Unpacks a stream that says it has `stated` bytes, and stops if it has more.
pub(super) fn unpack(stream: impl Read, stated: u64) -> Result<Zeroizing<Vec<u8>>, ReadError> {
    check_unpacked(stated)?;
    // Growing would leave unwiped copies.
    let mut bytes = Zeroizing::new(Vec::with_capacity(stated as usize + 1));
    match stream.take(stated + 1).read_to_end(&mut bytes) {
        Ok(length) if length as u64 == stated => Ok(bytes),
        _ => Err(ReadError::Damaged),
    }
}

pub(super) fn check_unpacked(bytes: u64) -> Result<(), ReadError> {
    UNPACKED_MIB.check_size(usize::try_from(bytes.div_ceil(1 << 20)).unwrap_or(usize::MAX))
}
