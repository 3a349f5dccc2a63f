//! Changing a password in a site's form.

use serde_json::{Value, json};

use crate::{Account, name, page, with};

fn change(site: &str) -> Value {
    json!({"op": "change", "page": page(&format!("https://{site}")), "entry": name(site, "")})
}

fn conclude(op: &str, shown: &Value) -> Value {
    json!({"op": op, "entry": shown["entry"], "change": shown["change"]})
}

#[test]
fn a_change_outlives_the_browser_and_is_resumed_rather_than_replaced() {
    let account = Account::shared();
    let (old, request) = (account.apgs("get turn.test --create"), change("turn.test"));
    let show = with(&request, json!({"op": "show_change"}));
    let weak = with(&request, json!({"field": {"max_length": 5}}));
    account.host().fails(&weak, "needs_accepting");
    account.host().fails(&with(&request, json!({"tighter": {"length": 0}})), "unusable_rules");
    account.host().fails(&show, "not_pending");
    let begun = account.host().ok(&with(&request, json!({"field": {"max_length": 20}})));
    assert_eq!((&begun["old"], &begun["resumed"]), (&json!(old), &json!(false)));
    assert_eq!(begun["new"].as_str().unwrap().len(), 20);

    let mut host = account.host();
    let pending = host.ok(&json!({"op": "pending"}));
    assert!(pending["matches"].as_array().unwrap().iter().any(|it| it["entry"] == begun["entry"]));
    let login = host.ok(&json!({"op": "login", "page": request["page"]}));
    assert_eq!(login["password"], old);
    assert_eq!(login["matches"][0]["change"], begun["change"]);
    for request in [weak, show] {
        assert_eq!(host.ok(&request), with(&begun, json!({"resumed": true, "plan": null})));
    }
    for _ in 0..2 {
        assert_eq!(host.ok(&conclude("commit", &begun)), Value::Null);
    }
    host.fails(&conclude("abort", &begun), "moved");
    assert_eq!(begun["new"], account.apgs("get turn.test"));
}

#[test]
fn only_the_change_that_was_shown_is_committed_or_replaced() {
    let account = Account::shared();
    let mut host = account.host();
    let old = account.apgs("get stale.test --create");
    let first = host.ok(&change("stale.test"));
    host.ok(&conclude("abort", &first));
    let second = host.ok(&change("stale.test"));
    host.fails(&conclude("commit", &first), "moved");
    host.fails(&conclude("change_again", &first), "moved");
    host.ok(&conclude("abort", &first));
    assert_eq!(host.ok(&change("stale.test"))["new"], second["new"]);
    assert_eq!(account.apgs("get stale.test"), old);
}

#[test]
fn a_refused_new_password_makes_way_for_a_tighter_one_and_is_not_lost() {
    let account = Account::shared();
    let mut host = account.host();
    let old = account.apgs("get strict.test --create");
    account.apgs("alias strict.test strict-alias.test");
    let request = change("strict-alias.test");
    let mut shown = vec![host.ok(&request)];
    for tighter in [json!({"length": 14}), json!({"no_symbols": true})] {
        let again = with(&request, conclude("change_again", shown.last().unwrap()));
        shown.push(host.ok(&with(&again, json!({"tighter": tighter}))));
    }
    let new = shown[2]["new"].as_str().unwrap();
    assert!(new.len() == 14 && new.chars().all(|it| it.is_ascii_alphanumeric()));
    assert_eq!(shown[2]["old"], old);

    host.ok(&conclude("abort", &shown[2]));
    let history = account.phone.json("history strict.test");
    for change in &shown {
        assert!(history.as_array().unwrap().iter().any(|it| it["password"] == change["new"]));
    }
    account.apgs("change strict.test --undo");
    assert_eq!(shown[0]["new"], account.apgs("get strict.test"));
}
