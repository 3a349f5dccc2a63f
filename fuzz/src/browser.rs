//! A request to the browser host, with the parts of it that a page controls: its URL and its rules.

use apgs::requests::browser::{PageUrls, Request, parse};
use apgs_core::new_password::{Concern, Field, Plan, STRONG_BITS, Tighter};
use apgs_core::page::Page;
use apgs_protocol::format::Format;
use serde_json::json;

pub fn run(input: &[u8]) -> bool {
    match parse(input).1 {
        Err(_) => return false,
        Ok(Request::Login { page, .. }) => check_page(&page),
        Ok(Request::Propose { field, tighter, .. }) => {
            check_plan(&field.unwrap_or_default(), &tighter.unwrap_or_default());
        }
        Ok(_) => {}
    }
    true
}

fn check_page(urls: &PageUrls) {
    let Ok(page) = Page::new(&urls.url, &urls.top_url) else { return };
    assert!(page.site.as_str().is_ascii());
    assert_eq!((&page.sites[0], page.sites.last().unwrap()), (&page.site, &page.domain));
    for parent in &page.sites[1..] {
        assert!(page.site.as_str().ends_with(&format!(".{parent}")));
    }
}

fn check_plan(field: &Field, tighter: &Tighter) {
    let listed = Format::new(Some("maxlength: 20; required: digit; allowed: lower"), None, "");
    for base in [Format::default(), listed.unwrap()] {
        let Ok(plan) = Plan::new(&base, None, field, tighter) else {
            assert!(tighter.length.is_some() || tighter.exclude.is_some(), "a page stopped it");
            continue;
        };
        let password = plan.format.password(&[7; 32].into());
        let password = password.expose();
        assert_eq!(password.len(), tighter.length.unwrap_or(plan.length));
        assert!(!password.contains(|it| tighter.exclude.iter().any(|set| set.contains(it))));
        assert_eq!(plan.concerns.contains(&Concern::Weak), plan.bits < STRONG_BITS);
        if !plan.concerns.contains(&Concern::RulesIgnored) {
            let length = password.len() as i64;
            assert!(field.min_length.is_none_or(|least| least <= length));
            assert!(field.max_length.is_none_or(|most| most <= 0 || length <= most));
        }
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let page = json!({"url": "http://a.b.example.co.kr:81/in", "top_url": "https://аpple.com"});
    let entry = json!({"site": "example.com", "login": "alice"});
    let field =
        json!({"rules": "required: upper; allowed: [-_]", "min_length": 8, "max_length": 16});
    let tighter = json!({"length": 12, "no_symbols": true, "exclude": "O0"});
    let requests = [
        json!({"id": 1, "op": "status"}),
        json!({"op": "login", "page": page, "confirmed": true}),
        json!({"op": "propose", "page": page, "field": field}),
        json!({"op": "propose", "page": page, "field": field, "tighter": tighter}),
        json!({"op": "create_again", "entry": entry, "created": "00", "accept": ["weak"]}),
        json!({"op": "commit", "entry": entry, "change": {"old": "00", "new": "11"}}),
        json!({"op": "keep", "page": page, "entry": entry, "password": "secret"}),
        json!({"op": "copy", "entry": entry, "what": "new_password"}),
    ];
    requests.map(|request| request.to_string().into()).into()
}
