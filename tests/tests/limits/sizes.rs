//! Bodies, headers, JSON, entries, and the memory and hashing that requests can claim.

use std::thread;

use apgs_protocol::auth::{Challenge, Operation};
use apgs_protocol::message::*;
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;
use apgs_tests::raw::{ANSWER, QUESTION, User, code, new_entry, opaque_entry, question};
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, eventually};
use serde_json::json;

use crate::{ask, large_entries};

const SMALL_ACCOUNTS: &str = "accounts = { max_size = '1MiB', max_entries = 100 }\n\
                              limits = { write_body_size = '3MiB', account_burst = 100000 }";

#[test]
fn a_body_over_the_limit_is_refused_on_its_head_alone() {
    let daemon = Daemon::start();
    let target = Target::of(&daemon);
    let others = [SEND_CODE_PATH, VERIFY_CODE_PATH, REGISTER_PATH].map(|path| (path, false));
    let routes = Operation::ALL.iter().map(|operation| (operation.path(), operation.is_signed()));
    for (path, is_write) in routes.chain(others) {
        let most = if is_write { 32 << 20 } else { 16 << 10 };
        let response = target.send(&wire::post_head(path, &[], most + 1)).unwrap();
        assert_eq!(response.code(), Some(Code::TooLarge), "{path}");
        assert!(response.text().contains(&most.to_string()));
        assert_eq!(response.header("connection"), Some("close"));
    }
    let mut full = b"{\"phone\": \"\"}".to_vec();
    full.resize(16 << 10, b' ');
    let response = target.send(&wire::post(SEND_CODE_PATH, &[], &full)).unwrap();
    assert_eq!(response.code(), Some(Code::BadNumber));
}

#[test]
fn a_chunked_body_is_cut_off_at_the_limit() {
    let daemon = Daemon::start();
    let head = format!(
        "POST {SEND_CODE_PATH} HTTP/1.1\r\nhost: localhost\r\n\
         content-type: application/json\r\ntransfer-encoding: chunked\r\n\r\n"
    );
    let unfinished = head + &format!("400\r\n{:1024}\r\n", "").repeat(17);
    let response = Target::of(&daemon).send(unfinished.as_bytes()).unwrap();
    assert_eq!(response.code(), Some(Code::TooLarge));
}

#[test]
fn a_large_body_is_awaited_only_from_an_authenticated_client() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let head_only = |user: &User| {
        let request = user.prepare(user.challenge(), Operation::Update, &" ".repeat(20_000)).bytes;
        user.target.send(&request[..request.len() - 20_002]).unwrap().code()
    };
    assert_eq!(head_only(&user.guessing()), Some(Code::WrongPassphrase));
    assert_eq!(head_only(&user.with_new_card()), Some(Code::NoAccount));
    let anonymous = wire::post_head(Operation::Update.path(), &[], 1 << 20);
    assert_eq!(user.target.send(&anonymous).unwrap().code(), Some(Code::Unauthenticated));
}

#[test]
fn a_client_that_sends_all_before_it_reads_still_gets_its_refusal() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let stale = user.prepare(Challenge::new([0; 32], 0), Operation::Update, &" ".repeat(16 << 20));
    let too_large = wire::post(REGISTER_PATH, &[], &vec![b' '; 16 << 20]);
    for (request, code) in [(stale.bytes, Code::StaleChallenge), (too_large, Code::TooLarge)] {
        let response = user.target.send(&request).unwrap();
        assert_eq!((response.code(), response.header("connection")), (Some(code), Some("close")));
    }
}

#[test]
fn headers_over_the_limit_are_refused() {
    let daemon = Daemon::start();
    let with = |headers: String| {
        let request = format!("GET {CHALLENGE_PATH} HTTP/1.1\r\nhost: localhost\r\n{headers}\r\n");
        Target::of(&daemon).send(request.as_bytes()).unwrap().status
    };
    let cookie = |length| format!("cookie: {}\r\n", "a".repeat(length));
    assert_eq!([15 << 10, 17 << 10, 8 << 20].map(cookie).map(with), [200, 431, 431]);
    assert_eq!(with("a: b\r\n".repeat(200)), 431);
}

#[test]
fn deep_json_is_refused() {
    let daemon = Daemon::start();
    for depth in [8, 8_000] {
        let body = format!("{{\"phone\": {}{}}}", "[".repeat(depth), "]".repeat(depth));
        let request = wire::post(SEND_CODE_PATH, &[], body.as_bytes());
        let problem = Target::of(&daemon).send(&request).unwrap().result::<Done>().unwrap_err();
        assert_eq!(problem.detail, "The body may nest at most 8 deep.");
    }
}

