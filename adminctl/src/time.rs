//! A TIME on the command line.

use std::time::SystemTime;

use apgsd::audit::Timestamp;
use apgsd::clock::millis;

/// RFC 3339, of which the end may be left out and is then taken as UTC, or an age.
pub fn parse(text: &str) -> Result<Timestamp, &'static str> {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let ago = humantime::parse_duration(text).map(|age| Timestamp(millis(now.saturating_sub(age))));
    let text = text.to_ascii_uppercase();
    with_offset(&text).or_else(|| in_utc(&text)).or(ago.ok()).ok_or(
        "expected 2030-01-31, 2030-01-31T09:00:00Z, 2030-01-31T18:00:00+09:00, or an age like 2h",
    )
}

fn in_utc(text: &str) -> Option<Timestamp> {
    ["", ":00", "T00:00:00"].iter().find_map(|rest| format!("{text}{rest}").parse().ok())
}

fn with_offset(text: &str) -> Option<Timestamp> {
    let (local, offset) = text.split_at_checked(text.len().checked_sub("+00:00".len())?)?;
    let (sign, offset) = offset.split_at_checked(1)?;
    let (local, offset) = (in_utc(local)?.0, in_utc(&format!("1970-01-01T{offset}"))?.0);
    match sign {
        "+" => local.checked_sub(offset).map(Timestamp),
        "-" => Some(Timestamp(local + offset)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_moment_gives_that_moment() {
        for text in [
            "2030-01-31",
            "2030-01-31T00:00",
            "2030-01-31t00:00:00z",
            "2030-01-31 00:00:00+00:00",
            "2030-01-31T09:00:00.000+09:00",
            "2030-01-30T20:30:00-03:30",
        ] {
            assert_eq!(parse(text), Ok(Timestamp(1_896_048_000_000)), "{text}");
        }
        for text in ["", "soon", "2030-02-30", "2030-01-31T00:00:00+25:00", "어제 저녁"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
