//! Values as messages spell them.

use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text::printable;

use crate::attachment::Attachment;

/// `example.com (alice)`, safe to print.
pub fn entry_name(site: &SiteName, login: &Login) -> String {
    match login.as_str() {
        "" => printable(site.as_str()),
        login => printable(&format!("{site} ({login})")),
    }
}

/// `note and one-time-code seed`.
pub fn kinds(attachments: &[Attachment]) -> String {
    attachments.iter().map(|it| it.kind.to_string()).collect::<Vec<_>>().join(" and ")
}

/// Seconds in the unit that suits them, rounded up.
pub fn duration(seconds: u64) -> String {
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
    let fitting = units.into_iter().find(|(length, _)| seconds >= 2 * length);
    let (length, unit) = fitting.unwrap_or((1, "second"));
    match seconds.div_ceil(length) {
        1 => format!("1 {unit}"),
        count => format!("{count} {unit}s"),
    }
}

/// Each item on a line of its own, after a line break. A long list is cut.
pub fn listed(items: &[impl std::fmt::Display]) -> String {
    const MOST: usize = 20;
    let lines = items.iter().take(MOST).map(|item| format!("\n  {item}"));
    let rest = items.len().checked_sub(MOST + 1).map(|more| format!("\n  and {} more", more + 1));
    lines.chain(rest).collect()
}

/// `'alice', 'bob'`, safe to print.
pub fn quoted(logins: &[Login]) -> String {
    let quoted = logins.iter().map(|login| format!("'{}'", printable(login.as_str())));
    quoted.collect::<Vec<_>>().join(", ")
}
