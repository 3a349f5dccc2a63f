//! Kills, failed syncs, a full disk and damaged files, against the real binary.
//!
//! `APGS_FAULT_ROUNDS=1000 scripts/test --test faults -- --nocapture` runs the long form, and
//! `APGS_FAULT_SEED` varies it.

mod damage;
mod full_disk;
mod kills;
mod strace;
mod syncs;

use std::path::Path;

use apgs_tests::{Daemon, eventually};
use apgsd::master_key::MasterKeys;
use rand::SeedableRng;
use rand::rngs::StdRng;

fn rounds(short: u64) -> u64 {
    std::env::var("APGS_FAULT_ROUNDS").map_or(short, |rounds| rounds.parse().unwrap())
}

fn dice(stream: u64) -> StdRng {
    let seed = std::env::var("APGS_FAULT_SEED").map_or(0, |seed| seed.parse::<u32>().unwrap());
    StdRng::seed_from_u64(u64::from(seed) << 32 | stream)
}

#[track_caller]
fn wait_for_journal(daemon: &Daemon, state: &str) {
    let is_reached = || daemon.admin_json(&["status"])["journal"]["state"] == state;
    eventually(state, || is_reached().then_some(()));
}

/// The path of the last backup, or of the journal's last file.
fn newest_file(folder: &Path) -> String {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.max().unwrap().display().to_string()
}

#[track_caller]
fn assert_audit_verifies(daemon: &Daemon) {
    let config = daemon.config();
    let keys = MasterKeys::read(&config.master_key_path()).unwrap();
    let report = apgsd::audit::verify(&config, &keys, |_, _| {}).unwrap();
    assert!(report.records > 0 && report.findings.is_empty(), "{report:?}");
}
