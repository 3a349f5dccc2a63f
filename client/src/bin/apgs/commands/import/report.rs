//! The account of an import: what became of every row and field. It holds no password.

use std::collections::{BTreeMap, HashSet};

use apgs::transfer::plan::Plan;
use apgs::transfer::{LeftOut, Source, Suspicion};
use apgs_protocol::text::printable;
use serde::Serialize;

use crate::failure::Result;
use crate::output;

/// Beyond this many positions, a line gives only their number.
const POSITIONS_SHOWN: usize = 12;

#[derive(Serialize)]
pub struct Report {
    #[serde(skip)]
    unit: &'static str,
    dry_run: bool,
    imported: usize,
    already_present: usize,
    replaced: Vec<usize>,
    left_out: Vec<LeftOut>,
    fields_left_out: BTreeMap<String, Vec<usize>>,
    warnings: Vec<Warning>,
}

#[derive(Serialize)]
struct Warning {
    position: usize,
    site: String,
    login: String,
    warning: Suspicion,
}

impl Report {
    pub fn new(source: Source, plan: Plan, dry_run: bool) -> Self {
        let mut left_out: Vec<_> = source.left_out.into_iter().chain(plan.left_out).collect();
        left_out.sort_by_key(|row| row.position);
        let gone: HashSet<usize> = left_out.iter().map(|row| row.position).collect();
        let taken = source.items.iter().filter(|item| !gone.contains(&item.position));
        let warnings = taken.filter_map(|item| {
            let (site, login) = (item.site.to_string(), item.login.as_str().to_owned());
            Some(Warning { position: item.position, site, login, warning: item.suspicion()? })
        });
        Self {
            unit: source.unit,
            dry_run,
            imported: plan.added,
            already_present: plan.present,
            replaced: plan.replaced,
            left_out,
            fields_left_out: source.unkept.into_iter().chain(plan.unkept).collect(),
            warnings: warnings.collect(),
        }
    }

    pub fn print(&self) -> Result {
        let rows = self.left_out.iter();
        let rows = rows.map(|row| {
            let remedy = match row.reason {
                apgs::transfer::Reason::DiffersInAccount => "; --overwrite replaces that",
                _ => "",
            };
            format!("{}: {}{remedy}", self.row(row.position, &row.site, &row.login), row.reason)
        });
        section("Rows left out", rows)?;
        let fields = self.fields_left_out.iter();
        let fields = fields.map(|(name, positions)| format!("{name}: {}", self.places(positions)));
        section("Fields left out, since APGS has no place for them", fields)?;
        let warnings = self.warnings.iter();
        let warnings = warnings.map(|row| {
            format!("{}: {}", self.row(row.position, &row.site, &row.login), row.warning)
        });
        section("Passwords to check at their sites", warnings)?;
        let replaced = (!self.replaced.is_empty()).then(|| self.places(&self.replaced));
        section(
            "Replacing a password, which `apgs change --undo` brings back",
            replaced.into_iter(),
        )?;

        output::line(format_args!(
            "{} {}; {} replaced, {} already there, {} left out.",
            if self.dry_run { "Dry run, nothing changed. Would import" } else { "Imported" },
            self.imported,
            self.replaced.len(),
            self.already_present,
            self.left_out.len(),
        ))
    }

    fn row(&self, position: usize, site: &str, login: &str) -> String {
        let unit = self.unit;
        match (site, login) {
            ("", "") => format!("{unit} {position}"),
            (name, "") | ("", name) => format!("{unit} {position}, {name}"),
            _ => format!("{unit} {position}, {site} ({login})"),
        }
    }

    fn places(&self, positions: &[usize]) -> String {
        let shown: Vec<_> = positions.iter().take(POSITIONS_SHOWN).map(usize::to_string).collect();
        let plural = if positions.len() == 1 { "" } else { "s" };
        let list = format!("{}{plural} {}", self.unit, shown.join(", "));
        match positions.len() - shown.len() {
            0 => list,
            more => format!("{list} and {more} more (--json lists all)"),
        }
    }
}

fn section(title: &str, lines: impl Iterator<Item = String>) -> Result {
    let lines: String = lines.map(|line| format!("  {}\n", printable(&line))).collect();
    if lines.is_empty() { Ok(()) } else { output::line(format_args!("{title}:\n{lines}")) }
}
