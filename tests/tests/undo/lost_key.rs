//! Replacing a lost recovery key. A thief who has the SIM and knows the answer passes every check.

use std::sync::LazyLock;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::extended::WithAlerts;
use apgs_protocol::message::{ChangeProfile, Entries, Verification};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::undo::ReplaceKey;
use apgs_tests::raw::{ANSWER, QUESTION, code, question};

use crate::*;

static NEW_KEY: LazyLock<RecoveryKey> = LazyLock::new(|| RecoveryKey::generate(2048).unwrap());

const CODES: &str = "[sms]\ncodes_per_number_per_day = 100\ncodes_per_address_per_day = 100";

fn verify_own_number(daemon: &Daemon, user: &User) -> Verification {
    let verification = user.send_code().unwrap().verification;
    let verified = user.verify_code(&verification, &daemon.code_for(&user.phone));
    assert_eq!(code(verified), Some(Code::NumberTaken));
    verification
}

fn request(user: &User, verification: Verification, answer: &str) -> Outcome<Reply<Done>> {
    let account = user.account()?;
    let generation = account.result.recovery_key.generation + 1;
    let recovery = NEW_KEY.public().enrol(&user.identity, &Passphrase::new(PASSPHRASE), generation);
    let (revision, question) = (account.revision, question(QUESTION, answer));
    user.call(Operation::ReplaceKey, &ReplaceKey { revision, verification, question, recovery })
}

/// Reports the key lost, and waits until the owner has been texted.
pub fn report_lost(daemon: &Daemon, user: &User) {
    request(user, verify_own_number(daemon, user), ANSWER).unwrap();
    apgs_tests::eventually("the notice", || {
        (!safeguards(user).pending_key.unwrap().needs_approval).then_some(())
    });
}

fn with_new_key(user: &User) -> User {
    User { signing_with: Some(NEW_KEY.clone()), ..user.clone() }
}

fn generation(user: &User) -> u32 {
    user.account().unwrap().result.recovery_key.generation
}

#[test]
fn a_lost_key_is_replaced_after_14_days_and_every_reply_tells_of_it_meanwhile() {
    on_both_stores("", |daemon| {
        let (old_key, user, _) = robbed(daemon);
        report_lost(daemon, &user);
        daemon.wait_for_text("reported lost");
        daemon.step_clock(30 * 86_400);
        daemon.advance(14 * DAY - Duration::from_mins(1));
        let lookup = user.call::<WithAlerts<Entries>>(Operation::Lookup, &user.lookup_of(SITE));
        assert_eq!((lookup.unwrap().result.key_replaced_in, generation(&user)), (Some(60), 1));
        assert_eq!(code(with_new_key(&user).unfreeze()), Some(Code::Refused));

        daemon.advance(Duration::from_mins(1));
        let envelope = user.recover(ANSWER).result().unwrap();
        assert_eq!(NEW_KEY.open(&envelope).unwrap().expose(), PASSPHRASE);
        with_new_key(&user).unfreeze().unwrap();
        assert_eq!(code(old_key.unfreeze()), Some(Code::Refused));
        daemon.wait_for_text("has been replaced");
    });
}

#[test]
fn it_takes_a_fresh_code_for_the_accounts_own_number_and_the_answer_spends_its_tries() {
    on_both_stores(CODES, |daemon| {
        let (_, user, _) = robbed(daemon);
        let other = User::unregistered(user.target.clone());
        let unconfirmed = user.send_code().unwrap().verification;
        for verification in [other.verify_number(daemon).unwrap(), unconfirmed] {
            assert_eq!(code(request(&user, verification, ANSWER)), Some(Code::Unverified));
        }
        let verification = verify_own_number(daemon, &user);
        request(&user, verification.clone(), ANSWER).unwrap();
        assert_eq!(code(request(&user, verification, ANSWER)), Some(Code::Unverified));

        let verification = verify_own_number(daemon, &user);
        for _ in 0..4 {
            assert_eq!(code(request(&user, verification.clone(), "no")), Some(Code::Refused));
        }
        assert_eq!(code(request(&user, verification, ANSWER)), Some(Code::RateLimited));
        assert_eq!(user.recover(ANSWER).code(), Some(Code::RateLimited));
    });
}

#[test]
fn the_old_key_a_freeze_a_purge_and_a_rekey_each_cancel_it() {
    on_both_stores("[accounts]\npurge_grace = '60d'", |daemon| {
        let cancellations: [fn(User) -> User; 5] = [
            |user| user.with_recovery_key().unfreeze().map(|_| user).unwrap(),
            |user| {
                let (revision, question) =
                    (user.account().unwrap().revision, Some(question(1, "x")));
                let change = ChangeProfile { revision, question, ..Default::default() };
                user.with_recovery_key()
                    .call(Operation::Profile, &change)
                    .map(|_: Reply<Done>| user)
                    .unwrap()
            },
            |user| user.freeze(false).map(|_| user).unwrap(),
            |user| user.purge(false).map(|_| user).unwrap(),
            |user| rekey(&user),
        ];
        let users = cancellations.map(|cancel| {
            let user = User::register(daemon);
            report_lost(daemon, &user);
            cancel(user)
        });
        daemon.advance(15 * DAY);
        for user in &users {
            assert_eq!((generation(user), safeguards(user).pending_key.is_some()), (1, false));
        }
        // Nor can it begin on a frozen account.
        let verification = verify_own_number(daemon, &users[2]);
        assert_eq!(code(request(&users[2], verification, ANSWER)), Some(Code::Frozen));
    });
}

