//! Standard output holds the result alone; everything else goes to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use apgs_protocol::text::printable;
use apgsd::admin::message::{Failure, Fault};
use apgsd::audit::Timestamp;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use crate::Result;

/// The form in which results are wanted.
#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `value` as JSON if that is wanted, and else runs `text`.
    pub fn result(self, value: &impl Serialize, text: impl FnOnce() -> Result) -> Result {
        if self.json { write(&format!("{}\n", serde_json::to_string(value)?)) } else { text() }
    }
}

/// Rows printed as they come, so that a list of any length takes no memory.
pub struct Listing {
    json: bool,
    /// Each title with its width.
    columns: Vec<(&'static str, usize)>,
    rows: u64,
}

impl Listing {
    pub fn new(output: Output, columns: &[(&'static str, usize)]) -> Self {
        Self { json: output.json, columns: columns.to_vec(), rows: 0 }
    }

    pub fn row(&mut self, value: &impl Serialize, cells: &[String]) -> Result {
        self.rows += 1;
        if self.json {
            let before = if self.rows == 1 { "[" } else { ",\n " };
            return write(&format!("{before}{}", serde_json::to_string(value)?));
        }
        if self.rows == 1 {
            self.print(self.columns.iter().map(|column| column.0))?;
        }
        self.print(cells.iter().map(String::as_str))
    }

    pub fn finish(self, if_empty: &str) -> Result {
        match (self.json, self.rows) {
            (true, 0) => write("[]\n")?,
            (true, _) => write("]\n")?,
            (false, 0) => note(if_empty),
            (false, _) => {}
        }
        Ok(())
    }

    fn print<'a>(&self, cells: impl Iterator<Item = &'a str>) -> Result {
        let cells = cells.zip(&self.columns).map(|(cell, (_, width))| format!("{cell:width$}  "));
        line(cells.collect::<String>().trim_end())
    }
}

/// Prints one line of the result.
pub fn line(text: impl Display) -> Result {
    write(&format!("{}\n", printable(&text.to_string())))
}

/// Prints names and values in two columns.
pub fn fields(rows: &[(&str, String)]) -> Result {
    let width = rows.iter().map(|row| row.0.len()).max().unwrap_or_default();
    rows.iter().try_for_each(|(name, value)| line(format_args!("{name:width$}  {value}")))
}

pub fn write(text: &str) -> Result {
    match io::stdout().write_all(text.as_bytes()) {
        // The reader has had enough, as `head` does. This is what SIGPIPE would report.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(141),
        written => written.map_err(|error| Failure::other(format!("cannot print: {error}"))),
    }
}

/// Tells the operator what happened, or what to do next.
pub fn note(text: impl Display) {
    // With standard error closed there is nobody to tell.
    let _ = writeln!(io::stderr(), "{}", printable(&text.to_string()));
}

pub fn warning(text: impl Display) {
    note(format_args!("warning: {text}"));
}

/// Fails unless the operator has said yes, by the flag or on the terminal.
pub fn confirm(question: impl Display, yes: bool) -> Result {
    if yes {
        return Ok(());
    }
    if !io::stdin().is_terminal() {
        return Err(Failure::new(Fault::Usage, format!("{question} Say so with --yes.")));
    }
    write!(io::stderr(), "{question} [y/N] ")?;
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::other("nothing was done")),
    }
}

/// A bar, or without a total a count. It is drawn on a terminal only.
pub fn progress(label: &'static str, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{msg} [{bar:30}] {percent}%"),
        None => (ProgressBar::no_length(), "{msg}: {human_pos} records ({elapsed})"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = bar.with_style(style.progress_chars("=> ")).with_message(label);
    bar.with_finish(ProgressFinish::AndClear)
}

/// A name as JSON spells it.
pub fn name(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default().trim_matches('"').to_owned()
}

pub fn moment(time: Timestamp) -> String {
    format!("{} UTC", time.to_string()[..19].replace('T', " "))
}

pub fn day(time: Timestamp) -> String {
    time.to_string()[..10].to_owned()
}

/// The two largest units of a span.
pub fn span(seconds: u64) -> String {
    match seconds {
        86_400.. => format!("{}d {}h", seconds / 86_400, seconds % 86_400 / 3_600),
        3_600.. => format!("{}h {}m", seconds / 3_600, seconds % 3_600 / 60),
        _ => humantime::format_duration(Duration::from_secs(seconds)).to_string(),
    }
}

/// Like `1 account` or `2 accounts`.
pub fn count(count: u64, noun: &str) -> String {
    match (count, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ies"),
        (_, None) => format!("{count} {noun}s"),
    }
}
