//! Finding the end of the chain after a stop or a crash.

use super::AuditError;
use super::anchor::Anchor;
use super::chain::{Link, Signed, log_key};
use super::segment::Segment;
use crate::config::Config;
use crate::files::{self, FileError, cannot};
use crate::master_key::MasterKeys;

pub(super) struct Recovered {
    /// Through the last genuine record.
    pub anchor: Anchor,
    pub had_anchor: bool,
    pub had_log: bool,
    /// The length of a torn last line that was cut off.
    pub repaired: u64,
}

/// Starts at the anchor and adopts the genuine records beyond it. It removes nothing but a torn
/// line, and never moves the anchor back: whatever else is wrong stays for `verify` to find.
pub(super) fn recover(config: &Config, keys: &MasterKeys) -> Result<Recovered, AuditError> {
    let segments = Segment::list(&config.audit.directory)?;
    let mut newest = None;
    for segment in segments.iter().rev() {
        if let Some(header) = segment.header()?.and_then(|record| record.file) {
            newest = Some((segment.first, header.previous));
            break;
        }
    }

    let found = Anchor::read(config, keys)?;
    let anchor = found.unwrap_or_else(|| {
        let (segment, link) = newest.unwrap_or((1, Link::default()));
        let first = segments.first().map_or(1, |segment| segment.first);
        let last = segment.saturating_sub(1);
        Anchor { key: keys.newest().id, first, last, link, segment, length: 0 }
    });
    let mut recovered =
        Recovered { anchor, had_anchor: found.is_some(), had_log: newest.is_some(), repaired: 0 };

    let anchored = Segment::new(&config.audit.directory, anchor.segment);
    if anchored.size() < anchor.length {
        tracing::error!("the end of the audit log is missing; run `adminctl audit verify`");
    }
    for segment in &segments {
        if segment.first == anchor.segment {
            recovered.adopt(segment, anchor.length, keys)?;
        } else if segment.first == recovered.anchor.last + 1 {
            recovered.adopt(segment, 0, keys)?;
        }
    }
    Ok(recovered)
}

impl Recovered {
    fn adopt(&mut self, segment: &Segment, from: u64, keys: &MasterKeys) -> Result<(), AuditError> {
        let header = segment.header()?.and_then(|record| record.file);
        let key = header.and_then(|header| keys.find(header.key)).map(log_key);
        let (mut lines, mut length) = (segment.lines(from)?, from);
        while let Some(line) = lines.next_line()? {
            let follows = |signed: &Signed| {
                key.as_ref().is_some_and(|key| signed.follows(&self.anchor.link, key))
            };
            let Some(signed) = Signed::split(line).filter(follows) else {
                // A power cut can leave zeros where a write was under way.
                let mut is_torn = !line.ends_with(b"\n");
                while is_torn && let Some(more) = lines.next_line()? {
                    is_torn = !more.ends_with(b"\n");
                }
                if is_torn {
                    self.repaired += segment.size() - length;
                    truncate(segment, length)?;
                }
                break;
            };
            length += line.len() as u64;
            let (last, link) = (self.anchor.last + 1, signed.mac);
            self.anchor = Anchor { last, link, segment: segment.first, length, ..self.anchor };
        }
        // The anchor is about to vouch for what a killed process may not have synced.
        Ok(files::sync(&segment.path)?)
    }
}

fn truncate(segment: &Segment, length: u64) -> Result<(), FileError> {
    let file = files::private_file().open(&segment.path);
    file.and_then(|file| file.set_len(length)).map_err(cannot("repair", &segment.path))
}
