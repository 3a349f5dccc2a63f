//! Times as people type and read them. A moment is in milliseconds since 1970.

use std::str::FromStr;
use std::time::Duration;

use chrono::{DateTime, Local, SecondsFormat, Utc};

/// A TIME on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Time {
    At(u64),
    Span(Duration),
}

impl Time {
    /// The moment, where a span counts back from `now`.
    pub fn before(self, now: u64) -> u64 {
        match self {
            Self::At(moment) => moment,
            Self::Span(span) => now.saturating_sub(span.as_millis().try_into().unwrap_or(u64::MAX)),
        }
    }

    /// The time until it, where a span counts on from `now`.
    pub fn ahead_of(self, now: u64) -> Duration {
        match self {
            Self::At(moment) => Duration::from_millis(moment.saturating_sub(now)),
            Self::Span(span) => span,
        }
    }
}

impl FromStr for Time {
    type Err = &'static str;

    fn from_str(typed: &str) -> Result<Self, Self::Err> {
        let at = DateTime::parse_from_rfc3339(typed.trim()).ok();
        let at = at.map(|time| Self::At(time.timestamp_millis().try_into().unwrap_or(0)));
        at.or_else(|| humantime::parse_duration(typed.trim()).ok().map(Self::Span)).ok_or(
            "give a time with its zone, such as 2030-01-31T18:00:00+09:00, or a span such as 2d",
        )
    }
}

/// For people: in their own zone, and as a TIME can be typed.
pub fn local(moment: u64) -> String {
    utc(moment).with_timezone(&Local).to_rfc3339_opts(SecondsFormat::Secs, true)
}

/// For programs.
pub fn exact(moment: u64) -> String {
    utc(moment).to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// The moment that lies this many seconds ahead, for people.
pub fn after(seconds: u64) -> String {
    local(now().saturating_add(seconds.saturating_mul(1000)))
}

pub fn now() -> u64 {
    u64::try_from(Utc::now().timestamp_millis()).unwrap_or(0)
}

/// A server may name any number, and a year has four digits.
fn utc(moment: u64) -> DateTime<Utc> {
    const YEAR_9999: u64 = 253_370_764_800_000;
    DateTime::from_timestamp_millis(moment.min(YEAR_9999).cast_signed()).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_rfc_3339_in_any_zone_or_a_span() {
        let moment = |typed: &str| typed.parse().map(|time: Time| time.before(200_000_000));
        assert_eq!(moment("1970-01-02T09:00:00.5+09:00"), Ok(86_400_500));
        assert_eq!(moment(&exact(86_400_500)), Ok(86_400_500));
        assert_eq!(moment("2d"), Ok(27_200_000));
        assert_eq!(moment("100y"), Ok(0));
        // Without a zone it could be hours off, and wind back to after a theft.
        for unclear in ["1970-01-02T09:00:00", "1970-01-02", "2", "yesterday"] {
            assert!(moment(unclear).is_err(), "{unclear}");
        }
    }
}
