//! `audit`. These read the log's files, so they work while the daemon is down.

mod printer;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::Duration;

use apgsd::admin::message::{Action, Failure, Reading};
use apgsd::audit::{self, Event, Merged, Reader, Record, Timestamp};
use apgsd::files::cannot;
use apgsd::table::AccountId;
use clap::{Args, Subcommand, ValueEnum};

use self::printer::{Format, Printer};
use crate::account::Target;
use crate::output::{self, count};
use crate::{Context, Result, time};

const FOLLOW_PAUSE: Duration = Duration::from_millis(100);

/// Read and verify the audit log
#[derive(Subcommand)]
pub enum Command {
    /// Show the last records
    Tail {
        /// How many
        #[arg(long, short = 'n', default_value_t = 20)]
        lines: usize,
        /// Go on showing records as they are written
        #[arg(long, short)]
        follow: bool,
    },
    /// Show the records that match, oldest first
    Search(Query),
    /// Write the records that match to standard output, for other programs
    Export {
        #[arg(long, default_value = "jsonl")]
        format: Format,
        #[command(flatten)]
        query: Query,
    },
    /// Check that no record was altered, added, moved or removed
    Verify,
}

#[derive(Args)]
pub struct Query {
    /// Audit folders to merge by time, such as each node's [default: audit.directory]
    #[arg(value_name = "FOLDER")]
    folders: Vec<PathBuf>,
    /// Of the account with this id
    #[arg(long, value_name = "ID", conflicts_with = "phone")]
    account: Option<AccountId>,
    /// Of the account that has this number now; the daemon must be running
    #[arg(long, value_name = "NUMBER")]
    phone: Option<String>,
    /// Of these events, such as lookup or rekey,profile
    #[arg(long, value_delimiter = ',', value_parser = parse_event)]
    event: Vec<Event>,
    /// With these outcomes, such as ok or wrong-passphrase,locked
    #[arg(long, value_delimiter = ',', value_parser = parse_outcome)]
    outcome: Vec<&'static str>,
    /// By the operator with this uid
    #[arg(long)]
    uid: Option<u32>,
    /// From this time: 2030-01-31, 2030-01-31T09:00:00Z (UTC), or an age such as 2h
    #[arg(long, value_name = "TIME", value_parser = time::parse)]
    since: Option<Timestamp>,
    /// Before this time
    #[arg(long, value_name = "TIME", value_parser = time::parse)]
    until: Option<Timestamp>,
}

impl Command {
    pub fn run(self, context: &Context) -> Result {
        let shown = context.output.json.then_some(Format::Jsonl);
        match self {
            Self::Tail { lines, follow } => tail(context, lines, follow, shown),
            Self::Search(query) => query.run(context, shown),
            Self::Export { format, query } => query.run(context, Some(format)),
            Self::Verify => verify(context),
        }
    }
}

impl Query {
    fn run(mut self, context: &Context, format: Option<Format>) -> Result {
        if self.folders.is_empty() {
            self.folders.push(context.config.audit.directory.clone());
        }
        if self.phone.is_some() {
            let target = Target { phone: self.phone.take(), account: None };
            self.account = Some(target.ask(context, Action::Show)?.id);
        }
        let mut readers = Vec::new();
        for folder in &self.folders {
            readers.push(open(folder)?.since(self.since.unwrap_or(Timestamp(0)))?);
        }
        context.announce(Reading::Audit);

        let (mut lines, mut printer) = (Merged::new(readers), Printer::new(format, &self.folders)?);
        while let Some((folder, line)) = lines.next_line()? {
            if self.matches(&line.record) {
                printer.print(folder, &line)?;
            }
        }
        printer.finish()?;
        match lines.readers().map(Reader::flaws).sum() {
            0 => {}
            flaws => output::warning(format_args!(
                "{} could not be read; run `adminctl audit verify`",
                count(flaws, "line")
            )),
        }
        Ok(())
    }

    fn matches(&self, record: &Record) -> bool {
        self.account.is_none_or(|id| record.account == Some(id))
            && self.uid.is_none_or(|uid| record.uid == Some(uid))
            && (self.event.is_empty() || self.event.contains(&record.event))
            && (self.outcome.is_empty() || self.outcome.iter().any(|one| *one == record.outcome))
            && self.since.is_none_or(|since| record.time >= since)
            && self.until.is_none_or(|until| record.time < until)
    }
}

fn tail(context: &Context, lines: usize, follow: bool, format: Option<Format>) -> Result {
    let (mut reader, mut last) =
        (open(&context.config.audit.directory)?.near_end(lines as u64)?, VecDeque::new());
    context.announce(Reading::Audit);
    while let Some(line) = reader.next_line()? {
        last.push_back(line);
        if last.len() > lines {
            last.pop_front();
        }
    }
    let mut printer = Printer::new(format, &[])?;
    last.iter().try_for_each(|line| printer.print(0, line))?;
    if !follow {
        return printer.finish();
    }
    loop {
        match reader.next_line()? {
            Some(line) => printer.print(0, &line)?,
            None => std::thread::sleep(FOLLOW_PAUSE),
        }
    }
}

fn verify(context: &Context) -> Result {
    let (keys, bar) = (context.keys()?, output::progress("Verifying", Some(0)));
    let report = audit::verify(&context.config, &keys, |done, total| {
        bar.set_length(total);
        bar.set_position(done);
    })?;
    drop(bar);
    // Afterwards, so that the log is judged as it was found.
    context.announce(Reading::AuditChain);
    context.output.result(&report, || {
        if report.findings.is_empty() {
            let (records, files) = (report.records, report.files as u64);
            let (records, files) = (count(records, "record"), count(files, "file"));
            output::line(format_args!("The audit log is whole: {records} in {files}."))?;
        }
        report.findings.iter().try_for_each(output::line)
    })?;
    match report.findings.is_empty() {
        true => Ok(()),
        false => Err(Failure::other("the audit log has been tampered with or damaged")),
    }
}

/// A mistyped folder must not pass for an empty log.
fn open(folder: &std::path::Path) -> Result<Reader> {
    std::fs::read_dir(folder).map_err(cannot("list", folder))?;
    match audit::Segment::list(folder)?.is_empty() {
        true => Err(Failure::other(format!("{} has no audit log", folder.display()))),
        false => Ok(Reader::new(folder)),
    }
}

fn parse_event(name: &str) -> std::result::Result<Event, String> {
    Event::from_str(name, false)
        .map_err(|_| no_such("event", Event::value_variants().iter().map(output::name)))
}

fn parse_outcome(name: &str) -> std::result::Result<&'static str, String> {
    let known = Record::outcomes().find(|known| *known == name);
    known.ok_or_else(|| no_such("outcome", Record::outcomes().map(String::from)))
}

fn no_such(what: &str, choices: impl Iterator<Item = String>) -> String {
    let mut choices: Vec<_> = choices.collect();
    choices.sort();
    format!("there is no such {what}; choose from {}", choices.join(", "))
}
