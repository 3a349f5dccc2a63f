//! Codes against `oathtool`.

use std::process::Command;

use crate::*;

pub fn oathtool(secret: &str, algorithm: &str, digits: u32, period: u64, time: u64) -> String {
    let options = format!("--totp={algorithm} --digits={digits} -s {period}s --now=@{time}");
    Run::of(Command::new("oathtool").args(options.split(' ')).args(["--base32", secret])).ok()
}

#[test]
fn every_algorithm_length_and_period_gives_the_code_of_oathtool() {
    let letters = "MZXW6YTBOI2345677ZYXWVUTSRQPONMLKJIHGFEDCBA".repeat(6);
    let mut times = (0..).map(|step: u64| step * step * 3_999_991 + step);
    // From one byte to more than a block of SHA-512. oathtool wants whole bytes, and 6 to 8 digits.
    for (length, digits, period) in
        [(8, 6, 30), (16, 7, 1), (32, 8, 60), (104, 6, 15), (256, 8, 86_400)]
    {
        for algorithm in ["SHA1", "SHA256", "SHA512"] {
            let (secret, time) = (&letters[..length], times.next().unwrap());
            let address = |digits| {
                let settings = format!("algorithm={algorithm}&digits={digits}&period={period}");
                format!("otpauth://totp/a?secret={secret}&{settings}")
                    .parse::<apgs::otp::Seed>()
                    .unwrap()
            };
            let expected = oathtool(secret, algorithm, digits, period, time);
            assert_eq!(*address(digits).code_at(time).code, expected);
            let longest = address(10).code_at(time).code;
            assert!(longest.len() == 10 && longest.ends_with(&expected));
            assert_eq!(*address(4).code_at(time).code, expected[expected.len() - 4..]);
        }
    }
    for secret in ["MY", "MY======", "mzxq", "mzxw 6", "MZXW6YQ=", "mzxw 6ytb oi"] {
        let code = secret.parse::<apgs::otp::Seed>().unwrap().code_at(59).code;
        assert_eq!(*code, oathtool(secret, "SHA1", 6, 30, 59), "{secret}");
    }
}
