//! When a writer should wait for more to share its next sync.

use std::time::Duration;

/// When this many wait for one sync, more are likely to come soon.
const MANY_WAITERS: usize = 4;

/// About the work of one write, so that the next group can grow to the size of the last.
const PAUSE_FOR_EACH: Duration = Duration::from_micros(125);
const LONGEST_PAUSE: Duration = Duration::from_millis(2);

/// Call between two syncs. A writer that is woken by the first arrival would otherwise take the
/// core from those behind it, and sync for each few. A lone client never waits.
pub fn let_crowd_gather(waiters_at_last_sync: usize) {
    if waiters_at_last_sync >= MANY_WAITERS {
        let waiters = u32::try_from(waiters_at_last_sync).unwrap_or(u32::MAX);
        std::thread::sleep((PAUSE_FOR_EACH * waiters).min(LONGEST_PAUSE));
    }
}
