//! Getting, changing, naming and removing entries.

use std::collections::HashSet;
use std::thread;

use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::site::Login;
use apgs_tests::daemon::Daemon;
use apgs_tests::phone::{PASSPHRASE, Phone, Run, chmod};
use serde_json::json;

#[test]
fn a_password_is_made_only_on_request_and_then_stays() {
    let mut daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.fails("get example.com", 4, "--create");
    phone.fails("get example.com --length 12", 2, "--create");
    phone.fails("get example.com --create --length 8", 2, "9 to 24");
    let password =
        phone.ok("get https://WWW.Example.com/login --create --length 12 --exclude -!$#");
    assert!(password.len() == 12 && !password.contains(['-', '!', '$', '#']));

    daemon.restart();
    let run = phone.run("get example.com");
    assert_eq!((run.stdout, run.stderr), (format!("{password}\n"), String::new()));
    let expected = json!({ "site": "example.com", "login": "", "password": password });
    assert_eq!(phone.json("get example.com --create"), expected);
    assert_eq!(phone.run("get example.com --create --length 20").ok_saying("already"), password);
    phone.fails("get exmaple.com", 4, "Did you mean example.com?");
}

#[test]
fn a_subdomain_finds_its_parent_but_not_across_a_public_suffix() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let parent = phone.ok("get example.com --create");
    let found = phone.run("get a.login.example.com --create");
    assert_eq!(found.ok_saying("Using the entry for example.com"), parent);
    phone.fails("remove login.example.com", 4, "no entry");
    let own = phone.ok("get login.example.com --create --exact");
    assert_ne!(own, parent);
    assert_eq!(phone.ok("get a.login.example.com"), own);

    phone.ok("get github.io --create");
    phone.ok("get b.github.io --create");
    phone.fails("get a.github.io", 4, "no entry");
}

#[test]
fn several_logins_must_be_told_apart() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let alice = phone.ok("get example.com --login Alice --create");
    assert_eq!(phone.ok("get example.com"), alice);
    assert_ne!(phone.ok("get example.com --login bob --create"), alice);
    phone.fails("get example.com", 2, "--login: 'Alice', 'bob'");
    phone.fails("remove example.com", 2, "several logins");
    phone.fails("get example.com --login carol", 4, "example.com (Alice), example.com (bob)");
    assert_eq!(phone.ok("get example.com --login ALICE"), alice);
    phone.ok("remove example.com --login bob");
    assert_eq!(phone.ok("list"), "example.com  Alice");
}

#[test]
fn parallel_creations_agree_and_none_is_lost() {
    let daemon = Daemon::start();
    let phone = &Phone::registered(&daemon);
    let made: Vec<_> = thread::scope(|scope| {
        let create = |n| scope.spawn(move || phone.run(&format!("get site{}.org --create", n % 4)));
        let runs: Vec<_> = (0..12).map(create).collect();
        runs.into_iter().map(|run| run.join().unwrap()).collect()
    });
    assert!(made.iter().all(|run| !run.stderr.contains("warning")), "{made:?}");
    assert_eq!(made.iter().filter(|run| run.stderr.contains("Made")).count(), 4);
    let made: Vec<_> = made.into_iter().map(Run::ok).collect();
    let stored: Vec<_> = (0..4).map(|n| phone.ok(&format!("get site{n}.org"))).collect();
    assert_eq!(made, [&stored[..]; 3].concat());
    assert_eq!(stored.iter().collect::<HashSet<_>>().len(), 4);
}

#[test]
fn a_change_is_pending_until_committed_and_undo_drops_nothing() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let old = phone.ok("get example.com --create --length 16");
    phone.fails("change example.com --commit", 1, "no change is pending");
    phone.fails("change example.com --undo", 1, "no earlier password");
    phone.fails("change example.com --commit --abort", 2, "cannot be used with");

    let dropped = phone.json("change example.com --length 10");
    assert_eq!(dropped["new"].as_str().unwrap().len(), 10);
    assert_eq!(phone.run("get example.com").ok_saying("pending"), old);
    assert_eq!(phone.json("change example.com --abort"), dropped);

    let change = phone.json("change example.com");
    let new = change["new"].as_str().unwrap();
    assert!(change["old"] == old && new != old && new.len() == 16);
    assert_eq!(phone.ok("change example.com"), format!("old: {old}\nnew: {new}"));
    assert_eq!(phone.json("change example.com --commit"), change);
    assert_eq!(phone.ok("get example.com"), new);
    assert_eq!(phone.json("change example.com --undo"), json!({ "old": new, "new": old }));
    assert_eq!(phone.ok("get example.com"), old);
    phone.ok("change example.com --undo");
    assert_eq!(phone.ok("get example.com"), new);
}

