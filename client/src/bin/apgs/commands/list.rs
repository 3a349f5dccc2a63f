//! `apgs list`.

use std::collections::{HashMap, HashSet};

use apgs::Survey;
use apgs_protocol::entry::{Contents, ReuseMark};
use apgs_protocol::site::SiteName;
use apgs_protocol::text::printable;
use clap::Args;
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use crate::account;
use crate::failure::Result;
use crate::output::{self, Output};

/// List your entries, without their passwords
///
/// A password is "kept" if it is stored sealed rather than derived, as after an import or a
/// re-key; its next change makes it a derived one. It is "reused" if it was imported for another
/// entry too.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs list
  apgs list --json | jq -r '.[] | select(.reused) | .site'")]
pub struct List {}

#[derive(Serialize)]
struct Row<'a> {
    site: &'a str,
    login: &'a str,
    kept: bool,
    imported: bool,
    reused: bool,
    pending: bool,
    alias_of: Option<&'a SiteName>,
    /// An alias whose entry is gone.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    dangling: bool,
}

impl List {
    pub fn run(self, output: Output) -> Result {
        let Survey { readable: listed, unreadable, .. } = account::open()?.survey_names()?;
        let pairs = listed.iter().flat_map(|entry| {
            entry.links.aliases.iter().map(|alias| (alias, entry.login.folded(), &entry.site))
        });
        let pairs: HashSet<_> = pairs.collect();
        let mut uses = HashMap::<ReuseMark, usize>::new();
        listed.iter().filter_map(mark).for_each(|mark| *uses.entry(mark).or_default() += 1);
        let rows = listed.iter().map(|entry| Row {
            site: entry.site.as_str(),
            login: entry.login.as_str(),
            kept: entry.current.kept.is_some(),
            imported: mark(entry).is_some(),
            reused: mark(entry).is_some_and(|mark| uses[&mark] > 1),
            pending: entry.pending.is_some(),
            alias_of: entry.links.alias_of.as_ref(),
            dangling: (entry.links.alias_of.as_ref()).is_some_and(|target| {
                !pairs.contains(&(&entry.site, entry.login.folded(), target))
            }),
        });
        let rows: Vec<_> = rows.collect();
        if rows.is_empty() && unreadable.is_empty() && !output.json {
            output::note("There are no entries yet. Make one with: apgs get example.com --create");
        }
        output.result(&rows, || print_table(&rows))?;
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

impl Row<'_> {
    fn remarks(&self) -> String {
        let gone = if self.dangling { ", which is gone" } else { "" };
        let alias = self.alias_of.map(|to| format!("alias of {}{gone}", printable(to.as_str())));
        let flags = [
            (self.kept, "kept"),
            (self.imported, "imported"),
            (self.reused, "reused"),
            (self.pending, "change pending"),
        ];
        let flags = flags.into_iter().filter_map(|(set, remark)| set.then_some(remark));
        flags.chain(alias.as_deref()).collect::<Vec<_>>().join(", ")
    }
}

fn mark(entry: &Contents) -> Option<ReuseMark> {
    entry.current.kept.as_ref()?.mark
}

fn print_table(rows: &[Row<'_>]) -> Result {
    let names: Vec<_> = rows.iter().map(|row| [row.site, row.login].map(printable)).collect();
    let widths = [0, 1].map(|column| {
        names.iter().map(|name| name[column].width()).filter(|&width| width <= 40).max()
    });
    for (row, name) in rows.iter().zip(&names) {
        let [site, login] = [0, 1].map(|column| {
            let padding = widths[column].unwrap_or(0).saturating_sub(name[column].width());
            format!("{}{:padding$}", name[column], "")
        });
        output::line(format!("{site}  {login}  {}", row.remarks()).trim_end())?;
    }
    Ok(())
}
