//! Recovery, freezes, purges and re-keying, at the level of the protocol: who may do what.

use std::time::Duration;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::message::{ChangeProfile, NoArguments};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::{Envelope, RecoveryKey};
use apgs_protocol::reply::Done;
use apgs_tests::Daemon;
use apgs_tests::raw::{
    ANSWER, PASSPHRASE, QUESTION, RECOVERY_KEY, User, code, new_entry, question,
};
use apgs_tests::wire::{Response, Target};
use serde_json::json;

const SITE: &str = "example.com";
const DAY: Duration = Duration::from_hours(24);
const REFUSED: Option<Code> = Some(Code::Refused);
const FROZEN: Option<Code> = Some(Code::Frozen);
const GONE: Option<Code> = Some(Code::NoAccount);

fn with_password(daemon: &Daemon) -> (User, Option<String>) {
    let user = User::register(daemon);
    let password = user.create(SITE).unwrap();
    (user, Some(password))
}

#[test]
fn the_answer_releases_an_envelope_that_only_the_recovery_key_opens() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let wrong_question = json!({"question": question(QUESTION + 1, ANSWER)});
    assert_eq!(user.emergency(Operation::Recover, wrong_question).code(), REFUSED);

    let retyped = json!({"question": {"number": QUESTION, "answer": " ＧREAT unclebulgaria "}});
    let envelope: Envelope = user.emergency(Operation::Recover, retyped).result().unwrap();
    assert_eq!(RECOVERY_KEY.open(&envelope).unwrap().expose(), PASSPHRASE);
    assert!(RecoveryKey::generate(2048).unwrap().open(&envelope).is_err());
    assert!(daemon.wait_for_text("recover your passphrase").starts_with(&user.phone));
}

#[test]
fn an_unknown_number_cannot_be_told_from_a_known_one() {
    let daemon = Daemon::embedded("");
    let stranger_key = RecoveryKey::generate(2048).unwrap();
    let transcript = |user: User| {
        let forger = User { signing_with: Some(stranger_key.clone()), ..user.clone() };
        let wrong_answer = json!({"question": question(QUESTION, "a guess")});
        let wrong_question = json!({"question": question(QUESTION + 1, ANSWER)});
        let mut replies = vec![forger.emergency(Operation::Unfreeze, json!({}))];
        for user in [&user, &forger, &user, &forger] {
            replies.push(user.emergency(Operation::Recover, wrong_answer.clone()));
            replies.push(user.emergency(Operation::Purge, wrong_question.clone()));
        }
        replies.push(user.emergency(Operation::Unfreeze, json!({})));
        let visible = |Response { status, mut headers, body }| {
            headers.retain(|(name, _)| name != "date");
            (status, headers, String::from_utf8(body).unwrap())
        };
        replies.into_iter().map(visible).collect::<Vec<_>>()
    };

    let known = transcript(User::register(&daemon));
    assert_eq!(known, transcript(User::unregistered(Target::of(&daemon))));
    let statuses: Vec<_> = known.iter().map(|reply| reply.0).collect();
    assert_eq!(statuses, [403, 403, 403, 403, 403, 403, 429, 429, 429, 403]);

    // Nor do the routes of registration tell, short of the right code.
    let wrong_code = |user: User| {
        let sent = user.send_code().unwrap();
        let problem = user.verify_code(&sent.verification, "no").unwrap_err();
        (sent.expires_in, problem.code, problem.detail)
    };
    let unknown = User::unregistered(Target::of(&daemon));
    assert_eq!(wrong_code(User::register(&daemon)), wrong_code(unknown));
}

#[test]
fn the_recovery_key_gets_past_a_stranger_who_spent_the_tries() {
    let mut daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    for host in 1..=5 {
        assert_eq!(user.via(user.target.from_host(host)).recover("a guess").code(), REFUSED);
    }
    daemon.restart();
    assert_eq!(user.recover(ANSWER).code(), Some(Code::RateLimited));
    assert_eq!(user.with_recovery_key().recover("a guess").code(), REFUSED);
    assert_eq!(user.with_recovery_key().recover(ANSWER).code(), None);
    for _ in 0..3 {
        assert_eq!(user.with_recovery_key().recover("a guess").code(), REFUSED);
    }
    assert_eq!(user.with_recovery_key().recover(ANSWER).code(), Some(Code::RateLimited));
    daemon.advance(DAY);
    assert_eq!(user.recover(ANSWER).code(), None);
}

