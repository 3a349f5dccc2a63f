//! Phone numbers, as people type them.

use std::fmt;

use phonenumber::metadata::DATABASE;
use phonenumber::{Mode, Type};
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

/// A valid number in E.164, `+` and digits and nothing else; or [`Self::RELEASED`].
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct PhoneNumber(String);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum PhoneError {
    #[error("that is not a phone number; write it with its country code, as in +82 10 1234 5678")]
    Invalid,
    #[error("this service does not send texts to that country; use another number")]
    RegionNotServed,
    #[error("this service texts codes to mobile numbers only; use one, or ask the operator")]
    NotMobile,
}

/// A type of number that is not a mobile one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum NumberType {
    FixedLine,
    Voip,
    Personal,
    Pager,
    Company,
    Voicemail,
    TollFree,
    SharedCost,
    PremiumRate,
}

impl From<NumberType> for Type {
    fn from(kind: NumberType) -> Self {
        match kind {
            NumberType::FixedLine => Self::FixedLine,
            NumberType::Voip => Self::Voip,
            NumberType::Personal => Self::PersonalNumber,
            NumberType::Pager => Self::Pager,
            NumberType::Company => Self::Uan,
            NumberType::Voicemail => Self::Voicemail,
            NumberType::TollFree => Self::TollFree,
            NumberType::SharedCost => Self::SharedCost,
            NumberType::PremiumRate => Self::PremiumRate,
        }
    }
}

impl PhoneNumber {
    /// In place of the number of an account that has none. It equals no real number.
    pub const RELEASED: Self = Self(String::new());

    /// Reads a number; one without `+` is taken to be in `default_region`.
    pub fn parse(typed: &str, default_region: Option<Region>) -> Result<Self, PhoneError> {
        Self::parse_within(typed, default_region, &[])
    }

    /// Like [`parse`](Self::parse), but only for the `allowed` countries, if any are named.
    pub fn parse_within(
        typed: &str,
        default_region: Option<Region>,
        allowed: &[Region],
    ) -> Result<Self, PhoneError> {
        let digits = digits(typed).ok_or(PhoneError::Invalid)?;
        let region = default_region.filter(|_| !digits.starts_with('+')).map(|region| region.0);
        let number = phonenumber::parse(region, digits).map_err(|_| PhoneError::Invalid)?;
        if !number.is_valid() {
            return Err(PhoneError::Invalid);
        }
        let country = number.country().id().map(Region);
        if !allowed.is_empty() && !country.is_some_and(|country| allowed.contains(&country)) {
            return Err(PhoneError::RegionNotServed);
        }
        Ok(Self(number.format().mode(Mode::E164).to_string()))
    }

    /// Fails unless the number may be a mobile one, or is of one of the `others` types.
    pub fn ensure_mobile_or(&self, others: &[NumberType]) -> Result<(), PhoneError> {
        let number = phonenumber::parse(None, &self.0).map_err(|_| PhoneError::Invalid)?;
        // Not `number_type`, which drops the 0 that begins some countries' mobile numbers.
        let national = number.national().to_string();
        let regions = DATABASE.by_code(&number.country().code()).unwrap_or_default();
        let is = |kind: Type| {
            let mut patterns = regions.iter().filter_map(|region| region.descriptors().get(kind));
            patterns.any(|pattern| pattern.is_match(&national))
        };
        let is_served = others.iter().any(|&other| is(other.into()))
            || (is(Type::Mobile) && !is(Type::PremiumRate));
        is_served.then_some(()).ok_or(PhoneError::NotMobile)
    }

    /// The number, which must reach no log.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for PhoneNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PhoneNumber(..)")
    }
}

/// Drops punctuation, and the invisible marks that come with a copied contact. Letters,
/// extensions and `tel:` parameters never reach the parser.
fn digits(typed: &str) -> Option<String> {
    let is_filler = |c: char| {
        c.is_whitespace()
            || "-.()/\u{2212}\u{feff}".contains(c)
            || matches!(c, '\u{200b}'..='\u{2015}' | '\u{202a}'..='\u{202e}')
    };
    let text: String = typed.nfkc().filter(|&c| !is_filler(c)).take(32).collect();
    let digits = text.strip_prefix('+').unwrap_or(&text);
    let plausible = (4..=20).contains(&digits.len()) && digits.bytes().all(|b| b.is_ascii_digit());
    plausible.then_some(text)
}

/// A country, as phone numbers know it.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Region(pub phonenumber::country::Id);

impl TryFrom<String> for Region {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let region = text.to_ascii_uppercase().parse();
        region.map(Self).map_err(|_| "expected a two-letter country code, such as \"KR\"")
    }
}

#[cfg(test)]
mod tests {
    use phonenumber::country::Id;

    use super::*;

    const KOREA: Option<Region> = Some(Region(Id::KR));

    #[test]
    fn every_spelling_is_one_number() {
        for typed in [
            "010-1234-5678",
            "+82 10 1234 5678",
            "+82 (0)10.1234.5678",
            "０１０ 1234–5678",
            "\u{202d}+821012345678\u{202c}",
        ] {
            assert_eq!(PhoneNumber::parse(typed, KOREA).unwrap().expose(), "+821012345678");
        }
        assert_eq!(PhoneNumber::parse("+1 202 555 0143", KOREA).unwrap().expose(), "+12025550143");
    }

    #[test]
    fn the_mobile_numbers_of_every_country_are_served_and_no_premium_rate_number_is() {
        let mut seen = 0;
        for region in DATABASE.iter() {
            for (kind, is_served) in [(Type::Mobile, true), (Type::PremiumRate, false)] {
                let example = region.descriptors().get(kind).and_then(|it| it.example());
                let typed = format!("+{}{}", region.country_code(), example.unwrap_or_default());
                if let Ok(number) = PhoneNumber::parse(&typed, None) {
                    assert_eq!(number.ensure_mobile_or(&[]).is_ok(), is_served, "{typed}");
                    seen += 1;
                }
            }
        }
        assert!(seen > 300, "{seen}");
    }

    #[test]
    fn anything_else_is_refused() {
        for typed in ["", "+", "12345", "010-1234-5678 x9", "+821012345678 +821012345679"] {
            assert_eq!(PhoneNumber::parse(typed, KOREA), Err(PhoneError::Invalid), "{typed}");
        }
        assert_eq!(PhoneNumber::parse("010-1234-5678", None), Err(PhoneError::Invalid));
        let abroad = PhoneNumber::parse_within("+12025550143", KOREA, &[Region(Id::KR)]);
        assert_eq!(abroad, Err(PhoneError::RegionNotServed));
    }
}
