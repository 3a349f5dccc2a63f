//! The whole `apgs import` process, into an empty account and then again into the full one.

use std::time::Instant;

use apgs_tests::Daemon;
use apgs_tests::phone::{Phone, Run};
use serde_json::Value;

use crate::drive::median;
use crate::machine::{self, Cores};
use crate::report::Report;

const ROUNDS: usize = 3;
/// The limits that `adminctl init` writes.
const SETTINGS: &str = "
    accounts.max_entries = 40_000
    accounts.max_size = '24MiB'
    limits.write_body_size = '96MiB'
";

pub fn rows(report: &mut Report) {
    for count in [1_000, 10_000] {
        let round = |_| {
            let daemon = Daemon::with_config(SETTINGS);
            let phone = Phone::registered(&daemon);
            phone.write("in.csv", table(count));
            [import(&phone, "imported", count), import(&phone, "already_present", count)].concat()
        };
        let rounds: Vec<_> = machine::on(Cores::All, || (0..ROUNDS).map(round).collect());
        for (at, figure) in ["s", "mib", "again_s", "again_mib"].into_iter().enumerate() {
            report.add(&format!("import_{count}_{figure}"), median(rounds.iter().map(|it| it[at])));
        }
    }
}

/// The seconds that it takes, and its peak memory in MiB.
fn import(phone: &Phone, counted_as: &str, count: usize) -> [f64; 2] {
    let timed = ["time", "--format=%M", "--output=peak"];
    let started = Instant::now();
    let output = Run::of(&mut phone.command_under(&timed, "import in.csv --json")).ok();
    let seconds = started.elapsed().as_secs_f64();
    assert_eq!(serde_json::from_str::<Value>(&output).unwrap()[counted_as], count);
    [seconds, phone.read("peak").trim().parse::<f64>().unwrap() / 1024.0]
}

/// One row in five has a note of 200 bytes, one in ten a seed, and one in twenty a second address.
fn table(count: usize) -> String {
    let row = |n: usize| {
        let every =
            |nth: usize, text: String| if n.is_multiple_of(nth) { text } else { String::new() };
        let (note, seed) = (every(5, "note ".repeat(40)), every(10, "JBSWY3DP".repeat(4)));
        let (alias, password) = (every(20, format!(" https://s{n}.test")), rand::random::<u64>());
        format!(
            "Site {n},https://s{n}.example/in{alias},u{n}@mail.example,{password:x},{note},{seed}\n"
        )
    };
    format!("name,url,username,password,note,totp\n{}", (0..count).map(row).collect::<String>())
}
