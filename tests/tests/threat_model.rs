//! `SECURITY.md` names only tests that exist, and the transport is as it says.

use std::path::Path;
use std::process::{Command, Stdio};

use apgs_tests::Daemon;
use apgs_tests::wire::{self, Target};

#[test]
fn every_test_that_the_threat_model_names_exists() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let mut sources = String::new();
    for package in ["adminctl", "client", "core", "daemon", "fuzz", "protocol", "tests"] {
        read_sources(&root.join(package), ".rs", &mut sources);
    }
    let lines: Vec<_> = sources.lines().map(str::trim).collect();
    let tests: Vec<_> = lines
        .windows(2)
        .filter(|pair| pair[0] == "#[test]" || pair[0].starts_with("#[tokio::test"))
        .filter_map(|pair| pair[1].split_once("fn ")?.1.split('(').next())
        .collect();

    let model = include_str!("../../SECURITY.md");
    let tables =
        model.split("\n\n").filter(|block| block.lines().next().unwrap().ends_with("| Tests |"));
    let claims: Vec<_> = tables.flat_map(|table| table.lines().skip(2)).collect();
    assert!(claims.len() > 40);
    for claim in claims {
        let names: Vec<_> =
            claim.rsplit('|').nth(1).unwrap().split('`').skip(1).step_by(2).collect();
        assert!(!names.is_empty(), "no test is named for {claim}");
        for name in names {
            assert!(tests.contains(&name) || is_web_test(root, name), "no test {name} for {claim}");
        }
    }
}

#[test]
fn only_tls_1_3_is_spoken() {
    let daemon = Daemon::start();
    let connects = |version| {
        let mut command = Command::new("openssl");
        command.args(["s_client", version, "-connect", &daemon.address().to_string()]);
        command.stdin(Stdio::null()).output().unwrap().status.success()
    };
    assert_eq!(["-tls1_2", "-tls1_3"].map(connects), [false, true]);
}

#[test]
fn the_page_holds_browsers_to_https_except_on_localhost() {
    let daemon = Daemon::start();
    let local = String::from_utf8(wire::get("/")).unwrap();
    for (host, policy) in [("apgs.example:8443", Some("max-age=63072000")), ("localhost:1", None)] {
        let response =
            Target::of(&daemon).send(local.replace("localhost", host).as_bytes()).unwrap();
        assert_eq!(response.header("strict-transport-security"), policy);
    }
}

/// A test in JavaScript is named as `file.test.js: title`.
fn is_web_test(root: &Path, name: &str) -> bool {
    name.split_once(": ").is_some_and(|(file, title)| {
        let mut sources = String::new();
        read_sources(&root.join("web/tests"), &format!("/{file}"), &mut sources);
        ['"', '`'].iter().any(|quote| sources.contains(&format!("{quote}{title}{quote}")))
    })
}

fn read_sources(path: &Path, ending: &str, sources: &mut String) {
    if path.is_dir() {
        for entry in path.read_dir().unwrap() {
            read_sources(&entry.unwrap().path(), ending, sources);
        }
    } else if path.to_string_lossy().ends_with(ending) {
        sources.push_str(&std::fs::read_to_string(path).unwrap());
    }
}
