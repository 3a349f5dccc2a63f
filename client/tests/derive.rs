//! `apgs derive` against vectors from an independent implementation.

use std::io::{Seek, Write};
use std::process::Command;

use serde_json::Value;

const VECTORS: &str = concat!(
    include_str!("../../protocol/tests/vectors.jsonl"),
    include_str!("../../protocol/tests/rules-vectors.jsonl")
);

fn derive(input: &[u8]) -> Vec<Value> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input).unwrap();
    file.rewind().unwrap();
    let run = Command::new(env!("CARGO_BIN_EXE_apgs")).arg("derive").stdin(file).output().unwrap();
    assert!(run.status.success(), "{run:?}");
    parse_lines(str::from_utf8(&run.stdout).unwrap())
}

fn parse_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn is_error(output: &Value) -> bool {
    output["error"].is_string() && output.as_object().unwrap().len() == 1
}

#[test]
fn every_vector_matches() {
    let vectors = parse_lines(VECTORS);
    let input: String = vectors.iter().map(|vector| format!("{}\n", vector["in"])).collect();
    let outputs = derive(input.as_bytes());
    assert_eq!(outputs.len(), vectors.len());
    for (vector, output) in vectors.iter().zip(&outputs) {
        match vector["out"] == "error" {
            true => assert!(is_error(output), "{vector} gave {output}"),
            false => assert_eq!(*output, vector["out"], "{vector}"),
        }
    }
}

#[test]
fn a_bad_line_gets_an_error_without_its_values_and_the_next_is_still_derived() {
    let good = format!("{{\"w\": \"{:064}\"}}\r\n", 0);
    let bad = b"[]\n{\"w\n{}\n{\"lenght\": 9}\n{\"passphrase\": 20201234}\n{\"w\": \"\xff\"}\n\n";
    let outputs = derive(&["\u{feff}".as_bytes(), good.as_bytes(), bad, good.as_bytes()].concat());
    let [first, errors @ .., last] = &outputs[..] else { panic!("{outputs:?}") };
    assert_eq!((first["password"].as_str().unwrap().len(), first), (24, last));
    assert_eq!(errors.len(), 6);
    assert!(errors.iter().all(|error| is_error(error) && !error.to_string().contains("20201234")));
}
