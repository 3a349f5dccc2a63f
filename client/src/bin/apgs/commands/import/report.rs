//! The account of an import: what became of every row and field. It holds no password, seed or note.

use std::collections::{BTreeMap, HashSet};

use apgs::transfer::plan::Plan;
use apgs::transfer::{LeftOut, Reason, Remark, Renamed, Source, Suspicion};
use apgs_protocol::text::printable;
use serde::Serialize;

use crate::failure::Result;
use crate::output;

/// Beyond this many positions, a line gives only their number.
const POSITIONS_SHOWN: usize = 12;

/// These only help to find a login, so losing them is no reason to keep the file.
const ORGANISING_FIELDS: [&str; 3] = ["title", "folder", "tags"];

#[derive(Serialize)]
pub struct Report {
    #[serde(skip)]
    unit: &'static str,
    #[serde(skip)]
    may_hide_logins: bool,
    dry_run: bool,
    format: &'static str,
    imported: usize,
    secure_notes: usize,
    notes: usize,
    seeds: usize,
    aliases: usize,
    already_present: usize,
    replaced: Vec<usize>,
    fields_replaced: BTreeMap<&'static str, Vec<usize>>,
    left_out: Vec<LeftOut>,
    fields_left_out: BTreeMap<String, Vec<usize>>,
    files_left_out: usize,
    renamed: Vec<Renamed>,
    remarks: BTreeMap<Remark, Vec<usize>>,
    warnings: Vec<Warning>,
    complete: bool,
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
        let mut fields_left_out: BTreeMap<_, _> =
            source.unkept.into_iter().chain(plan.unkept).collect();
        fields_left_out.values_mut().for_each(|positions| positions.sort_unstable());
        let complete = source.files_left_out == 0
            && left_out.iter().all(|row| matches!(row.reason, Reason::Header | Reason::Repeated))
            && fields_left_out.keys().all(|name| ORGANISING_FIELDS.contains(&name.as_str()));
        Self {
            unit: source.unit,
            may_hide_logins: source.may_hide_logins,
            dry_run,
            format: source.format,
            imported: plan.added,
            secure_notes: plan.secure_notes,
            notes: plan.notes,
            seeds: plan.seeds,
            aliases: plan.aliases,
            already_present: plan.present,
            replaced: plan.replaced,
            fields_replaced: plan.fields_replaced,
            left_out,
            fields_left_out,
            files_left_out: source.files_left_out,
            renamed: source.renamed.into_iter().filter(|it| !gone.contains(&it.position)).collect(),
            remarks: source.remarks,
            warnings: warnings.collect(),
            complete,
        }
    }

    pub fn print(&self) -> Result {
        output::line(format_args!("Read as: {}\n", self.format))?;
        let renamed = self.renamed.iter().map(|row| {
            let cause = match row.title.as_str() {
                _ if row.was_taken => "another row has its site and login",
                "" => "it has no name",
                _ => "its title is no web address",
            };
            let login =
                if row.login.is_empty() { String::new() } else { format!(" ({})", row.login) };
            format!(
                "{}: now \"{}\"{login}, since {cause}",
                self.row(row.position, &row.title, ""),
                row.site
            )
        });
        section("Rows under a new name, which `apgs rename` can change", renamed)?;
        let remarks =
            self.remarks.iter().map(|(remark, at)| format!("{}: {remark}", self.places(at)));
        section("Kept in another form", remarks)?;
        let rows = self.left_out.iter();
        let rows = rows.map(|row| {
            let remedy = match row.reason {
                Reason::DiffersInAccount => "; --overwrite replaces that",
                Reason::HidesEntry => "; --overwrite takes it all the same",
                Reason::TakenForHeader => "; if it is a login, add --no-header",
                _ => "",
            };
            format!("{}: {}{remedy}", self.row(row.position, &row.site, &row.login), row.reason)
        });
        section("Rows left out", rows)?;
        let fields = self.fields_left_out.iter();
        let fields = fields.map(|(name, positions)| {
            let cause = match name.as_str() {
                "note" | "seed" => {
                    "too long, or your entry has another, which --overwrite replaces"
                }
                "aliases" => "another entry serves that address, or the row has no room for it",
                "pending" | "previous" => "your entry keeps its own",
                "earlier passwords" => "the file has them encrypted",
                _ => "APGS has no place for this",
            };
            format!("{name}: {} ({cause})", self.places(positions))
        });
        let files = format!("files in the archive that are not an export: {}", self.files_left_out);
        section("Fields left out", fields.chain((self.files_left_out > 0).then_some(files)))?;
        let warnings = self.warnings.iter();
        let warnings = warnings.map(|row| {
            format!("{}: {}", self.row(row.position, &row.site, &row.login), row.warning)
        });
        section("Passwords to check at their sites", warnings)?;
        for (field, positions) in &self.fields_replaced {
            let title = match *field {
                "note" => "Replacing a note, which `apgs note --history` still shows",
                "seed" => "Replacing a one-time-code seed, which `apgs otp --history` still lists",
                _ => "Replacing a password, which `apgs change --undo` brings back",
            };
            section(title, [self.places(positions)].into_iter())?;
        }

        let counts = [
            (self.notes, "note", "notes"),
            (self.seeds, "one-time-code seed", "one-time-code seeds"),
            (self.aliases, "alias", "aliases"),
            (self.secure_notes, "row without a password", "rows without a password"),
        ];
        let counts = counts.into_iter().filter(|&(count, ..)| count > 0);
        let counts: Vec<_> = counts
            .map(|(count, one, many)| format!("{count} {}", if count == 1 { one } else { many }))
            .collect();
        if !counts.is_empty() {
            output::line(format_args!("This import has {}.", counts.join(", ")))?;
        }
        output::line(format_args!(
            "{} {}; {} replaced, {} already there, {} left out.",
            if self.dry_run { "Dry run, nothing changed. Would import" } else { "Imported" },
            self.imported,
            self.replaced.len(),
            self.already_present,
            self.left_out.len(),
        ))
    }

    /// Says what to do with the file now.
    pub fn advise(&self, file: &str, was_encrypted: bool) {
        let is_doubtful = self.may_hide_logins || !self.warnings.is_empty();
        let exposed = if was_encrypted { "" } else { " It is not encrypted, so store it safely." };
        if !self.complete {
            output::note(format_args!(
                "Keep {file} until you have saved what was left out.{exposed}"
            ));
        } else if is_doubtful {
            output::note(format_args!("Keep {file} until you have checked the warnings.{exposed}"));
        } else if !was_encrypted {
            let but = match self.fields_left_out.is_empty() {
                true => "",
                false => " but titles, folders and tags",
            };
            output::note(format_args!(
                "{file} is not encrypted. Delete it: everything in it{but} is in your account."
            ));
        }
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
