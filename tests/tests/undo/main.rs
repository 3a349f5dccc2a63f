//! The undo window on the server, on sled and on PostgreSQL. The thief always moves first.

mod capacity;
mod lost_key;
mod restores;
mod take_back;

use std::time::Duration;

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::extended::{AccountDetails, Rekey, Safeguards, TakeBackPage};
use apgs_protocol::message::NoArguments;
use apgs_protocol::reply::{Done, Reply};
use apgs_protocol::undo::{self, HistoryPage, ReadAllHistory, ReadHistory};
use apgs_tests::Daemon;
use apgs_tests::postgres::Postgres;
use apgs_tests::raw::{Outcome, PASSPHRASE, RECOVERY_KEY, User};

const SITE: &str = "example.com";
const DAY: Duration = Duration::from_hours(24);

/// The fake clock refills no quota, so they are large.
const LIMITS: &str = "[limits]\naccount_burst = 100000\naddress_burst = 100000\n";

fn on_both_stores(settings: &str, test: impl Fn(&Daemon)) {
    let database = Postgres::start();
    for store in [String::new(), database.settings()] {
        let daemon = Daemon::embedded(&format!("{LIMITS}{settings}\n{store}"));
        test(&daemon);
        daemon.admin(&["store", "check"]).ok();
    }
}

/// An owner who signs with the recovery key, a thief with the same card and passphrase, and the
/// password of [`SITE`].
fn robbed(daemon: &Daemon) -> (User, User, String) {
    let thief = User::register(daemon);
    let password = thief.create(SITE).unwrap();
    (thief.with_recovery_key(), thief, password)
}

/// Re-keys to a new card secret, and returns its holder. The recovery key stays the signer's.
fn rekey(user: &User) -> User {
    let new = User { signing_with: user.signing_with.clone(), ..user.with_new_card() };
    try_rekey(user, &new).unwrap();
    new
}

fn try_rekey(user: &User, new: &User) -> Outcome<Reply<Done>> {
    let mut request = user.rekeying_to(new)?;
    let key = user.account()?.result.recovery_key;
    (request.recovery.key.public_key, request.recovery.key.generation) =
        (key.public_key, key.generation);
    user.call(Operation::Rekey, &request)
}

fn history(user: &User, site: &str) -> Outcome<HistoryPage> {
    let request = ReadHistory { sites: user.lookup_of(site).sites, from: 0 };
    Ok(user.call(Operation::History, &request)?.result)
}

fn safeguards(user: &User) -> Safeguards {
    let details = user.call::<AccountDetails>(Operation::Account, &NoArguments {});
    details.unwrap().result.safeguards.unwrap()
}

fn begin_take_back(user: &User) -> Outcome<Reply<TakeBackPage>> {
    user.call(Operation::ReadToTakeBack, &ReadAllHistory { from: 0 })
}

/// The request that gives `new` the first version of [`SITE`] that `user`'s keys open.
fn taking_back(user: &User, new: &User) -> Outcome<Rekey> {
    let Reply { revision, result, .. } = begin_take_back(user)?;
    let replaced = result.page.changes.iter().flat_map(|change| &change.replaced);
    let opened = replaced.chain(&result.page.entries).filter_map(|it| it.open(&user.identity).ok());
    let first = opened.filter(|entry| entry.site.as_str() == SITE).take(1);
    let key = user.signing_with.as_ref().unwrap_or(&RECOVERY_KEY).public();
    Ok(Rekey {
        revision,
        keys: (&new.identity).into(),
        recovery: key.enrol(&new.identity, &Passphrase::new(PASSPHRASE), result.key_generation),
        entries: first
            .map(|entry| entry.rekeyed(&user.identity, &new.identity).unwrap().seal(&new.identity))
            .collect(),
        link: Some(undo::link(&user.identity, &new.identity)),
        left_out: 0,
    })
}

/// Returns the holder of the new card.
fn take_back(user: &User) -> Outcome<User> {
    let new = User { signing_with: user.signing_with.clone(), ..user.with_new_card() };
    user.call::<Done>(Operation::TakeBack, &taking_back(user, &new)?)?;
    Ok(new)
}
