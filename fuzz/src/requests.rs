//! What a stranger can send: JSON bodies, credentials, phone numbers and `X-Forwarded-For`.

use std::net::IpAddr;

use apgs_protocol::auth::{Challenge, Credentials, Operation};
use apgs_protocol::derivation::{Identity, Passphrase};
use apgs_protocol::message::*;
use apgs_protocol::recovery::RecoveryPublicKey;
use apgs_tests::raw::{ANSWER, RECOVERY_KEY, new_entry, question};
use apgsd::peer;
use apgsd::phone::PhoneNumber;
use apgsd::service::json;
use http::{HeaderMap, HeaderValue};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::tagged;

const PARSERS: [fn(&[u8]) -> bool; 16] = [
    body::<SendCode>,
    body::<VerifyCode>,
    body::<Register>,
    body::<NoArguments>,
    body::<Lookup>,
    body::<Update>,
    body::<Rekey>,
    body::<ChangeProfile>,
    body::<Freeze>,
    body::<Recover>,
    body::<Purge>,
    body::<Unfreeze>,
    credentials,
    phone,
    forwarded_for,
    |der| RecoveryPublicKey::from_der(der).is_ok(),
];

pub fn run(input: &[u8]) -> bool {
    let Some((&which, rest)) = input.split_first() else { return false };
    PARSERS[usize::from(which) % PARSERS.len()](rest)
}

pub fn seeds() -> Vec<Vec<u8>> {
    let identity = Identity::from_parts([1; 32].into(), [2; 32].into());
    let (challenge, verification) = (Challenge::new([3; 32], 4), Verification::from([5; 16]));
    let (keys, entry) = (AccountKeys::from(&identity), new_entry("example.com").seal(&identity));
    let recovery = RECOVERY_KEY.public().enrol(&identity, &Passphrase::new("a passphrase"), 1);
    let (phone, question) = ("010-1234-5678", question(3, ANSWER));
    let bodies = [
        json!({"phone": phone}),
        json!({"verification": verification, "code": "123456"}),
        json!({"verification": verification, "keys": keys, "question": question, "recovery": recovery}),
        json!({}),
        json!({"sites": [entry.site]}),
        json!({"revision": 1, "put": [entry], "remove": [entry.id()]}),
        json!({"revision": 1, "keys": keys, "recovery": recovery, "entries": [entry]}),
        json!({"revision": 1, "verification": verification, "question": question, "recovery": recovery}),
        json!({"stop_erasure": true}),
        json!({"challenge": challenge, "phone": phone, "question": question}),
        json!({"challenge": challenge, "phone": phone, "question": question, "at_once": true}),
        json!({"challenge": challenge, "phone": phone}),
    ];
    let header = |operation| Credentials::new(&identity, challenge, operation, b"{}").to_header();
    let others = [
        tagged(12, header(Operation::Lookup)),
        tagged(12, header(Operation::Update)),
        tagged(13, phone),
        tagged(13, "+1 (202) 555-0143"),
        tagged(13, "＋39 02 1234 5678"),
        tagged(14, "junk, 203.0.113.9:80\n[2001:db8::1]:443, ::ffff:192.0.2.2"),
        tagged(15, &recovery.key.public_key.0),
    ];
    (0..).zip(bodies).map(|(tag, body)| tagged(tag, body.to_string())).chain(others).collect()
}

/// What is accepted is accepted again as we would write it.
fn body<T: DeserializeOwned + Serialize>(bytes: &[u8]) -> bool {
    let Ok(parsed) = json::parse::<T>(bytes, 8) else { return false };
    let written = serde_json::to_vec(&parsed).unwrap();
    assert!(json::parse::<T>(&written, 8).is_ok());
    true
}

/// Credentials have one spelling, apart from the case of the scheme.
fn credentials(header: &[u8]) -> bool {
    let Some(credentials) = Credentials::from_header(header, Operation::Update) else {
        return false;
    };
    assert_eq!(credentials.to_header().as_bytes()[4..], header[4..]);
    assert!(!credentials.proves(&[0; 32].into(), &[0; 32].into()));
    true
}

/// A number is strict E.164 and stays itself, or one phone could have two accounts.
fn phone(typed: &[u8]) -> bool {
    let korea = "KR".to_owned().try_into().ok();
    let Ok(number) = PhoneNumber::parse(&String::from_utf8_lossy(typed), korea) else {
        return false;
    };
    let digits = number.expose().strip_prefix('+').unwrap();
    assert!(digits.bytes().all(|byte| byte.is_ascii_digit()));
    let again = PhoneNumber::parse(number.expose(), None);
    assert_eq!(again.as_ref().map(PhoneNumber::expose), Ok(number.expose()));
    true
}

/// Nothing that a client writes outweighs its own address, or what a proxy appends.
fn forwarded_for(lines: &[u8]) -> bool {
    let [proxy, client]: [IpAddr; 2] = [[192, 0, 2, 1].into(), [198, 51, 100, 7].into()];
    let proxies = ["192.0.2.0/24".parse().unwrap()];
    let mut headers = HeaderMap::new();
    for value in lines.split(|&byte| byte == b'\n').flat_map(HeaderValue::from_bytes) {
        headers.append("x-forwarded-for", value);
    }
    let is_believed = peer::client_address(proxy, &headers, &proxies) != proxy;
    assert_eq!(peer::client_address(client, &headers, &proxies), client);
    headers.append("x-forwarded-for", HeaderValue::from_static("198.51.100.7"));
    assert_eq!(peer::client_address(proxy, &headers, &proxies), client);
    is_believed
}
