//! One bad entry does not take the account down.

use apgs::Query;
use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::site::Login;
use apgs_tests::postgres::Postgres;
use apgs_tests::raw::{new_entry, opaque_entry};
use apgsd::store::{Change, Commit, Expect};

use crate::*;

/// A phone with `good.example`, and its password.
fn with_one_entry(daemon: &Daemon) -> (Phone, String) {
    let phone = Phone::registered(daemon);
    let password = phone.ok("get good.example --create");
    (phone, password)
}

/// One entry of each kind that gives no password. `list` can tell all but the last two.
fn plant_bad_entries(hand: &User) {
    let seal = |entry: &Entry| entry.seal(&hand.identity);
    let mut altered = seal(&new_entry("altered.example"));
    altered.blob.0[20] ^= 1;
    let mut newer = new_entry("newer.example");
    newer.current.recipe.version = 2;
    let mut unopenable = new_entry("kept.example");
    let elsewhere = "elsewhere.example".parse().unwrap();
    let password = "x".to_owned().into();
    unopenable.current =
        Slot::kept(&hand.identity, &elsewhere, &password, Default::default(), None);
    plant(hand, vec![altered, opaque_entry([7; 16], 9), seal(&newer), seal(&unopenable)]);
}

fn damage(daemon: &Daemon, phone: &Phone, site: &str) {
    let service = &daemon.inner().service;
    let id = daemon.account_id(NUMBER).parse().unwrap();
    let key = service.site_key(id, &phone.identity().site_tag(&site.parse().unwrap()));
    let changes = vec![Change { key, expect: Expect::Anything, value: None }];
    let commit = service.table.store().commit(Commit { changes, ..Commit::default() });
    daemon.inner().block_on(commit).unwrap();
}

#[test]
fn the_rest_is_listed_and_exported_and_the_bad_ones_are_named_and_can_be_removed() {
    let database = Postgres::start();
    for store in [String::new(), database.settings()] {
        let daemon = Daemon::embedded(&format!("{LIMITS}{store}"));
        let (phone, password) = with_one_entry(&daemon);
        let child = phone.ok("get sub.damaged.example --create");
        phone.ok("get damaged.example --create");
        damage(&daemon, &phone, "damaged.example");
        plant_bad_entries(&by_hand(&daemon, &phone));

        let list = phone.run("list");
        let labels = list.stderr.split([' ', ':']).filter(|word| word.starts_with("unreadable-"));
        let labels: Vec<_> = labels.map(str::to_owned).collect();
        assert_eq!(labels.len(), 3, "{list:?}");
        assert!(list.ok_saying("record of it is damaged").contains("good.example"));
        assert_eq!(phone.ok("get sub.damaged.example"), child);
        phone.fails("export --plain-csv", 1, "for newer.example: a newer client wrote it");
        let export = phone.run("export --plain-csv --skip-unreadable");
        assert_eq!(export.ok_saying("unreadable entries left out: 5").lines().count(), 3);
        phone.write("in.csv", "url,username,password\nimported.example,,x\n");
        phone.ok("import in.csv");
        phone.write("in.csv", "url,username,password\nnewer.example,,x\n");
        phone.fails("import in.csv --overwrite", 1, "for newer.example");

        for name in ["altered", "newer", "kept", "damaged"] {
            phone.ok(&format!("remove {name}.example"));
        }
        phone.ok("remove unreadable-070707000000");
        assert_eq!(phone.run("list").stderr, "");
        phone.released().ok("rekey --kit new");
        assert_eq!(phone.ok("get good.example"), password);
        daemon.admin(&["store", "check"]).ok();
    }
}

