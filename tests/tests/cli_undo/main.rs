//! Getting passwords and accounts back, with the real client.

mod after_restore;
mod dead_ends;
mod history;
mod model;
mod take_back;
mod unreadable;

use apgs_protocol::auth::Operation;
use apgs_protocol::entry::SealedEntry;
use apgs_protocol::message::Update;
use apgs_protocol::reply::Done;
use apgs_tests::Daemon;
use apgs_tests::phone::{NUMBER, Phone};
use apgs_tests::raw::User;
use apgs_tests::wire::Target;

const KEY: &str = "--recovery-key kit/recovery-key.pem";
const TAKE_BACK: &str = "take-back SERVER --card file:card --backup kit/card-backup.txt \
                         --recovery-key kit/recovery-key.pem --kit back";

/// The fake clock refills no quota, so they are large.
const LIMITS: &str = "[limits]\naccount_burst = 100000\naddress_burst = 100000\n";

/// Someone with the secrets that the phone registered with, who can send anything.
fn by_hand(daemon: &Daemon, phone: &Phone) -> User {
    let (identity, target) = (phone.identity(), Target::of(daemon));
    let secret = identity.secret().clone();
    User { target, secret, identity, phone: NUMBER.into(), signing_with: None }
}

fn plant(user: &User, put: Vec<SealedEntry>) {
    let update = Update { revision: user.account().unwrap().revision, put, remove: Vec::new() };
    user.call::<Done>(Operation::Update, &update).unwrap();
}

/// The passwords in a site's history, newest first.
#[track_caller]
fn passwords(phone: &Phone, arguments: &str) -> Vec<String> {
    let versions = phone.json(&format!("history {arguments}"));
    let versions = versions.as_array().unwrap().iter();
    versions.map(|version| version["password"].as_str().unwrap().to_owned()).collect()
}

/// Changes a password in both steps, and returns the new one.
fn change(phone: &Phone, site: &str) -> String {
    phone.ok(&format!("change {site}"));
    phone.json(&format!("change {site} --commit"))["new"].as_str().unwrap().to_owned()
}
