//! Seeds as people paste them. No error quotes one.

use std::str::FromStr;

use data_encoding::BASE32_NOPAD;
use percent_encoding::percent_decode_str;
use zeroize::Zeroizing;

use super::{Algorithm, Seed};

/// Why text gives no codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SeedError {
    /// The secret is not in base 32.
    #[error(
        "the seed is not a key of the letters A to Z and the digits 2 to 7, nor an otpauth:// \
         address with one; copy the key that the site shows beside its QR code"
    )]
    NotASecret,
    /// It looks like a code that was made from a seed.
    #[error(
        "that is a one-time code, not a seed; give the key that the site shows beside its QR code"
    )]
    Code,
    /// HOTP.
    #[error(
        "the seed is for codes that follow a counter (HOTP), and only codes that follow the time \
         (TOTP) can be made; keep it in an authenticator app"
    )]
    Counter,
    /// Steam Guard.
    #[error("the seed is for Steam's own kind of code, which can't be made here; use Steam's app")]
    Steam,
    /// Google Authenticator's transfer of several accounts.
    #[error(
        "that is Google Authenticator's transfer address, which holds several accounts; get each \
         site's own key or otpauth:// address, from the site's security settings"
    )]
    Migration,
    /// Another scheme or type.
    #[error("the seed's address does not begin with otpauth://totp/; copy the site's key instead")]
    OtherAddress,
    /// A parameter is unusable, or is given twice with two values.
    #[error("the seed's address must have one {0}; copy it from the site again")]
    Parameter(&'static str),
}

const ALGORITHM: &str = "algorithm: SHA1, SHA256 or SHA512";
const DIGITS: &str = "number of digits, from 1 to 10";
const PERIOD: &str = "period, of a second or more";

impl FromStr for Seed {
    type Err = SeedError;

    fn from_str(pasted: &str) -> Result<Self, SeedError> {
        // Nothing that we read depends on case, and a long address may have been wrapped.
        let is_noise = |c: &char| c.is_whitespace() || "\u{200b}\u{feff}\"'<>".contains(*c);
        let mut text = Zeroizing::new(String::with_capacity(pasted.len()));
        text.extend(pasted.chars().filter(|c| !is_noise(c)).map(|c| c.to_ascii_uppercase()));
        match text.split_once("://") {
            Some(("OTPAUTH" | "APPLE-OTPAUTH", rest)) => match rest.split(['/', '?']).next() {
                Some("TOTP") => from_parameters(rest.split_once('?').unwrap_or_default().1),
                Some("HOTP") => Err(SeedError::Counter),
                Some("STEAM") => Err(SeedError::Steam),
                _ => Err(SeedError::OtherAddress),
            },
            Some(("OTPAUTH-MIGRATION", _)) => Err(SeedError::Migration),
            Some(("STEAM", _)) => Err(SeedError::Steam),
            Some(_) => Err(SeedError::OtherAddress),
            // KeePass's plug-in KeeOtp stores the parameters alone.
            None if text.trim_end_matches('=').contains('=') => from_parameters(&text),
            None if (6..=8).contains(&text.len()) && text.bytes().all(|it| it.is_ascii_digit()) => {
                Err(SeedError::Code)
            }
            None => Ok(Self {
                secret: secret(&text)?,
                algorithm: Algorithm::Sha1,
                digits: 6,
                period: 30,
            }),
        }
    }
}

/// Not a URL parser's work, since labels often hold an unescaped `#` or `?`.
fn from_parameters(query: &str) -> Result<Seed, SeedError> {
    let value = |names: &[&str], what| {
        let pairs = query.split(['?', '&', '#']).filter_map(|pair| pair.split_once('='));
        let mut values = pairs
            .filter(|(name, it)| names.contains(&name.trim_start_matches("AMP;")) && !it.is_empty())
            .map(|(_, it)| Zeroizing::new(percent_decode_str(it).decode_utf8_lossy().into_owned()));
        let first = values.next();
        match values.all(|other| Some(&other) == first.as_ref()) {
            true => Ok(first),
            false => Err(SeedError::Parameter(what)),
        }
    };
    let number = |names: &[&str], what, default, most| match value(names, what)? {
        None => Ok(default),
        Some(digits) => (digits.parse::<u64>().ok())
            .filter(|number| (1..=most).contains(number))
            .ok_or(SeedError::Parameter(what)),
    };
    if value(&["ENCODER"], "encoder")?.is_some_and(|it| *it == "STEAM") {
        return Err(SeedError::Steam);
    }
    if value(&["TYPE"], "type")?.is_some_and(|it| *it == "HOTP") {
        return Err(SeedError::Counter);
    }
    let algorithm = value(&["ALGORITHM", "OTPHASHMODE"], ALGORITHM)?;
    let algorithm = algorithm.map(|name| name.replace(['-', '_'], "").replace("HMAC", ""));
    Ok(Seed {
        secret: secret(&value(&["SECRET", "KEY"], "secret")?.ok_or(SeedError::NotASecret)?)?,
        algorithm: match algorithm.as_deref() {
            None | Some("SHA1") => Algorithm::Sha1,
            Some("SHA256") => Algorithm::Sha256,
            Some("SHA512") => Algorithm::Sha512,
            Some(_) => return Err(SeedError::Parameter(ALGORITHM)),
        },
        digits: number(&["DIGITS", "SIZE"], DIGITS, 6, 10)? as u32,
        period: number(&["PERIOD", "STEP"], PERIOD, 30, u32::MAX.into())?,
    })
}

