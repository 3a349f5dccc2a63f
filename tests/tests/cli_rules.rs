//! Site rules on the command line: given with an entry, or taken from a list.

use apgs_tests::Daemon;
use apgs_tests::phone::Phone;
use serde_json::json;

const PIN: &str = "allowed:digit;maxlength:6";

fn is_pin(password: &str) -> bool {
    password.len() == 6 && password.bytes().all(|byte| byte.is_ascii_digit())
}

/// The new password of a change, which is then dropped.
fn changed(phone: &Phone, site: &str, options: &str) -> String {
    let new = phone.json(&format!("change {site} {options}"))["new"].as_str().unwrap().to_owned();
    phone.ok(&format!("change {site} --abort"));
    new
}

#[test]
fn rules_are_stored_with_the_entry_and_outlast_changes() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.fails("get a.example --create --rules maxlenght:6", 2, "\"maxlenght\" is not a property");
    phone.fails(&format!("get a.example --create --rules {PIN} --length 7"), 2, "choose 1 to 6");
    phone.fails(&format!("get a.example --rules {PIN}"), 2, "--create");

    let first = phone.run(&format!("get a.example --create --rules {PIN}")).ok_saying("weak");
    assert!(is_pin(&first), "{first}");
    assert_eq!(phone.restored("kit/card-backup.txt").ok("get a.example"), first);
    assert!(is_pin(&changed(&phone, "a.example", "")));
    assert_eq!(changed(&phone, "a.example", "--length 4 --exclude 012345678"), "9999");
    assert_eq!(changed(&phone, "a.example", "--rules minlength:30").len(), 30);
    assert_eq!(changed(&phone, "a.example", "--no-rules").len(), 24);
    let strong = phone.run("get b.example --create --rules maxlength:16");
    assert!(!strong.stderr.contains("weak"), "{strong:?}");
}

#[test]
fn a_list_guides_new_passwords_and_changes_no_old_one() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let earlier = phone.ok("get old.example --create");
    let list = json!({
        "Bank.example": { "password-rules": PIN },
        "shop.bank.example": { "password-rules": "maxlength: 20", "exact-domain-match-only": true },
        "old.example": { "password-rules": PIN },
        "github.io": { "password-rules": PIN },
        "typo.example": { "password-rules": "required: digits" },
    });
    let utf16 = format!("\u{feff}{list:#}");
    phone.write("list.json", utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let result = phone.run("rules import list.json").ok_saying("typo.example is left out");
    assert!(result.starts_with("Sites with rules: 4."), "{result}");

    for (site, listed) in [
        ("https://login.bank.example:8443/", "bank.example"),
        ("shop.bank.example", "shop.bank.example"),
        ("my.shop.bank.example", "bank.example"),
    ] {
        assert_eq!(phone.json(&format!("rules show {site}"))["site"], listed);
    }
    for site in ["notbank.example", "me.github.io"] {
        phone.fails(&format!("rules show {site}"), 4, "no rules are listed");
    }

    let listed = phone.run("get a.bank.example --create").ok_saying("listed for bank.example");
    assert!(is_pin(&listed), "{listed}");
    phone.fails("get b.bank.example --create --length 12", 2, "--no-rules");
    assert_eq!(phone.ok("get b.bank.example --create --no-rules").len(), 24);
    assert_eq!(phone.ok("get old.example --create"), earlier);
    assert_eq!(changed(&phone, "old.example", "").len(), 24);
    phone.write("in.csv", "url,password\nc.bank.example,imported\n");
    phone.ok("import in.csv");
    assert!(is_pin(&changed(&phone, "c.bank.example", "")));

    phone.write("list.json", "[]");
    phone.fails("rules import list.json", 1, "a list of rules looks like");
    assert_eq!(phone.ok("rules show bank.example"), PIN);
    phone.write("home/rules.json", "damaged");
    assert_eq!(phone.ok("get a.bank.example"), listed);
    phone.ok("rules clear");
    assert!(is_pin(&changed(&phone, "a.bank.example", "")));
    assert_eq!(phone.ok("get d.bank.example --create").len(), 24);
}