#[test]
fn where_no_notice_reaches_the_owner_the_operator_must_approve() {
    let mut daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let verification = verify_own_number(&daemon, &user);
    let nobody = apgs_tests::daemon::unused_address();
    std::fs::write(daemon.dir().join("password"), "x").unwrap();
    apgs_tests::phone::chmod(&daemon.dir().join("password"), 0o600);
    daemon.configure(&format!(
        "[sms.gateway.kannel]\nurl = 'http://{nobody}/cgi-bin/sendsms'\nusername = 'a'\n\
         password_file = 'password'\nfrom = 'APGS'"
    ));
    daemon.restart();
    request(&user, verification, ANSWER).unwrap();
    daemon.advance(20 * DAY);
    assert_eq!(generation(&user), 1);
    daemon.admin(&["account", "show", "--phone", &user.phone]).exits(0, "approve-key");

    daemon.admin(&["account", "approve-key", "--phone", &user.phone]).ok();
    daemon.advance(Duration::from_mins(1));
    assert_eq!(generation(&user), 2);
}

#[test]
fn the_former_key_takes_back_from_a_thief_with_the_new_one_and_is_reinstated() {
    on_both_stores("", |daemon| {
        let (owner, thief, password) = robbed(daemon);
        report_lost(daemon, &thief);
        daemon.advance(14 * DAY);
        let thief = with_new_key(&thief);

        // The new key can't end the account, cut the owner off, or make anything final.
        assert_eq!(code(thief.purge(true)), Some(Code::Refused));
        let number = User::unregistered(thief.target.clone()).verify_number(daemon).ok();
        for (verification, question) in [(number, None), (None, Some(question(1, "x")))] {
            let revision = thief.account().unwrap().revision;
            let change = ChangeProfile { revision, verification, question, recovery: None };
            assert_eq!(code(thief.call::<Done>(Operation::Profile, &change)), Some(Code::Refused));
        }
        let first = thief.clone();
        let thief = take_back(&rekey(&thief)).unwrap();
        // Nor can it spend the former key's guesses.
        (0..7).for_each(|_| drop(begin_take_back(&first.guessing())));
        daemon.advance(29 * DAY);

        // Once the former key has begun, the new one lifts no freeze and passes none.
        let new = owner.with_new_card().with_recovery_key();
        let request = taking_back(&owner, &new).unwrap();
        assert_eq!(code(thief.unfreeze()), Some(Code::Frozen));
        assert_eq!(code(try_rekey(&thief, &thief.with_new_card())), Some(Code::Frozen));
        assert_eq!(code(begin_take_back(&thief)), Some(Code::Refused));
        owner.call::<Done>(Operation::TakeBack, &request).unwrap();

        assert_eq!((new.password(SITE).unwrap(), generation(&new)), (Some(password), 3));
        assert_eq!(code(thief.unfreeze()), Some(Code::Refused));
        assert_eq!(code(begin_take_back(&thief.with_recovery_key())), Some(Code::NoAccount));
        assert_eq!(new.purge(true).unwrap().erased_in, 0);
    });
}

#[test]
fn after_one_window_the_former_key_is_nothing_and_the_new_one_is_whole() {
    on_both_stores("", |daemon| {
        let (old_key, user, _) = robbed(daemon);
        report_lost(daemon, &user);
        daemon.advance(14 * DAY);
        assert_eq!(safeguards(&user).key_provisional_for, Some(30 * 86_400));
        // A take-back that was begun and left does not overrule the new key for ever.
        begin_take_back(&old_key).unwrap();
        daemon.advance(30 * DAY);
        assert_eq!(code(begin_take_back(&old_key)), Some(Code::NoAccount));
        with_new_key(&user).unfreeze().unwrap();
        assert_eq!(with_new_key(&user).purge(true).unwrap().erased_in, 0);
    });
}

#[test]
fn a_thief_with_the_new_key_cannot_grow_the_history_without_end() {
    let daemon =
        Daemon::embedded(&format!("{LIMITS}[accounts]\nmax_entries = 2\nmax_size = '16KiB'"));
    let (owner, thief, password) = robbed(&daemon);
    report_lost(&daemon, &thief);
    daemon.advance(14 * DAY);
    let login = apgs_protocol::site::Login::new(&"x".repeat(12_000));
    let large =
        apgs_protocol::entry::Entry { login, ..apgs_tests::raw::new_entry("large.example") };
    let (mut thief, mut rekeys) = (with_new_key(&thief), 0..10);
    let refusal = loop {
        while thief.put(thief.account().unwrap().revision, std::slice::from_ref(&large)).is_ok() {}
        let new = with_new_key(&thief.with_new_card());
        match try_rekey(&thief, &new) {
            Ok(_) => thief = rekeys.next().map(|_| new).expect("it was never refused"),
            Err(problem) => break problem.code,
        }
    };
    assert_eq!(refusal, Code::AccountFull);
    let owner = take_back(&owner).unwrap();
    assert_eq!(owner.password(SITE).unwrap(), Some(password));
    owner.create(SITE).unwrap();
}