/// Sites draw random letters, not bytes, so the bits past the last whole byte are ignored.
fn secret(text: &str) -> Result<Zeroizing<Vec<u8>>, SeedError> {
    let mut letters = Zeroizing::new(Vec::with_capacity(text.len() + 8));
    let given = text.trim_end_matches('=').bytes().filter(|byte| !b" -+".contains(byte));
    letters.extend(given.map(|byte| byte.to_ascii_uppercase()));
    let (length, whole) = (letters.len() * 5 / 8, letters.len().next_multiple_of(8));
    letters.resize(whole, b'A');
    let mut secret =
        Zeroizing::new(BASE32_NOPAD.decode(&letters).map_err(|_| SeedError::NotASecret)?);
    secret.truncate(length);
    if secret.is_empty() { Err(SeedError::NotASecret) } else { Ok(secret) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code(pasted: &str) -> Result<String, SeedError> {
        pasted.parse::<Seed>().map(|seed| seed.code_at(59).code.to_string())
    }

    #[test]
    fn a_seed_as_people_paste_it_gives_the_same_code() {
        const KEY: &str = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
        for pasted in [
            KEY.to_owned(),
            " gezd gnbv gy3t qojq\u{a0}gezd-gnbv-gy3t-qojq====\r\n".to_owned(),
            format!("{KEY}7"),
            format!("otpauth://totp/My Bank: a#1?b@c.example?issuer=A&B&secret={KEY}"),
            format!("<OTPAUTH://TOTP/?Secret={KEY}%3D%3D&amp;Digits=6&algorithm=sha-1&period=>"),
            format!(
                "\"otpauth://totp?secret=gezd%20gnbv+{}\n&image=https://a.example/\"",
                &KEY[8..]
            ),
            format!("apple-otpauth://totp/a?secret={KEY}&secret={KEY}#"),
            format!("key={KEY}&step=30&size=6&otpHashMode=Sha1"),
        ] {
            assert_eq!(code(&pasted).as_deref(), Ok("287082"), "{pasted}");
        }
    }

    #[test]
    fn what_gives_no_codes_is_named() {
        use SeedError::*;
        for (pasted, error) in [
            ("", NotASecret),
            ("A", NotASecret),
            ("GEZD0189", NotASecret),
            ("비밀", NotASecret),
            ("234 567", Code),
            ("otpauth://totp/a?issuer=b", NotASecret),
            ("otpauth://hotp/a?secret=GEZDGNBV&counter=1", Counter),
            ("key=GEZDGNBV&type=Hotp", Counter),
            ("steam://GEZDGNBV", Steam),
            ("otpauth://totp/a?secret=GEZDGNBV&encoder=steam", Steam),
            ("otpauth-migration://offline?data=CjEK", Migration),
            ("https://example.com/?secret=GEZDGNBV", OtherAddress),
            ("otpauth://totp/a?secret=GEZDGNBV&algorithm=MD5", Parameter(ALGORITHM)),
            ("otpauth://totp/a?secret=GEZDGNBV&digits=11", Parameter(DIGITS)),
            ("otpauth://totp/a?secret=GEZDGNBV&period=0", Parameter(PERIOD)),
            ("otpauth://totp/a?secret=GEZDGNBV&secret=GEZDGNBA", Parameter("secret")),
        ] {
            assert_eq!(code(pasted), Err(error), "{pasted}");
        }
    }
}
