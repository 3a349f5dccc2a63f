//! What keeps the core usable by every client, beside the lints in `clippy.toml`.

#![allow(clippy::disallowed_types, clippy::disallowed_methods)]

use std::fs;
use std::path::Path;

#[test]
fn no_message_names_a_command_or_an_option() {
    let lines = code_lines(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"));
    assert!(lines.iter().any(|line| line.contains("wrong passphrase")));
    let found: Vec<_> = lines.iter().filter(|line| names_command_line(line)).collect();
    assert!(found.is_empty(), "add the remedy in the client instead: {found:#?}");
}

#[test]
fn a_command_an_option_and_a_variable_are_each_noticed() {
    for line in ["\"run `apgs doctor`\"", "\"run `apgs \\", "\"give --ca\"", "\"set APGS_HOME\""] {
        assert!(names_command_line(line), "{line}");
    }
    assert!(!names_command_line("\"-----BEGIN AGE ENCRYPTED FILE-----\""));
}

#[test]
fn no_dependency_reaches_a_card_the_network_or_files() {
    let tables = include_str!("../Cargo.toml").split("\n\n");
    let dependencies: String = tables.filter(|it| it.starts_with("[dependencies]")).collect();
    assert!(dependencies.contains("apgs-protocol"));
    for name in ["pcsc", "ureq", "rustls", "hyper", "tokio", "rustix", "tempfile", "chrono"] {
        assert!(!dependencies.contains(name), "{name}");
    }
}

fn names_command_line(line: &str) -> bool {
    // `xn--` starts a host name in Punycode.
    let has_option = line
        .replace("xn--", "")
        .split("--")
        .skip(1)
        .any(|rest| rest.starts_with(char::is_lowercase));
    has_option || ["`apgs", "apgs ", "APGS_"].iter().any(|name| line.contains(name))
}

/// The lines below `path` that are not comments.
fn code_lines(path: &Path) -> Vec<String> {
    if path.is_dir() {
        let files = fs::read_dir(path).unwrap();
        return files.flat_map(|file| code_lines(&file.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    text.lines().map(str::trim).filter(|line| !line.starts_with("//")).map(Into::into).collect()
}
