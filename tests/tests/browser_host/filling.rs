//! Which passwords a page gets.

use apgs::attachment::Kind;
use apgs_tests::phone::PASSPHRASE;
use apgs_tests::scan::Secrets;
use serde_json::{Value, json};

use crate::{Account, name, page, with};

fn login(url: &str) -> Value {
    json!({"op": "login", "page": page(url)})
}

#[test]
fn one_request_logs_in_if_one_entry_matches_and_else_offers_the_choice() {
    let account = Account::shared();
    let mut host = account.host();
    let alice = account.apgs("get shop.test --login alice --create");
    let reply = host.ok(&login("https://id.shop.test/in?next=1"));
    assert_eq!(reply["password"], alice);
    assert_eq!(reply["matches"][0]["entry"], name("shop.test", "alice"));
    assert_eq!(reply["site"]["sites"], json!(["id.shop.test", "shop.test"]));

    let own = account.apgs("get id.shop.test --login ALICE --create --exact");
    assert_eq!(host.ok(&login("https://id.shop.test"))["password"], own);
    let bob = account.apgs("get shop.test --login <b>bob --create");
    let reply = host.ok(&login("https://id.shop.test"));
    let names: Vec<_> =
        reply["matches"].as_array().unwrap().iter().map(|it| &it["entry"]).collect();
    assert_eq!(names, [&name("id.shop.test", "ALICE"), &name("shop.test", "<b>bob")]);
    assert_eq!(reply["password"], Value::Null);
    let chosen = json!({"op": "password", "entry": names[1], "page": page("https://id.shop.test")});
    assert_eq!(host.ok(&chosen)["password"], bob);

    account.apgs("alias shop.test shop-abroad.test --login alice");
    let reply = host.ok(&login("https://www.shop-abroad.test"));
    assert_eq!(reply["password"], alice);
    assert_eq!(reply["matches"][0]["alias_of"], "shop.test");
}

#[test]
fn a_look_alike_host_and_a_sibling_under_a_public_suffix_get_nothing() {
    let account = Account::shared();
    let mut host = account.host();
    for site in ["apple.test", "alice.github.io", "github.io"] {
        account.apgs(&format!("get {site} --create --exact"));
    }
    for (url, site) in [
        ("https://аpple.test", "apple.test"),
        ("https://appIe.test", "apple.test"),
        ("https://myapple.test", "apple.test"),
        ("https://apple.test.evil.test", "apple.test"),
        ("https://apple.test@evil.test", "apple.test"),
        ("https://apple.test:8443", "apple.test"),
        ("https://mallory.github.io", "alice.github.io"),
        ("https://mallory.github.io", "github.io"),
    ] {
        let reply = host.ok(&login(url));
        assert_eq!((&reply["matches"], &reply["password"]), (&json!([]), &Value::Null), "{url}");
        let request = json!({"entry": name(site, ""), "page": page(url), "confirmed": true});
        for op in ["password", "code", "create", "change", "show_change"] {
            host.fails(&with(&request, json!({"op": op})), "other_site");
        }
    }
    let site = &host.ok(&login("https://аpple.test"))["site"];
    assert_eq!(
        (&site["site"], &site["international"]),
        (&json!("xn--pple-43d.test"), &json!(true))
    );
}

#[test]
fn plain_http_and_a_frame_from_another_site_get_no_password_until_confirmed() {
    let account = Account::shared();
    let mut host = account.host();
    let password = account.apgs("get asked.test --create");
    let framed = json!({"url": "https://asked.test", "top_url": "https://evil.test"});
    for (page, question) in [(page("http://asked.test"), "http"), (framed, "cross_site")] {
        let login = json!({"op": "login", "page": page, "confirmed": false});
        let reply = host.ok(&login);
        assert_eq!(reply["site"]["questions"], json!([question]));
        assert_eq!(reply["matches"][0]["entry"], name("asked.test", ""));
        assert_eq!(reply["password"], Value::Null);
        let request = json!({"op": "password", "entry": name("asked.test", ""), "page": page});
        for op in ["password", "code", "create", "change", "change_again", "show_change"] {
            let error = host.fails(&with(&request, json!({"op": op})), "needs_confirming");
            assert_eq!(error["site"], reply["site"]);
        }
        for request in [login, request] {
            assert_eq!(host.ok(&with(&request, json!({"confirmed": true})))["password"], password);
        }
    }
    let local = account.apgs("get localhost:3000 --create");
    assert_eq!(host.ok(&login("http://localhost:3000"))["password"], local);
    for url in ["null", "asked.test", "ftp://asked.test", "file://asked.test/", "about:blank"] {
        host.fails(&with(&login(url), json!({"confirmed": true})), "not_web");
        assert_eq!(host.ok(&json!({"op": "status", "page": page(url)}))["site"], Value::Null);
    }
}

