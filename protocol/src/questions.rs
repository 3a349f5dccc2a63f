//! The emergency questions, and the one spelling of an answer.

use std::fmt;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

/// The longest answer, in bytes as typed.
pub const MAX_ANSWER_LEN: usize = 1024;

/// Append only: accounts refer to a question by its place here.
const QUESTIONS: [(&str, &str); 24] = [
    ("What did you name your first pet?", "처음 키운 반려동물의 이름은 무엇인가요?"),
    ("What was your nickname as a child?", "어릴 적 별명은 무엇이었나요?"),
    ("Who was your closest friend as a child?", "어릴 적 가장 친했던 친구는 누구인가요?"),
    ("Which teacher do you remember best?", "가장 기억에 남는 선생님은 누구인가요?"),
    ("What did you call your favourite toy?", "가장 아끼던 장난감의 이름은 무엇인가요?"),
    ("Which book did you first read twice?", "처음으로 두 번 읽은 책은 무엇인가요?"),
    ("Which film did you first see in a cinema?", "극장에서 처음 본 영화는 무엇인가요?"),
    ("Whose concert did you first go to?", "처음 간 공연은 누구의 공연이었나요?"),
    ("Where did you first travel alone?", "처음 혼자 여행한 곳은 어디인가요?"),
    ("What did you buy with your first pay?", "첫 월급으로 산 것은 무엇인가요?"),
    ("Who was your first boss?", "첫 직장 상사의 이름은 무엇인가요?"),
    ("Which dish did you first learn to cook?", "처음 배운 요리는 무엇인가요?"),
    ("Which food did you refuse as a child?", "어릴 적 절대 먹지 않던 음식은 무엇인가요?"),
    ("What did you want to be when you were ten?", "열 살 때의 장래 희망은 무엇이었나요?"),
    ("Where did you hide as a child?", "어릴 적 나만의 비밀 장소는 어디였나요?"),
    ("Who was your first love?", "첫사랑의 이름은 무엇인가요?"),
    ("Where did you go on your first date?", "첫 데이트 장소는 어디였나요?"),
    ("Which game did you first finish?", "처음으로 끝까지 깬 게임은 무엇인가요?"),
    ("Which song did you first learn by heart?", "처음으로 가사를 다 외운 노래는 무엇인가요?"),
    ("What is the best present you ever got?", "지금까지 받은 최고의 선물은 무엇인가요?"),
    ("What did you lose and never find again?", "잃어버리고 끝내 찾지 못한 물건은 무엇인가요?"),
    ("Who was your first roommate?", "첫 룸메이트의 이름은 무엇인가요?"),
    ("Which saying did your family repeat?", "가족이 입버릇처럼 하던 말은 무엇인가요?"),
    (
        "Which phrase did you make up for this service?",
        "이 서비스를 위해 따로 정한 문구는 무엇인가요?",
    ),
];

/// Every question, the same for everyone.
#[derive(Debug, Serialize, Deserialize)]
pub struct Catalogue {
    /// In order of their numbers.
    pub questions: Vec<Question>,
}

impl Catalogue {
    /// The questions that this version knows.
    pub fn built_in() -> Self {
        let question = |(number, (en, ko)): (u16, (&str, &str))| Question {
            number,
            en: en.to_owned(),
            ko: ko.to_owned(),
        };
        Self { questions: (1..).zip(QUESTIONS).map(question).collect() }
    }
}

/// One question.
#[derive(Debug, Serialize, Deserialize)]
pub struct Question {
    /// Counted from 1.
    pub number: u16,
    /// In English.
    pub en: String,
    /// In Korean.
    pub ko: String,
}

/// The number of a question in the catalogue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u16", into = "u16")]
pub struct QuestionNumber(u16);

/// A number outside the catalogue.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no question {0}; choose 1 to {last}", last = QUESTIONS.len())]
pub struct NoSuchQuestion(u16);

impl TryFrom<u16> for QuestionNumber {
    type Error = NoSuchQuestion;

    fn try_from(number: u16) -> Result<Self, NoSuchQuestion> {
        let known = (1..=QUESTIONS.len()).contains(&usize::from(number));
        known.then_some(Self(number)).ok_or(NoSuchQuestion(number))
    }
}

impl From<QuestionNumber> for u16 {
    fn from(number: QuestionNumber) -> Self {
        number.0
    }
}

/// An answer after NFKC, case folding and removal of white space.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Zeroizing<String>")]
pub struct Answer(Zeroizing<String>);

/// An empty or overlong answer.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("an answer needs at least one character, and at most {MAX_ANSWER_LEN} bytes")]
pub struct BadAnswer;

impl Answer {
    /// Normalises what the user typed. Doing so twice changes nothing.
    pub fn new(typed: &str) -> Result<Self, BadAnswer> {
        use caseless::Caseless;

        if typed.len() > MAX_ANSWER_LEN {
            return Err(BadAnswer);
        }
        // Folding and joining can leave text that composes further, hence the second NFKC.
        let folded = typed.nfkc().default_case_fold().filter(|c| !c.is_whitespace()).nfkc();
        let mut normal = Zeroizing::new(String::with_capacity(typed.len() * 11));
        normal.extend(folded);
        let fits = (1..=MAX_ANSWER_LEN).contains(&normal.len());
        fits.then_some(Self(normal)).ok_or(BadAnswer)
    }

    /// The text, which must reach no log, argument or error.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl TryFrom<Zeroizing<String>> for Answer {
    type Error = BadAnswer;

    fn try_from(typed: Zeroizing<String>) -> Result<Self, BadAnswer> {
        Self::new(&typed)
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Answer(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_ignore_case_width_and_spacing() {
        assert_eq!(Answer::new(" Große　Ｓtraße\n"), Answer::new("GROSSESTRASSE"));
        assert_eq!(Answer::new("바 둑 이"), Answer::new(&"바둑이".nfd().collect::<String>()));
        assert_ne!(Answer::new("rex"), Answer::new("rex!"));
        assert_eq!(Answer::new(" \t"), Err(BadAnswer));
    }

    /// The client normalises an answer and the server does so again; a browser sends it raw.
    #[test]
    fn normalising_twice_changes_nothing() {
        for character in (char::MIN..='\u{1FFFF}').filter(|c| !c.is_whitespace()) {
            let once = Answer::new(&format!("e {character}")).unwrap();
            assert_eq!(Answer::new(once.expose()).unwrap().expose(), once.expose());
        }
    }
}
