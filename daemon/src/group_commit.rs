//! When a writer should wait for more to share its next sync.

use std::time::Duration;

/// A sync with this many waiters shows a crowd, of which more are about to come.
const CROWD: usize = 4;
const PAUSE: Duration = Duration::from_micros(500);

/// Call between two syncs. A writer that is woken by the first arrival would otherwise take the
/// core from those behind it, and sync for each few. A lone client never waits.
pub fn let_crowd_gather(waiters_at_last_sync: usize) {
    if waiters_at_last_sync >= CROWD {
        std::thread::sleep(PAUSE);
    }
}
