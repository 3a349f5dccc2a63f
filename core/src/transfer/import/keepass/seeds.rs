//! The ways in which KeePass, KeePassXC and their plug-ins store a one-time-code seed.

use std::collections::BTreeMap;

use base64_simd::STANDARD as BASE64;
use data_encoding::BASE32_NOPAD;
use url::form_urlencoded;

type Strings = BTreeMap<String, String>;

/// Takes the seeds out of an entry's strings. What is not understood stays there.
pub(super) fn take(strings: &mut Strings) -> Vec<String> {
    let seeds = [
        otp_field(strings),
        tray_totp(strings),
        built_in(strings, "TimeOtp"),
        built_in(strings, "HmacOtp"),
    ];
    seeds.into_iter().flatten().collect()
}

/// KeePassXC keeps an address here, and KeeOtp a query of its own.
fn otp_field(strings: &mut Strings) -> Option<String> {
    let otp = strings.remove("otp").filter(|otp| !otp.trim().is_empty())?;
    let query: BTreeMap<_, _> = form_urlencoded::parse(otp.as_bytes()).collect();
    let get = |name: &str| query.get(name).map(|value| value.to_string());
    let is_base32 = get("encoding").is_none_or(|name| name.eq_ignore_ascii_case("base32"));
    let Some(secret) = get("key").filter(|_| is_base32) else { return Some(otp.trim().to_owned()) };
    let settings = [
        ("period", get("step")),
        ("digits", get("size")),
        ("algorithm", get("otpHashMode").map(|name| name.to_uppercase())),
        ("counter", get("counter")),
    ];
    Some(address(&get("type").map_or("totp".into(), |it| it.to_lowercase()), &secret, &settings))
}

/// TrayTOTP and early KeePassXC: the settings are `period;digits`, with `S` for Steam's codes.
fn tray_totp(strings: &mut Strings) -> Option<String> {
    let secret = strings.remove("TOTP Seed").filter(|seed| !seed.trim().is_empty())?;
    if secret.contains("://") {
        return Some(secret);
    }
    let settings = strings.remove("TOTP Settings").unwrap_or_default();
    let mut parts = settings.split(';').map(|part| Some(part.trim().to_owned()));
    let (period, digits) = (parts.next().flatten(), parts.next().flatten());
    let digits = match digits.as_deref() {
        Some("S") => ("encoder", Some("steam".to_owned())),
        _ => ("digits", digits),
    };
    Some(address("totp", &secret, &[("period", period), digits]))
}

/// KeePass's own fields, whose secret is in one of four encodings.
fn built_in(strings: &mut Strings, prefix: &str) -> Option<String> {
    let (name, secret) = ["", "-Hex", "-Base32", "-Base64"].into_iter().find_map(|encoding| {
        let name = format!("{prefix}-Secret{encoding}");
        let text = strings.get(&name).filter(|text| !text.is_empty())?;
        let compact: String = text.split_whitespace().collect();
        let secret = match encoding {
            "" => BASE32_NOPAD.encode(text.as_bytes()),
            "-Hex" => BASE32_NOPAD.encode(&hex::decode(compact).ok()?),
            "-Base64" => BASE32_NOPAD.encode(&BASE64.decode_to_vec(compact).ok()?),
            _ => compact,
        };
        Some((name, secret))
    })?;
    strings.remove(&name);
    let mut take = |name: &str| strings.remove(&format!("{prefix}-{name}"));
    let settings = [
        ("period", take("Period")),
        ("digits", take("Length")),
        ("algorithm", take("Algorithm").map(|name| name.replace("HMAC", "").replace('-', ""))),
        ("counter", take("Counter")),
    ];
    Some(address(if prefix == "TimeOtp" { "totp" } else { "hotp" }, &secret, &settings))
}

fn address(kind: &str, secret: &str, settings: &[(&str, Option<String>)]) -> String {
    let secret: String = secret.split_whitespace().collect();
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.append_pair("secret", secret.trim_end_matches('='));
    for (name, value) in settings {
        query.extend_pairs(value.iter().filter(|it| !it.is_empty()).map(|value| (name, value)));
    }
    format!("otpauth://{kind}/KeePass?{}", query.finish())
}
