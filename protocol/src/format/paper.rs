//! The paper's password format. Frozen.

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::{FormatError, Password};
use crate::derivation::Seed;

/// The special characters, in the order that the format indexes them.
pub const SPECIALS: &str = r#"!$#%&*()+-,/:;<=>?@[]"'^_\"#;

const POSITIONS: usize = 24;
const SHORTEST: usize = 9;

/// 9 to 24 characters, of which the first nine hold a digit and a special.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct PaperFormat {
    length: usize,
    #[serde(skip_serializing_if = "String::is_empty")]
    exclude: String,
}

impl PaperFormat {
    /// A format of `length` characters, 24 by default, without the specials in `exclude`.
    ///
    /// Excluding a character that the format never uses changes nothing. Excluding a letter or
    /// a digit is an error, since the password could still hold it.
    pub fn new(length: Option<usize>, exclude: &str) -> Result<Self, FormatError> {
        let length = length.unwrap_or(POSITIONS);
        if !(SHORTEST..=POSITIONS).contains(&length) {
            return Err(FormatError::Length(length));
        }
        if let Some(other) = exclude.chars().find(char::is_ascii_alphanumeric) {
            return Err(FormatError::NotSpecial(other));
        }
        let exclude: String = SPECIALS.chars().filter(|&c| exclude.contains(c)).collect();
        if exclude.len() == SPECIALS.len() {
            return Err(FormatError::NoSpecials);
        }
        Ok(Self { length, exclude })
    }

    /// The number of characters.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The specials left out.
    pub fn exclude(&self) -> &str {
        &self.exclude
    }

    /// The password for `seed`.
    pub fn password(&self, seed: &Seed) -> Password {
        let bytes = seed.expose();
        let classes = classes(bytes);
        let specials: Vec<u8> =
            SPECIALS.bytes().filter(|&c| !self.exclude.contains(char::from(c))).collect();
        let mut text: Zeroizing<[u8; POSITIONS]> =
            Zeroizing::new(std::array::from_fn(|x| match classes[x] {
                Class::Upper => b'A' + bytes[x] % 26,
                Class::Lower => b'a' + bytes[x] % 26,
                Class::Digit => b'0' + bytes[x] % 10,
                Class::Special => specials[usize::from(bytes[x]) % specials.len()],
            }));

        let (low, high) = closest_pair(&classes);
        if high - low >= SHORTEST {
            text[low + SHORTEST - 1..=high].rotate_right(1);
        }
        text.rotate_left(low);
        text[..self.length].iter().copied().map(char::from).collect::<String>().into()
    }
}

impl Default for PaperFormat {
    fn default() -> Self {
        Self { length: POSITIONS, exclude: String::new() }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Unchecked {
    length: usize,
    #[serde(default)]
    exclude: String,
}

impl TryFrom<Unchecked> for PaperFormat {
    type Error = FormatError;

    fn try_from(stored: Unchecked) -> Result<Self, FormatError> {
        Self::new(Some(stored.length), &stored.exclude)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Upper,
    Lower,
    Digit,
    Special,
}

/// Each position's class, with at least one digit and one special among them.
fn classes(bytes: &[u8; 32]) -> [Class; POSITIONS] {
    use Class::*;

    let mut classes = std::array::from_fn(|x| {
        let bits = (bytes[POSITIONS + x / 4] >> (6 - 2 * (x % 4))) & 3;
        [Upper, Lower, Digit, Special][usize::from(bits)]
    });
    let start = usize::from(bytes[31]) % POSITIONS;
    let mut position = start;
    for (class, nibble) in [(Digit, bytes[30] >> 4), (Special, bytes[30] & 15)] {
        let wanted = usize::from(nibble % 5).max(1);
        for _ in 0..POSITIONS {
            if classes.iter().filter(|&&other| other == class).count() >= wanted {
                break;
            }
            if matches!(classes[position], Upper | Lower) {
                classes[position] = class;
            }
            position = (position + 1) % POSITIONS;
        }
    }
    for class in [Digit, Special] {
        if !classes.contains(&class) {
            classes[start] = class;
        }
    }
    classes
}

fn closest_pair(classes: &[Class; POSITIONS]) -> (usize, usize) {
    (1..POSITIONS)
        .flat_map(|gap| (0..POSITIONS - gap).map(move |low| (low, low + gap)))
        .find(|&(low, high)| {
            matches!(
                (classes[low], classes[high]),
                (Class::Digit, Class::Special) | (Class::Special, Class::Digit)
            )
        })
        .expect("there is always a digit and a special")
}
