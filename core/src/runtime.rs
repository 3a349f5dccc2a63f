//! The time, waiting, and doing two things at once.

use std::time::Duration;

/// What the core would otherwise take from the operating system.
pub trait Runtime: Send + Sync {
    /// The time. One-time codes follow it, and it decides whether some warnings are given.
    fn seconds_since_1970(&self) -> u64;

    /// Returns after `span`. The core waits only between attempts at a request.
    fn wait(&self, span: Duration);

    /// Runs each once, and returns when both are done. A client with threads runs them at the same
    /// time, so that it connects while the passphrase is stretched.
    fn run_both(&self, background: &mut (dyn FnMut() + Send), foreground: &mut dyn FnMut()) {
        background();
        foreground();
    }
}
