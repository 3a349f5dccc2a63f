//! Who may talk to the host, and what it does with messages that it can't take.

use apgs_tests::phone::Phone;
use serde_json::json;

use crate::host::{CHROMIUM, FIREFOX, Host, command};
use crate::{Account, name, page};

pub fn phone_without_account() -> Phone {
    Phone::at("https://127.0.0.1:1", "")
}

#[test]
fn another_extension_gets_nothing_from_the_host() {
    let account = Account::shared();
    let password = account.apgs("get caller.test --create");
    let request = json!({"op": "login", "page": page("https://caller.test")});
    let start = |arguments: &str| Host::start(&mut command(&account.phone, arguments));
    for ours in [CHROMIUM, FIREFOX] {
        assert_eq!(start(ours).ok(&request)["password"], password);
    }
    for other in [
        &format!("chrome-extension://{}/", "a".repeat(32)),
        &format!("{CHROMIUM}x"),
        &format!("{FIREFOX}.example"),
        "/org.apgs.browser.json other@example.org browser@apgs.invalid",
        "/org.apgs.browser.json",
    ] {
        let mut host = start(other);
        host.fails(&request, "wrong_caller");
        assert_eq!(host.ends().code(), Some(2));
    }
}

#[test]
fn a_malformed_message_is_refused_without_being_quoted_and_the_next_is_answered() {
    let phone = phone_without_account();
    let mut host = Host::start(&mut command(&phone, CHROMIUM));
    for bytes in [&b""[..], b"\xff", b"null", b"{\"op\":\"status\"} x", &[b'['; 60_000]] {
        host.send(bytes);
        assert_eq!(host.receive()["error"]["kind"], "bad_request");
    }
    let entry = name("a.test", "");
    for mut request in [
        json!({"op": "hunter2"}),
        json!({"op": "lock", "hunter2": 1}),
        json!({"op": "password", "entry": entry, "pgae": page("https://hunter2.test")}),
        json!({"op": "password", "entry": entry, "confirmed": "hunter2"}),
        json!({"op": "login", "page": {"url": "https://hunter2.test"}}),
        json!({"op": "create", "entry": entry}),
        json!({"op": "change_again", "entry": entry}),
    ] {
        request["id"] = 7.into();
        let reply = host.reply(&request);
        assert_eq!((&reply["id"], &reply["error"]["kind"]), (&json!(7), &json!("bad_request")));
        assert!(!reply.to_string().contains("hunter2"), "{reply}");
    }
    let status = json!({
        "version": 1, "state": "no_account", "locks_in": null, "confirm": false, "site": null
    });
    let reply = host.reply(&json!({"id": 8, "op": "status", "page": null}));
    assert_eq!(reply, json!({"id": 8, "ok": status, "warnings": []}));
}

#[test]
fn a_message_over_the_limit_is_refused_unread() {
    let phone = phone_without_account();
    for length in [(64 << 10) + 1, u32::MAX] {
        let mut host = Host::start(&mut command(&phone, CHROMIUM));
        host.send(format!("{{\"op\":\"status\"}}{}", " ".repeat((64 << 10) - 15)).as_bytes());
        assert_eq!(host.receive()["ok"]["version"], 1);
        host.write(&length.to_ne_bytes());
        assert_eq!(host.receive()["error"]["kind"], "bad_request");
        assert_eq!(host.ends().code(), Some(2));
    }
}
