//! Journals that are torn, damaged, incomplete or another server's.

use std::fs;
use std::path::PathBuf;

use apgs_tests::Daemon;
use apgs_tests::raw::User;

use crate::*;

const SITES: [&str; 3] = ["a.example", "b.example", "c.example"];

/// A server without its store. Each of the journal's last three files has one site's entry.
struct Dead {
    daemon: Daemon,
    user: User,
    files: [PathBuf; 3],
}

impl Dead {
    fn new() -> Self {
        let mut daemon = embedded("");
        let user = User::register(&daemon);
        daemon.advance(SECOND);
        daemon.admin(&["backup", "saved"]).ok();
        for site in SITES {
            daemon.restart();
            daemon.advance(SECOND);
            user.create(site).unwrap();
        }
        // Without the commit that a clean stop makes.
        let last = files(&daemon, "journal").pop().unwrap();
        let bytes = fs::read(&last).unwrap();
        daemon.stop();
        fs::write(last, bytes).unwrap();
        lose_store_and_log(&daemon);
        let files = files(&daemon, "journal").last_chunk().unwrap().clone();
        Self { daemon, user, files }
    }

    /// Returns the message.
    #[track_caller]
    fn refused(&self, folder: &str, words: &str) -> String {
        self.daemon.admin(&["backup", "verify", "saved", "--journal", folder]).exits(1, words);
        let ran = self.daemon.admin(&["restore", "saved", "--journal", folder]).exits(1, words);
        assert!(!self.daemon.dir().join("data").exists());
        assert!(!self.daemon.dir().join("audit").exists());
        ran.stderr
    }

    fn has_sites_after(mut self, more: &[&str]) -> [bool; 3] {
        self.daemon.admin(&[&["restore", "saved", "--journal", "journal"], more].concat()).ok();
        self.daemon.launch();
        SITES.map(|site| self.user.password(site).unwrap().is_some())
    }
}

fn name(file: &Path) -> &str {
    file.file_name().unwrap().to_str().unwrap()
}

#[test]
fn a_torn_last_record_is_left_out() {
    let dead = Dead::new();
    let bytes = fs::read(&dead.files[2]).unwrap();
    fs::write(&dead.files[2], &bytes[..bytes.len() - 1]).unwrap();
    assert_eq!(dead.has_sites_after(&[]), [true, true, false]);
}

#[test]
fn a_changed_byte_or_a_gap_is_refused_by_name_before_anything_is_written() {
    let dead = Dead::new();
    for file in &dead.files {
        let good = fs::read(file).unwrap();
        for index in [0, 40, 110, good.len() / 2, good.len() - 1] {
            let mut bytes = good.clone();
            bytes[index] ^= 1;
            fs::write(file, bytes).unwrap();
            dead.refused("journal", &format!("{} is damaged", name(file)));
        }
        fs::write(file, good).unwrap();
    }

    let (middle, good) = (&dead.files[1], fs::read(&dead.files[1]).unwrap());
    for length in [good.len() / 2, 20] {
        fs::write(middle, &good[..length]).unwrap();
        dead.refused("journal", &format!("{} is missing or cut short", name(middle)));
    }
    fs::remove_file(middle).unwrap();
    let message = dead.refused("journal", "has a gap");
    dead.daemon
        .admin(&["restore", "saved", "--journal", "journal", "--until", "2999-01-01"])
        .exits(1, "gap");
    let until = message.trim().rsplit_once("--until ").unwrap().1;
    assert_eq!(dead.has_sites_after(&["--until", until]), [true, false, false]);
}

#[test]
fn damage_from_before_the_backup_stops_nothing() {
    let dead = Dead::new();
    fs::write(&files(&dead.daemon, "journal")[0], [7; 500]).unwrap();
    assert_eq!(dead.has_sites_after(&[]), [true; 3]);
}

#[test]
fn another_servers_journal_and_a_wrong_folder_or_time_are_refused() {
    let (dead, other) = (Dead::new(), embedded(""));
    let path = |daemon: &Daemon| daemon.dir().join("journal").display().to_string();
    dead.refused(&path(&other), "another server's journal");
    dead.refused("backups", "holds no journal");
    dead.refused("nowhere", "cannot list nowhere");

    let mut same_key = dead.daemon.peer();
    same_key.step_clock(-60);
    same_key.launch();
    dead.refused(&path(&same_key), "is another server's");

    let restore = |more: &[&str]| dead.daemon.admin(&[&["restore", "saved"], more].concat());
    restore(&["--until", "2d"]).exits(2, "--journal");
    restore(&["--journal", "journal", "--until", "soon"]).exits(2, "an age like");
    restore(&["--journal", "journal", "--until", "2d"]).exits(1, "use an earlier backup");

    fs::copy(
        &files(&other, "journal")[0],
        dead.files[2].with_file_name("apgs-2999-01-01T00-00-00.000Z.journal"),
    )
    .unwrap();
    dead.refused("journal", "another server's journal");
}
