//! The example configuration, edited line by line so that its comments stay.

use std::ops::Range;
use std::path::Path;

use serde::Serialize;

use crate::Result;

const EXAMPLE: &str = include_str!("../../../config/apgsd.toml");

pub struct Template(Vec<String>);

impl Template {
    /// With `state`, every path under /var/lib/apgs and /run/apgs moves there.
    pub fn new(state: Option<&Path>) -> Self {
        let moved = |line: &str| {
            let (key, value) = line.trim_start_matches('#').split_once(" = \"")?;
            let name = value.strip_prefix("/var/lib/apgs/").or(value.strip_prefix("/run/apgs/"))?;
            let path = serde_json::to_string(&state?.join(name.trim_end_matches('"'))).ok()?;
            Some(format!("{}{key} = {path}", if key.starts_with(' ') { "#" } else { "" }))
        };
        Self(EXAMPLE.lines().map(|line| moved(line).unwrap_or(line.into())).collect())
    }

    /// Sets a key of `table`, which is `""` for the top level. A commented table is switched on.
    pub fn set(&mut self, table: &str, key: &str, value: impl Serialize) -> Result {
        // JSON's strings, numbers and lists are also TOML's.
        let line = format!("{key} = {}", serde_json::to_string(&value)?);
        let lines = self.switch_on(table);
        let shown = lines.clone().find(|&at| key_of(&self.0[at]) == Some(key));
        let after_last_key = lines.clone().rfind(|&at| key_of(&self.0[at]).is_some());
        match shown {
            Some(at) => self.0[at] = line,
            None => self.0.insert(after_last_key.map_or(lines.start, |at| at + 1), line),
        }
        Ok(())
    }

    /// Makes a table exist, and returns the lines of its keys.
    pub fn switch_on(&mut self, table: &str) -> Range<usize> {
        let lines = self.lines_of(table);
        if let Some(header) = lines.start.checked_sub(1) {
            self.0[header] = format!("[{table}]");
        }
        lines
    }

    /// Turns a table and its keys into comments.
    pub fn switch_off(&mut self, table: &str) {
        let lines = self.lines_of(table);
        let with_header = &mut self.0[lines.start.saturating_sub(1)..lines.end];
        for line in with_header.iter_mut().filter(|it| !it.is_empty() && !it.starts_with('#')) {
            line.insert_str(0, "# ");
        }
    }

    pub fn text(&self) -> String {
        self.0.iter().flat_map(|line| [line, "\n"]).collect()
    }

    fn lines_of(&self, table: &str) -> Range<usize> {
        let header = self.0.iter().position(|line| table_of(line) == Some(table));
        assert!(header.is_some() || table.is_empty(), "the example lacks [{table}]");
        let start = header.map_or(0, |at| at + 1);
        start
            ..(start..self.0.len())
                .find(|&at| table_of(&self.0[at]).is_some())
                .unwrap_or(self.0.len())
    }
}

fn table_of(line: &str) -> Option<&str> {
    line.trim_start_matches(['#', ' ']).strip_prefix('[')?.strip_suffix(']')
}

fn key_of(line: &str) -> Option<&str> {
    let key = line.trim_start_matches(['#', ' ']).split_once(" = ")?.0;
    (!key.contains(' ')).then_some(key)
}
