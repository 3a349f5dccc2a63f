//! Audit records as a table, JSON Lines or CSV.

use std::path::PathBuf;

use apgsd::audit::{Line, Record};

use crate::Result;
use crate::output::{self, Listing, Output, name};

const CSV_COLUMNS: [&str; 9] =
    ["seq", "time", "event", "outcome", "account", "address", "uid", "revision", "count"];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Jsonl,
    Csv,
}

pub struct Printer {
    /// `None` is a table.
    format: Option<Format>,
    table: Listing,
    /// Empty unless there are several to tell apart.
    folders: Vec<String>,
}

impl Printer {
    pub fn new(format: Option<Format>, folders: &[PathBuf]) -> Result<Self> {
        let several = if folders.len() > 1 { folders } else { &[] };
        let folders: Vec<_> = several.iter().map(|path| path.display().to_string()).collect();
        let mut columns = vec![("TIME", 24), ("EVENT", 16), ("OUTCOME", 16), ("ACCOUNT", 32)];
        columns.extend([("BY", 15), ("DETAILS", 0)]);
        if format == Some(Format::Csv) {
            let log = folders.first().map(|_| "log");
            write_csv(CSV_COLUMNS.into_iter().chain(log).map(String::from))?;
        }
        Ok(Self { format, table: Listing::new(Output { json: false }, &columns), folders })
    }

    pub fn print(&mut self, folder: usize, line: &Line) -> Result {
        let (record, log) = (&line.record, self.folders.get(folder));
        match (self.format, log) {
            (None, _) => self.table.row(&(), &table_cells(record, log)),
            (Some(Format::Csv), _) => write_csv(csv_cells(record).into_iter().chain(log.cloned())),
            (Some(Format::Jsonl), None) => output::write(&format!("{}\n", line.text)),
            (Some(Format::Jsonl), Some(log)) => {
                let (log, members) = (serde_json::to_string(log)?, line.text.trim_start());
                output::write(&format!("{{\"log\":{log},{}\n", &members[1..]))
            }
        }
    }

    pub fn finish(self) -> Result {
        self.format.map_or_else(|| self.table.finish("No record matches."), |_| Ok(()))
    }
}

fn table_cells(record: &Record, log: Option<&String>) -> [String; 6] {
    let by = record.uid.map(|uid| format!("uid {uid}")).or(record.address.map(|ip| ip.to_string()));
    let details = [
        record.revision.map(|revision| format!("revision {revision}")),
        record.count.map(|count| format!("count {count}")),
        record.invitation.map(|id| format!("invitation {id}")),
        log.map(|log| format!("in {log}")),
    ];
    [
        record.time.to_string(),
        name(&record.event),
        record.outcome.to_string(),
        record.account.map_or("-".into(), |id| id.to_string()),
        by.unwrap_or("-".into()),
        details.into_iter().flatten().collect::<Vec<_>>().join(", "),
    ]
}

fn csv_cells(record: &Record) -> [String; 9] {
    fn cell(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let mut account = cell(record.account);
    // Now and then an id's digits happen to spell a number, which a spreadsheet would round.
    if account.parse::<f64>().is_ok() {
        account.insert(0, '\'');
    }
    [
        record.seq.to_string(),
        record.time.to_string(),
        name(&record.event),
        record.outcome.to_string(),
        account,
        cell(record.address),
        cell(record.uid),
        cell(record.revision),
        cell(record.count),
    ]
}

/// An apostrophe keeps a spreadsheet from running a cell as a formula.
fn write_csv(cells: impl Iterator<Item = String>) -> Result {
    let inert = |cell: String| {
        let cell = apgs_protocol::text::printable(&cell);
        if cell.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{cell}") } else { cell }
    };
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    writer.write_record(cells.map(inert))?;
    output::write(&String::from_utf8(writer.into_inner()?)?)
}
