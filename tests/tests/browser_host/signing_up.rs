//! Making an entry for a page.

use apgs_tests::agent::Agent;
use serde_json::{Value, json};

use crate::{Account, name, page, with};

fn create(site: &str) -> Value {
    json!({"op": "create", "page": page(&format!("https://id.{site}")), "entry": name(site, "me")})
}

#[test]
fn a_new_password_follows_the_list_and_the_field_and_is_on_the_server() {
    let account = Account::shared();
    let mut host = account.host();
    let list = json!({"join.test": {"password-rules": "required: digit; allowed: lower, upper"}});
    account.phone.write("list.json", list.to_string());
    account.apgs("rules import list.json");
    let field = json!({"rules": "allowed: lower, digit, special", "max_length": 18});
    let page = page("https://id.join.test");
    let proposed = host.ok(&json!({"op": "propose", "page": page, "field": field}));
    assert_eq!(proposed["site"]["domain"], "join.test");
    assert_eq!(proposed["plan"]["listed_as"], "join.test");
    assert_eq!(host.ok(&json!({"op": "matches", "page": page}))["matches"], json!([]));

    let created = host.ok(&with(&create("join.test"), json!({"field": field})));
    let password = account.phone.ok("get join.test --login me");
    assert_eq!((&created["password"], &created["plan"]), (&json!(password), &proposed["plan"]));
    assert_eq!(password.len(), 18);
    assert!(password.chars().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit()));

    for entry in [name("join.test", "ME"), name("id.join.test", "me")] {
        let error = host.fails(&with(&create("join.test"), json!({"entry": entry})), "exists");
        assert_eq!(error["entry"], name("join.test", "me"));
    }
    assert_eq!(account.apgs("get id.join.test"), password);
}

#[test]
fn hostile_rules_store_nothing_until_the_user_accepts_what_they_lead_to() {
    let account = Account::shared();
    let mut host = account.host();
    let request = create("hostile.test");
    for (field, concern) in [
        (json!({"max_length": 4}), "weak"),
        (json!({"rules": "allowed: [a]; minlength: 200"}), "weak"),
        (json!({"rules": "required: [ab]; max-repeating: 1"}), "weak"),
        (json!({"rules": "<script>"}), "rules_ignored"),
        (json!({"rules": "required: digit;".repeat(3000)}), "rules_ignored"),
        (json!({"min_length": 2_000_000_000}), "rules_ignored"),
    ] {
        let other = if concern == "weak" { "rules_ignored" } else { "weak" };
        let request = with(&request, json!({"field": field, "accept": [other]}));
        assert_eq!(host.fails(&request, "needs_accepting")["plan"]["concerns"], json!([concern]));
    }
    host.fails(&with(&request, json!({"tighter": {"length": 9999}})), "unusable_rules");
    host.fails(&with(&request, json!({"entry": name("hostile.test", &"x".repeat(999))})), "other");
    assert_eq!(host.ok(&json!({"op": "search", "text": "hostile"}))["total"], 0);

    let accepted = with(&request, json!({"field": {"max_length": 4}, "accept": ["weak"]}));
    assert_eq!(host.ok(&accepted)["password"].as_str().unwrap().len(), 4);
}

#[test]
fn a_refused_first_password_is_replaced_once_and_can_be_brought_back() {
    let account = Account::shared();
    let mut host = account.host();
    let first = host.ok(&create("picky.test"));
    let tighter = json!({"length": 16, "no_symbols": true, "exclude": "abcdefgh"});
    let again = json!({"op": "create_again", "created": first["created"], "tighter": tighter});
    let again = with(&create("picky.test"), again);
    let second = host.ok(&again)["password"].as_str().unwrap().to_owned();
    assert_eq!((second.len(), account.apgs("get picky.test")), (16, second.clone()));
    assert!(second.chars().all(|it| it.is_ascii_alphanumeric() && !('a'..='h').contains(&it)));
    host.fails(&again, "moved");
    account.apgs("change picky.test --undo");
    assert_eq!(first["password"], account.apgs("get picky.test"));
}

#[test]
fn a_kept_password_replaces_another_only_when_asked_and_loses_neither() {
    let account = Account::shared();
    let mut host = account.host();
    let keep = with(&create("kept.test"), json!({"op": "keep", "password": " 비밀 \"1\""}));
    assert_eq!(host.ok(&keep)["outcome"], "created");
    assert_eq!(host.ok(&keep)["outcome"], "unchanged");
    let other = with(&keep, json!({"password": "second"}));
    assert_eq!(host.fails(&other, "exists")["entry"], name("kept.test", "me"));
    let replace = with(&other, json!({"replace": true}));
    host.fails(&with(&replace, json!({"entry": name("id.kept.test", "me")})), "exists");
    host.fails(&with(&replace, json!({"page": page("https://evil.test")})), "other_site");
    for unfit in [String::new(), "x".repeat(1025)] {
        host.fails(&with(&replace, json!({"password": unfit})), "other");
    }
    assert_eq!(account.apgs("get kept.test"), " 비밀 \"1\"");

    assert_eq!(host.ok(&replace)["outcome"], "replaced");
    assert_eq!(account.apgs("get kept.test"), "second");
    account.apgs("change kept.test --undo");
    assert_eq!(account.apgs("get kept.test"), " 비밀 \"1\"");
}

#[test]
fn the_agent_compares_a_password_only_with_an_entry_that_the_request_names() {
    let account = Account::new();
    let password = account.apgs("get bank.test --login me --create");
    let keep = json!({
        "page": "bank.test", "entry": name("decoy.test", "me"), "password": password, "replace": false,
    });
    let result = Agent::locked(&account.phone)
        .exchange(&json!({"version": 1, "request": {"keep": keep}}))
        .to_string();
    assert!(result.contains("no entry for") && !result.contains("bank.test"), "{result}");
}
