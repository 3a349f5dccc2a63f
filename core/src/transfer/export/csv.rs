//! The plain CSV, for Chrome, KeePassXC and most other managers.

use csv::WriterBuilder;
use zeroize::Zeroizing;

use super::{Exported, address};

/// Chrome's five columns, and three that KeePassXC looks for by name. It knows neither `name` nor
/// `note`, so `title` and `notes` repeat those.
const HEADER: [&str; 8] = ["name", "url", "username", "password", "note", "title", "notes", "totp"];

/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_MARKS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// A row for each entry and each alias. Logins, passwords and notes are exact.
pub fn csv(entries: &[Exported]) -> Zeroizing<Vec<u8>> {
    let mut bytes = Zeroizing::new(Vec::new());
    // KeePassXC skips a row that starts with an unquoted `#`.
    let mut writer = WriterBuilder::new().comment(Some(b'#')).from_writer(&mut *bytes);
    let mut write = |cells: [&str; 8]| writer.write_record(cells).expect("memory takes any row");
    write(HEADER);
    for entry in entries {
        let totp = entry.seed_address();
        // In the `totp` column it would be taken for an ordinary key, and give wrong codes.
        let other_seed = entry.seed.iter().filter(|_| totp.is_none());
        let other_seed = other_seed.map(|seed| ("One-time code", seed.as_str()));
        let mut note = entry.note.clone().unwrap_or_default();
        for (label, value) in other_seed.chain(entry.other_passwords()) {
            let gap = if note.is_empty() || note.ends_with('\n') { "" } else { "\n" };
            note.extend([gap, label, ": ", value]);
        }
        let totp = totp.unwrap_or_default();
        for site in [&entry.site].into_iter().chain(&entry.aliases) {
            let guard = if is_formula(site.as_str()) { "'" } else { "" };
            let (name, url) = (format!("{guard}{site}"), address(site).unwrap_or_default());
            write([&name, &url, entry.login.as_str(), &entry.password, &note, &name, &note, &totp]);
        }
    }
    drop(writer);
    bytes
}

/// Whether a spreadsheet would run this cell.
pub fn is_formula(cell: &str) -> bool {
    cell.starts_with(FORMULA_MARKS)
}
