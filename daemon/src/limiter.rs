//! Rate limits in fixed memory.
//!
//! governor's own keyed store grows with every new key. Here a key is hashed, under a random
//! seed, to one of a fixed number of slots; the rare keys that share a slot share its quota.

use std::hash::{BuildHasher, Hash, RandomState};
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use governor::middleware::NoOpMiddleware;
use governor::nanos::Nanos;
use governor::state::StateStore;
use governor::{Quota, RateLimiter};

use crate::clock::Clock;
use crate::peer::{self, Width};

const SLOTS: usize = 1 << 18;

pub struct Limiter {
    limiter: RateLimiter<usize, Slots, GovernorClock, NoOpMiddleware<Duration>>,
    slots: Slots,
    hasher: RandomState,
    clock: Arc<dyn Clock>,
    started: Duration,
}

/// A rate for each client address, and for the IPv6 networks around it.
pub struct AddressLimiter([Limiter; 3]);

impl AddressLimiter {
    pub fn new(per_minute: u32, burst: u32, clock: &Arc<dyn Clock>) -> Self {
        Self(Width::ALL.map(|width| {
            Limiter::new(width.share(per_minute, None), width.share(burst, None), clock.clone())
        }))
    }

    /// Narrowest first, so that an address over its own limit uses up nothing of its neighbours'.
    pub fn check(&self, address: IpAddr) -> Result<(), Duration> {
        let mut limits = peer::networks(address).zip(&self.0);
        limits.try_for_each(|((network, _), limiter)| limiter.check(network))
    }

    /// The slots of single addresses whose quota is not whole.
    pub fn in_use(&self) -> usize {
        self.0[0].in_use()
    }
}

impl Limiter {
    pub fn new(per_minute: u32, burst: u32, clock: Arc<dyn Clock>) -> Self {
        let positive = |number| NonZeroU32::new(number).unwrap_or(NonZeroU32::MIN);
        let quota = Quota::per_minute(positive(per_minute)).allow_burst(positive(burst));
        let slots = Slots((0..SLOTS).map(|_| AtomicU64::new(0)).collect());
        let limiter = RateLimiter::new(quota, slots.clone(), GovernorClock(clock.clone()));
        Self { limiter, slots, hasher: RandomState::new(), started: clock.monotonic(), clock }
    }

    /// Takes one from `key`'s quota, or says how long to wait.
    pub fn check(&self, key: impl Hash) -> Result<(), Duration> {
        let slot = self.hasher.hash_one(key) as usize % SLOTS;
        self.limiter.check_key(&slot).map_err(|until| until.wait_time_from(self.clock.monotonic()))
    }

    /// The slots whose quota is not whole.
    pub fn in_use(&self) -> usize {
        let now = self.clock.monotonic().saturating_sub(self.started).as_nanos();
        self.slots.0.iter().filter(|slot| u128::from(slot.load(Relaxed)) > now).count()
    }
}

#[derive(Clone)]
struct Slots(Arc<[AtomicU64]>);

impl StateStore for Slots {
    type Key = usize;

    fn measure_and_replace<T, F, E>(&self, &slot: &usize, decide: F) -> Result<T, E>
    where
        F: Fn(Option<Nanos>) -> Result<(T, Nanos), E>,
    {
        let slot = &self.0[slot];
        let mut seen = slot.load(Relaxed);
        loop {
            let (outcome, next) = decide((seen != 0).then(|| Nanos::new(seen)))?;
            match slot.compare_exchange_weak(seen, next.as_u64(), Relaxed, Relaxed) {
                Ok(_) => return Ok(outcome),
                Err(changed) => seen = changed,
            }
        }
    }
}

struct GovernorClock(Arc<dyn Clock>);

impl governor::clock::Clock for GovernorClock {
    type Instant = Duration;

    fn now(&self) -> Duration {
        self.0.monotonic()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Stopped;

    impl Clock for Stopped {
        fn wall(&self) -> Duration {
            Duration::ZERO
        }

        fn monotonic(&self) -> Duration {
            Duration::ZERO
        }
    }

    #[test]
    fn a_million_keys_neither_grow_it_nor_free_a_limited_one() {
        let limiter = Limiter::new(60, 100, Arc::new(Stopped));
        assert_eq!((0..200).filter(|_| limiter.check("flooder").is_ok()).count(), 100);
        assert_eq!(limiter.check("flooder"), Err(Duration::from_secs(1)));

        let admitted = (0..1_000_000).filter(|key| limiter.check(key).is_ok()).count();
        assert!(admitted > 999_900, "{admitted}");
        assert!((SLOTS / 2..=SLOTS).contains(&limiter.in_use()));
        assert!(limiter.check("flooder").is_err());
    }
}