#[test]
fn a_purge_freezes_at_once_and_erases_after_the_grace_period() {
    let mut daemon = Daemon::embedded("");
    let (user, _) = with_password(&daemon);
    assert_eq!(user.purge(false).unwrap().erased_in, 7 * 86_400);
    daemon.wait_for_text("will be erased in 7 days");
    assert_eq!([code(user.password(SITE)), code(user.create("other.example"))], [FROZEN; 2]);
    for read in [Operation::Names, Operation::Export] {
        assert_eq!(code(user.call::<Done>(read, &NoArguments {})), FROZEN);
    }

    daemon.advance(6 * DAY);
    daemon.restart();
    assert_eq!(user.purge(false).unwrap().erased_in, 86_400, "a second purge moves nothing");
    daemon.advance(DAY - Duration::from_secs(1));
    assert_eq!(user.account().unwrap().result.erased_in, Some(1));
    daemon.advance(Duration::from_secs(1));
    assert_eq!(code(user.password(SITE)), GONE);
    daemon.wait_for_text("has been erased");
    assert_eq!(code(user.with_new_card().verify_number(&daemon)), None, "the number is free");
}

#[test]
fn no_clock_step_erases_early() {
    let mut daemon = Daemon::embedded("");
    let (user, password) = with_password(&daemon);
    daemon.step_clock(-30 * 86_400);
    user.purge(false).unwrap();
    daemon.step_clock(60 * 86_400);
    daemon.stop();
    daemon.step_clock(60 * 86_400);
    daemon.launch();
    daemon.advance(6 * DAY);
    assert!(user.with_recovery_key().unfreeze().unwrap().purge_cancelled);
    daemon.advance(30 * DAY);
    assert_eq!(user.password(SITE).unwrap(), password);
}

#[test]
fn erasing_at_once_takes_the_key_and_the_answer_or_no_grace_period() {
    let daemon = Daemon::start();
    let (user, password) = with_password(&daemon);
    assert_eq!(code(user.purge(true)), REFUSED);
    let without_answer = json!({"question": question(QUESTION, "a guess"), "at_once": true});
    assert_eq!(
        user.with_recovery_key().emergency(Operation::Purge, without_answer).code(),
        REFUSED
    );
    assert_eq!(user.password(SITE).unwrap(), password);
    assert_eq!(user.with_recovery_key().purge(true).unwrap().erased_in, 0);
    assert_eq!(code(user.password(SITE)), GONE);

    let as_in_the_paper = Daemon::with_config("accounts.purge_grace = 0");
    let user = User::register(&as_in_the_paper);
    assert_eq!((user.purge(false).unwrap().erased_in, code(user.account())), (0, GONE));
}

#[test]
fn the_card_stops_an_erasure_but_only_the_recovery_key_opens_the_account() {
    let daemon = Daemon::embedded("");
    let (user, password) = with_password(&daemon);
    user.purge(false).unwrap();
    user.freeze(false).unwrap();
    assert!(user.account().unwrap().result.erased_in.is_some());
    user.freeze(true).unwrap();
    daemon.advance(30 * DAY);
    assert_eq!(
        [code(user.password(SITE)), code(user.rekey_to(&user.with_new_card()))],
        [FROZEN; 2]
    );

    let lifted = user.with_recovery_key().unfreeze().unwrap();
    assert_eq!((lifted.was_frozen, lifted.purge_cancelled), (true, false));
    assert_eq!(user.password(SITE).unwrap(), password);
}

