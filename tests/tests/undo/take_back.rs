//! Who can take an account back, and what can't stop them.

use apgs_protocol::auth::Operation;
use apgs_protocol::message::{self, NoArguments, Registered, Update};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::reply::Done;
use apgs_protocol::undo::{ReadAllHistory, ReadHistory};
use apgs_tests::raw::{User, code, new_entry, opaque_entry};
use apgsd::audit::Event;
use serde_json::{Value, json};

use crate::*;

#[test]
fn a_thief_who_overwrites_rekeys_and_changes_the_passphrase_loses_the_account() {
    on_both_stores("", |daemon| {
        let (owner, thief, password) = robbed(daemon);
        thief.create(SITE).unwrap();
        let second = rekey(&thief);
        let third = second.guessing();
        try_rekey(&second, &third).unwrap();
        assert_eq!(code(owner.account()), Some(Code::NoAccount));

        let owner = take_back(&owner).unwrap();
        assert_eq!(owner.password(SITE).unwrap(), Some(password));
        for earlier in [thief, second, third] {
            assert_eq!(code(earlier.account()), Some(Code::NoAccount));
            assert_eq!(code(begin_take_back(&earlier.with_recovery_key())), Some(Code::NoAccount));
        }
        daemon.wait_for_text("was taken back");
    });
}

#[test]
fn the_first_proved_request_freezes_and_no_write_lock_or_purge_holds_the_rest_off() {
    on_both_stores("", |daemon| {
        let (owner, thief, password) = robbed(daemon);
        let (thief, new) = (rekey(&thief), owner.with_new_card());
        assert_eq!(code(begin_take_back(&owner.guessing())), Some(Code::WrongPassphrase));
        thief.create("before.example").unwrap();

        let request = taking_back(&owner, &new).unwrap();
        assert_eq!(code(thief.put(request.revision, &[new_entry(SITE)])), Some(Code::Frozen));
        assert_eq!(code(history(&thief, SITE)), Some(Code::Frozen));
        thief.freeze(true).unwrap();
        (0..7).for_each(|_| drop(thief.guessing().account()));
        assert_eq!(code(thief.account()), Some(Code::Locked));
        owner.call::<Done>(Operation::TakeBack, &request).unwrap();

        // The same through a purge, which is then no longer pending.
        new.purge(false).unwrap();
        let owner = take_back(&new.with_recovery_key()).unwrap();
        daemon.advance(8 * DAY);
        assert_eq!(owner.password(SITE).unwrap(), Some(password));
    });
}

#[test]
fn former_secrets_authorise_nothing_else_and_unsigned_they_look_unknown() {
    on_both_stores("", |daemon| {
        let (owner, thief, _) = robbed(daemon);
        let current = rekey(&thief);
        let stranger = User::unregistered(owner.target.clone());
        let wrong_key = Some(RecoveryKey::generate(2048).unwrap());
        let card_routes = Operation::ALL.iter().filter(|it| !it.path().contains("emergency"));
        for &operation in card_routes {
            let body = match operation {
                Operation::Lookup | Operation::History => json!({"sites": []}),
                _ => json!({}),
            };
            let answer = |user: &User| {
                serde_json::to_value(user.call::<Value>(operation, &body).unwrap_err()).unwrap()
            };
            let unknown = answer(&stranger);
            assert_eq!(unknown["code"], "no-account");
            assert_eq!(answer(&thief), unknown);
            assert_eq!(answer(&User { signing_with: wrong_key.clone(), ..thief.clone() }), unknown);
            if !operation.path().contains("take-back") {
                assert_eq!(answer(&owner), unknown);
            }
        }
        // Nor does a former passphrase, with the card that is in use.
        let newest = current.guessing();
        try_rekey(&current, &newest).unwrap();
        assert_eq!(code(current.with_recovery_key().account()), Some(Code::WrongPassphrase));
        assert_eq!(code(begin_take_back(&newest)), Some(Code::NoAccount));
        assert!(!newest.account().unwrap().result.frozen);
    });
}

