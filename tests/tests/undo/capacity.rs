//! What the window holds, for how long, and what a full one refuses.

use apgs_protocol::auth::Operation;
use apgs_protocol::entry::Slot;
use apgs_protocol::message::{Entries, NoArguments, Update};
use apgs_protocol::problem::Code;
use apgs_protocol::reply::Done;
use apgs_tests::raw::{User, code, new_entry, opaque_entry};
use apgsd::table::{Expiry, FormerCard, FormerSecrets, Record, Replaced};

use crate::*;

const SMALL: &str = "[accounts]\nmax_entries = 100\nmax_size = '16KiB'";

fn stored(daemon: &Daemon) -> [usize; 4] {
    let store = daemon.inner().service.table.store();
    [Replaced::KIND, FormerSecrets::KIND, FormerCard::KIND, Expiry::KIND]
        .map(|kind| daemon.inner().block_on(store.scan(kind, None, 10_000)).unwrap().len())
}

/// Overwrites an entry, with a large one and then with [`SITE`], until the window is full.
fn fill_window(thief: &User) {
    let large = |_: &_| {
        let (revision, put) =
            (thief.account().unwrap().revision, vec![opaque_entry([9; 16], 8000)]);
        thief.call::<Done>(Operation::Update, &Update { revision, put, remove: vec![] }).is_ok()
    };
    (0..).take_while(large).for_each(drop);
    while thief.create(SITE).is_ok() {}
}

/// Begins and commits a change of every password.
fn change_all(user: &User) {
    let export = user.call::<Entries>(Operation::Export, &NoArguments {}).unwrap();
    let mut revision = export.revision;
    for mut entry in export.result.entries.iter().map(|it| it.open(&user.identity).unwrap()) {
        entry.pending = Some(Slot::derived(Default::default()));
        revision = user.put(revision, std::slice::from_ref(&entry)).unwrap().revision;
        entry.previous = Some(std::mem::replace(&mut entry.current, entry.pending.take().unwrap()));
        revision = user.put(revision, &[entry]).unwrap().revision;
    }
}

#[test]
fn a_full_window_drops_nothing_and_lets_the_recovery_key_through() {
    on_both_stores(SMALL, |daemon| {
        let (owner, thief, password) = robbed(daemon);
        thief.create(SITE).unwrap();
        fill_window(&thief);
        assert_eq!(code(thief.create(SITE)), Some(Code::AccountFull));
        let oldest = &history(&thief, SITE).unwrap().changes[1].replaced[0];
        assert_eq!(thief.password_of(&oldest.open(&thief.identity).unwrap()), password);

        let owner = take_back(&owner).unwrap();
        assert_eq!(owner.password(SITE).unwrap(), Some(password));
        change_all(&owner);
    });
}

#[test]
fn a_full_account_in_a_full_window_is_rekeyed_with_the_key_and_can_then_change_every_password() {
    on_both_stores(SMALL, |daemon| {
        let (owner, thief, _) = robbed(daemon);
        let made = (0..).take_while(|n| thief.create(&format!("{n}.example")).is_ok()).count();
        assert!(made > 50, "{made}");
        // It holds several full accounts.
        let thief = (0..4).fold(thief, |thief, _| rekey(&thief));
        while thief.create(SITE).is_ok() {}
        assert_eq!(code(try_rekey(&thief, &thief.with_new_card())), Some(Code::AccountFull));

        let owner = rekey(&User { signing_with: owner.signing_with, ..thief });
        change_all(&owner);
        assert_eq!(code(owner.create("one-more.example")), Some(Code::AccountFull));

        // But not so often in a day that it could fill the disk.
        let owner = (0..9).fold(owner, |owner, _| rekey(&owner));
        assert_eq!(code(try_rekey(&owner, &owner.with_new_card())), Some(Code::RateLimited));
        daemon.advance(DAY);
        rekey(&owner);
    });
}

#[test]
fn a_full_account_can_change_also_after_an_unsigned_rekey() {
    on_both_stores(SMALL, |daemon| {
        let user = User::register(daemon);
        (0..).take_while(|n| user.create(&format!("{n}.example")).is_ok()).for_each(drop);
        change_all(&rekey(&user));
    });
}

#[test]
fn a_version_stays_for_exactly_the_window_and_then_leaves_the_store() {
    on_both_stores("", |daemon| {
        let (_, thief, _) = robbed(daemon);
        let user = rekey(&thief);
        daemon.advance(10 * DAY);
        user.create(SITE).unwrap();
        let replaced = |user: &User| {
            history(user, SITE).unwrap().changes.iter().flat_map(|it| &it.replaced).count()
        };
        // No step of the wall clock shortens it.
        daemon.step_clock(365 * 86_400);
        daemon.advance(20 * DAY - Duration::from_secs(1));
        assert_eq!((stored(daemon), replaced(&user)), ([3, 1, 1, 1], 1));
        daemon.advance(Duration::from_hours(1));
        assert_eq!((stored(daemon), replaced(&user)), ([1, 0, 0, 1], 1));
        daemon.advance(10 * DAY);
        assert_eq!((stored(daemon), replaced(&user)), ([0; 4], 0));
    });
}

#[test]
fn an_erasure_takes_a_long_history_with_it_once_it_is_recorded() {
    on_both_stores("", |daemon| {
        let (_, thief, _) = robbed(daemon);
        let user = rekey(&thief);
        let first = user.account().unwrap().revision;
        (first..first + 300).for_each(|at| _ = user.put(at, &[new_entry(SITE)]).unwrap());

        let (log, away) = (daemon.dir().join("audit"), daemon.dir().join("away"));
        std::fs::rename(&log, &away).unwrap();
        daemon.admin(&["purge", "--phone", &user.phone, "--yes"]).exits(1, "unavailable");
        assert_eq!(stored(daemon), [302, 1, 1, 1]);

        std::fs::rename(&away, &log).unwrap();
        apgs_tests::eventually("the daemon to recover", || user.account().ok());
        user.with_recovery_key().purge(true).unwrap();
        assert_eq!(stored(daemon), [0; 4]);
    });
}

#[test]
fn a_window_of_0_keeps_nothing_and_the_current_secrets_still_take_back() {
    on_both_stores("[accounts]\nundo_window = 0", |daemon| {
        let (owner, thief, _) = robbed(daemon);
        let password = thief.create(SITE).unwrap();
        let second = rekey(&thief);
        assert_eq!(code(begin_take_back(&owner)), Some(Code::NoAccount));
        let owner = take_back(&second.with_recovery_key()).unwrap();
        assert_eq!((stored(daemon), owner.password(SITE).unwrap()), ([0; 4], Some(password)));
    });
}
