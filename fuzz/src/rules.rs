//! A site's password rules. An input is a length, characters to exclude, a newline and the rules.

use apgs_protocol::format::RulesFormat;
use sha2::{Digest, Sha256};

use crate::tagged;

pub fn run(input: &[u8]) -> bool {
    let Some((&length, rest)) = input.split_first() else { return false };
    let text = String::from_utf8_lossy(rest);
    let (exclude, rules) = text.split_once('\n').unwrap_or(("", &text));
    let length = (length > 0).then_some(length.into());
    let Ok(format) = RulesFormat::new(rules, length, exclude) else { return false };

    let password = format.password(&<[u8; 32]>::from(Sha256::digest(input)).into());
    let password = password.expose();
    assert_eq!(password.len(), length.unwrap_or(format.length()));
    assert!(password.chars().all(|c| matches!(c, ' '..='~') && !exclude.contains(c)));
    assert_eq!(password.trim(), password);
    // A recipe that read back as another would change the password.
    assert_eq!(serde_json::from_value::<RulesFormat>(serde_json::json!(format)).unwrap(), format);
    true
}

pub fn seeds() -> Vec<Vec<u8>> {
    vec![
        tagged(0, "\nminlength: 8; maxlength: 16; required: lower, upper; required: digit;"),
        tagged(12, "O0\nrequired: special; allowed: ascii-printable; max-consecutive: 2"),
        tagged(0, "\nrequired: [-;,\\]]; required: [ ]; allowed: unicode, [é]; max-repeating: 1"),
        tagged(6, "\nrequired: [ab]; required: [bc]; allowed: digit; max-sequential: 1"),
    ]
}
