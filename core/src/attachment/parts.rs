//! An attachment's text as kept passwords: each one line of JSON, and small enough for the first
//! release to export and to import again.

use apgs_protocol::format::Password;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

const VERSION: u32 = 1;

/// The most bytes of text in one part, counted with their JSON escapes.
const PART_LEN: usize = 3000;

/// Why parts give no text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Incomplete,
    Newer,
}

#[derive(Serialize, Deserialize)]
struct Part {
    apgs: u32,
    parts: usize,
    /// Of the whole text, so that the parts of two versions are never joined.
    sum: String,
    text: Zeroizing<String>,
}

pub(crate) fn split(text: &str) -> Vec<Password> {
    let (mut pieces, mut start, mut length) = (Vec::new(), 0, 0);
    for (at, c) in text.char_indices() {
        let more = match c {
            '"' | '\\' | '\n' | '\r' | '\t' => 2,
            '\0'..' ' => 6,
            _ => c.len_utf8(),
        };
        if length + more > PART_LEN {
            pieces.push(&text[start..at]);
            (start, length) = (at, 0);
        }
        length += more;
    }
    pieces.push(&text[start..]);
    let (parts, sum) = (pieces.len(), sum(text));
    let encode = |piece: &str| {
        let part = Part { apgs: VERSION, parts, sum: sum.clone(), text: piece.to_owned().into() };
        // Growing would leave unwiped copies.
        let mut json = Vec::with_capacity(PART_LEN.min(6 * piece.len()) + 80);
        serde_json::to_writer(&mut json, &part).expect("a part is a JSON object");
        Password::from(String::from_utf8(json).expect("JSON is UTF-8"))
    };
    pieces.into_iter().map(encode).collect()
}

/// The text that begins with `first`. `numbered` gives what may be the part of each later number.
pub(crate) fn join<'a, I: Iterator<Item = &'a Password>>(
    first: &Password,
    numbered: impl Fn(usize) -> I,
) -> Result<Password, Fault> {
    let mut parts = vec![decode(first)?];
    for number in 2..=parts[0].parts {
        let mut candidates = numbered(number).filter_map(|part| decode(part).ok());
        let next =
            candidates.find(|part| (&part.sum, part.parts) == (&parts[0].sum, parts[0].parts));
        parts.push(next.ok_or(Fault::Incomplete)?);
    }
    let text = Password::from(parts.iter().map(|it| it.text.as_str()).collect::<Vec<_>>().concat());
    if sum(text.expose()) == parts[0].sum { Ok(text) } else { Err(Fault::Incomplete) }
}

fn decode(part: &Password) -> Result<Part, Fault> {
    #[derive(Deserialize)]
    struct Version {
        apgs: u32,
    }

    match serde_json::from_str(part.expose()) {
        Ok(Version { apgs }) if apgs > VERSION => Err(Fault::Newer),
        _ => serde_json::from_str(part.expose()).map_err(|_| Fault::Incomplete),
    }
}

fn sum(text: &str) -> String {
    hex::encode(&Sha256::digest(text)[..8])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn joined(parts: &[Password]) -> Result<Password, Fault> {
        join(&parts[0], |number| parts.get(number - 1).into_iter())
    }

    #[test]
    fn a_part_is_spelt_as_specified() {
        let expected = r#"{"apgs":1,"parts":1,"sum":"ba7816bf8f01cfea","text":"abc"}"#;
        assert_eq!(split("abc")[0].expose(), expected);
    }

    #[test]
    fn any_text_comes_back_whole_from_parts_of_one_short_line() {
        for unit in ["a", "한", "🔑", "\0", "\r\n", "\"\\", " \u{1b}[2Jé"] {
            for count in [1, 499, 500, 501, 1000, 2999, 3000, 3001, 9000] {
                let text = unit.repeat(count);
                let parts = split(&text);
                assert_eq!(joined(&parts).unwrap().expose(), text);
                for part in parts.iter().map(Password::expose) {
                    assert!(part.len() < PART_LEN + 80 && !part.contains(char::is_control));
                }
            }
        }
    }

    #[test]
    fn parts_that_are_missing_swapped_or_from_another_version_give_no_text() {
        let long = |end: &str| split(&format!("{}{}{end}", "a".repeat(3000), "b".repeat(3000)));
        let ([a, b, c], other) = (<[_; 3]>::try_from(long("c")).unwrap(), long("d"));
        for parts in [
            vec![a.clone(), b.clone()],
            vec![a.clone(), c, b.clone()],
            vec![a, b, other[2].clone()],
        ] {
            assert_eq!(joined(&parts), Err(Fault::Incomplete));
        }
        assert_eq!(joined(&[r#"{"apgs":2}"#.to_owned().into()]), Err(Fault::Newer));
    }
}
