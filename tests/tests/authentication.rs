//! Challenges, proofs, signatures and the guess budget.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use apgs_protocol::auth::{Binding, Challenge, Credentials, Operation};
use apgs_protocol::message::Entries;
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;
use apgs_tests::raw::{User, code, new_entry};
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, eventually};

const SITE: &str = "example.com";
const STALE: Option<Code> = Some(Code::StaleChallenge);
const WRONG: Option<Code> = Some(Code::WrongPassphrase);
const LOCKED: Option<Code> = Some(Code::Locked);

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// Sends the requests at the same moment, each from an address of its own.
fn at_once(target: &Target, requests: &[Vec<u8>]) -> Vec<Option<Code>> {
    let barrier = Barrier::new(requests.len());
    thread::scope(|scope| {
        let send = |(host, request): (u8, &'_ Vec<u8>)| {
            let mut connection = target.from_host(host).connect().unwrap();
            let (barrier, request) = (&barrier, request.clone());
            scope.spawn(move || {
                barrier.wait();
                connection.send(&request).unwrap().code()
            })
        };
        let threads: Vec<_> = (1..).zip(requests).map(send).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn count(codes: &[Option<Code>], wanted: Option<Code>) -> usize {
    codes.iter().filter(|&&code| code == wanted).count()
}

#[test]
fn of_100_parallel_uses_of_one_proof_exactly_one_wins() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let codes = at_once(&user.target, &vec![user.prepare_lookup(SITE).bytes; 100]);
    assert_eq!((count(&codes, None), count(&codes, STALE)), (1, 99));
}

#[test]
fn a_spent_proof_stays_spent_after_a_kill() {
    let mut daemon = Daemon::start();
    let user = User::register(&daemon);
    let request = user.prepare_lookup(SITE).bytes;
    assert_eq!(user.target.send(&request).unwrap().code(), None);
    assert_eq!(user.target.send(&request).unwrap().code(), STALE);
    daemon.kill();
    daemon.launch();
    assert_eq!(user.target.send(&request).unwrap().code(), STALE);
    assert_eq!(user.password(SITE).unwrap(), None);
}

#[test]
fn a_challenge_lives_for_thirty_seconds() {
    let daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let (early, late) = (user.prepare_lookup(SITE), user.prepare_lookup(SITE));
    daemon.advance(seconds(30));
    assert_eq!(user.target.send(&early.bytes).unwrap().code(), None);
    daemon.advance(Duration::from_millis(1));
    assert_eq!(user.target.send(&late.bytes).unwrap().code(), STALE);
}

#[test]
fn clock_steps_allow_no_replay_and_cause_no_outage() {
    let daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let mut spent = Vec::new();
    for step in [3_600, -3_600, -86_400, 20, 400 * 86_400, -400 * 86_400] {
        spent.push(user.prepare_lookup(SITE).bytes);
        assert_eq!(user.target.send(spent.last().unwrap()).unwrap().code(), None);
        daemon.step_clock(step);
        for pause in [0, 40] {
            daemon.advance(seconds(pause));
            assert!(spent.iter().all(|request| user.target.send(request).unwrap().code() == STALE));
        }
    }
}

#[test]
fn forged_and_foreign_challenges_are_refused_and_cost_no_guess() {
    let (daemon, other) = (Daemon::start(), Daemon::start());
    let user = User::register(&daemon);
    let genuine = *user.challenge().as_bytes();
    let forged = (0..genuine.len()).map(|index| {
        let mut bytes = genuine;
        bytes[index] ^= 1;
        Challenge::from(bytes)
    });
    for challenge in forged.chain([user.via(Target::of(&other)).challenge()]) {
        let request = user.prepare(challenge, Operation::Lookup, &user.lookup_of(SITE));
        assert_eq!(user.target.send(&request.bytes).unwrap().code(), STALE);
    }
    assert_eq!(user.account().unwrap().failures, 0);
}

#[test]
fn a_full_replay_set_narrows_the_window_and_forgets_nothing() {
    let daemon = Daemon::embedded("limits.spent_challenges = 16");
    let user = User::register(&daemon);
    let mut spent = Vec::new();
    for _ in 0..40 {
        daemon.advance(Duration::from_millis(300));
        spent.push(user.prepare_lookup(SITE).bytes);
        assert_eq!(user.target.send(spent.last().unwrap()).unwrap().code(), None);
    }
    assert!(spent.iter().all(|request| user.target.send(request).unwrap().code() == STALE));
}

#[test]
fn credentials_cover_the_route_and_the_body() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let send = |signed_for, path: &str, body: &[u8]| {
        let credentials = Credentials::new(&user.identity, user.challenge(), signed_for, b"{}");
        let request = wire::post(path, &[("authorization", credentials.to_header())], body);
        user.target.send(&request).unwrap().code()
    };
    assert_eq!(send(Operation::Names, "/v1/names", b"{}"), None);
    assert_eq!(send(Operation::Names, "/v1/export", b"{}"), WRONG);
    assert_eq!(send(Operation::Names, "/v1/names", b"{ }"), Some(Code::Malformed));
    assert_eq!(
        send(Operation::Freeze, "/v1/freeze", br#"{"stop_erasure":true}"#),
        Some(Code::Malformed)
    );
    assert!(!user.account().unwrap().result.frozen);
}

#[test]
fn a_leaked_table_gives_no_power_to_write() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let password = user.create(SITE).unwrap();
    let body = serde_json::to_vec(&user.update_of(2, &[new_entry(SITE)])).unwrap();
    for operation in [Operation::Update, Operation::Rekey, Operation::Profile, Operation::Freeze] {
        let binding = Binding::new(user.challenge(), user.identity.card_id(), operation, &body);
        let stolen =
            Credentials::unsigned(binding, user.identity.identifier(), &user.identity.verifier());
        let request = wire::post(operation.path(), &[("authorization", stolen.to_header())], &body);
        assert_eq!(user.target.send(&request).unwrap().code(), Some(Code::BadSignature));
    }
    assert_eq!(user.password(SITE).unwrap(), Some(password));
}

#[test]
fn a_write_acts_once_and_only_on_the_revision_that_it_read() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let entries: Vec<_> = (0..20).map(|_| new_entry(SITE)).collect();
    let write = |entry| {
        let update = user.update_of(1, std::slice::from_ref(entry));
        user.prepare(user.challenge(), Operation::Update, &update).bytes
    };
    let codes = at_once(&user.target, &entries.iter().map(write).collect::<Vec<_>>());
    assert_eq!((count(&codes, None), count(&codes, Some(Code::Conflict))), (1, 19));
    let winner = &entries[codes.iter().position(Option::is_none).unwrap()];
    assert_eq!(user.password(SITE).unwrap(), Some(user.password_of(winner)));
    assert_eq!(
        code(user.call::<Done>(Operation::Update, &user.update_of(1, &[]))),
        Some(Code::Conflict)
    );
}