#[test]
fn nothing_sealed_leaves_before_the_passphrase_is_proved_and_each_card_has_its_own_budget() {
    on_both_stores("", |daemon| {
        let (owner, thief, _) = robbed(daemon);
        let second = rekey(&thief);
        let third = rekey(&second);
        let guess = |user: &User| {
            let problem = begin_take_back(&user.with_recovery_key().guessing()).unwrap_err();
            assert!(problem.sealed.is_none());
            problem.code
        };
        for locked in [&second, &third] {
            let codes: Vec<_> = (0..7).map(|_| guess(locked)).collect();
            assert_eq!(codes[5..], [Code::WrongPassphrase, Code::Locked]);
            assert_eq!(code(begin_take_back(&locked.with_recovery_key())), Some(Code::Locked));
        }
        assert!(!third.account().unwrap().result.frozen);

        // A success with the current card gives a former one no guesses back.
        let fourth = rekey(&third);
        fourth.with_recovery_key().account().unwrap();
        assert_eq!(guess(&second), Code::Locked);
        take_back(&owner).unwrap();
    });
}

#[test]
fn a_replaced_card_id_stays_reserved_for_the_window() {
    on_both_stores("", |daemon| {
        let (owner, thief, _) = robbed(daemon);
        rekey(&thief);
        let other = User::register(daemon);
        assert_eq!(code(try_rekey(&other, &thief)), Some(Code::CardTaken));
        let squatter = User { phone: User::unregistered(thief.target.clone()).phone, ..thief };
        let request = squatter.registration(squatter.verify_number(daemon).unwrap());
        let registered = squatter.post::<Registered>(message::REGISTER_PATH, &request);
        assert_eq!(code(registered), Some(Code::CardTaken));

        daemon.advance(29 * DAY);
        assert_eq!(code(try_rekey(&other, &squatter)), Some(Code::CardTaken));
        daemon.advance(DAY);
        assert_eq!(code(begin_take_back(&owner)), Some(Code::NoAccount));
        try_rekey(&other, &squatter).unwrap();
    });
}

#[test]
fn a_signed_rekey_is_final_and_an_unsigned_one_is_not() {
    on_both_stores("", |daemon| {
        let (old_kit, owner, _) = robbed(daemon);
        let second = rekey(&owner);
        // Someone with the whole old kit has begun, and the owner's signed re-key overtakes them.
        let request = taking_back(&old_kit, &old_kit.with_new_card()).unwrap();
        let third = rekey(&second.with_recovery_key());
        assert_eq!(
            code(old_kit.call::<Done>(Operation::TakeBack, &request)),
            Some(Code::NoAccount)
        );
        assert_eq!(code(begin_take_back(&second.with_recovery_key())), Some(Code::NoAccount));

        let fourth = third.guessing();
        try_rekey(&third, &fourth).unwrap();
        assert_eq!(code(begin_take_back(&third)), Some(Code::WrongPassphrase));
        assert!(!fourth.account().unwrap().result.frozen);
    });
}

#[test]
fn a_thief_cannot_spoil_the_owners_keys_by_repeating_them() {
    on_both_stores("", |daemon| {
        let (owner, thief, password) = robbed(daemon);
        assert_eq!(code(try_rekey(&thief, &thief)), Some(Code::Invalid));
        // Back to the owner's N and V, but with a write key of the thief's own.
        let second = rekey(&thief);
        let mut request = second.rekeying_to(&thief).unwrap();
        request.keys.write_key = second.identity.write_key();
        second.call::<Done>(Operation::Rekey, &request).unwrap();

        for used in [&thief, &second] {
            let request = taking_back(&owner, used).unwrap();
            assert_eq!(
                code(owner.call::<Done>(Operation::TakeBack, &request)),
                Some(Code::CardTaken)
            );
        }
        assert_eq!(take_back(&owner).unwrap().password(SITE).unwrap(), Some(password));
    });
}

