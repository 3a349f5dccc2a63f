//! The times in exports, as seconds since 1970.

use std::time::{Duration, UNIX_EPOCH};

/// The start of the year 3000. A larger number counts something smaller than seconds.
const LATEST: u64 = 32_503_680_000;

/// Reads a Unix time in any unit, or a date that starts with its year. Other dates are ambiguous.
pub(super) fn parse(text: &str) -> Option<u64> {
    let text = text.trim();
    if let Ok(number) = text.parse() {
        return from_number(number);
    }
    let (date, rest) = text.split_at_checked(10)?;
    let rest = rest.get(1..).unwrap_or_default();
    let (clock, zone) = rest.split_at(rest.find(['Z', '+', '-', ' ']).unwrap_or(rest.len()));
    let clock = match clock.len() {
        0 => "00:00:00".to_owned(),
        5 => format!("{clock}:00"),
        _ => clock.get(..8)?.to_owned(),
    };
    let date = date.replace(['/', '.'], "-");
    let time = humantime::parse_rfc3339_weak(&format!("{date} {clock}")).ok()?;
    time.duration_since(UNIX_EPOCH).ok()?.as_secs().checked_add_signed(-offset(zone.trim())?)
}

/// Reads seconds, milliseconds or smaller units. Managers write zero for "never".
pub(super) fn from_number(mut number: u64) -> Option<u64> {
    while number >= LATEST {
        number /= 1000;
    }
    (number > 0).then_some(number)
}

/// The day of a time, as in 2026-01-31.
pub(super) fn day(time: u64) -> String {
    let time = UNIX_EPOCH + Duration::from_secs(time.min(LATEST));
    humantime::format_rfc3339_seconds(time).to_string()[..10].to_owned()
}

fn offset(zone: &str) -> Option<i64> {
    if ["", "Z", "UTC", "GMT"].contains(&zone) {
        return Some(0);
    }
    let number = i64::from(zone.replace(':', "").parse::<i16>().ok()?);
    Some(if zone.len() <= 3 { number * 3600 } else { number / 100 * 3600 + number % 100 * 60 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_time_gives_the_same_second() {
        for text in [
            "1750000020",
            "1750000020999",
            "2025-06-15T15:07:00Z",
            "2025-06-15T15:07:00.123Z",
            "2025/06/15 15:07",
            "2025-06-16T00:07:00+09:00",
            "2025-06-15 11:37:00 -0330",
        ] {
            assert_eq!(parse(text), Some(1_750_000_020), "{text}");
        }
        assert_eq!(day(1_750_000_020), "2025-06-15");
    }

    #[test]
    fn an_ambiguous_date_is_no_date() {
        for text in ["01/02/2024", "0", "", "1.75E+12", "2025-06-15 3:07:00 PM", "날짜 없음 날짜"]
        {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