#[test]
fn aliases_and_new_names_share_the_password() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let first = phone.ok("get old.com --create");
    phone.ok("get taken.com --create");
    phone.ok("alias old.com alias.com");
    phone.fails("alias old.com taken.com", 1, "already an entry");
    phone.fails("rename old.com taken.com", 1, "already an entry");

    let second = phone.json("change alias.com")["new"].clone();
    phone.ok("rename old.com new.com");
    phone.ok("rename alias.com other.com");
    phone.fails("get old.com", 4, "no entry");
    assert_eq!(phone.run("get login.other.com").ok_saying("entry for new.com"), first);
    assert_eq!(
        phone.ok("list"),
        "new.com      change pending\nother.com    alias of new.com\ntaken.com"
    );
    phone.ok("rekey --kit kit2");
    phone.ok("change other.com --commit");
    assert_eq!(phone.ok("get new.com"), second);

    phone.ok("alias other.com third.com");
    phone.ok("remove other.com");
    phone.ok("rename new.com third.com");
    assert_eq!(phone.ok("get third.com"), second);
    phone.ok("alias third.com fourth.com");
    phone.run("remove third.com").ok_saying("aliases (fourth.com)");
    assert_eq!(phone.ok("list"), "taken.com    kept");
}

#[test]
fn the_list_shows_kept_and_reused_passwords_and_texts_nobody() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let imported = [("a.com", "한글", 1), ("b.com", "x\x1b", 1), ("c.com", "", 2)];
    let mut session = phone.session();
    let stored = session.update(|session, batch| {
        session.list()?;
        for (site, login, mark) in imported {
            let (site, password) = (site.parse().unwrap(), format!(" pass{mark}").into());
            let mark = Some([mark; 8].into());
            let slot = Slot::kept(session.identity(), &site, &password, Default::default(), mark);
            batch.put(Entry::new(site, Login::new(login), slot));
        }
        Ok(())
    });
    stored.unwrap();
    let texts = daemon.texts().len();
    assert_eq!(phone.ok("get c.com"), " pass2");
    let expected = "a.com  한글     kept, imported, reused\n\
                    b.com  x\\u{1b}  kept, imported, reused\n\
                    c.com           kept, imported";
    assert_eq!(phone.ok("list"), expected);

    phone.ok("change a.com");
    phone.ok("change a.com --commit");
    let listed = phone.json("list");
    assert_eq!((&listed[0]["kept"], &listed[1]["reused"]), (&json!(false), &json!(false)));
    assert_eq!((&listed[1]["site"], &listed[1]["login"]), (&json!("b.com"), &json!("x\x1b")));
    assert_eq!(daemon.texts().len(), texts);
}

#[test]
fn each_kind_of_trouble_has_its_exit_code() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let get = "get example.com";
    Run::of(phone.command(get).env_remove("APGS_PASSPHRASE_FILE")).failed(2, "PASSPHRASE_FILE");
    for (text, message) in
        [(&b" \n"[..], "empty"), (b"a\nb", "several lines"), (b"caf\xe9", "UTF-8")]
    {
        phone.write("passphrase", text);
        phone.fails(get, 1, message);
    }
    phone.write("passphrase", "not the passphrase");
    phone.fails(get, 3, "wrong passphrase");
    let notepad = format!("\u{feff}{PASSPHRASE} \r\n\r\n");
    phone
        .write("passphrase", notepad.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(phone.run(get).ok_saying("since the last right one: 1;"), password);

    chmod(&phone.path("card"), 0o644);
    phone.fails(get, 7, "chmod 600");
    chmod(&phone.path("card"), 0o600);
    drop(daemon);
    phone.fails(get, 6, "cannot reach the server");
    std::fs::remove_file(phone.path("card")).unwrap();
    phone.fails(get, 7, "apgs restore");
    let settings = phone.read("home/settings.json");
    phone.write("home/settings.json", settings.replace("\"version\": 1", "\"version\": 2"));
    phone.fails(get, 1, "a newer apgs");
}
