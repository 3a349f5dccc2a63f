//! SMS codes and registration, at the level of the protocol.

use std::time::Duration;

use apgs_protocol::message::{REGISTER_PATH, Registered, Verification};
use apgs_protocol::problem::Code;
use apgs_tests::Daemon;
use apgs_tests::raw::{Outcome, User, code};
use apgs_tests::wire::Target;

const UNVERIFIED: Option<Code> = Some(Code::Unverified);
const LIMITED: Option<Code> = Some(Code::RateLimited);

fn newcomer(daemon: &Daemon) -> User {
    User::unregistered(Target::of(daemon))
}

fn register(user: &User, verification: &Verification) -> Outcome<Registered> {
    user.post(REGISTER_PATH, &user.registration(verification.clone()))
}

#[test]
fn numbers_and_codes_are_taken_as_people_type_them() {
    let daemon = Daemon::start();
    for typed in ["010-1234-5678", "+82 10 1234 5678"] {
        let user = User { phone: typed.into(), ..newcomer(&daemon) };
        let sent = user.send_code().unwrap();
        assert_eq!(sent.phone, "+821012345678");
        let digits = daemon.code_for(typed);
        let spaced = format!(" {} {}\n", &digits[..3], &digits[3..]);
        assert_eq!(code(user.verify_code(&sent.verification, &spaced)), None);
    }
    let typo = User { phone: "010-1234".into(), ..newcomer(&daemon) };
    assert_eq!((code(typo.send_code()), daemon.texts().len()), (Some(Code::BadNumber), 2));
}

#[test]
fn a_code_allows_five_tries_also_across_a_kill() {
    let mut daemon = Daemon::start();
    let user = newcomer(&daemon);
    let verification = user.send_code().unwrap().verification;
    assert_eq!(code(register(&user, &verification)), UNVERIFIED);
    for _ in 0..5 {
        assert_eq!(code(user.verify_code(&verification, "no")), Some(Code::WrongCode));
    }
    daemon.kill();
    daemon.launch();
    assert_eq!(code(user.verify_code(&verification, &daemon.code_for(&user.phone))), UNVERIFIED);
}

#[test]
fn codes_and_verifications_expire() {
    let daemon = Daemon::embedded("");
    let user = newcomer(&daemon);
    let late = user.send_code().unwrap().verification;
    daemon.advance(Duration::from_mins(10));
    assert_eq!(code(user.verify_code(&late, &daemon.code_for(&user.phone))), UNVERIFIED);

    let verification = user.verify_number(&daemon).unwrap();
    daemon.advance(Duration::from_hours(1));
    assert_eq!(code(register(&user, &verification)), UNVERIFIED);
}

#[test]
fn a_stranger_who_asks_for_a_code_spoils_nobody_elses() {
    let daemon = Daemon::start();
    let user = newcomer(&daemon);
    let (mine, digits) = (user.send_code().unwrap().verification, daemon.code_for(&user.phone));
    let theirs = user.send_code().unwrap().verification;
    (0..6).for_each(|_| assert!(user.verify_code(&theirs, "no").is_err()));
    assert_eq!(code(user.verify_code(&mine, &digits)), None);
}

#[test]
fn codes_are_limited_by_number_by_address_and_in_total() {
    let limits =
        "[sms]\ncodes_per_number_per_day = 2\ncodes_per_address_per_day = 3\ncodes_per_day = 5";
    let mut daemon = Daemon::embedded(limits);
    let ask = |user: &User, host| code(user.via(user.target.from_host(host)).send_code());
    let users: Vec<_> = (0..5).map(|_| newcomer(&daemon)).collect();

    assert_eq!([1, 1, 2].map(|host| ask(&users[0], host)), [None, None, LIMITED]);
    assert_eq!([ask(&users[1], 1), ask(&users[2], 1)], [None, LIMITED]);
    daemon.restart();
    assert_eq!([ask(&users[2], 2), ask(&users[3], 3), ask(&users[4], 4)], [None, None, LIMITED]);
    assert_eq!(daemon.texts().len(), 5);
    assert_eq!(users[4].send_code().err().unwrap().retry_after, Some(86_400));
    daemon.advance(Duration::from_hours(24));
    assert_eq!(ask(&users[0], 1), None);
}

#[test]
fn a_sim_swapper_with_a_valid_code_gets_nothing() {
    let daemon = Daemon::start();
    let early = newcomer(&daemon);
    let verified_early = early.verify_number(&daemon).unwrap();
    let owner = early.with_new_card();
    register(&owner, &owner.verify_number(&daemon).unwrap()).unwrap();
    let password = owner.create("example.com").unwrap();

    let swapper = owner.with_new_card();
    let verification = swapper.send_code().unwrap().verification;
    let digits = daemon.code_for(&owner.phone);
    assert_eq!(code(swapper.verify_code(&verification, &digits)), Some(Code::NumberTaken));
    for verification in [&verification, &verified_early] {
        assert_eq!(code(register(&swapper, verification)), Some(Code::NumberTaken));
    }
    assert_eq!(code(swapper.password("example.com")), Some(Code::NoAccount));
    assert_eq!(swapper.recover(&digits).code(), Some(Code::Refused));
    assert_eq!(code(swapper.unfreeze()), Some(Code::Refused));
    assert_eq!(owner.password("example.com").unwrap(), Some(password));
}

#[test]
fn registering_is_no_way_to_test_a_passphrase() {
    let daemon = Daemon::start();
    let owner = User::register(&daemon);
    let verification = newcomer(&daemon).verify_number(&daemon).unwrap();
    let [right, wrong] =
        [owner.clone(), owner.guessing()].map(|user| register(&user, &verification).unwrap_err());
    assert_eq!((right.code, right.detail), (Code::CardTaken, wrong.detail));

    // Nor is N a uniqueness key.
    let mut copy = newcomer(&daemon).registration(verification);
    copy.keys.identifier = owner.identity.identifier();
    assert_eq!(code(owner.post::<Registered>(REGISTER_PATH, &copy)), None);
}

#[test]
fn of_parallel_registrations_of_one_number_one_wins() {
    let daemon = Daemon::start();
    let first = newcomer(&daemon);
    let rivals: Vec<_> =
        (0..5).map(|_| (first.with_new_card(), first.verify_number(&daemon).unwrap())).collect();
    let mut codes: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = rivals
            .iter()
            .map(|(user, proof)| scope.spawn(|| code(register(user, proof))))
            .collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    codes.retain(|&code| code != Some(Code::NumberTaken));
    assert_eq!(codes, [None]);
    assert_eq!(rivals.iter().filter(|(user, _)| user.account().is_ok()).count(), 1);
}

#[test]
fn keys_that_could_never_work_are_refused() {
    let daemon = Daemon::start();
    let user = newcomer(&daemon);
    let verification = user.verify_number(&daemon).unwrap();
    let mut broken: [_; 3] = std::array::from_fn(|_| user.registration(verification.clone()));
    broken[0].keys.write_key = [0; 32].into();
    broken[1].recovery.key.public_key.0.truncate(100);
    broken[2].recovery.envelope.key.0.pop();
    for request in &broken {
        assert_eq!(code(user.post::<Registered>(REGISTER_PATH, request)), Some(Code::Invalid));
    }
    assert_eq!(code(register(&user, &verification)), None);
}
