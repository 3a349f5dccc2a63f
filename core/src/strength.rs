//! Whether a new passphrase is good enough.

use apgs_protocol::derivation::Passphrase;
use apgs_protocol::recovery::MAX_PASSPHRASE_LEN;
use zxcvbn::{Score, zxcvbn};

/// Why a passphrase cannot be chosen.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UnfitPassphrase {
    /// It is among the first hundred million that a guesser would try.
    #[error("that passphrase is too easy to guess; use four or more unrelated words")]
    Weak,
    /// It would not fit the recovery envelope.
    #[error("that passphrase is too long; keep it within {MAX_PASSPHRASE_LEN} bytes")]
    TooLong,
    /// A later version of Unicode could normalise it differently, which would lock its owner out.
    #[error("that passphrase has a character too new for this version to know; leave it out")]
    UnknownCharacter,
}

/// Checks a passphrase that is about to be chosen. One already in use is never checked.
pub fn check_passphrase(passphrase: &Passphrase) -> Result<(), UnfitPassphrase> {
    if passphrase.expose().len() > MAX_PASSPHRASE_LEN {
        return Err(UnfitPassphrase::TooLong);
    }
    if !passphrase.is_stable() {
        return Err(UnfitPassphrase::UnknownCharacter);
    }
    match zxcvbn(passphrase.expose(), &["apgs"]).score() {
        Score::Zero | Score::One | Score::Two => Err(UnfitPassphrase::Weak),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_words_pass_and_common_choices_do_not() {
        let check = |typed: &str| check_passphrase(&Passphrase::new(typed));
        for typed in ["correct horse battery staple", "푸른 하늘 은하수 2020"] {
            assert_eq!(check(typed), Ok(()), "{typed}");
        }
        for typed in ["", "  ", "1234567890", "Password123!", "aaaaaaaaaaaaaaaaaaaa", "비밀번호"]
        {
            assert_eq!(check(typed), Err(UnfitPassphrase::Weak), "{typed}");
        }
        assert_eq!(check("purple otters juggle \u{378}"), Err(UnfitPassphrase::UnknownCharacter));
        assert_eq!(check(&"word ".repeat(300)), Err(UnfitPassphrase::TooLong));
    }
}