#[test]
fn a_search_gives_the_first_fifty_names() {
    let account = Account::shared();
    let mut host = account.host();
    let rows = (10..70).map(|number| format!("https://many{number}.test,User{number},secret\n"));
    account.phone.write("many.csv", format!("url,username,password\n{}", rows.collect::<String>()));
    account.phone.ok("import many.csv");
    let all = host.ok(&json!({"op": "search", "text": "MANY"}));
    assert_eq!((all["matches"].as_array().unwrap().len(), &all["total"]), (50, &json!(60)));
    let one = host.ok(&json!({"op": "search", "text": "user42 many"}));
    let entry = &one["matches"][0]["entry"];
    assert_eq!((entry, &one["total"]), (&name("many42.test", "User42"), &json!(1)));
    assert_eq!(host.ok(&json!({"op": "password", "entry": entry}))["password"], "secret");
}

#[test]
fn a_code_and_a_note_are_given_but_never_the_seed() {
    const SEED: &str = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP";
    let account = Account::shared();
    let mut host = account.host();
    account.apgs("get second.test --create");
    let entry = name("second.test", "");
    let code = json!({"op": "code", "entry": entry, "page": page("https://id.second.test")});
    let note = json!({"op": "note", "entry": entry});
    host.fails(&code, "no_entry");
    host.fails(&note, "no_entry");

    let mut session = account.phone.session();
    let query = apgs::Query::new("second.test".parse().unwrap(), None);
    session.set_attachment(&query, Kind::Seed, SEED).unwrap();
    let found = &host.ok(&json!({"op": "search", "text": "second.test"}))["matches"][0];
    assert_eq!((&found["has_code"], &found["has_note"]), (&json!(true), &json!(false)));
    let (before, reply) = (session.one_time_code(&query).unwrap().1, host.ok(&code));
    let after = session.one_time_code(&query).unwrap().1;
    assert!([before, after].iter().any(|it| reply["code"] == *it.code), "{reply}");
    assert!((1..=30).contains(&reply["seconds_left"].as_u64().unwrap()));
    session.set_attachment(&query, Kind::Note, "two\nlines").unwrap();
    assert_eq!(host.ok(&note)["note"], "two\nlines");

    // The released client lists a seed as the password of such an entry.
    let rows = account.phone.released().json("list");
    let mut rows = rows.as_array().unwrap().iter();
    let stored = rows.find(|it| it["site"] == "APGS seed second.test").expect("the seed's entry");
    let entry = json!({"site": stored["site"], "login": stored["login"]});
    for op in ["password", "change"] {
        assert!(
            host.fails(&json!({"op": op, "entry": entry}), "other")
                .to_string()
                .contains("kept for")
        );
    }
}

#[test]
fn no_reply_of_the_host_holds_a_key_or_the_passphrase() {
    let account = Account::shared();
    let (page, entry) = (page("https://keys.test"), name("keys.test", ""));
    let requests = [
        json!({"op": "status"}),
        json!({"op": "unlock"}),
        json!({"op": "create", "page": page, "entry": entry}),
        json!({"op": "change", "entry": entry}),
        json!({"op": "login", "page": page}),
        json!({"op": "password", "entry": entry}),
        json!({"op": "search", "text": ""}),
    ];
    let mut host = account.host();
    let replies = json!(requests.map(|request| host.ok(&request))).to_string();
    let (mut keys, identity) = (Secrets::default(), account.phone.identity());
    keys.add("S", identity.secret().expose());
    keys.add_passphrase(identity.secret(), PASSPHRASE);
    let query = apgs::Query::new("keys.test".parse().unwrap(), None);
    let entry = account.phone.session().find(&query).unwrap().entry;
    keys.add("R", entry.current.random.expose());
    keys.add("the pending R", entry.pending.unwrap().random.expose());
    assert_eq!(keys.found_in(replies.as_bytes()), None);
}
