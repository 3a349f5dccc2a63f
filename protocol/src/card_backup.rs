//! S as a code to print and retype: `APGS1`, then S and a checksum in Crockford's base 32.

use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use crate::cipher::hash;
use crate::derivation::CardSecret;

#[doc(hidden)]
pub const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";
const PREFIX: &str = "APGS1";
/// 256 bits of S and 44 of checksum.
const SYMBOLS: usize = 60;
const GROUP: usize = 5;

const EXPLANATION: &str = "\
APGS card backup

The code below is a copy of the secret on your card. With it and your passphrase,
anyone can get all your passwords. Print it or write it down, and keep it away
from your phone and from recovery-key.pem. Never give it to a web page, except
to your own APGS phone app.

To put it on a new card:  apgs restore --server URL --card pcsc --backup FILE
Letter case, spaces and dashes do not matter, and a typing mistake is caught.

";

/// Why text gives no secret.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BackupError {
    /// There is no code in it.
    #[error("there is no card backup code here; it starts with APGS1 and is in card-backup.txt")]
    NoCode,
    /// Characters are missing or extra.
    #[error(
        "the backup code has {0} characters after APGS1 and should have 60, in 12 groups of 5; \
         compare it with the original"
    )]
    Length(usize),
    /// A character is wrong.
    #[error(
        "the backup code has a typo; compare it with the original, minding 5 and S, 8 and B, \
         2 and Z, 6 and G"
    )]
    Checksum,
    /// Its version is a later one.
    #[error("the backup code is of version {0}; check its start for a typo, or update this client")]
    Newer(u8),
    /// There are codes of different cards.
    #[error("there are several different backup codes here; keep only the newest")]
    Several,
}

/// The whole text of `card-backup.txt`.
pub fn render(secret: &CardSecret) -> Zeroizing<String> {
    let mut text = Zeroizing::new(String::with_capacity(EXPLANATION.len() + 2 * SYMBOLS));
    text.extend([EXPLANATION, PREFIX]);
    for group in symbols(secret).chunks(GROUP) {
        text.push('-');
        text.extend(group.iter().map(|&value| char::from(ALPHABET[usize::from(value)])));
    }
    text.push('\n');
    text
}

/// Finds the code in `text`, which may be the whole file or the code as someone retyped it.
pub fn parse(text: &str) -> Result<CardSecret, BackupError> {
    let typed = values(text);
    // The checksum alone tells the code from the words around it.
    let mut found = typed.windows(SYMBOLS).filter_map(checked);
    match found.next() {
        Some(secret) if found.all(|other| other == secret) => Ok(secret),
        Some(_) => Err(BackupError::Several),
        None => Err(diagnose(&typed)),
    }
}

fn symbols(secret: &CardSecret) -> Zeroizing<[u8; SYMBOLS]> {
    let checksum = hash(&[b"apgs/1 backup", secret.expose()]);
    let bytes = Zeroizing::new([&secret.expose()[..], &checksum].concat());
    Zeroizing::new(regroup(&bytes, 8, 5))
}

fn checked(window: &[u8]) -> Option<CardSecret> {
    let secret = CardSecret::from(regroup(window, 5, 8));
    (symbols(&secret)[..] == *window).then_some(secret)
}

/// Reads values of `from` bits as values of `to` bits, most significant first.
fn regroup<const N: usize>(values: &[u8], from: usize, to: usize) -> [u8; N] {
    let bit = |at: usize| values[at / from] >> (from - 1 - at % from) & 1;
    std::array::from_fn(|index| (0..to).fold(0, |value, at| value << 1 | bit(index * to + at)))
}

/// The value of each letter and digit, with look-alikes read as what they look like.
#[doc(hidden)]
pub fn values(text: &str) -> Zeroizing<Vec<u8>> {
    let mut values = Zeroizing::new(Vec::with_capacity(text.len()));
    for typed in text.nfkc() {
        let meant = match typed.to_ascii_uppercase() {
            'O' => '0',
            'I' | 'L' => '1',
            'U' => 'V',
            other => other,
        };
        values.extend((0..).zip(ALPHABET).find(|&(_, &c)| char::from(c) == meant).map(|at| at.0));
    }
    values
}

fn diagnose(typed: &[u8]) -> BackupError {
    let name = values("APGS");
    let code = (0..typed.len()).rev().find_map(|at| match typed[at..].strip_prefix(&name[..])? {
        [version @ 1..=9, rest @ ..] => Some((*version, rest.len())),
        _ => None,
    });
    match code {
        Some((1, SYMBOLS)) => BackupError::Checksum,
        Some((1, length)) => BackupError::Length(length),
        Some((version, _)) => BackupError::Newer(version),
        None if typed.len() == SYMBOLS => BackupError::Checksum,
        None => BackupError::NoCode,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn secret() -> CardSecret {
        CardSecret::from(std::array::from_fn(|index| index as u8 * 7))
    }

    fn code() -> String {
        render(&secret()).lines().last().unwrap().to_owned()
    }

    #[test]
    fn a_code_is_accepted_as_people_retype_it() {
        let code = code();
        assert!("01V".chars().all(|c| code[PREFIX.len()..].contains(c)), "{code}");
        for typed in [
            render(&secret()).replace('\n', "\r\n"),
            code.to_lowercase(),
            code.replace('-', ""),
            code.replace('-', " \u{2013}\n"),
            code.replace('0', "o").replace('1', "l").replace('V', "u"),
            code.replace('1', "I").replace('0', "０"),
            code[PREFIX.len()..].to_owned(),
            format!("My APGS code:\n{code}\nand again {code} (in the safe)"),
        ] {
            assert_eq!(parse(&typed), Ok(secret()), "{typed}");
        }
    }

    #[test]
    fn every_wrong_missing_or_swapped_character_is_caught() {
        let code = code().replace('-', "").into_bytes();
        let parsed = |bytes: &[u8]| parse(str::from_utf8(bytes).unwrap());
        for at in PREFIX.len()..code.len() {
            for &wrong in ALPHABET.iter().filter(|&&c| c != code[at]) {
                let typo = [&code[..at], &[wrong], &code[at + 1..]].concat();
                assert_eq!(parsed(&typo), Err(BackupError::Checksum));
            }
            let short = [&code[..at], &code[at + 1..]].concat();
            assert_eq!(parsed(&short), Err(BackupError::Length(59)));
            let mut swapped = code.clone();
            swapped.swap(at - 1, at);
            assert!(swapped == code || parsed(&swapped).is_err());
        }
    }

    #[test]
    fn other_text_gets_its_own_error() {
        assert_eq!(parse(""), Err(BackupError::NoCode));
        assert_eq!(parse(EXPLANATION), Err(BackupError::NoCode));
        assert_eq!(parse("APGS2-ABCDE-FGHJK"), Err(BackupError::Newer(2)));
        let two = code() + &render(&CardSecret::from([1; 32]));
        assert_eq!(parse(&two), Err(BackupError::Several));
    }
}
