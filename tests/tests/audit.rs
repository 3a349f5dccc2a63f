//! The audit log: what it holds, how it is searched, and that no tampering goes unseen.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use apgs_protocol::problem::Code;
use apgs_tests::raw::{ANSWER, User, code};
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, admin, eventually};
use apgsd::audit::{self, Event, Record, Segment};
use apgsd::master_key::MasterKeys;
use serde_json::Value;

const SMALL_FILES: &str = "[audit]\nfile_size = '4KiB'\ntotal_size = '32KiB'";
const DAY: Duration = Duration::from_hours(24);

fn files(daemon: &Daemon) -> Vec<PathBuf> {
    let segments = Segment::list(&daemon.config().audit.directory).unwrap();
    segments.into_iter().map(|segment| segment.path).collect()
}

fn anchor(daemon: &Daemon) -> PathBuf {
    daemon.dir().join("data/audit-anchor")
}

fn fill(daemon: &Daemon, records: usize) {
    let (inner, record) = (daemon.inner(), Record::new(Event::Lookup));
    for _ in 0..records {
        inner.block_on(inner.service.audit.record_durably(record.clone())).unwrap();
    }
}

fn findings(daemon: &Daemon) -> Vec<audit::Finding> {
    let config = daemon.config();
    let keys = MasterKeys::read(&config.master_key_path()).unwrap();
    audit::verify(&config, &keys, |_, _| {}).unwrap().findings
}

/// A stopped daemon whose log has three files.
fn stopped() -> Daemon {
    let mut daemon = Daemon::embedded("");
    for _ in 0..2 {
        fill(&daemon, 2);
        daemon.restart();
    }
    daemon.stop();
    assert_eq!(files(&daemon).len(), 3);
    daemon.admin(&["audit", "verify"]).exits(0, "13 records in 3 files");
    daemon
}