#[test]
fn the_same_passphrase_again_lifts_no_freeze() {
    on_both_stores("", |daemon| {
        let (owner, thief, _) = robbed(daemon);
        owner.freeze(false).unwrap();
        assert_eq!(code(try_rekey(&owner, &owner)), Some(Code::Invalid));
        assert_eq!(code(thief.password(SITE)), Some(Code::Frozen));
    });
}

#[test]
fn reading_history_is_limited_and_audited() {
    let daemon = Daemon::embedded("");
    let (owner, thief, _) = robbed(&daemon);
    thief.create(SITE).unwrap();
    let read = || thief.call::<Value>(Operation::History, &ReadHistory { sites: vec![], from: 0 });
    assert_eq!(history(&thief, SITE).unwrap().changes.len(), 2);
    assert_eq!((0..100).filter(|_| read().is_ok()).count(), 74);
    assert_eq!(code(read()), Some(Code::RateLimited));
    thief.call::<Value>(Operation::Names, &NoArguments {}).unwrap();
    owner.call::<Value>(Operation::ReadToTakeBack, &ReadAllHistory { from: 0 }).unwrap();

    let audit = daemon.audit();
    for event in [Event::History, Event::ReadToTakeBack] {
        let record = audit.iter().find(|record| record.event == event).unwrap();
        assert_eq!((&*record.outcome, record.count), ("ok", Some(2)));
    }
    daemon.wait_for_text("is being taken back");
}

#[test]
fn a_thiefs_stalled_uploads_take_none_of_the_owners_memory() {
    let small = "write_body_size = '128KiB'\n[accounts]\nmax_entries = 40\nmax_size = '40KiB'";
    let daemon = Daemon::embedded(&format!("{LIMITS}{small}"));
    let (owner, thief, password) = robbed(&daemon);
    let put = (0..4).map(|site| opaque_entry([site; 16], 9000)).collect();
    thief.call::<Done>(Operation::Update, &Update { revision: 2, put, remove: vec![] }).unwrap();
    let stall = |_| {
        let body = json!({"stop_erasure": false, "filler": " ".repeat(30_000)});
        let request = thief.prepare(thief.challenge(), Operation::Freeze, &body).bytes;
        let mut connection = thief.target.connect().unwrap();
        connection.write(&request[..request.len() - 1]).unwrap();
        connection
    };
    let mut stalled = Vec::new();
    apgs_tests::eventually("the thief's share to be used up", || {
        stalled.push(stall(()));
        let export = thief.call::<Value>(Operation::Export, &NoArguments {});
        (code(export) == Some(Code::Unavailable)).then_some(())
    });
    assert_eq!(take_back(&owner).unwrap().password(SITE).unwrap(), Some(password));
}

#[test]
fn a_take_back_brings_no_more_entries_than_the_account_may_have_or_has_had() {
    let mut daemon = Daemon::embedded("[accounts]\nmax_entries = 5");
    let (owner, thief, _) = robbed(&daemon);
    let entries = |count| (0..count).map(|site| opaque_entry([site; 16], 1)).collect::<Vec<_>>();
    let remove = entries(4).iter().map(|entry| entry.id()).collect();
    thief
        .call::<Done>(Operation::Update, &Update { revision: 2, put: entries(4), remove: vec![] })
        .unwrap();
    thief.call::<Done>(Operation::Update, &Update { revision: 3, put: vec![], remove }).unwrap();
    daemon.configure("[accounts]\nmax_entries = 2");
    daemon.restart();
    let with = |count| {
        let request = taking_back(&owner, &owner.with_new_card()).unwrap();
        code(owner.call::<Done>(Operation::TakeBack, &Rekey { entries: entries(count), ..request }))
    };
    assert_eq!([with(6), with(5)], [Some(Code::AccountFull), None]);
}
