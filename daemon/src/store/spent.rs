//! The challenges that one process has accepted.
//!
//! The set is bounded. When it is full it refuses its oldest challenges outright, which narrows
//! the window; it never forgets one that it could still be shown.

use std::collections::{BTreeMap, HashSet};

use parking_lot::Mutex;

use super::{Spend, Window};

const SHARDS: usize = 16;

/// Challenges are forgotten in slices of this many milliseconds.
const SLICE: u64 = 256;

pub(super) struct SpentSet {
    shards: [Mutex<Shard>; SHARDS],
    shard_capacity: usize,
}

#[derive(Default)]
struct Shard {
    floor: u64,
    /// 64 bits are enough: a collision only makes a client fetch another challenge.
    slices: BTreeMap<u64, HashSet<u64, foldhash::fast::RandomState>>,
    len: usize,
}

impl SpentSet {
    pub fn new(capacity: usize) -> Self {
        Self { shards: Default::default(), shard_capacity: capacity.div_ceil(SHARDS) }
    }

    pub fn spend(&self, challenge: [u8; 16], time: u64) -> Spend {
        let id = u128::from_le_bytes(challenge);
        let mut shard = self.shards[(id >> 64) as usize % SHARDS].lock();
        if time < shard.floor {
            return Spend::Expired;
        }
        if !shard.slices.entry(time / SLICE).or_default().insert(id as u64) {
            return Spend::Replayed;
        }
        shard.len += 1;
        if shard.len > self.shard_capacity
            && let Some(&oldest) = shard.slices.keys().next()
        {
            shard.raise_floor((oldest + 1) * SLICE);
        }
        Spend::Fresh
    }

    pub fn expire(&self, floor: u64) -> Window {
        let remaining = |shard: &Mutex<Shard>| {
            let mut shard = shard.lock();
            shard.raise_floor(floor);
            shard.len as u64
        };
        Window { floor, spent: self.shards.iter().map(remaining).sum() }
    }
}

impl Shard {
    fn raise_floor(&mut self, floor: u64) {
        self.floor = self.floor.max(floor);
        while let Some(oldest) = self.slices.first_entry()
            && (oldest.key() + 1) * SLICE <= self.floor
        {
            self.len -= oldest.remove().len();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn challenge(number: u64) -> [u8; 16] {
        (u128::from(number) << 64 | u128::from(number)).to_le_bytes()
    }

    #[test]
    fn a_million_challenges_narrow_the_window_and_none_is_accepted_twice() {
        let set = SpentSet::new(10_000);
        for number in 0..1_000_000 {
            assert_eq!(set.spend(challenge(number), number / 10), Spend::Fresh);
        }
        assert!(set.expire(0).spent <= 10_000);
        assert_eq!(set.spend(challenge(999_999), 99_999), Spend::Replayed);
        assert!((0..1_000_000).all(|n| set.spend(challenge(n), n / 10) != Spend::Fresh));
    }

    #[test]
    fn the_floor_never_falls() {
        let set = SpentSet::new(100);
        assert_eq!(set.spend(challenge(1), 1_000), Spend::Fresh);
        assert_eq!(set.expire(5_000).spent, 0);
        set.expire(0);
        assert_eq!(set.spend(challenge(1), 1_000), Spend::Expired);
    }
}
