//! Each manager's JSON.

use serde_json::{Value, json};

use super::*;

fn from(export: Value) -> Source {
    source(export.to_string())
}

/// The first item must be the same login in every format.
#[track_caller]
fn assert_shop(source: &Source, note: &str, previous: &str) {
    let shop = &source.items[0];
    assert_eq!(logins(source)[0], ["shop.example", "mina", AWKWARD]);
    assert_eq!(aliases(shop), ["pay.example"]);
    assert_eq!([&shop.note, &shop.seed, &shop.previous].map(text), [note, SEED, previous]);
}

#[test]
fn bitwarden_brings_history_fields_notes_and_cards() {
    let source = from(json!({ "encrypted": false, "collections": [], "items": [
        { "type": 1, "name": "Shop", "notes": "hi", "fields": [{ "name": "Door", "value": "12" }],
          "passwordHistory": [
            { "lastUsedDate": "2020-01-02T00:00:00.000Z", "password": "oldest" },
            { "lastUsedDate": "2024-01-02T00:00:00.000Z", "password": "older" },
            { "lastUsedDate": "2025-01-02T00:00:00.000Z", "password": "Door: 11" }],
          "login": { "username": "mina", "password": AWKWARD, "totp": SEED, "fido2Credentials": [{}],
            "uris": [{ "uri": "shop.example" }, { "uri": "pay.example" }, { "uri": "no.example", "match": 5 }] } },
        { "type": 2, "name": "List", "notes": "milk", "secureNote": { "type": 0 } },
        { "type": 3, "name": "Visa", "card": { "number": "4111", "code": null } },
        { "type": 1, "name": "Gone", "deletedDate": "2025-01-02", "login": { "password": "x" } },
    ]}));
    let note = "hi\n\nAddress: no.example\nDoor: 12\nEarlier Door: 11\nEarlier password (2020-01-02): oldest";
    assert_shop(&source, note, "older");
    assert_eq!([1, 2].map(|at| text(&source.items[at].note)), ["milk", "number: 4111"]);
    assert_eq!(
        (reasons(&source), unkept(&source)),
        (vec![(4, Reason::Deleted)], vec!["passkeys", "title"])
    );
}

#[test]
fn json_that_only_resembles_a_known_export_loses_no_password() {
    for export in [
        json!({ "items": [{ "type": 1, "name": "a", "notes": "n", "password": "p" }] }),
        json!({ "items": [{ "type": 1, "name": "a", "password": 1234 }] }),
        json!({ "items": [{ "type": 1, "name": "a", "login": "mina", "pw": "p" }] }),
        json!({ "items": [{ "name": "a", "login": { "user": "mina", "pass": "p" } }] }),
        json!({ "items": [{ "type": 2, "name": "a", "notes": "n" }, { "secret": "p" }] }),
        json!({ "items": [], "logins": [{ "name": "a", "password": "p" }] }),
    ] {
        assert!(error(export.to_string()).contains("not an export"), "{export}");
    }
    for export in [
        json!({ "items": [{ "name": "a", "pin": "12", "login": { "password": "p" } }] }),
        json!({ "items": [{ "name": "a", "login": { "password": "p", "pin": "12" } }] }),
        json!({ "records": [{ "title": "a", "login": "", "password": "p", "pin": "12" }] }),
    ] {
        let source = from(export);
        assert_eq!([logins(&source)[0][2], text(&source.items[0].note)], ["p", "pin: 12"]);
    }
}

