//! Stateless challenges: `C = random ‖ MAC(random ‖ T) ‖ T`.

use std::sync::Arc;

use apgs_protocol::auth::Challenge;
use arc_swap::ArcSwap;
use subtle::ConstantTimeEq;

use crate::clock::{Clock, Steady, millis};
use crate::master_key::MacKey;

pub struct Challenges {
    key: ArcSwap<MacKey>,
    /// T follows the wall clock forward, and keeps flowing when that steps back.
    time: Steady,
    life: u64,
}

impl Challenges {
    /// Challenges that live for `life` milliseconds.
    pub fn new(key: MacKey, life: u64, clock: Arc<dyn Clock>) -> Self {
        let time = Steady::starting_at(millis(clock.wall()), clock);
        Self { key: ArcSwap::from_pointee(key), time, life }
    }

    pub fn issue(&self) -> Challenge {
        let (random, time): ([u8; 16], _) = (rand::random(), self.time.now());
        let mut opaque = [0; 32];
        opaque[..16].copy_from_slice(&random);
        opaque[16..].copy_from_slice(&self.mac(&random, time));
        Challenge::new(opaque, time)
    }

    /// The random part of a challenge that is ours and still alive.
    pub fn check(&self, challenge: &Challenge) -> Option<[u8; 16]> {
        let (random, rest) = challenge.as_bytes().split_first_chunk()?;
        let expected = u128::from_ne_bytes(self.mac(random, challenge.time()));
        let ours = expected.ct_eq(&u128::from_ne_bytes(*rest.first_chunk()?));
        (bool::from(ours) && challenge.time() >= self.floor()).then_some(*random)
    }

    /// Challenges from before this are dead.
    pub(crate) fn floor(&self) -> u64 {
        self.time.now().saturating_sub(self.life)
    }

    /// Keeps T up with the wall clock, and ahead of the floor that any node has set.
    pub(crate) fn catch_up(&self, wall: u64, floor: u64) {
        self.time.catch_up(wall.max(floor + self.life));
    }

    /// Kills every challenge in flight; their clients fetch new ones.
    pub(crate) fn use_key(&self, key: MacKey) {
        self.key.store(Arc::new(key));
    }

    fn mac(&self, random: &[u8; 16], time: u64) -> [u8; 16] {
        self.key.load().mac(&[random, &time.to_be_bytes()])
    }
}
