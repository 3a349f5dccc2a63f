//! The shares of an IPv6 /56 and /48. The addresses come from a trusted proxy's header. Shares of
//! connections and of the queue for answers are tested in `daemon/src/address_pool.rs`.

use apgs_protocol::auth::Operation;
use apgs_protocol::message::{CHALLENGE_PATH, SEND_CODE_PATH};
use apgs_protocol::problem::Code;
use apgs_tests::Daemon;
use apgs_tests::raw::{ANSWER, QUESTION, User, question};
use apgs_tests::wire::{self, Target};
use serde_json::{Value, json};

/// Checks that a /64 is served once, a /56 twice and a /48 four times, and the next /48 again.
fn assert_shares(settings: &str, request: impl Fn(&Target, String) -> Vec<u8>) {
    let daemon = Daemon::embedded(&format!("trusted_proxies = ['127.0.0.1']\n{settings}"));
    let target = Target::of(&daemon);
    let served = |addresses: &[&str]| {
        let send = |end| target.send(&request(&target, format!("2001:db8:{end}"))).unwrap().code();
        addresses.iter().map(send).filter(|code| *code != Some(Code::RateLimited)).count()
    };
    assert_eq!(served(&["0:0::1", "0:0::2"]), 1);
    assert_eq!(served(&["0:1::1", "0:2::1"]), 1);
    assert_eq!(served(&["0:100::1", "0:200::1", "0:300::1"]), 2);
    assert_eq!(served(&["1:0::1"]), 1);
}

fn post(path: &str, address: String, body: &Value) -> Vec<u8> {
    wire::post(path, &[("x-forwarded-for", address)], body.to_string().as_bytes())
}

#[test]
fn one_ipv6_network_cannot_take_the_days_codes() {
    assert_shares("sms.codes_per_address_per_day = 1", |target, address| {
        post(SEND_CODE_PATH, address, &json!({"phone": User::unregistered(target.clone()).phone}))
    });
}

#[test]
fn one_ipv6_network_has_one_budget_of_emergency_answers() {
    assert_shares("limits.address_emergencies_per_day = 1", |target, address| {
        let (user, question) = (User::unregistered(target.clone()), question(QUESTION, ANSWER));
        let body =
            json!({"challenge": user.challenge(), "phone": user.phone, "question": question});
        post(Operation::Recover.path(), address, &body)
    });
}

#[test]
fn one_ipv6_network_has_one_rate_of_requests() {
    assert_shares("limits.address_burst = 1", |_, address| {
        format!("GET {CHALLENGE_PATH} HTTP/1.1\r\nhost: a\r\nx-forwarded-for: {address}\r\n\r\n")
            .into_bytes()
    });
}