#[test]
fn enpass_is_not_taken_for_bitwarden() {
    assert_eq!(
        logins(&source(sample!("foreign-json.json"))),
        [["shop.example", "mina", "First-1"]]
    );
    assert!(error(r#"{"items": [{"title": "Shop", "secret": "x"}]}"#).contains("not an export"));
    let field = |kind: &str, value: &str| json!({ "label": "L", "type": kind, "value": value });
    let source = from(json!({ "items": [
        { "category": "login", "title": "Shop", "note": "hi", "fields": [
            field("email", "m@mail.example"), field("username", "mina"), field("totp", SEED),
            { "type": "password", "value": "gone", "deleted": 1 },
            { "type": "password", "value": AWKWARD, "history": [{ "updated_at": 5, "value": "older" }] },
            field("url", "shop.example"), field("url", "pay.example")] },
        { "category": "login", "title": "Gone", "trashed": 1, "fields": [field("password", "x")] },
    ]}));
    assert_shop(&source, "hi\n\nL: m@mail.example", "older");
    assert_eq!(reasons(&source), [(2, Reason::Deleted)]);
}

#[test]
fn onepassword_brings_every_vault_and_kind() {
    let field = |id: &str, value: Value| json!({ "title": "", "id": id, "value": value });
    let shop = json!({ "state": "active",
        "overview": { "title": "Shop", "url": "https://shop.example", "urls": [{ "url": "pay.example" }] },
        "details": { "notesPlain": "hi", "passwordHistory": [{ "value": "older", "time": 5 }],
            "loginFields": [{ "designation": "password", "value": AWKWARD }, { "designation": "username", "value": "mina" }],
            "sections": [{ "fields": [field("t", json!({ "totp": SEED })), field("born", json!({ "date": 631152000 })),
                field("f", json!({ "file": {} }))] }] } });
    let server = json!({ "overview": { "title": "Server" }, "details": { "sections": [{ "fields": [
        field("username", json!({ "string": "root" })), field("password", json!({ "concealed": "toor" }))] }] } });
    let source = from(
        json!({ "accounts": [{ "vaults": [{ "items": [shop] }, { "items": [{ "item": server }] }] }] }),
    );
    assert_shop(&source, "hi\n\nborn: 1990-01-01", "older");
    assert_eq!(
        (logins(&source)[1], unkept(&source)),
        (["server", "root", "toor"], vec!["attachments", "title"])
    );
}

#[test]
fn proton_pass_brings_extra_fields_and_leaves_its_trash() {
    let item = |state: u8| {
        json!({ "state": state, "data": { "type": "login",
        "metadata": { "name": "Shop", "note": "hi" },
        "extraFields": [{ "fieldName": "Door", "type": "hidden", "data": { "content": "12" } }],
        "content": { "itemEmail": "mina", "itemUsername": "", "password": AWKWARD, "totpUri": SEED,
            "urls": ["https://shop.example/", "https://pay.example/"], "passkeys": [] } } })
    };
    let source =
        from(json!({ "encrypted": false, "vaults": { "v": { "items": [item(1), item(2)] } } }));
    assert_shop(&source, "hi\n\nDoor: 12", "");
    assert_eq!(reasons(&source), [(2, Reason::Deleted)]);
}

#[test]
fn keeper_and_dashlane_bring_their_fields() {
    let keeper = from(json!({ "records": [{ "title": "Shop", "login": "mina", "password": AWKWARD,
        "login_url": "shop.example", "notes": "hi", "custom_fields": {
            "$oneTimeCode::1": SEED, "$url": ["pay.example"], "$host:Server": { "port": "22" } } }] }));
    assert_shop(&keeper, "hi\n\nServer port: 22", "");
    let dashlane = from(json!({
        "AUTHENTIFIANT": [{ "domain": "shop.example", "email": "mina", "login": "", "password": "1" }],
        "IDCARD": [{ "number": "7" }] }));
    assert_eq!(logins(&dashlane), [["shop.example", "mina", "1"], ["idcard", "", ""]]);
}

#[test]
fn a_file_of_many_small_values_is_refused_before_it_is_parsed() {
    assert!(
        error(format!("{{\"items\": [{}", "{},".repeat(500_001))).contains("500000 JSON objects")
    );
    assert!(error(format!("url,password\na{}", ",".repeat(2_000))).contains("2000 cells"));
    assert!(error("{\"a\":".repeat(1_000)).contains("not valid JSON"));
}
