//! The audit log's lines, as `verify` and the repair after a crash read them.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use apgsd::audit::{self, Audit, MissingAnchor, Segment};
use apgsd::clock::SystemClock;
use apgsd::config::Config;
use apgsd::metrics::Metrics;

use crate::records::KEYS;
use crate::tagged;

/// Flags in the first byte.
const SIGNED: u8 = 1;
const TORN: u8 = 2;
const REOPENED: u8 = 4;

const CONFIG: &str = "master_key = 'k'\ntls = { certificate = 'c', key = 'k' }\n\
                      sms.gateway.outbox.file = 'o'\nstore.directory = 'data'\n\
                      audit.directory = 'audit'";

static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

pub fn run(input: &[u8]) -> bool {
    let Some((&flags, lines)) = input.split_first() else { return false };
    let mut text = if flags & SIGNED != 0 { signed(lines) } else { lines.to_vec() };
    text.truncate(text.len().saturating_sub(usize::from(flags & TORN)));

    let directory = tempfile::tempdir_in("/dev/shm").unwrap();
    let config = config_in(directory.path());
    fs::create_dir(&config.audit.directory).unwrap();
    fs::write(Segment::new(&config.audit.directory, 1).path, text).unwrap();
    if flags & REOPENED != 0 {
        let (key, clock) = (KEYS.newest().clone(), SystemClock::shared());
        drop(Audit::open(&config, &KEYS, key, MissingAnchor::Expected, clock, &METRICS));
    }
    let Ok(report) = audit::verify(&config, &KEYS, |_, _| {}) else { return false };
    // Only reopening makes an anchor, and no log is whole without one.
    assert!(flags & REOPENED != 0 || !report.findings.is_empty());
    report.records > 0 && report.findings.iter().all(|finding| finding.line.is_none())
}

pub fn seeds() -> Vec<Vec<u8>> {
    let (key, zeros) = (KEYS.newest().id, "0".repeat(32));
    let lines = format!(
        r#"{{"seq":1,"time":"2026-01-01T00:00:00.000Z","event":"log-opened","outcome":"ok","file":{{"format":1,"key":"{key}","previous":"{zeros}"}}
{{"seq":2,"time":"2026-01-01T00:00:01.000Z","event":"update","outcome":"ok","account":"{zeros}","address":"2001:db8::1","revision":2,"count":1
{{"seq":3,"time":"2026-01-01T00:00:02.000Z","event":"erase","outcome":"conflict","uid":0"#
    );
    vec![
        tagged(SIGNED, &lines),
        tagged(SIGNED | TORN | REOPENED, &lines),
        tagged(0, signed(lines.as_bytes())),
    ]
}

pub fn config_in(directory: &Path) -> Config {
    Config::parse(CONFIG, &directory.join("config.toml")).unwrap()
}

/// Closes each line with the MAC that chains it to the one before.
fn signed(lines: &[u8]) -> Vec<u8> {
    let (key, mut link, mut text) = (KEYS.newest().derive("apgsd/1 audit"), [0; 16], Vec::new());
    for line in lines.split(|&byte| byte == b'\n') {
        link = key.mac(&[&link, line]);
        text.extend([line, br#","mac":""#, hex::encode(link).as_bytes(), b"\"}\n"].concat());
    }
    text
}