#[test]
fn a_rekey_stops_at_them_unless_told_to_skip_and_leaves_no_second_secret() {
    for command in ["rekey --kit new", "passphrase"] {
        let daemon = Daemon::embedded(LIMITS);
        let (phone, password) = with_one_entry(&daemon);
        phone.ok("get damaged.example --create");
        damage(&daemon, &phone, "damaged.example");
        plant_bad_entries(&by_hand(&daemon, &phone));
        phone.fails(command, 1, "add --skip-unreadable");
        assert_eq!(phone.card().secrets().unwrap().len(), 1);
        assert_eq!(phone.run("get good.example").stderr, "");

        phone.run(&format!("{command} --skip-unreadable")).ok_saying("left out: 5");
        if command == "passphrase" {
            phone.use_new_passphrase();
        }
        assert_eq!(phone.released().ok("list").lines().count(), 1);
        assert_eq!(phone.ok("get good.example"), password);
        daemon.admin(&["store", "check"]).ok();
    }
}

#[test]
fn a_take_back_needs_the_flag_only_for_what_was_never_readable() {
    let daemon = Daemon::embedded(LIMITS);
    let (phone, password) = with_one_entry(&daemon);
    plant_bad_entries(&by_hand(&daemon, &phone));
    daemon.advance(std::time::Duration::from_hours(31 * 24));
    phone.fails(&format!("{TAKE_BACK} --yes"), 1, "add --skip-unreadable");
    phone.run(&format!("{TAKE_BACK} --yes --skip-unreadable")).ok_saying("LEFT OUT: 4");
    phone.use_new_passphrase();
    assert_eq!(phone.ok("get good.example"), password);
}

#[test]
fn a_bad_entry_hides_no_other_login_and_its_history_mends_it() {
    let daemon = Daemon::start();
    let (phone, password) = with_one_entry(&daemon);
    let alices = phone.ok("get good.example --create --login alice");
    let hand = by_hand(&daemon, &phone);
    let mut garbage = new_entry("good.example").seal(&hand.identity);
    garbage.blob.0[20] ^= 1;
    plant(&hand, vec![garbage]);
    assert_eq!(phone.ok("get good.example --login alice"), alices);

    let version = phone.json("history good.example --login=")[0]["version"].clone();
    phone.ok(&format!("history good.example --login= --restore {}", version.as_str().unwrap()));
    assert_eq!(phone.ok("get good.example --login="), password);
}

#[test]
fn the_largest_entry_that_the_released_client_makes_is_rekeyed_and_can_still_change() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let entry = format!("example.com --login {}", "x".repeat(16_200));
    let password = phone.released().ok(&format!("get {entry} --create"));
    phone.ok("rekey --kit new");
    phone.released().ok("passphrase");
    phone.use_new_passphrase();
    assert_eq!(phone.ok("get example.com"), password);
    change(&phone, "example.com");
}

#[test]
fn an_alias_whose_entry_is_gone_gives_no_password_and_can_be_removed() {
    let daemon = Daemon::start();
    let (phone, _) = with_one_entry(&daemon);
    phone.ok("alias good.example alias.example");
    let drop_alone = |site: &str| {
        let remove = |_: &mut _, batch: &mut apgs::Batch| {
            batch.remove(site.parse().unwrap(), Login::default());
            Ok(())
        };
        phone.session().update(remove).unwrap();
    };
    drop_alone("good.example");
    phone.fails("get alias.example", 1, "which is gone");
    phone.ok("get good.example --create");
    phone.fails("get alias.example --create", 1, "which is gone");
    assert!(phone.ok("list").contains("alias of good.example, which is gone"));
    phone.ok("remove alias.example");
    phone.fails("get alias.example", 4, "no entry");

    // The other end alone: a name that an entry lists has become an entry of its own.
    for command in ["rename good.example moved.example", "remove moved.example"] {
        let target = command.split(' ').nth(1).unwrap();
        phone.ok(&format!("alias {target} {target}.org"));
        drop_alone(&format!("{target}.org"));
        let own = phone.ok(&format!("get {target}.org --create"));
        phone.ok(command);
        let mut session = phone.session();
        let found =
            session.find(&Query::new(format!("{target}.org").parse().unwrap(), None)).unwrap();
        assert_eq!(session.password(&found.entry, &found.entry.current).unwrap().expose(), own);
    }
}
