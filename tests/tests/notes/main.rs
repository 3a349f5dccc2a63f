//! Notes and one-time codes, and the files that carry them out.

mod codes;
mod commands;
mod export;
mod fixture;
mod following;
mod limits;
mod released;

use apgs::attachment::Kind::{self, Note, Seed};
use apgs::error::EntryProblem;
use apgs::{Error, Query, Session};
use apgs_protocol::entry::Entry;
use apgs_protocol::format::Format;
use apgs_protocol::site::Login;
use apgs_tests::Daemon;
use apgs_tests::phone::{Phone, Run};
use serde_json::{Value, json};

/// The secret of RFC 6238's examples.
const KEY: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";

/// A fake clock refills no quota, so they are large.
const QUOTAS: &str = "[limits]\naccount_burst = 100000\naddress_burst = 100000\n";

/// A note of several parts, with whatever a line, a cell or a terminal can't hold.
fn awkward(mark: &str) -> String {
    format!(" {mark}\r\n\t\"복구\" \\ 🔑 \0\x1b[2J,;\n").repeat(200)
}

/// `site`, or `login@site`.
fn query(name: &str) -> Query {
    let (login, site) = name.split_once('@').map_or((None, name), |(a, b)| (Some(a), b));
    Query::new(site.parse().unwrap(), login.map(Login::new))
}

fn create(session: &mut Session, name: &str) -> Entry {
    session.find_or_create(&query(name).exact(), &Format::default()).unwrap().0.entry
}

#[track_caller]
fn set(session: &mut Session, name: &str, kind: Kind, text: &str) {
    session.set_attachment(&query(name), kind, text).unwrap();
}

/// Makes an entry with [`KEY`] and an [`awkward`] note.
fn create_with_both(session: &mut Session, name: &str) {
    create(session, name);
    set(session, name, Note, &awkward(name));
    set(session, name, Seed, KEY);
}

/// None if the name has none.
#[track_caller]
fn text(session: &mut Session, name: &str, kind: Kind) -> Option<String> {
    use apgs::attachment::Problem::{LeftBehind, Missing};
    match session.attachment(&query(name), kind) {
        Err(Error::Entry(EntryProblem::Missing(..))) => None,
        Err(Error::Entry(EntryProblem::Attachment(Missing(..) | LeftBehind(..)))) => None,
        held => Some(held.unwrap().text().unwrap().expose().to_owned()),
    }
}

/// Checks that `name` has what [`create_with_both`] gave to `first_name`.
#[track_caller]
fn assert_both(session: &mut Session, name: &str, first_name: &str) {
    assert!(text(session, name, Note) == Some(awkward(first_name)), "the note of {name}");
    assert_eq!(text(session, name, Seed).as_deref(), Some(KEY), "{name}");
}

#[track_caller]
fn assert_neither(session: &mut Session, name: &str) {
    assert_eq!(Kind::ALL.map(|kind| text(session, name, kind)), [None, None], "{name}");
}

/// Runs a command with `input` as its standard input.
fn with_input(phone: &Phone, mut command: std::process::Command, input: impl AsRef<[u8]>) -> Run {
    phone.write("input", input);
    Run::of(command.stdin(std::fs::File::open(phone.path("input")).unwrap()))
}

/// The site, login, note and seed of each item in an export.
fn items(file: &[u8]) -> Vec<Value> {
    let source = apgs::transfer::read(file, Default::default()).unwrap();
    assert_eq!(source.left_out, []);
    let row = |it: &apgs::transfer::Item| {
        assert!(!it.aliases.iter().any(apgs::attachment::is_reserved));
        let [note, seed] = [&it.note, &it.seed].map(|text| text.as_ref().map(|it| it.expose()));
        json!([it.site, it.login, !it.password.expose().is_empty(), note, seed])
    };
    source.items.iter().map(row).collect()
}
