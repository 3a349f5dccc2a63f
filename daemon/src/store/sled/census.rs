//! What the store holds, as counted by the check at its start and by each write since.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::store::Key;

/// 8 MiB. With a million accounts, one unknown key in nine is still looked for.
const WORDS: usize = 1 << 20;

pub(super) struct Census {
    /// A bit for each key, which is a keyed hash already. No bit is ever cleared.
    words: Box<[AtomicU64]>,
    /// It wraps while a write is ahead of the check.
    bytes: AtomicU64,
    is_complete: AtomicBool,
}

impl Census {
    pub fn new() -> Self {
        let words = (0..WORDS).map(|_| AtomicU64::new(0)).collect();
        Self { words, bytes: AtomicU64::new(0), is_complete: AtomicBool::new(false) }
    }

    /// Call it before the key can be read.
    pub fn add(&self, key: &Key, value: &[u8]) {
        let (word, bit) = self.place(key);
        word.fetch_or(bit, SeqCst);
        self.bytes.fetch_add(size(value), SeqCst);
    }

    pub fn remove(&self, value: &[u8]) {
        self.bytes.fetch_sub(size(value), SeqCst);
    }

    /// Every stored key has been added.
    pub fn complete(&self) {
        self.is_complete.store(true, SeqCst);
    }

    /// The size of all keys and values, once it is known.
    pub fn bytes(&self) -> Option<u64> {
        self.is_complete.load(SeqCst).then(|| self.bytes.load(SeqCst))
    }

    /// Spares a flood of unknown cards the disk.
    pub fn rules_out(&self, key: &Key) -> bool {
        let (word, bit) = self.place(key);
        self.is_complete.load(SeqCst) && word.load(SeqCst) & bit == 0
    }

    fn place(&self, &Key([.., a, b, c, d]): &Key) -> (&AtomicU64, u64) {
        let number = u32::from_le_bytes([a, b, c, d]) as usize;
        (&self.words[number / 64 % WORDS], 1 << (number % 64))
    }
}

fn size(value: &[u8]) -> u64 {
    (size_of::<Key>() + value.len()) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_key_that_was_never_added_is_ruled_out_and_only_once_all_are_in() {
        let (census, stored, unknown) = (Census::new(), Key([1; 20]), Key([2; 20]));
        assert!(!census.rules_out(&stored));
        census.add(&stored, b"value");
        census.complete();
        assert!(!census.rules_out(&stored) && census.rules_out(&unknown));
    }
}
