//! Time-based one-time codes (RFC 6238).

mod parse;

use std::fmt::Write;

use data_encoding::BASE32_NOPAD;
use hmac::{Hmac, KeyInit, Mac};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

pub use self::parse::SeedError;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

/// What codes are made from. It is parsed from a bare secret or an `otpauth://` address.
pub struct Seed {
    secret: Zeroizing<Vec<u8>>,
    algorithm: Algorithm,
    digits: u32,
    period: u64,
}

/// A code, and how long it lasts.
#[derive(Serialize, Deserialize)]
pub struct Code {
    /// The digits, with any leading zeros.
    pub code: Zeroizing<String>,
    /// Seconds until the next code.
    pub expires_in: u64,
    /// Seconds from one code to the next.
    pub period: u64,
}

#[derive(Clone, Copy)]
enum Algorithm {
    Sha1,
    Sha256,
    Sha512,
}

impl Seed {
    /// The code at a time, in seconds since 1970.
    pub fn code_at(&self, time: u64) -> Code {
        let counter = (time / self.period).to_be_bytes();
        let number = match self.algorithm {
            Algorithm::Sha1 => truncated::<Hmac<sha1::Sha1>>(&self.secret, &counter),
            Algorithm::Sha256 => truncated::<Hmac<sha2::Sha256>>(&self.secret, &counter),
            Algorithm::Sha512 => truncated::<Hmac<sha2::Sha512>>(&self.secret, &counter),
        };
        let (number, width) = (u64::from(number) % 10u64.pow(self.digits), self.digits as usize);
        Code {
            code: format!("{number:0width$}").into(),
            expires_in: self.period - time % self.period,
            period: self.period,
        }
    }

    /// The `otpauth://` address in the spelling that every authenticator reads.
    pub fn address(&self, issuer: &str, account: &str) -> Zeroizing<String> {
        let [issuer, account] =
            [issuer, account].map(|it| utf8_percent_encode(it, ESCAPED));
        let secret = Zeroizing::new(BASE32_NOPAD.encode(&self.secret));
        let algorithm = match self.algorithm {
            Algorithm::Sha1 => "SHA1",
            Algorithm::Sha256 => "SHA256",
            Algorithm::Sha512 => "SHA512",
        };
        let Self { digits, period, .. } = self;
        let mut address = Zeroizing::new(String::with_capacity(512));
        write!(
            address,
            "otpauth://totp/{issuer}:{account}?secret={}&issuer={issuer}&algorithm={algorithm}\
             &digits={digits}&period={period}",
            *secret
        )
        .expect("a string takes any write");
        address
    }
}

/// The dynamic truncation of RFC 4226.
fn truncated<M: Mac + KeyInit>(secret: &[u8], counter: &[u8]) -> u32 {
    let mac = <M as KeyInit>::new_from_slice(secret).expect("HMAC takes any key length");
    let hash = mac.chain_update(counter).finalize().into_bytes();
    let at = usize::from(hash[hash.len() - 1] & 15);
    u32::from_be_bytes([hash[at] & 127, hash[at + 1], hash[at + 2], hash[at + 3]])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_codes_of_rfc_6238_come_out() {
        for (algorithm, length, codes) in [
            ("SHA1", 20, ["94287082", "07081804", "65353130"]),
            ("SHA256", 32, ["46119246", "68084774", "77737706"]),
            ("SHA512", 64, ["90693936", "25091201", "47863826"]),
        ] {
            let secret = BASE32_NOPAD.encode(&"1234567890".repeat(7).as_bytes()[..length]);
            let address =
                format!("otpauth://totp/a?secret={secret}&algorithm={algorithm}&digits=8");
            let seed: Seed = address.parse().unwrap();
            let rewritten: Seed = seed.address("a?b&c", "민수 #1").parse().unwrap();
            for (time, code) in [59, 1_111_111_109, 20_000_000_000].into_iter().zip(codes) {
                assert_eq!(*seed.code_at(time).code, code);
                assert_eq!(*rewritten.code_at(time).code, code);
            }
            assert_eq!((seed.code_at(59).expires_in, seed.code_at(60).expires_in), (1, 30));
        }
    }
}