#[test]
fn rekeying_with_the_recovery_key_goes_through_a_lock_and_a_purge() {
    let daemon = Daemon::embedded("");
    let (user, password) = with_password(&daemon);
    user.purge(false).unwrap();
    (0..7).for_each(|_| assert!(user.guessing().account().is_err()));
    let new = user.with_new_card();
    assert_eq!(code(user.rekey_to(&new)), Some(Code::Locked));

    user.with_recovery_key().rekey_to(&new).unwrap();
    daemon.advance(30 * DAY);
    assert_eq!((new.password(SITE).unwrap(), code(user.password(SITE))), (password, GONE));
    daemon.wait_for_text("all your entries were just read");
    daemon.wait_for_text("card secret was changed");
    assert_eq!(new.recover(ANSWER).code(), None, "the number follows the account");
}

#[test]
fn a_thief_cannot_hold_off_the_rekeying_of_a_frozen_account() {
    let daemon = Daemon::start();
    let (thief, password) = with_password(&daemon);
    let (owner, new) = (thief.with_recovery_key(), thief.with_new_card());
    owner.freeze(false).unwrap();
    let request = owner.rekeying_to(&new).unwrap();
    thief.freeze(false).unwrap();
    thief.freeze(true).unwrap();
    owner.call::<Done>(Operation::Rekey, &request).unwrap();
    assert_eq!(new.password(SITE).unwrap(), password);
}

#[test]
fn the_card_and_recovery_key_together_still_have_a_guess_budget() {
    let daemon = Daemon::start();
    let thief = User::register(&daemon).with_recovery_key();
    let codes: Vec<_> = (0..7).map(|_| code(thief.guessing().account()).unwrap()).collect();
    assert_eq!(codes[5..], [Code::WrongPassphrase, Code::Locked]);
    assert_eq!(code(thief.account()), Some(Code::Locked));
}

#[test]
fn a_rekeying_that_would_lose_an_entry_is_refused() {
    let daemon = Daemon::start();
    let (user, password) = with_password(&daemon);
    let (new, neighbour) = (user.with_new_card(), User::register(&daemon));
    let rekey = |request| code(user.call::<Done>(Operation::Rekey, &request));

    let overtaken = user.rekeying_to(&new).unwrap();
    user.put(overtaken.revision, &[new_entry("other.example")]).unwrap();
    assert_eq!(rekey(overtaken), Some(Code::Conflict));
    let mut short = user.rekeying_to(&new).unwrap();
    short.entries.pop();
    assert_eq!(rekey(short), Some(Code::Invalid));
    let mut doubled = user.rekeying_to(&new).unwrap();
    doubled.entries[0] = doubled.entries[1].clone();
    assert_eq!(rekey(doubled), Some(Code::Invalid));
    assert_eq!(code(user.rekey_to(&neighbour)), Some(Code::CardTaken));
    assert_eq!((user.password(SITE).unwrap(), code(neighbour.account())), (password, None));
}

#[test]
fn the_number_question_and_recovery_key_change_only_with_the_recovery_key() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let moved = User { phone: User::unregistered(user.target.clone()).phone, ..user.clone() };
    let new_key = RecoveryKey::generate(2048).unwrap();
    let change = ChangeProfile {
        revision: 1,
        verification: Some(moved.verify_number(&daemon).unwrap()),
        question: Some(question(QUESTION, "a new answer")),
        recovery: Some(new_key.public().enrol(&user.identity, &Passphrase::new(PASSPHRASE), 2)),
    };
    let with_new_key = User { signing_with: Some(new_key.clone()), ..moved.clone() };
    for pretender in [&user, &with_new_key] {
        assert_eq!(
            code(pretender.call::<Done>(Operation::Profile, &change)),
            Some(Code::RecoveryKeyNeeded)
        );
    }
    user.with_recovery_key().call::<Done>(Operation::Profile, &change).unwrap();

    assert_eq!([user.recover("a new answer").code(), moved.recover(ANSWER).code()], [REFUSED; 2]);
    let envelope = moved.recover("a new answer").result().unwrap();
    assert_eq!(new_key.open(&envelope).unwrap().expose(), PASSPHRASE);
    assert_eq!(
        [code(moved.with_recovery_key().unfreeze()), code(with_new_key.unfreeze())],
        [REFUSED, None]
    );
    daemon.wait_for_text(&format!("{} APGS: your number, question", user.phone));
}
