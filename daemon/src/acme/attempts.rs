//! When the CA may be asked again. Times are in seconds since 1970.
//!
//! Let's Encrypt allows a name five failed validations an hour. It also pauses a name that has
//! failed 1,152 times in a row, which at four a day takes most of a year.

use std::time::Duration;

use serde::{Deserialize, Serialize};

const MINUTE: u64 = 60;
const HOUR: u64 = 60 * MINUTE;

/// The pause after each failure in a row. The last one repeats.
const PAUSES: [u64; 6] = [MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR];
const MOST_IN_AN_HOUR: usize = 5;
const LONGEST_WAIT: u64 = 7 * 24 * HOUR;

/// The attempts since the last success.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Attempts {
    pub failures: u32,
    pub problem: Option<String>,
    /// When the last few began, oldest first.
    began: Vec<u64>,
    /// The CA's limits allow no attempt before then.
    refused_until: u64,
}

impl Attempts {
    /// Counts an attempt as failed, which stands unless it succeeds.
    pub fn begin(&mut self, now: u64) {
        self.failures = self.failures.saturating_add(1);
        self.problem = Some("the daemon stopped during the attempt".into());
        self.began.retain(|&time| time <= now && now < time + HOUR);
        self.began.push(now);
    }

    pub fn obey(&mut self, wait: Duration, now: u64) {
        self.refused_until = now + wait.as_secs().min(LONGEST_WAIT);
    }

    /// When an operator may have the next one made.
    pub fn earliest_allowed(&self, now: u64) -> u64 {
        let oldest_counted = self.began.iter().rev().nth(MOST_IN_AN_HOUR - 1);
        let by_count = oldest_counted.map_or(0, |time| time.saturating_add(HOUR));
        plausible(by_count, now).max(plausible(self.refused_until, now))
    }

    /// When the daemon makes the next one by itself.
    pub fn next(&self, now: u64) -> u64 {
        let pause = PAUSES[(self.failures.saturating_sub(1) as usize).min(PAUSES.len() - 1)];
        let paused_until = self.began.last().map_or(0, |time| time.saturating_add(pause));
        plausible(paused_until, now).max(self.earliest_allowed(now))
    }
}

/// A wait that was set while the clock was far ahead is over.
fn plausible(time: u64, now: u64) -> u64 {
    if time > now + LONGEST_WAIT { 0 } else { time }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: u64 = 1_800_000_000;

    /// When attempts begin, if each fails and `may_begin` is asked once a minute.
    fn attempts_in(hours: u64, may_begin: fn(&Attempts, u64) -> u64) -> Vec<u64> {
        let mut attempts = Attempts::default();
        let minutes = (0..hours * 60).map(|minute| START + minute * MINUTE);
        let mut begins = |now| (may_begin(&attempts, now) <= now).then(|| attempts.begin(now));
        minutes.filter(|&now| begins(now).is_some()).map(|now| (now - START) / MINUTE).collect()
    }

    #[test]
    fn failures_back_off_to_four_a_day() {
        assert_eq!(attempts_in(24, Attempts::next), [0, 1, 6, 21, 81, 261, 621, 981, 1341]);
    }

    #[test]
    fn an_impatient_operator_gets_five_an_hour() {
        assert_eq!(attempts_in(2, Attempts::earliest_allowed), [0, 1, 2, 3, 4, 60, 61, 62, 63, 64]);
    }

    #[test]
    fn a_clock_that_was_years_ahead_holds_nothing_up() {
        let mut attempts = Attempts::default();
        attempts.begin(2 * START);
        attempts.obey(Duration::MAX, 2 * START);
        assert_eq!(attempts.next(2 * START), 2 * START + LONGEST_WAIT);
        assert!(attempts.next(START) <= START);
    }
}
