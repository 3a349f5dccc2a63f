//! Checks the whole chain against its anchor, and says where it breaks.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use super::anchor::{self, Anchor};
use super::chain::{Link, Signed, log_key};
use super::{AuditError, Event, Record, Segment};
use crate::config::Config;
use crate::master_key::{MacKey, MasterKeys};

const MOST_FINDINGS: usize = 100;

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub files: usize,
    pub records: u64,
    /// The number of the last record.
    pub last: u64,
    /// The first hundred; empty if the log is whole.
    pub findings: Vec<Finding>,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub file: PathBuf,
    /// Counted from 1; absent if it concerns the file as a whole.
    pub line: Option<u64>,
    pub problem: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        self.line.map_or(Ok(()), |line| write!(f, ", line {line}"))?;
        write!(f, ": {}", self.problem)
    }
}

/// Safe beside a running daemon. `progress` hears the bytes read so far, and the total.
pub fn verify(
    config: &Config,
    keys: &MasterKeys,
    mut progress: impl FnMut(u64, u64),
) -> Result<Report, AuditError> {
    loop {
        // Read first: the log is never behind its anchor.
        let anchor = Anchor::read(config, keys)?;
        let oldest = Segment::list(&config.audit.directory)?.into_iter().next();
        let outcome = check(config, keys, anchor, &mut progress);
        let is_whole = outcome.as_ref().is_ok_and(|report| report.findings.is_empty());
        let first = |anchor: Option<Anchor>| anchor.map(|anchor| anchor.first);
        // Unless retention took files away under us, the outcome stands.
        let is_settled = Segment::list(&config.audit.directory)?.first() == oldest.as_ref();
        if is_whole || (is_settled && first(Anchor::read(config, keys)?) == first(anchor)) {
            return outcome;
        }
    }
}

fn check(
    config: &Config,
    keys: &MasterKeys,
    anchor: Option<Anchor>,
    progress: &mut impl FnMut(u64, u64),
) -> Result<Report, AuditError> {
    let segments = Segment::list(&config.audit.directory)?;
    // A crash can leave files that the anchor has let go. Searches show them, so they are checked.
    let oldest = segments.first().map(|file| file.first);
    let first = anchor.map(|anchor| anchor.first).into_iter().chain(oldest).min();
    let mut walk = Walk {
        keys,
        anchor,
        next: first.unwrap_or(1),
        link: None,
        key: None,
        file: anchor::path(config),
        line: None,
        report: Report { files: segments.len(), ..Report::default() },
    };
    if anchor.is_none() && segments.is_empty() {
        walk.find("there is no anchor and no log; both are gone, or the daemon never ran".into());
    } else if anchor.is_none() {
        walk.find("the anchor is missing or altered, or the master key is not this log's".into());
    }

    let (mut done, total) = (0, segments.iter().map(Segment::size).sum());
    for segment in &segments {
        walk.file(segment, Some(segment) == segments.last())?;
        done += segment.size();
        progress(done, total);
    }
    if let Some(anchor) = anchor.filter(|anchor| anchor.last >= walk.next) {
        (walk.file, walk.line) = (Segment::new(&config.audit.directory, anchor.segment).path, None);
        walk.find(format!("{} missing from the end", records(walk.next, anchor.last)));
    }
    Ok(walk.report)
}

struct Walk<'a> {
    keys: &'a MasterKeys,
    anchor: Option<Anchor>,
    /// The number that the next record should have, and the MAC that it should follow.
    next: u64,
    link: Option<Link>,
    key: Option<MacKey>,
    file: PathBuf,
    line: Option<u64>,
    report: Report,
}

impl Walk<'_> {
    fn file(&mut self, segment: &Segment, is_last: bool) -> Result<(), AuditError> {
        segment.header()?;
        self.file = segment.path.clone();
        let mut lines = segment.lines(0)?;
        let mut unfinished = false;
        for number in 1.. {
            let Some(line) = lines.next_line()? else { break };
            self.line = Some(number);
            // Beyond the anchor, an unfinished end is a write in progress or a crash's leftover.
            let is_unanchored = self.anchor.is_some_and(|anchor| self.next > anchor.last);
            if is_last && is_unanchored && !line.ends_with(b"\n") {
                unfinished = true;
            } else if std::mem::take(&mut unfinished) {
                self.find("this is not a record".into());
            } else {
                self.record(line);
            }
        }
        Ok(())
    }

    fn record(&mut self, line: &[u8]) {
        let (Some(signed), Ok(record)) =
            (Signed::split(line), serde_json::from_slice::<Record>(line))
        else {
            self.link = None;
            return self.find("this is not a record; it was altered or added".into());
        };
        let mut previous = self.link.filter(|_| record.seq == self.next);
        if let Some(header) = &record.file {
            self.key = self.keys.find(header.key).map(log_key);
            if self.key.is_none() {
                self.find(format!("it is signed by master key {}, which we lack", header.key));
            }
            previous = previous.or(Some(header.previous));
        } else if self.line == Some(1) {
            self.find("the file's first record is missing".into());
        }

        if record.seq > self.next {
            let missing = records(self.next, record.seq - 1);
            self.find(format!("{missing} missing before this line"));
        } else if record.seq < self.next {
            self.find(format!("record {} is out of place; {} was due", record.seq, self.next));
        }
        let is_altered =
            previous.zip(self.key.as_ref()).is_some_and(|(link, key)| !signed.follows(&link, key));
        let is_replaced = self
            .anchor
            .is_some_and(|anchor| anchor.last == record.seq && anchor.link != signed.mac);
        if is_altered || is_replaced {
            self.find(format!("record {} was altered", record.seq));
        } else if record.event == Event::AnchorLost {
            self.find("the daemon found no anchor here, so earlier records may be missing".into());
        }

        (self.next, self.link) = (record.seq.saturating_add(1), Some(signed.mac));
        self.report.records += 1;
        self.report.last = record.seq;
    }

    fn find(&mut self, problem: String) {
        if self.report.findings.len() < MOST_FINDINGS {
            self.report.findings.push(Finding {
                file: self.file.clone(),
                line: self.line,
                problem,
            });
        }
    }
}

fn records(from: u64, to: u64) -> String {
    match from == to {
        true => format!("record {from} is"),
        false => format!("records {from} to {to} are"),
    }
}