#[test]
fn five_guesses_are_free_and_then_waits_double() {
    let mut daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let guess = || user.guessing().password(SITE).unwrap_err();
    for _ in 0..5 {
        assert_eq!((Some(guess().code), daemon.texts().len()), (WRONG, 1));
    }
    for wait in [30, 60, 120] {
        assert_eq!(guess().retry_after, Some(wait));
        daemon.restart();
        daemon.step_clock(86_400);
        daemon.advance(seconds(wait - 1));
        let [right, wrong] = [&user, &user.guessing()]
            .map(|user| user.target.send(&user.prepare_lookup(SITE).bytes).unwrap());
        assert_eq!((right.code(), right.header("retry-after")), (LOCKED, Some("1")));
        assert_eq!(right.body, wrong.body);
        daemon.advance(seconds(1));
    }
    daemon.wait_for_text("locked");
    assert_eq!(daemon.texts().len(), 2, "only the first lock is texted");
    assert_eq!(user.account().unwrap().failures, 8);
    assert_eq!(user.account().unwrap().failures, 0);
    assert_eq!(guess().retry_after, None);
}

#[test]
fn parallel_guesses_from_many_addresses_get_six_answers() {
    let mut daemon = Daemon::start();
    let user = User::register(&daemon);
    let guesses: Vec<_> = (0..100).map(|_| user.guessing().prepare_lookup(SITE).bytes).collect();
    let codes = at_once(&user.target, &guesses);
    assert_eq!((count(&codes, WRONG), count(&codes, LOCKED)), (6, 94));
    daemon.kill();
    daemon.launch();
    assert_eq!(code(user.password(SITE)), LOCKED);
}

#[test]
fn a_guess_is_counted_although_the_guesser_hangs_up() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    // A hang-up can also win the race, but then the guess was never looked at.
    eventually("the lock", || {
        user.target.connect().unwrap().write(&user.guessing().prepare_lookup(SITE).bytes).unwrap();
        daemon.texts().into_iter().find(|text| text.contains("locked"))
    });
    assert_eq!(code(user.password(SITE)), LOCKED);
}

#[test]
fn every_route_that_checks_the_passphrase_is_behind_the_budget() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let mut operations = Operation::ALL.to_vec();
    // Taking back has budgets of its own, which `undo` tests.
    operations
        .retain(|it| !["/v1/emergency/", "/v1/take-back"].iter().any(|p| it.path().starts_with(p)));
    let body = |operation: Operation| match operation {
        Operation::Lookup | Operation::History => serde_json::json!({"sites": []}),
        _ => serde_json::json!({}),
    };
    for &operation in &operations {
        assert_eq!(code(user.guessing().call::<Done>(operation, &body(operation))), WRONG);
        assert_eq!(user.account().unwrap().failures, 1, "{operation:?}");
    }
    (0..6).for_each(|_| assert_eq!(code(user.guessing().account()), WRONG));
    for &operation in &operations {
        for caller in [&user, &user.guessing()] {
            assert_eq!(code(caller.call::<Done>(operation, &body(operation))), LOCKED);
        }
    }
}

#[test]
fn knowing_the_number_is_not_enough_to_lock_the_card() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let stranger = user.with_new_card();
    for _ in 0..7 {
        assert_eq!(code(stranger.password(SITE)), Some(Code::NoAccount));
        assert!(stranger.recover("no idea").code().is_some());
    }
    assert_eq!(user.account().unwrap().failures, 0);
}

#[test]
fn addresses_and_accounts_have_limits_of_their_own() {
    let daemon = Daemon::embedded("limits = { address_burst = 20, account_burst = 3 }");
    let (user, other) = (User::register(&daemon), User::register(&daemon));
    let from = |user: &User, host| user.via(user.target.from_host(host));
    for host in 2..5 {
        assert_eq!(code(from(&user, host).password(SITE)), None);
    }
    let limited =
        from(&user, 5).call::<Entries>(Operation::Lookup, &user.lookup_of(SITE)).unwrap_err();
    assert_eq!((limited.code, limited.retry_after), (Code::RateLimited, Some(1)));

    let flooder = from(&other, 6);
    let admitted = (0..30).filter(|_| flooder.try_challenge().unwrap().is_ok()).count();
    assert_eq!((admitted, code(other.password(SITE))), (20, None));
    daemon.advance(seconds(1));
    assert_eq!(code(from(&user, 6).password(SITE)), None);
}
