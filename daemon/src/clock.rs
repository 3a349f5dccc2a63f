//! Time, as a parameter.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

/// The two clocks of the machine.
pub trait Clock: Send + Sync + 'static {
    /// Time since 1970, which can be stepped either way.
    fn wall(&self) -> Duration;
    /// Time since some moment, which only flows.
    fn monotonic(&self) -> Duration;
}

/// The real clocks.
pub struct SystemClock(Instant);

impl SystemClock {
    pub fn shared() -> Arc<dyn Clock> {
        Arc::new(Self(Instant::now()))
    }
}

impl Clock for SystemClock {
    fn wall(&self) -> Duration {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }

    fn monotonic(&self) -> Duration {
        self.0.elapsed()
    }
}

/// Milliseconds that flow with the monotonic clock. They can be pushed forward, never back.
pub(crate) struct Steady {
    clock: Arc<dyn Clock>,
    offset: AtomicI64,
}

impl Steady {
    pub fn starting_at(time: u64, clock: Arc<dyn Clock>) -> Self {
        let offset = time.cast_signed() - millis(clock.monotonic()).cast_signed();
        Self { clock, offset: AtomicI64::new(offset) }
    }

    pub fn now(&self) -> u64 {
        millis(self.clock.monotonic()).saturating_add_signed(self.offset.load(Relaxed))
    }

    /// Jumps to `time` if that is ahead.
    pub fn catch_up(&self, time: u64) {
        let offset = time.cast_signed() - millis(self.clock.monotonic()).cast_signed();
        self.offset.fetch_max(offset, Relaxed);
    }
}

pub fn millis(duration: Duration) -> u64 {
    u64::try_from(duration.as_millis()).unwrap_or(u64::MAX)
}
