//! What an invitation is good for, and what a stranger gets without one.

use std::sync::Barrier;
use std::thread;

use apgs_tests::postgres::Postgres;
use apgsd::table::Invitation;

use super::*;

const UNVERIFIED: Option<Code> = Some(Code::Unverified);
const BAD: Option<Code> = Some(Code::BadInvitation);

#[test]
fn a_stranger_costs_no_text_and_learns_nothing_about_numbers() {
    let mut daemon = Daemon::embedded("");
    let (owner, stranger) = (User::register(&daemon), User::unregistered(Target::of(&daemon)));
    let earlier_code = stranger.verify_number(&daemon).unwrap();
    let (guest, invitation) = invited(&daemon, "");
    let texts = daemon.texts();

    for (policy, refusal) in
        [("invite", Code::InvitationNeeded), ("closed", Code::RegistrationClosed)]
    {
        daemon.configure(&format!("[accounts]\nregistration = '{policy}'"));
        daemon.restart();
        let answers = |user: &User| {
            let (verification, phone) = ([7; 16].into(), Some(user.phone.clone()));
            let guess = CheckInvitation { verification, purpose: Purpose::NewNumber, phone };
            let guessed = user.post::<InvitationChecked>(CHECK_INVITATION_PATH, &guess);
            [user.send_code().err(), guessed.err()].map(|it| it.map(|it| (it.code, it.detail)))
        };
        assert_eq!(answers(&owner), answers(&stranger));
        assert_eq!(code(stranger.send_code()), Some(refusal));
        assert!(register(&stranger, &earlier_code).is_some());
        assert_eq!(daemon.texts(), texts);
    }
    assert_eq!(register(&guest, &invitation), Some(Code::RegistrationClosed));
    daemon.admin(&["invite", "--phone", &guest.phone]).exits(3, "set it to \"invite\"");
    let moving = format!("--for new-number --account {} --phone {}", owner.phone, stranger.phone);
    assert_eq!(change_number(&owner, &secret(&daemon, &moving)), None);
}

#[test]
fn an_invitation_serves_one_purpose_and_one_account_once() {
    let database = Postgres::start();
    for store in [String::new(), database.settings()] {
        let daemon = Daemon::embedded(&format!("{BY_INVITATION}{store}"));
        let [owner, other] = [(); 2].map(|()| member(&daemon, ""));
        let (guest, to_register) = invited(&daemon, "");
        let new_number = User::unregistered(Target::of(&daemon)).phone;
        let account = format!("--account {}", owner.phone);
        let to_move = secret(&daemon, &format!("--for new-number {account} --phone {new_number}"));
        let for_key = secret(&daemon, &format!("--for lost-key {account}"));

        for wrong in [&to_move, &for_key] {
            assert_eq!(check(&guest, wrong, Purpose::Register), BAD);
            assert_eq!(register(&guest, wrong), UNVERIFIED);
        }
        for (user, wrong) in [(&owner, &to_register), (&owner, &for_key), (&other, &to_move)] {
            assert_eq!(change_number(user, wrong), UNVERIFIED);
        }
        for (user, wrong) in [(&owner, &to_register), (&owner, &to_move), (&other, &for_key)] {
            assert_eq!(report_key_lost(user, wrong), UNVERIFIED);
        }

        assert_eq!([(); 2].map(|()| report_key_lost(&owner, &for_key)), [None, UNVERIFIED]);
        assert_eq!([(); 2].map(|()| change_number(&owner, &to_move)), [None, UNVERIFIED]);
        assert_eq!(owner.account().unwrap().result.phone, new_number);
        assert_eq!(register(&guest, &to_register), None);
        daemon.admin(&["purge", "--phone", &guest.phone, "--at-once", "--yes"]).ok();
        assert_eq!(register(&guest.with_new_card(), &to_register), UNVERIFIED);
        assert_eq!(count::<Invitation>(&daemon), 0);
        daemon.admin(&["store", "check"]).ok();
    }
}

#[test]
fn an_invitation_raced_on_two_nodes_makes_one_account() {
    let database = Postgres::start();
    let first = Daemon::embedded(&format!("{BY_INVITATION}{}", database.settings()));
    let mut second = first.peer();
    second.launch();
    let (guest, secret) = invited(&first, "");
    assert_eq!(check(&guest.via(Target::of(&second)), &secret, Purpose::Register), None);

    let racers =
        [&first, &second, &first, &second].map(|it| guest.with_new_card().via(Target::of(it)));
    let start = Barrier::new(racers.len());
    let outcomes = thread::scope(|scope| {
        let race = |racer| {
            start.wait();
            register(racer, &secret)
        };
        let threads = racers.each_ref().map(|racer| scope.spawn(move || race(racer)));
        threads.map(|thread| thread.join().unwrap())
    });
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_none()).count(), 1, "{outcomes:?}");
    assert_eq!(racers.each_ref().map(|it| it.account().is_ok()), outcomes.map(|it| it.is_none()));

    let (late, revoked) = invited(&first, "");
    second.admin(&["invite", "revoke", "--phone", &late.phone]).ok();
    assert_eq!(register(&late, &revoked), UNVERIFIED);
    second.admin(&["store", "check"]).exits(0, "1 account");
}

#[test]
fn an_invitation_expires_by_either_clock_and_is_swept() {
    let daemon = Daemon::embedded(BY_INVITATION);
    let [(guest, hour), (_, week), (_, month)] =
        [" --expires 1h", "", " --expires 30d"].map(|life| invited(&daemon, life));
    let checks = || [&hour, &week, &month].map(|it| check(&guest, it, Purpose::Register));
    daemon.advance(Duration::from_mins(59));
    assert_eq!(checks(), [None; 3]);

    daemon.step_clock(-3_600);
    daemon.advance(Duration::from_mins(1));
    assert_eq!((checks(), register(&guest, &hour)), ([BAD, None, None], UNVERIFIED));
    daemon.step_clock(8 * 86_400);
    assert_eq!(checks(), [BAD, BAD, None]);
    daemon.advance(Duration::from_mins(1));
    assert_eq!(count::<Invitation>(&daemon), 1);
}

#[test]
fn an_account_with_no_number_and_no_key_gets_both_back() {
    let daemon = Daemon::embedded(BY_INVITATION);
    let owner = member(&daemon, "");
    let id = daemon.account_id(&owner.phone);
    daemon.admin(&["account", "release-number", "--account", &id]).ok();
    let made =
        daemon.admin(&["invite", "--for", "lost-key", "--account", &id]).exits(0, "approve-key");
    assert_eq!(
        report_key_lost(&owner, &InvitationText::decode(&made.stdout).unwrap().secret),
        None
    );

    daemon.advance(15 * DAY);
    assert_eq!(key_generation(&owner), 1, "no notice has reached the owner");
    daemon.admin(&["account", "approve-key", "--account", &id]).ok();
    daemon.advance(DAY);
    assert_eq!(key_generation(&owner), 2);

    daemon.advance(31 * DAY);
    let moving = format!("--for new-number --account {id} --phone {}", owner.phone);
    assert_eq!(change_number(&owner, &secret(&daemon, &moving)), None);
    assert_eq!(owner.recover(ANSWER).status, 200);
}
