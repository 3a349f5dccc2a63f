//! The published vectors. A separate implementation computed them from the specification, so a
//! failure here means that the code has left the frozen formats.

use std::sync::LazyLock;

use apgs_protocol::auth::{Binding, Credentials, Operation};
use apgs_protocol::bytes::Blob;
use apgs_protocol::card_record::{self, Record};
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::entry::SealedEntry;
use apgs_protocol::message::AccountKeys;
use apgs_protocol::recovery::{Recovery, RecoveryKey};
use apgs_protocol::site::Login;
use apgs_protocol::{card_backup, reply};
use base64_simd::STANDARD as BASE64;
use hkdf::Hkdf;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sha2::Sha256;

static VECTORS: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("wire-vectors.json")).unwrap());
static IDENTITY: LazyLock<Identity> = LazyLock::new(|| Identity::new(secret(), &passphrase()));

#[test]
fn account_keys() {
    assert_eq!(json!(AccountKeys::from(&*IDENTITY)), VECTORS["account"]);
}

/// The library never shows these keys; the other tests show that it uses them.
#[test]
fn labelled_keys() {
    let input = [*secret().expose(), *secret().stretch(&passphrase()).expose()].concat();
    for (label, expected) in VECTORS["keys"].as_object().unwrap() {
        let mut key = [0; 32];
        Hkdf::<Sha256>::new(None, &input).expand(label.as_bytes(), &mut key).unwrap();
        assert_eq!(key[..], bytes(expected), "{label}");
    }
}

#[test]
fn tags_and_logins() {
    for case in cases("tags") {
        let (site, login) = (read(&case["site"]), Login::new(text(&case["login"])));
        assert_eq!(login.folded(), case["folded"]);
        assert_eq!(json!(IDENTITY.site_tag(&site)), case["site_tag"]);
        assert_eq!(json!(IDENTITY.login_tag(&site, &login)), case["login_tag"]);
    }
}

#[test]
fn entries() {
    for case in cases("entries") {
        let sealed: SealedEntry = read(&case["sealed"]);
        let entry = sealed.open(&IDENTITY).unwrap();
        for (name, slot) in [
            ("current", Some(&entry.current)),
            ("pending", entry.pending.as_ref()),
            ("previous", entry.previous.as_ref()),
        ] {
            let password = slot.map(|slot| entry.password(&IDENTITY, slot).unwrap());
            assert_eq!(password.as_ref().map(|p| p.expose()), case["passwords"][name].as_str());
        }
        let name = sealed.into_name();
        assert_eq!(json!(name.commitment), case["commitment"]);
        assert_eq!(json!(name.open(&IDENTITY).unwrap()), case["contents"]);
    }
}

#[test]
fn credentials_and_replies() {
    for case in cases("requests") {
        let body = text(&case["body"]).as_bytes();
        let made = Credentials::new(&IDENTITY, read(&case["challenge"]), operation(case), body);
        assert_eq!(made.to_header(), case["authorization"]);
        let sealed = read(&case["sealed_reply"]);
        let reply = reply::open::<Value>(&IDENTITY.verifier(), made.binding(), &sealed).unwrap();
        assert_eq!(json!(reply), case["reply"]);
    }
}

#[test]
fn recovery() {
    let case = &VECTORS["recovery"];
    let der = BASE64.encode_to_string(bytes(&case["private_key"]));
    let lines: Vec<_> = der.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
    let pem = ["-----BEGIN PRIVATE KEY-----", &lines.join("\n"), "-----END PRIVATE KEY-----"];
    let key = RecoveryKey::from_pem(&pem.join("\n")).unwrap();

    let uploaded: Recovery = read(&case["uploaded"]);
    assert_eq!(uploaded.key.verify(&IDENTITY), Ok(key.public()));
    assert_eq!(key.open(&uploaded.envelope), Ok(passphrase()));

    let request = &case["request"];
    let body = text(&request["body"]).as_bytes();
    let binding = Binding::without_card(read(&request["challenge"]), operation(request), body);
    assert!(key.public().verifies(&binding, &bytes(&request["signature"])));
}

#[test]
fn card_record() {
    let record = card_record::encode(&secret());
    assert_eq!(record[..], bytes(&VECTORS["card_record"]));
    assert_eq!(card_record::decode(&record), Ok(Record::Secret(secret())));
}

#[test]
fn backup_code() {
    let code = text(&VECTORS["backup_code"]);
    assert_eq!(card_backup::render(&secret()).lines().last(), Some(code));
    assert_eq!(card_backup::parse(code), Ok(secret()));
}

fn secret() -> CardSecret {
    read(&VECTORS["secret"])
}

fn passphrase() -> Passphrase {
    Passphrase::new(text(&VECTORS["passphrase"]))
}

fn operation(case: &Value) -> Operation {
    *Operation::ALL.iter().find(|operation| operation.path() == case["path"]).unwrap()
}

fn cases(name: &str) -> &'static [Value] {
    VECTORS[name].as_array().filter(|cases| !cases.is_empty()).unwrap()
}

fn read<T: DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn bytes(value: &Value) -> Vec<u8> {
    read::<Blob>(value).0
}
