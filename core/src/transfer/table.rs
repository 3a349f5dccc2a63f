//! Our CSV for other managers.

use csv::WriterBuilder;
use zeroize::Zeroizing;

use super::archive::Exported;

/// A spreadsheet takes a cell that starts with one of these for a formula.
const FORMULA_MARKS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Chrome's columns, which every manager reads. Logins and passwords are exact.
pub fn write(entries: &[Exported]) -> Zeroizing<Vec<u8>> {
    let mut bytes = Zeroizing::new(Vec::new());
    let mut writer = WriterBuilder::new().from_writer(&mut *bytes);
    let mut write = |cells: [&str; 5]| writer.write_record(cells).expect("memory takes any row");
    write(["name", "url", "username", "password", "note"]);
    for entry in entries {
        let notes =
            [("Pending password: ", &entry.pending), ("Previous password: ", &entry.previous)];
        let mut note = Zeroizing::new(String::new());
        for (label, password) in notes {
            let gap = if note.is_empty() { "" } else { "\n" };
            note.extend(password.iter().flat_map(|password| [gap, label, password]));
        }
        for site in [&entry.site].into_iter().chain(&entry.aliases) {
            let site = site.as_str();
            let name = if is_formula(site) { format!("'{site}") } else { site.to_owned() };
            let is_host = site.contains(['.', ':']) && !site.contains(' ');
            let url = if is_host { format!("https://{site}/") } else { String::new() };
            write([&name, &url, entry.login.as_str(), &entry.password, &note]);
        }
    }
    drop(writer);
    bytes
}

/// Whether a spreadsheet would run this cell.
fn is_formula(cell: &str) -> bool {
    cell.starts_with(FORMULA_MARKS)
}
