//! How long the agent stays unlocked. Time asleep counts.

use std::io;
use std::time::{Duration, Instant};

use super::{Event, Policy};
use crate::platform;

/// The two clocks may differ by this much before it counts as sleep.
const TOLERANCE: Duration = Duration::from_secs(2);

pub struct Timer {
    idle: Duration,
    total: Duration,
    ends_on_sleep: bool,
    /// This clock stands still during sleep, which shows a sleep that logind did not announce.
    awake_since: Instant,
    started: Duration,
    last_used: Duration,
}

/// The time until the agent locks.
pub struct Remaining {
    pub if_unused: Duration,
    pub at_most: Duration,
}

impl Timer {
    pub fn start(policy: &Policy) -> io::Result<Self> {
        let (awake_since, started) = (Instant::now(), platform::time_since_boot()?);
        Ok(Self {
            idle: Duration::from_secs(policy.idle_seconds),
            total: Duration::from_secs(policy.total_seconds),
            ends_on_sleep: policy.locks_on(Event::Sleep),
            awake_since,
            started,
            last_used: started,
        })
    }

    /// None once the time is up, or if the clock can't be read.
    pub fn remaining(&self) -> Option<Remaining> {
        let now = platform::time_since_boot().ok()?;
        let elapsed = now.saturating_sub(self.started);
        let has_slept = elapsed > self.awake_since.elapsed() + TOLERANCE;
        let at_most = self.total.saturating_sub(elapsed);
        let if_unused = self.idle.saturating_sub(now.saturating_sub(self.last_used)).min(at_most);
        let is_over = if_unused.is_zero() || (has_slept && self.ends_on_sleep);
        (!is_over).then_some(Remaining { if_unused, at_most })
    }

    pub fn note_use(&mut self) {
        self.last_used = platform::time_since_boot().unwrap_or(self.last_used);
    }
}
