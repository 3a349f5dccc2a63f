//! The journal: what it brings back, what it refuses, and how the daemon keeps it.

mod fixture;
mod keeping;
mod refusals;
mod restoring;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use apgs_tests::{Daemon, eventually};
use serde_json::Value;

const SETTINGS: &str = "metrics.listen = '127.0.0.1:0'\n\
                        backup = { directory = 'backups', journal = 'journal' }";
const SITE: &str = "example.com";
const SECOND: Duration = Duration::from_secs(1);
const DAY: Duration = Duration::from_hours(24);

/// Under a fake clock, with its first backup saved.
fn embedded(settings: &str) -> Daemon {
    let daemon = Daemon::embedded(&format!("{settings}\n{SETTINGS}"));
    daemon.advance(Duration::ZERO);
    assert_eq!(state(&daemon), "good");
    daemon
}

fn state(daemon: &Daemon) -> Value {
    daemon.admin_json(&["status"])["journal"]["state"].take()
}

fn wait_until_good(daemon: &Daemon) {
    eventually("the journal's backup", || (state(daemon) == "good").then_some(()));
}

/// The files of a folder of the daemon's, oldest first.
fn files(daemon: &Daemon, folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(daemon.dir().join(folder)).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// The scheduled backups, oldest first.
fn backups(daemon: &Daemon) -> Vec<String> {
    files(daemon, "backups").iter().map(|path| path.display().to_string()).collect()
}

fn lose_store_and_log(daemon: &Daemon) {
    for folder in ["data", "audit"] {
        fs::remove_dir_all(daemon.dir().join(folder)).unwrap();
    }
}

/// Restores a stopped daemon from a backup and the journal alone, and starts it.
#[track_caller]
fn restore(daemon: &mut Daemon, backup: &str, more: &[&str]) -> Value {
    lose_store_and_log(daemon);
    let report = daemon.admin_json(&[&["restore", backup, "--journal", "journal"], more].concat());
    daemon.launch();
    daemon.admin(&["store", "check"]).ok();
    report
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for name in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().file_name()) {
        fs::copy(from.join(&name), to.join(&name)).unwrap();
    }
}
