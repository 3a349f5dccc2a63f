//! Invitations and notices by mail, on a server that has no SMS gateway.

mod command_line;
mod keeping;
mod mail;
mod operator;
mod rules;

use std::time::Duration;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::extended::ChangeProfile;
use apgs_protocol::invitation::{
    CHECK_INVITATION_PATH, CheckInvitation, InvitationChecked, InvitationText, Purpose,
};
use apgs_protocol::message::{REGISTER_PATH, Registered, Verification};
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;
use apgs_protocol::undo::ReplaceKey;
use apgs_tests::Daemon;
use apgs_tests::raw::{ANSWER, PASSPHRASE, QUESTION, RECOVERY_KEY, User, code, question};
use apgs_tests::wire::Target;

const DAY: Duration = Duration::from_hours(24);

/// The fake clock refills no quota, so they are large.
const BY_INVITATION: &str = "[accounts]\nregistration = 'invite'\n[sms.gateway]\n\
                             [limits]\naccount_burst = 100000\naddress_burst = 100000\n";

/// The text of a new invitation. The arguments are split at spaces.
#[track_caller]
fn invitation(daemon: &Daemon, arguments: &str) -> String {
    let arguments: Vec<_> = ["invite"].into_iter().chain(arguments.split(' ')).collect();
    daemon.admin_json(&arguments)["invitation"].as_str().unwrap().to_owned()
}

#[track_caller]
fn secret(daemon: &Daemon, arguments: &str) -> Verification {
    InvitationText::decode(&invitation(daemon, arguments)).unwrap().secret
}

/// Someone who has no account yet, with an invitation to make one.
fn invited(daemon: &Daemon, more: &str) -> (User, Verification) {
    let user = User::unregistered(Target::of(daemon));
    let secret = secret(daemon, &format!("--phone {}{more}", user.phone));
    (user, secret)
}

fn member(daemon: &Daemon, more: &str) -> User {
    let (user, secret) = invited(daemon, more);
    assert_eq!(register(&user, &secret), None);
    user
}

// Each of these gives the code of its refusal, or `None`.

fn check(user: &User, secret: &Verification, purpose: Purpose) -> Option<Code> {
    let request = CheckInvitation { verification: secret.clone(), purpose, phone: None };
    code(user.post::<InvitationChecked>(CHECK_INVITATION_PATH, &request))
}

fn register(user: &User, secret: &Verification) -> Option<Code> {
    code(user.post::<Registered>(REGISTER_PATH, &user.registration(secret.clone())))
}

fn change_profile(user: &User, change: ChangeProfile) -> Option<Code> {
    let change = ChangeProfile { revision: user.account().unwrap().revision, ..change };
    code(user.call::<Done>(Operation::Profile, &change))
}

fn change_number(user: &User, secret: &Verification) -> Option<Code> {
    let change = ChangeProfile { verification: Some(secret.clone()), ..Default::default() };
    change_profile(&user.with_recovery_key(), change)
}

/// The "new" key is the old one again, since making another takes a while.
fn report_key_lost(user: &User, secret: &Verification) -> Option<Code> {
    let request = ReplaceKey {
        revision: user.account().unwrap().revision,
        verification: secret.clone(),
        question: question(QUESTION, ANSWER),
        recovery: RECOVERY_KEY.public().enrol(&user.identity, &Passphrase::new(PASSPHRASE), 2),
    };
    code(user.call::<Done>(Operation::ReplaceKey, &request))
}

fn key_generation(user: &User) -> u32 {
    user.account().unwrap().result.recovery_key.generation
}

/// How many records of one kind an embedded daemon has.
fn count<R: apgsd::table::Record>(daemon: &Daemon) -> usize {
    let scan = daemon.inner().service.table.scan::<R>(None, 1000);
    daemon.inner().block_on(scan).unwrap().len()
}
