//! Site rules: the frozen vectors, and properties checked without the format's own code.

use std::collections::{BTreeMap, BTreeSet};

use apgs_protocol::derivation::Seed;
use apgs_protocol::format::{Format, RulesFormat};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

fn passwords(rules: &str, count: usize) -> Vec<String> {
    let format = RulesFormat::new(rules, None, "").unwrap();
    let mut rng = StdRng::seed_from_u64(1);
    let mut next = || format.password(&Seed::from(rng.random::<[u8; 32]>())).expose().to_owned();
    (0..count).map(|_| next()).collect()
}

fn longest_run(text: &[u8], step: i16) -> usize {
    let runs = text.chunk_by(|&a, &b| i16::from(b) - i16::from(a) == step);
    runs.map(<[u8]>::len).max().unwrap()
}

/// Whether each requirement can have a character of its own.
fn satisfies(text: &[u8], required: &[&str]) -> bool {
    let Some((first, rest)) = required.split_first() else { return true };
    (0..text.len()).any(|at| {
        first.as_bytes().contains(&text[at])
            && satisfies(&[&text[..at], &text[at + 1..]].concat(), rest)
    })
}

#[test]
fn the_published_vectors_hold() {
    let mut checked = 0;
    for line in include_str!("rules-vectors.jsonl").lines() {
        let vector: Value = serde_json::from_str(line).unwrap();
        let input = &vector["in"];
        let seed: [u8; 32] = hex::decode(input["w"].as_str().unwrap()).unwrap().try_into().unwrap();
        let length = input["length"].as_u64().map(|length| length as usize);
        let exclude = input["exclude"].as_str().unwrap_or_default();
        match Format::new(input["rules"].as_str(), length, exclude) {
            Ok(format) => {
                let stored = serde_json::to_string(&format).unwrap();
                let read_back: Format = serde_json::from_str(&stored).unwrap();
                let password = read_back.password(&seed.into());
                assert_eq!(password.expose(), vector["out"]["password"], "{line}");
            }
            Err(_) => assert_eq!(vector["out"], "error", "{line}"),
        }
        checked += 1;
    }
    assert!(checked > 50);
}

#[test]
fn the_stored_form_is_frozen() {
    let format = Format::new(Some(" maxlength: 12 "), None, "<>é").unwrap();
    let stored = r#"{"rules":{"text":"maxlength: 12","length":12,"exclude":"<>"}}"#;
    assert_eq!(serde_json::to_string(&format).unwrap(), stored);
}

/// Tiny alphabets give tight rules, and few enough passwords to try them all.
#[test]
fn rules_are_refused_exactly_when_no_password_meets_them() {
    const SETS: [&str; 9] = ["a", "b", "c", "ab", "bc", "ac", "abc", "e", "abcdefg"];
    let mut rng = StdRng::seed_from_u64(2);
    let mut outcomes = [0; 2];
    for _ in 0..600 {
        let length = rng.random_range(1..=5);
        let required: Vec<&str> =
            (0..rng.random_range(1..=length)).map(|_| *SETS.choose(&mut rng).unwrap()).collect();
        let (repeating, sequential) = (rng.random_range(1..=2), rng.random_range(1..=2));
        let mut rules = format!("max-repeating: {repeating}; max-sequential: {sequential}");
        rules.extend(required.iter().map(|set| format!("; required: [{set}]")));
        let alphabet = Vec::from_iter(required.concat().bytes().collect::<BTreeSet<_>>());
        let meets = |text: &[u8]| {
            text.iter().all(|byte| alphabet.contains(byte))
                && longest_run(text, 0) <= repeating
                && longest_run(text, 1).max(longest_run(text, -1)) <= sequential
                && satisfies(text, &required)
        };
        let base = alphabet.len();
        let possible = (0..base.pow(length)).any(|number| {
            let digits = (0..length).map(|place| alphabet[number / base.pow(place) % base]);
            meets(&digits.collect::<Vec<_>>())
        });

        let format = RulesFormat::new(&rules, Some(length as usize), "");
        assert_eq!(format.is_ok(), possible, "{rules} at {length}");
        outcomes[usize::from(possible)] += 1;
        for format in format.iter().cycle().take(5) {
            let password = format.password(&Seed::from(rng.random::<[u8; 32]>()));
            assert_eq!(password.expose().len(), length as usize);
            assert!(meets(password.expose().as_bytes()), "{rules}: {}", password.expose());
        }
    }
    assert!(outcomes.iter().all(|&count| count > 50), "{outcomes:?}");
}

