//! Where rows are filed, and what becomes of rows with one name.

use apgs_protocol::site::SiteName;

use super::*;

fn site(title: &str, address: &str) -> String {
    let source = source(format!("name,url,password\n\"{title}\",\"{address}\",1\n"));
    let site = &source.items[0].site;
    assert_eq!(site.as_str().parse::<SiteName>().as_ref(), Ok(site), "it can be typed");
    site.to_string()
}

#[test]
fn a_title_is_a_host_only_if_it_is_plainly_one() {
    for (title, expected) in [
        ("Example.co.kr", "example.co.kr"),
        ("https://www.example.com/in", "example.com"),
        ("nas.local:5001", "nas.local:5001"),
        ("192.168.0.1", "192.168.0.1"),
        ("mina@gmail.com", "mina@gmail com"),
        ("ＴＶ／Phone", "tv phone"),
        ("1.5", "1 5"),
        ("1234", "1234"),
        ("Node.js", "node js"),
        ("PIN:1234", "pin 1234"),
        ("a:b", "a b"),
        ("St. Mary's", "st. mary's"),
        ("https://example.com (old)", "https example com (old)"),
        ("...", "untitled"),
    ] {
        assert_eq!(site(title, ""), expected, "{title}");
    }
    let source = source(sample!("title-as-host.csv"));
    let renamed: Vec<_> = source.renamed.iter().map(|row| row.site.as_str()).collect();
    assert_eq!(renamed, ["mina@gmail com", "tv internet", "tv phone"]);
}

#[test]
fn a_mistyped_address_is_mended_and_what_is_no_address_is_not_a_host() {
    let typos = source(sample!("scheme-typo.csv"));
    assert_eq!(
        logins(&typos).iter().map(|it| it[0]).collect::<Vec<_>>(),
        ["shop.example", "bank.example"]
    );
    for address in [
        "https:shop.example",
        "HTTP;//shop.example",
        r"http:\\shop.example\in",
        "http://https://shop.example",
        "htps:/shop.example",
        "https:// shop.example",
        "//shop.example",
        "*.shop.example",
        "ssh://root@shop.example",
        "https://shop.example/?next=a.example,b.example",
    ] {
        assert_eq!(site("Title", address), "shop.example", "{address}");
    }
    for address in
        ["n/a", "mina@gmail.com", "cmd://putty.exe", "file:///c/x", "1.5", "https://", "see notes"]
    {
        assert_eq!(site("Title", address), "title", "{address}");
    }
    assert_eq!(
        [site("", "네이버"), site("", "My Bank"), site("Title", "nas")],
        ["네이버", "my bank", "nas"]
    );
}

#[test]
fn a_secret_in_an_address_or_a_title_is_kept_and_never_becomes_a_name() {
    let everywhere = [
        "otpauth://totp/a?secret=HUNTER2HUNTER2AA",
        "OTPAUTH://totp/a?secret=HUNTER2HUNTER2AA",
        "otpauth-migration://offline?data=hunter2",
        "HUNTER2HUNTER2AA",
        "admin:hunter2@192.168.0.1",
        "https://admin:hunter2@192.168.0.1/",
    ];
    // A single word in an address's column is a host, such as `nas`.
    let addresses = everywhere.into_iter().filter(|text| text.contains(':'));
    let addresses = addresses.chain(["cmd://putty -pw hunter2", "scott/hunter2@db"]);
    let rows = addresses.map(|address| format!(",{address}"));
    for row in rows.chain(everywhere.map(|title| format!("{title},"))) {
        let source = source(format!("name,url,password,deleted\n{row},1,\n{row},2,\n{row},3,1\n"));
        let shown = format!("{:?} {:?} {:?}", logins(&source), source.renamed, source.left_out);
        assert!(!shown.to_lowercase().contains("hunter2"), "{shown}");
        let kept = [&source.items[0].note, &source.items[0].seed].map(text).concat();
        assert!(kept.contains(row.trim_matches(',')), "{row}");
    }
}

#[test]
fn an_app_is_found_under_its_name_and_its_site_but_never_as_a_host() {
    assert_eq!(logins(&source(sample!("android.csv"))), [["shop.example", "mina", "App-1"]]);
    assert_eq!(site("Shop App", "androidapp://com.example.shop"), "shop app");
    for title in ["", "com.example.shop"] {
        assert_eq!(site(title, "android://a-b_==@com.example.shop/"), "com example shop");
    }
    let both =
        source("name,url,password\nShop App,\"androidapp://com.shop,https://shop.example\",1\n");
    assert_eq!((logins(&both)[0][0], aliases(&both.items[0])), ("shop.example", vec!["shop app"]));
}

#[test]
fn further_addresses_become_aliases() {
    assert_eq!(aliases(&source(sample!("comma-urls.csv")).items[0]), ["pay.example"]);
    assert_eq!(aliases(&source(sample!("more-urls.json")).items[0]), ["portal.example"]);
    let mixed = source("url,password\n\"a.example b.example\nhttp://www.a.example;c.example\",1\n");
    assert_eq!(aliases(&mixed.items[0]), ["b.example", "c.example"]);
}

#[test]
fn of_two_versions_the_later_or_the_live_one_is_current() {
    let archived = "Title,Url,Username,Password,Archived\n\
                    Old,shop.example,mina,Stale-1,true\nShop,shop.example,mina,Current-2,false\n";
    for file in [sample!("older-wins.csv"), archived.as_bytes()] {
        let source = source(file);
        assert_eq!(logins(&source), [["shop.example", "mina", "Current-2"]]);
        assert_eq!(
            (text(&source.items[0].previous), &source.remarks[&Remark::Previous]),
            ("Stale-1", &vec![2])
        );
    }
}

#[test]
fn every_live_password_gets_a_name_of_its_own() {
    let cased = source(sample!("same-name.csv"));
    assert_eq!(
        logins(&cased),
        [["nas.example", "Admin", "First-1"], ["nas.example 2", "admin", "Second-2"]]
    );
    assert_eq!((cased.renamed[0].position, cased.renamed[0].was_taken), (3, true));

    let many = source("name,password,modified\nTV,a,1\nTV,b,2\nTV,c,3\nTV 2,d,\nTV,e,\n");
    assert_eq!(
        logins(&many),
        [["tv 3", "", "a"], ["tv", "", "c"], ["tv 2", "", "d"], ["tv 4", "", "e"]]
    );
    assert_eq!(text(&many.items[1].previous), "b");

    let titled =
        source("name,url,password,modified\nPIN,bank.example,1234,1\nWeb,bank.example,pw,2\n");
    assert_eq!(logins(&titled), [["bank.example 2", "", "1234"], ["bank.example", "", "pw"]]);
}

#[test]
fn rows_that_repeat_a_password_or_have_none_give_up_their_notes() {
    let source =
        source("name,password,note\nTV,,third\nTV,a,first\nTV,a,second\nList,,x\nList,,y\n");
    assert_eq!(logins(&source), [["tv", "", "a"], ["list", "", ""], ["list 2", "", ""]]);
    assert_eq!(text(&source.items[0].note), "first\n\nsecond\n\nthird");
    assert_eq!(reasons(&source), [(4, Reason::Repeated)]);
}
