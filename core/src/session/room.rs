//! Whether the account's limits hold a batch, found out before it is sent.

use std::collections::HashSet;
use std::fmt;

use apgs_protocol::entry::EntryId;
use apgs_protocol::extended::Limits;

use super::{Batch, Session, Survey};
use crate::error::Error;

/// The limits of the first release, unless its operator has changed them. It does not tell.
const RELEASED_DEFAULTS: Limits = Limits { max_entries: 10_000, max_size: 8 << 20 };

/// By how much a batch would pass the account's limits. Its message is safe to print.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shortfall {
    /// The entries that the account would have. Each alias and each part of an attachment is one.
    pub entries: usize,
    /// The bytes that they would take.
    pub size: u64,
    /// The most entries that it may have.
    pub max_entries: usize,
    /// The most bytes that they may take.
    pub max_size: u64,
    /// The server is too old to tell its limits, so these are its defaults. It may take the batch
    /// all the same, and if it refuses, it stores none of it.
    pub is_assumed: bool,
}

impl Session {
    /// Whether the account that `survey` shows is too small for `batch`. It takes one request, and
    /// none for an empty batch.
    pub fn shortfall<T>(
        &mut self,
        survey: &Survey<T>,
        batch: &Batch,
    ) -> Result<Option<Shortfall>, Error> {
        if batch.put.is_empty() {
            return Ok(None);
        }
        let told = self.details()?.limits;
        let Limits { max_entries, max_size } = told.unwrap_or(RELEASED_DEFAULTS);
        let identity = &self.identity;
        let mut replaced: HashSet<_> =
            batch.remove.iter().map(|(site, login)| EntryId::new(identity, site, login)).collect();
        let (mut entries, mut size) = (batch.put.len(), 0);
        for sealed in batch.put.iter().map(|entry| entry.seal(identity)) {
            replaced.insert(sealed.id());
            size += sealed.blob.0.len() as u64;
        }
        for (_, length) in survey.sizes.iter().filter(|(id, _)| !replaced.contains(id)) {
            (entries, size) = (entries + 1, size + length);
        }
        // As on the server, an account that is over a limit may stay so, and one that gains no
        // entry has room for changes that only the server can count.
        let size_before = survey.sizes.iter().map(|(_, length)| length).sum();
        let max_entries = max_entries as usize;
        let is_short = entries > survey.sizes.len()
            && (entries > max_entries || size > max_size.max(size_before));
        let is_assumed = told.is_none();
        Ok(is_short.then_some(Shortfall { entries, size, max_entries, max_size, is_assumed }))
    }
}

impl fmt::Display for Shortfall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { entries, max_entries, .. } = self;
        let [size, max_size] = [self.size, self.max_size].map(|bytes| bytes.div_ceil(1024));
        let allows = match self.is_assumed {
            true => "unless its operator has changed that, this server allows",
            false => "the server allows",
        };
        write!(
            f,
            "the account would need {entries} entries and {size} KiB, counting aliases, notes and \
             seeds, and {allows} {max_entries} entries and {max_size} KiB; ask its operator to \
             raise accounts.max_entries and accounts.max_size"
        )
    }
}