#[test]
fn tight_rules_still_give_varied_passwords() {
    let rules =
        format!("{}allowed: digit; max-repeating: 1; maxlength: 23", "required: [x];".repeat(12));
    let passwords = passwords(&rules, 50);
    for password in &passwords {
        assert_eq!(password.bytes().step_by(2).collect::<Vec<_>>(), [b'x'; 12], "{password}");
    }
    assert_eq!(passwords.iter().collect::<BTreeSet<_>>().len(), 50);
}

#[test]
fn the_search_is_bounded_on_rules_that_nothing_can_meet() {
    let error = |copies| {
        let sets = ["a", "b", "c", "ab", "ac", "bc", "abc"];
        let required = sets.map(|set| format!("required: [{set}];").repeat(copies)).concat();
        RulesFormat::new(&format!("{required} max-consecutive: 1"), None, "")
            .unwrap_err()
            .to_string()
    };
    assert!(error(1).contains("every order breaks"), "{}", error(1));
    assert!(error(3).contains("too many requirements"), "{}", error(3));
}

#[test]
fn no_character_or_place_is_favoured() {
    // Taking bytes modulo 94 would make 68 of the characters half as likely again as the rest.
    let mut counts = BTreeMap::new();
    for byte in passwords("allowed: ascii-printable", 4_000).concat().bytes() {
        *counts.entry(byte).or_insert(0) += 1;
    }
    assert_eq!(counts.len(), 94);
    assert!(counts.values().all(|count| (890..1_150).contains(count)), "{counts:?}");

    let mut places = [0; 4];
    for password in passwords(
        "required: digit; required: [x]; required: [x]; required: [x]; maxlength: 4",
        4_000,
    ) {
        places[password.find(|c| c != 'x').unwrap()] += 1;
    }
    assert!(places.iter().all(|count| (890..1_110).contains(count)), "{places:?}");
}

#[test]
fn a_space_appears_only_where_required_and_never_at_an_end() {
    assert!(!passwords("required: special; allowed: [ a]", 200).concat().contains(' '));
    for password in passwords("required: [ ]; allowed: lower; maxlength: 4", 200) {
        assert_eq!(password.trim().len(), 4);
        assert_eq!(password.matches(' ').count(), 1);
    }
}

#[test]
fn the_length_is_as_near_to_24_as_the_rules_allow() {
    for (rules, length) in [
        ("", 24),
        ("minlength: 8; maxlength: 64", 24),
        ("maxlength: 20; maxlength: 12", 12),
        ("minlength: 30; minlength: 10", 30),
        ("allowed: [a]; max-repeating: 3", 3),
    ] {
        assert_eq!(passwords(rules, 1)[0].len(), length, "{rules}");
    }
}

#[test]
fn strength_follows_the_choices() {
    let bits = |rules| RulesFormat::new(rules, None, "").unwrap().bits();
    assert_eq!(bits("allowed: digit; maxlength: 6"), 19);
    assert_eq!(bits("allowed: [ax]; max-repeating: 1"), 1);
    assert_eq!(bits(""), 157);
}

#[test]
fn errors_name_their_cause() {
    for (rules, cause) in [
        ("minlength: 8; requierd: upper", "character 15: \"requierd\" is not a property"),
        ("required: digits", "character 11: \"digits\" is not a class"),
        ("required: upper,", "expected a class"),
        ("required upper", "expected \":\""),
        ("minlength: 8 maxlength: 9", "character 14: expected \";\""),
        ("minlength: eight", "minlength needs a whole number"),
        ("max-consecutive: 0", "1 or more"),
        ("allowed: [abc", "no closing"),
        ("allowed: [a-z]", "no ranges"),
        ("required: [§]", "requirement 1 has no ASCII character"),
        ("minlength: 9; maxlength: 8", "minlength 9 is above maxlength 8"),
        ("maxlength: 1; required: upper; required: upper", "2 characters are required"),
        ("minlength: 3; allowed: [ab]; max-consecutive: 1", "every order breaks max-consecutive"),
        ("required: [ ]", "a space would have to come first or last"),
        ("minlength: 257", "256 at most"),
    ] {
        let error = RulesFormat::new(rules, None, "").unwrap_err().to_string();
        assert!(error.contains(cause), "{rules}: {error}");
    }
    let error = RulesFormat::new("minlength: 8; maxlength: 16", Some(20), "").unwrap_err();
    assert!(error.to_string().ends_with("choose 8 to 16"), "{error}");
    let error = RulesFormat::new("required: upper; required: [!?]", None, "?!").unwrap_err();
    assert!(error.to_string().ends_with("requirement 2 is all excluded"), "{error}");
}