fn search(daemon: &Daemon, arguments: &[&str]) -> Vec<Value> {
    let lines = daemon.admin(&[&["audit", "search", "--json"], arguments].concat()).ok();
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn it_tells_who_did_what_and_holds_no_number_or_site() {
    let daemon = Daemon::embedded("");
    let (user, other) = (User::register(&daemon), User::register(&daemon));
    let password = user.create("bank.example").unwrap();
    user.password("bank.example").unwrap();
    assert!(user.guessing().account().is_err());
    other.recover(ANSWER);

    let story = search(&daemon, &["--phone", &user.phone]);
    let told =
        |record: &Value| format!("{} {}", record["event"], record["outcome"]).replace('"', "");
    let expected =
        ["register ok", "account ok", "update ok", "lookup ok", "account wrong-passphrase"];
    assert_eq!(story.iter().take(5).map(told).collect::<Vec<_>>(), expected);
    assert_eq!(search(&daemon, &["--event", "recover,update", "--outcome", "ok"]).len(), 2);
    assert_eq!(search(&daemon, &["--outcome", "wrong-passphrase"]), story[4..5]);
    daemon.admin(&["audit", "search", "--event", "lokup"]).exits(2, "no such event");
    daemon.admin(&["audit", "search", "--since", "Tuesday"]).exits(2, "expected 2030-01-31");

    let text = daemon.admin(&["audit", "export"]).ok();
    assert!(text.contains("read-audit"));
    for secret in [&user.phone[3..], "bank.example", &password, ANSWER] {
        assert!(!text.contains(secret), "{secret}");
    }
}

#[test]
fn several_logs_are_merged_by_time_and_cut_by_it() {
    let daemons = [Daemon::embedded(""), Daemon::embedded("")];
    for turn in 0..4 {
        daemons.iter().for_each(|daemon| daemon.step_clock(DAY.as_secs() as i64));
        fill(&daemons[turn % 2], 1);
    }
    let folders = daemons.each_ref().map(|daemon| daemon.dir().join("audit").display().to_string());
    let [a, b] = folders.each_ref().map(String::as_str);
    let merged = search(&daemons[0], &["--event", "lookup", b, a]);
    assert_eq!(merged.iter().map(|record| &record["log"]).collect::<Vec<_>>(), [a, b, a, b]);

    let [since, until] = [1, 3].map(|index| merged[index]["time"].as_str().unwrap());
    let cut = search(&daemons[0], &["--event", "lookup", "--since", since, "--until", until, a, b]);
    assert_eq!(cut, merged[1..3]);
    daemons[0].admin(&["audit", "search", "data"]).exits(1, "has no audit log");
}

#[test]
fn a_forged_line_is_inert_in_a_spreadsheet_and_a_terminal() {
    let daemon = stopped();
    let line = r#"{"seq":14,"time":"2030-01-01T00:00:00Z","event":"start","outcome":"=1,\"\u001b""#;
    let mut last = File::options().append(true).open(&files(&daemon)[2]).unwrap();
    writeln!(last, r#"{line},"account":"12345678901234567890123456789e12"}}"#).unwrap();

    let csv = daemon.admin(&["audit", "export", "--format", "csv"]).ok();
    assert!(csv.starts_with("seq,time,event,outcome,account,address,uid,revision,count\n"));
    assert!(csv.contains(r#",start,"'=1,"""#) && csv.contains(",'12345"), "{csv}");
    assert!(!(csv + &daemon.admin(&["audit", "tail"]).ok()).contains('\x1b'));
    daemon.admin(&["audit", "verify"]).exits(1, "line 4: this is not a record");
}

#[test]
fn tail_follows_from_file_to_file_and_misses_nothing() {
    let daemon = Daemon::embedded("audit.file_size = '4KiB'");
    fill(&daemon, 100);
    assert_eq!(daemon.admin(&["audit", "tail", "-n", "90", "--json"]).ok().lines().count(), 90);

    let mut command = admin::command(&daemon.config_path());
    command.args(["audit", "tail", "-n", "1", "--follow", "--json"]).stdout(Stdio::piped());
    let mut tail = command.spawn().unwrap();
    let lines = BufReader::new(tail.stdout.take().unwrap()).lines().map(Result::unwrap);
    let mut numbers = lines.map(|line| serde_json::from_str::<Record>(&line).unwrap().seq);
    let first = numbers.next().unwrap();
    fill(&daemon, 100);
    let followed: Vec<_> = numbers.take(100).collect();
    tail.kill().unwrap();
    tail.wait().unwrap();
    assert_eq!(followed, Vec::from_iter(first + 1..=first + 100));
}

#[test]
fn every_changed_byte_is_located() {
    let daemon = stopped();
    for path in files(&daemon) {
        let original = fs::read(&path).unwrap();
        for index in 0..original.len() {
            let mut changed = original.clone();
            changed[index] ^= 1;
            fs::write(&path, changed).unwrap();
            let line = 1 + original[..index].iter().filter(|&&byte| byte == b'\n').count() as u64;
            let found = findings(&daemon);
            let first = found.first().unwrap_or_else(|| panic!("byte {index} of {path:?}"));
            assert_eq!((&first.file, first.line), (&path, Some(line)), "{first}");
        }
        fs::write(&path, original).unwrap();
    }
}

#[test]
fn every_removed_repeated_swapped_or_cut_line_is_found() {
    let daemon = stopped();
    for path in files(&daemon) {
        let original = fs::read_to_string(&path).unwrap();
        let lines: Vec<_> = original.split_inclusive('\n').collect();
        for at in 0..lines.len() {
            let (mut removed, mut repeated, mut swapped) =
                (lines.clone(), lines.clone(), lines.clone());
            removed.remove(at);
            repeated.insert(at, lines[at]);
            swapped.swap(at, (at + 1) % lines.len());
            let torn = [&lines[..at], &[&lines[at][..20]]].concat();
            for changed in [removed, repeated, swapped, lines[..at].to_vec(), torn] {
                fs::write(&path, changed.concat()).unwrap();
                // Lines that are missing from a file's end show at the start of the next file.
                let found = findings(&daemon);
                let first = found.first().unwrap_or_else(|| panic!("{changed:#?}"));
                let next = files(&daemon).into_iter().find(|other| *other > path);
                let is_at_next = Some(&first.file) == next.as_ref() && first.line == Some(1);
                assert!(first.file == path || is_at_next, "{first}: {changed:#?}");
            }
        }
        fs::remove_file(&path).unwrap();
        daemon.admin(&["audit", "verify"]).exits(1, "are missing");
        fs::write(&path, &original).unwrap();
    }
    fs::copy(&files(&daemon)[1], daemon.dir().join("audit/audit-0.jsonl")).unwrap();
    assert!(!findings(&daemon).is_empty());
}

#[test]
fn a_restart_does_not_cover_tampering_up() {
    fn cut_last_line(daemon: &Daemon) {
        let path = files(daemon).pop().unwrap();
        let text = fs::read_to_string(&path).unwrap();
        fs::write(path, &text[..=text.trim_end().rfind('\n').unwrap()]).unwrap();
    }
    let remove_anchor = |daemon: &Daemon| fs::remove_file(anchor(daemon)).unwrap();
    let remove_log = |daemon: &Daemon| fs::remove_dir_all(daemon.dir().join("audit")).unwrap();
    let tamperings: [&[fn(&Daemon)]; 4] = [
        &[cut_last_line],
        &[remove_log],
        &[cut_last_line, remove_anchor],
        &[remove_log, remove_anchor],
    ];
    for steps in tamperings {
        let mut daemon = Daemon::embedded("");
        daemon.advance(Duration::from_secs(1));
        daemon.stop();
        steps.iter().for_each(|step| step(&daemon));
        assert!(!findings(&daemon).is_empty());
        daemon.launch();
        daemon.restart();
        daemon.admin(&["audit", "verify"]).exits(1, "missing");
    }
}

#[test]
fn a_torn_line_and_a_trailing_anchor_are_no_tampering() {
    let mut daemon = Daemon::embedded("");
    let early = fs::read(anchor(&daemon)).unwrap();
    fill(&daemon, 3);
    daemon.stop();
    fs::write(anchor(&daemon), early).unwrap();
    for torn in [&br#"{"seq":7,"time":"20"#[..], &[0; 9000]] {
        let mut last = File::options().append(true).open(files(&daemon).pop().unwrap()).unwrap();
        last.write_all(torn).unwrap();
        daemon.admin(&["audit", "verify"]).ok();
        daemon.launch();
        daemon.stop();
        daemon.admin(&["audit", "verify"]).ok();
        let repair = daemon.audit().into_iter().rfind(|record| record.event == Event::LogRepaired);
        assert_eq!(repair.unwrap().count, Some(torn.len() as u64));
    }
    assert_eq!(search(&daemon, &["--event", "lookup"]).len(), 3);
}

#[test]
fn an_acknowledged_change_is_in_the_log_after_a_kill() {
    let mut daemon = Daemon::start();
    let user = User::register(&daemon);
    for round in 1..=3 {
        user.create(&format!("site-{round}.example")).unwrap();
        daemon.kill();
        assert_eq!(search(&daemon, &["--event", "update"]).len(), round);
        daemon.admin(&["audit", "verify"]).ok();
        daemon.launch();
    }
}

#[test]
fn retention_bounds_size_and_age_while_the_log_verifies() {
    let daemon = Daemon::embedded(&format!("{SMALL_FILES}\nkeep = '2d'"));
    std::thread::scope(|scope| {
        let filling = scope.spawn(|| fill(&daemon, 800));
        while !filling.is_finished() {
            assert_eq!(findings(&daemon).first().map(ToString::to_string), None);
        }
    });
    let size: u64 = files(&daemon).iter().map(|path| path.metadata().unwrap().len()).sum();
    assert!((16 << 10..=33 << 10).contains(&size), "{size}");

    for _ in 0..5 {
        daemon.advance(DAY);
        fill(&daemon, 2);
    }
    assert_eq!(files(&daemon).len(), 4);
    daemon.admin(&["audit", "verify"]).ok();
    fs::remove_file(&files(&daemon)[0]).unwrap();
    daemon.admin(&["audit", "verify"]).exits(1, "missing before this line");
}

#[test]
fn strangers_get_one_record_a_minute() {
    let daemon = Daemon::embedded("");
    let (before, mut connection) = (daemon.audit().len(), Target::of(&daemon).connect().unwrap());
    for _ in 0..200 {
        assert_eq!(connection.send(&wire::get("/nothing")).unwrap().code(), Some(Code::NotFound));
    }
    daemon.advance(Duration::from_mins(1));
    let summary = eventually("a summary", || {
        daemon.audit().into_iter().find(|record| record.event == Event::Refusals)
    });
    assert_eq!((&*summary.outcome, summary.count), ("not-found", Some(200)));
    assert!(daemon.audit().len() <= before + 2);
}

#[test]
fn nothing_is_done_while_the_log_cannot_be_written() {
    let daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let (folder, away) = (daemon.dir().join("audit"), daemon.dir().join("away"));
    fs::rename(&folder, &away).unwrap();
    daemon.admin(&["purge", "--phone", &user.phone, "--yes"]).exits(1, "unavailable");
    assert_eq!(code(user.account()), Some(Code::Unavailable));
    daemon.admin(&["status"]).exits(1, "unwritable");

    fs::rename(&away, &folder).unwrap();
    eventually("the daemon to recover", || user.account().ok());
    daemon.admin(&["audit", "verify"]).ok();
    assert!(search(&daemon, &["--event", "erase"]).is_empty());
}

#[test]
fn a_file_saved_by_an_editor_loses_no_later_record() {
    let daemon = Daemon::embedded("");
    let (path, copy) = (files(&daemon).pop().unwrap(), daemon.dir().join("copy"));
    fs::copy(&path, &copy).unwrap();
    fs::rename(&copy, &path).unwrap();
    fill(&daemon, 2);
    assert_eq!(search(&daemon, &["--event", "lookup"]).len(), 2);
    daemon.admin(&["audit", "verify"]).ok();
}

#[test]
fn a_newer_log_and_a_second_writer_are_refused() {
    let mut daemon = stopped();
    let path = files(&daemon).pop().unwrap();
    let original = fs::read_to_string(&path).unwrap();
    let newer = original.replace(r#""format":1"#, r#""format":2"#);
    fs::write(&path, &newer).unwrap();
    assert!(daemon.try_launch().unwrap_err().contains("newer version"));
    daemon.admin(&["audit", "search"]).exits(1, "newer version");
    assert_eq!(fs::read_to_string(&path).unwrap(), newer);

    fs::write(&path, original).unwrap();
    daemon.launch();
    let mut second = Daemon::embedded("");
    second.stop();
    second.configure(&format!("audit.directory = '{}'", daemon.dir().join("audit").display()));
    assert!(second.try_launch().unwrap_err().contains("its own audit.directory"));
}
