//! What this very module computes from the inputs of the published vectors. The caller compares.

use apgs_core::derive::Deriver;
use apgs_protocol::auth::{Binding, Challenge, Credentials, Operation};
use apgs_protocol::bytes::{Blob, encode};
use apgs_protocol::derivation::{CardSecret, Identity};
use apgs_protocol::entry::{SealedEntry, Slot};
use apgs_protocol::message::AccountKeys;
use apgs_protocol::recovery::Recovery;
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::{card_backup, card_record, cipher, reply};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::Outcome;
use crate::arguments::{Bytes, Typed, parse_recovery_key};

#[derive(Deserialize)]
pub struct Derive {
    lines: Vec<String>,
}

pub fn derive(Derive { lines }: Derive) -> Outcome {
    let mut deriver = Deriver::default();
    let answer = |line: &String| match deriver.derive(line.trim_ascii().as_bytes()) {
        Ok(derived) => json!(derived),
        Err(error) => json!({ "error": error.to_string() }),
    };
    Ok(lines.iter().map(answer).collect())
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DeriveWire {
    vectors: Vectors,
    recovery_key: Bytes,
}

#[derive(Deserialize)]
struct Vectors {
    secret: CardSecret,
    passphrase: Typed,
    keys: Map<String, Value>,
    tags: Vec<Tag>,
    entries: Vec<EntryCase>,
    requests: Vec<Request>,
    recovery: RecoveryCase,
}

#[derive(Deserialize)]
struct Tag {
    site: SiteName,
    login: String,
}

#[derive(Deserialize)]
struct EntryCase {
    sealed: SealedEntry,
}

#[derive(Deserialize)]
struct Request {
    path: String,
    challenge: Challenge,
    body: String,
    #[serde(default)]
    sealed_reply: Blob,
    #[serde(default)]
    signature: Blob,
}

#[derive(Deserialize)]
struct RecoveryCase {
    uploaded: Recovery,
    request: Request,
}

/// What does not open or verify comes out as null or false.
pub fn derive_wire(DeriveWire { vectors, recovery_key }: DeriveWire) -> Outcome {
    let Vectors { secret, passphrase, keys, tags, entries, requests, recovery } = vectors;
    let identity = &Identity::new(secret.clone(), &passphrase.normal());
    let parts = [*secret.expose(), *identity.stretched().expose()].concat();
    let labelled = |label: &String| (label.clone(), encode(&*cipher::derive_key(&parts, label)));

    let (key, signed) = (parse_recovery_key(recovery_key.expose())?, &recovery.request);
    let binding = signed.operation().map(|operation| {
        Binding::without_card(signed.challenge, operation, signed.body.as_bytes())
    });
    Ok(json!({
        "account": AccountKeys::from(identity),
        "keys": keys.keys().map(labelled).collect::<Value>(),
        "tags": tags.iter().map(|case| tag(identity, case)).collect::<Value>(),
        "entries": entries.into_iter().map(|case| entry(identity, case.sealed)).collect::<Value>(),
        "requests": requests.iter().map(|case| request(identity, case)).collect::<Value>(),
        "recovery": {
            "endorsed": recovery.uploaded.key.verify(identity) == Ok(key.public()),
            "envelope_opens": key.open(&recovery.uploaded.envelope) == Ok(passphrase.normal()),
            "signed": binding.is_some_and(|it| key.public().verifies(&it, &signed.signature.0)),
        },
        "card_record": encode(&card_record::encode(&secret)[..]),
        "backup_code": card_backup::render(&secret).lines().last(),
    }))
}

fn tag(identity: &Identity, Tag { site, login }: &Tag) -> Value {
    let login = Login::new(login);
    json!({
        "folded": login.folded(),
        "site_tag": identity.site_tag(site),
        "login_tag": identity.login_tag(site, &login),
    })
}

fn entry(identity: &Identity, sealed: SealedEntry) -> Option<Value> {
    let (entry, name) = (sealed.open(identity).ok()?, sealed.into_name());
    let password = |(role, slot): (&str, Option<&Slot>)| {
        Some((role.to_owned(), entry.password(identity, slot?).ok()?.expose().to_owned()))
    };
    let slots = [
        ("current", Some(&entry.current)),
        ("pending", entry.pending.as_ref()),
        ("previous", entry.previous.as_ref()),
    ];
    Some(json!({
        "passwords": slots.into_iter().filter_map(password).collect::<Value>(),
        "commitment": name.commitment,
        "contents": name.open(identity).ok()?,
    }))
}

fn request(identity: &Identity, case: &Request) -> Option<Value> {
    let made = Credentials::new(identity, case.challenge, case.operation()?, case.body.as_bytes());
    let reply = reply::open::<Value>(&identity.verifier(), made.binding(), &case.sealed_reply);
    Some(json!({ "authorization": made.to_header(), "reply": reply.ok()? }))
}

impl Request {
    fn operation(&self) -> Option<Operation> {
        Operation::ALL.iter().copied().find(|operation| operation.path() == self.path)
    }
}