#[test]
fn a_full_account_takes_no_more_and_can_still_shrink() {
    let mut daemon = Daemon::with_config("accounts = { max_entries = 3, max_size = '16KiB' }");
    let user = User::register(&daemon);
    let update = |revision, put, remove| {
        code(user.call::<Done>(Operation::Update, &Update { revision, put, remove }))
    };
    assert_eq!(update(1, large_entries(2), vec![]), Some(Code::AccountFull));
    assert_eq!(update(1, vec![opaque_entry([1; 16], 16_385)], vec![]), Some(Code::Invalid));
    let entries = ["a.example", "b.example", "c.example"].map(new_entry);
    user.put(1, &entries).unwrap();
    assert_eq!(code(user.create("d.example")), Some(Code::AccountFull));

    daemon.configure("accounts.max_entries = 1");
    daemon.restart();
    assert_eq!(update(2, vec![], vec![entries[0].seal(&user.identity).id()]), None);
    assert_eq!(user.password("c.example").unwrap(), Some(user.password_of(&entries[2])));
}

#[test]
fn stalled_uploads_of_one_account_leave_room_for_others() {
    let daemon = Daemon::with_config(SMALL_ACCOUNTS);
    let (hog, other) = (User::register(&daemon), User::register(&daemon));
    let large = Update { revision: 0, put: large_entries(4), remove: vec![] };
    let write = |user: &User| code(user.call::<Done>(Operation::Update, &large));
    let mut stalled = Vec::new();
    eventually("the account's share to fill", || {
        let request = hog.prepare(hog.challenge(), Operation::Update, &" ".repeat(1 << 20)).bytes;
        stalled.push(hog.target.connect().unwrap());
        stalled.last_mut()?.write(&request[..request.len() - 1]).unwrap();
        (write(&hog) == Some(Code::Unavailable)).then_some(())
    });
    // Revision 0 is never current, so a conflict means that the whole body was taken.
    assert_eq!(write(&other), Some(Code::Conflict));
    hog.create("small.example").unwrap();
    drop(stalled);
    eventually("the share to empty", || (write(&hog) == Some(Code::Conflict)).then_some(()));
}

#[test]
fn a_queue_of_answers_is_bounded_and_holds_no_retrieval_up() {
    let daemon = Daemon::with_config("limits.answer_queue = 2");
    let user = User::register(&daemon);
    let password = user.create("example.com").unwrap();
    let barrier = std::sync::Barrier::new(41);
    let codes: Vec<_> = thread::scope(|scope| {
        let stranger = |_| {
            let stranger = User::unregistered(user.target.clone());
            let (challenge, question) = (user.challenge(), question(QUESTION, ANSWER));
            let body =
                json!({"challenge": challenge, "phone": stranger.phone, "question": question});
            let request = wire::post(Operation::Recover.path(), &[], body.to_string().as_bytes());
            let (mut connection, barrier) = (user.target.connect().unwrap(), &barrier);
            scope.spawn(move || {
                barrier.wait();
                connection.send(&request).unwrap().code().unwrap()
            })
        };
        let strangers: Vec<_> = (0..40).map(stranger).collect();
        barrier.wait();
        assert_eq!(user.password("example.com").unwrap(), Some(password));
        strangers.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    assert!(codes.contains(&Code::Refused) && codes.contains(&Code::Unavailable), "{codes:?}");
    assert_eq!(user.recover(ANSWER).code(), None);
}

#[test]
fn strangers_cannot_add_series_to_the_metrics_or_lines_to_the_audit_log() {
    let daemon = Daemon::embedded("metrics.listen = '127.0.0.1:0'");
    let mut connection = Target::of(&daemon).connect().unwrap();
    assert_eq!(ask(&mut connection), None);
    let target = Target::of(&daemon);
    let challenge = User::unregistered(target.clone()).challenge();
    let mut sizes_after = |paths: std::ops::Range<u32>| {
        for path in paths {
            assert_eq!(connection.send(&wire::get(&format!("/v1/{path}"))).unwrap().status, 404);
            let stranger = User::unregistered(target.clone());
            let lookup = stranger.lookup_of("example.com");
            let request = stranger.prepare(challenge, Operation::Lookup, &lookup).bytes;
            assert_eq!(connection.send(&request).unwrap().code(), Some(Code::NoAccount));
        }
        let metrics = wire::get_plain(daemon.metrics_address(), "/metrics").text();
        (metrics.lines().count(), daemon.audit().len())
    };
    assert_eq!(sizes_after(0..1), sizes_after(1..500));
}
