//! Which pages may call the daemon from a browser.

use apgs_protocol::message::CHALLENGE_PATH;
use apgs_tests::Daemon;
use apgs_tests::wire::{Response, Target};

const APP: &str = "https://app.example.com";
const SETTINGS: &str = "app_origins = ['http://localhost:8080', 'https://App.example.com/']";
const ALLOW_ORIGIN: &str = "access-control-allow-origin";

fn ask(daemon: &Daemon, method: &str, path: &str, origin: &str) -> Response {
    let headers = format!("host: localhost\r\norigin: {origin}\r\ncontent-length: 0");
    let request = format!("{method} {path} HTTP/1.1\r\n{headers}\r\n\r\n");
    Target::of(daemon).send(request.as_bytes()).unwrap()
}

fn is_shared(response: &Response) -> bool {
    response.headers.iter().any(|(name, _)| name.starts_with("access-control-"))
}

#[test]
fn only_the_exact_app_origins_are_answered_across_origins() {
    let daemon = Daemon::embedded(SETTINGS);
    for origin in [APP, "http://localhost:8080"] {
        assert_eq!(ask(&daemon, "GET", CHALLENGE_PATH, origin).header(ALLOW_ORIGIN), Some(origin));
    }
    for origin in [
        "https://app.example.com.evil.test",
        "https://evil.app.example.com",
        "https://app.example.com:8443",
        "http://app.example.com",
        "https://example.com",
        "http://localhost:8081",
        "null",
        "*",
    ] {
        assert!(!is_shared(&ask(&daemon, "GET", CHALLENGE_PATH, origin)), "{origin}");
        let preflight = ask(&daemon, "OPTIONS", "/v1/lookup", origin);
        assert_eq!((preflight.status, is_shared(&preflight)), (405, false), "{origin}");
    }
    assert!(!is_shared(&ask(&daemon, "GET", "/", APP)), "the emergency page is no part of the API");
}

#[test]
fn no_origin_is_answered_by_default() {
    let daemon = Daemon::embedded("");
    assert!(!is_shared(&ask(&daemon, "GET", CHALLENGE_PATH, APP)));
    assert!(!is_shared(&ask(&daemon, "OPTIONS", "/v1/lookup", APP)));
}

#[test]
fn a_preflight_allows_our_headers_for_a_day_and_no_credentials() {
    let preflight = ask(&Daemon::embedded(SETTINGS), "OPTIONS", "/v1/lookup", APP);
    let rules = preflight.headers.iter().filter_map(|(name, value)| {
        Some(format!("{}: {value}", name.strip_prefix("access-control-")?))
    });
    let expected = [
        "allow-origin: https://app.example.com",
        "allow-methods: GET, POST",
        "allow-headers: authorization, content-type, prefer",
        "allow-headers: apgs-recovery-signature",
        "max-age: 86400",
    ];
    assert_eq!(preflight.status, 204);
    assert_eq!(rules.collect::<Vec<_>>(), expected);
}

#[test]
fn the_app_can_read_a_refusal_and_how_long_to_wait() {
    let daemon = Daemon::embedded(&format!("{SETTINGS}\nlimits.address_burst = 2"));
    let refused = ask(&daemon, "POST", "/v1/lookup", APP);
    assert_eq!((refused.status, refused.header(ALLOW_ORIGIN)), (415, Some(APP)));
    // The first of these uses up the burst.
    for _ in 0..2 {
        assert_eq!(ask(&daemon, "OPTIONS", "/v1/lookup", APP).status, 204);
    }
    let limited = ask(&daemon, "GET", CHALLENGE_PATH, APP);
    assert_eq!((limited.status, limited.header(ALLOW_ORIGIN)), (429, Some(APP)));
    assert!(limited.header("retry-after").is_some());
    assert_eq!(limited.header("access-control-expose-headers"), Some("retry-after"));
}
