//! `apgs list`.

use apgs::wording::entry_name;
use apgs_protocol::text::printable;
use clap::Args;
use unicode_width::UnicodeWidthStr;

use crate::access::Access;
use crate::failure::{Failure, Result};
use crate::operations::{self, Listed, Row, Unattached};
use crate::output::{self, Output};

pub const NO_ENTRIES: &str =
    "There are no entries yet. Make one with: apgs get example.com --create";

/// List your entries, without their passwords
///
/// A password is "kept" if it is stored sealed rather than derived, as after an import or a
/// re-key; its next change makes it a derived one. It is "reused" if it was imported for another
/// entry too.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs list
  apgs list bank alice
  apgs list --json | jq -r '.[] | select(.reused) | .site'")]
pub struct List {
    /// Only the entries whose site or login contains each of these words
    filter: Vec<String>,
}

impl List {
    pub fn run(self, output: Output) -> Result {
        let Listed { mut rows, unreadable, unattached } =
            Access::new()?.run(&operations::List {})?;
        let is_new = rows.is_empty() && unreadable.is_empty() && unattached.is_empty();
        let filter = self.filter.join(" ");
        rows.retain(|row| row.matches(&filter));
        let (left_behind, alone): (Vec<_>, Vec<_>) =
            unattached.iter().filter(|it| it.matches(&filter)).partition(|it| it.left_behind);
        if output.json {
            output::line(serde_json::to_string(&rows).map_err(Failure::other)?)?;
        } else if is_new {
            output::note(NO_ENTRIES);
        } else if rows.is_empty() && alone.is_empty() && !filter.is_empty() {
            output::note("No entry matches.");
        } else {
            print_table(&rows)?;
        }
        if !alone.is_empty() && !output.json {
            output::note(format_args!("Without a password:{}", in_words(&alone)));
        }
        if !left_behind.is_empty() {
            output::warning(format_args!(
                "an older apgs renamed or removed the entries of these; see `apgs reattach`:{}",
                in_words(&left_behind)
            ));
        }
        for entry in &unreadable {
            output::warning(entry);
        }
        if !unreadable.is_empty() {
            output::note(
                "Those can't be opened. `apgs history SITE` may have an earlier version, and `apgs \
                 remove` takes the names above.",
            );
        }
        Ok(())
    }
}

fn in_words(unattached: &[&Unattached]) -> String {
    let line = |it: &&Unattached| format!("\n  {}: {}", entry_name(&it.site, &it.login), it.kind);
    unattached.iter().map(line).collect()
}

fn remarks(row: &Row) -> String {
    let gone = if row.dangling { ", which is gone" } else { "" };
    let alias = row.alias_of.as_ref().map(|to| printable(&format!("alias of {to}{gone}")));
    let flags = [
        (row.kept, "kept"),
        (row.imported, "imported"),
        (row.reused, "reused"),
        (row.pending, "change pending"),
        (row.note, "note"),
        (row.otp, "one-time codes"),
    ];
    let flags = flags.into_iter().filter_map(|(set, remark)| set.then_some(remark));
    flags.chain(alias.as_deref()).collect::<Vec<_>>().join(", ")
}

fn print_table(rows: &[Row]) -> Result {
    let names: Vec<_> =
        rows.iter().map(|row| [row.site.as_str(), row.login.as_str()].map(printable)).collect();
    let widths = [0, 1].map(|column| {
        names.iter().map(|name| name[column].width()).filter(|&width| width <= 40).max()
    });
    for (row, name) in rows.iter().zip(&names) {
        let [site, login] = [0, 1].map(|column| {
            let padding = widths[column].unwrap_or(0).saturating_sub(name[column].width());
            format!("{}{:padding$}", name[column], "")
        });
        output::line(format!("{site}  {login}  {}", remarks(row)).trim_end())?;
    }
    Ok(())
}
