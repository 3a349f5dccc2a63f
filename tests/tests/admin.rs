//! `adminctl` against a daemon: status, accounts, purges, the socket, and setting up.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use apgs_protocol::problem::Code;
use apgs_tests::raw::{User, code};
use apgs_tests::{Daemon, admin};
use apgsd::audit::Event;
use serde_json::{Value, json};

const DAY: Duration = Duration::from_hours(24);

fn ids(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|account| account["id"].as_str().unwrap()).collect()
}

#[test]
fn status_and_accounts_show_counts_and_no_secret() {
    let mut daemon = Daemon::embedded("");
    let (user, _other) = (User::register(&daemon), User::register(&daemon));
    user.create("example.com").unwrap();

    let status = daemon.admin_json(&["status"]);
    assert_eq!((&status["ready"], &status["accounts"]), (&json!(true), &json!(2)));
    let list = daemon.admin(&["account", "list"]).ok();
    assert_eq!(list.lines().count(), 3, "{list}");
    assert!(!list.contains(&user.phone[3..]));

    let national = format!("0{}", &user.phone[3..]);
    let account = daemon.admin_json(&["account", "show", "--phone", &national]);
    let fields: Vec<_> = account.as_object().unwrap().keys().map(String::as_str).collect();
    let expected = "bytes created entries erased_in history_bytes id key_replaced_in last_seen locked_for must_rekey phone \
                    recovery_key_suspended revision state wrong_passphrases";
    assert_eq!(fields.join(" "), expected);
    assert_eq!((&account["phone"], &account["entries"]), (&json!(user.phone), &json!(1)));

    daemon.admin(&["account", "show", "--phone", "+821099998888"]).exits(3, "no such account");
    daemon.admin(&["account", "show", "--phone", "soon"]).exits(2, "not a phone number");
    daemon.admin(&["account", "show", "--account", "12"]).exits(2, "32 hexadecimal digits");
    daemon.stop();
    daemon.admin(&["status"]).exits(6, "start apgsd");
}

#[test]
fn locks_and_freezes_are_lifted_and_every_action_is_on_record() {
    let daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let (password, id) = (user.create("example.com").unwrap(), daemon.account_id(&user.phone));
    for _ in 0..6 {
        assert_eq!(code(user.guessing().account()), Some(Code::WrongPassphrase));
    }
    assert_eq!(ids(&daemon.admin_json(&["account", "list", "--state", "locked"])), [&id]);
    assert_eq!(daemon.admin_json(&["unlock", "--account", &id])["state"], "open");
    assert_eq!(user.password("example.com").unwrap().as_ref(), Some(&password));

    assert_eq!(daemon.admin_json(&["freeze", "--phone", &user.phone])["state"], "frozen");
    assert_eq!(code(user.password("example.com")), Some(Code::Frozen));
    daemon.wait_for_text("is frozen");
    daemon.admin(&["unfreeze", "--account", &id]).ok();
    daemon.admin(&["unfreeze", "--account", &id]).ok();
    assert_eq!(user.password("example.com").unwrap(), Some(password));
    daemon.admin(&["status"]).ok();

    let uid = Some(rustix::process::geteuid().as_raw());
    let records = daemon.audit().into_iter().filter(|record| record.uid == uid);
    let actions: Vec<_> = records.map(|record| (record.event, record.outcome == "ok")).collect();
    let expected = [
        (Event::ShowAccount, true),
        (Event::ListAccounts, true),
        (Event::Unlock, true),
        (Event::Freeze, true),
        (Event::Unfreeze, true),
        (Event::Unfreeze, false),
        (Event::Status, true),
    ];
    assert_eq!(actions, expected);
}

#[test]
fn a_purge_by_number_needs_a_yes_and_then_erases_at_once() {
    let daemon = Daemon::embedded("");
    let (user, other) = (User::register(&daemon), User::register(&daemon));
    daemon.admin(&["purge", "--phone", &user.phone]).exits(2, "--yes");
    daemon.admin(&["purge", "--phone", &user.phone, "--yes", "--dry-run"]).exits(0, "dry run");
    user.account().unwrap();

    assert_eq!(daemon.admin_json(&["purge", "--phone", &user.phone, "--yes"])["state"], "erased");
    assert_eq!(code(user.account()), Some(Code::NoAccount));
    other.account().unwrap();
    daemon.admin(&["purge", "--phone", &user.phone, "--yes"]).exits(3, "no such account");
    daemon.admin(&["store", "check"]).exits(0, "1 account ");
}

#[test]
fn a_purge_with_grace_is_listed_and_can_be_cancelled() {
    let daemon = Daemon::embedded("");
    let (spared, doomed) = (User::register(&daemon), User::register(&daemon));
    for user in [&spared, &doomed] {
        let account = daemon.admin_json(&["purge", "--phone", &user.phone, "--grace", "--yes"]);
        assert_eq!(account["erased_in"], 7 * DAY.as_secs());
    }
    assert_eq!(
        daemon.admin_json(&["purge", "cancel", "--phone", &spared.phone])["state"],
        "frozen"
    );
    assert_eq!(ids(&daemon.admin_json(&["purge", "list"])), [daemon.account_id(&doomed.phone)]);

    daemon.advance(7 * DAY);
    assert_eq!(code(doomed.account()), Some(Code::NoAccount));
    assert_eq!(code(spared.password("example.com")), Some(Code::Frozen));
    assert_eq!(daemon.admin_json(&["purge", "list"]), json!([]));
}

#[test]
fn a_purge_by_inactivity_spares_whoever_may_have_been_active() {
    let daemon = Daemon::embedded("");
    let (idle, active) = (User::register(&daemon), User::register(&daemon));
    let id = daemon.account_id(&idle.phone);
    daemon.advance(30 * DAY + DAY / 2);
    // A use in the first day would have left no trace.
    assert_eq!(daemon.admin_json(&["purge", "--inactive", "30d", "--yes"]), json!([]));

    daemon.advance(DAY);
    active.account().unwrap();
    apgs_tests::eventually("the use to be noted", || {
        (ids(&daemon.admin_json(&["purge", "--inactive", "30d", "--dry-run"])) == [&id])
            .then_some(())
    });
    daemon.admin(&["purge", "--inactive", "6m", "--yes"]).exits(2, "a day or more");
    daemon.admin(&["purge", "--inactive", "30d"]).exits(2, "Freeze 1 unused account");
    assert_eq!(daemon.admin_json(&["purge", "--inactive", "30d", "--yes"])[0]["state"], "purging");
    let erased = daemon.admin_json(&["purge", "--inactive", "30d", "--at-once", "--yes"]);
    assert_eq!(ids(&erased), [&id]);
    assert_eq!(code(idle.account()), Some(Code::NoAccount));
    active.account().unwrap();

    // Cancelling with the recovery key is a sign of life too.
    daemon.advance(32 * DAY);
    assert_eq!(daemon.admin_json(&["purge", "--inactive", "30d", "--yes"])[0]["state"], "purging");
    active.with_recovery_key().unfreeze().unwrap();
    assert_eq!(daemon.admin_json(&["purge", "--inactive", "30d", "--yes"]), json!([]));
}

#[test]
fn the_socket_may_have_a_long_path_and_outlives_kills_rivals_and_noise() {
    let long = format!("{}/admin.sock", ["a-folder-with-a-long-name"; 8].join("/"));
    let mut daemon = Daemon::with_config(&format!("admin.socket = '{long}'"));
    let socket = daemon.config().admin.socket;
    assert_eq!(fs::metadata(&socket).unwrap().permissions().mode() & 0o777, 0o600);
    daemon.kill();
    daemon.admin(&["status"]).exits(6, "start apgsd");
    daemon.launch();

    let mut rival = Daemon::prepare(&format!("admin.socket = '{}'", socket.display()));
    assert!(rival.try_launch().unwrap_err().contains("its own admin.socket"));
    rival.configure("admin.socket = 'ca.pem'");
    assert!(rival.try_launch().unwrap_err().contains("not a socket"));
    rival.configure("admin.socket = 'admin.sock'");
    rival.launch();
    for noise in [&b"GET / HTTP/1.1\r\n\r\n"[..], b"1\0\0\0\x02{}", b"1\xff\xff\xff\xff"] {
        let mut stream = UnixStream::connect(rival.config().admin.socket).unwrap();
        stream.write_all(noise).unwrap();
        let mut kind = [0];
        stream.read_exact(&mut kind).unwrap();
        assert_eq!(&kind, b"F");
    }
    for daemon in [&daemon, &rival] {
        assert_eq!(daemon.admin_json(&["status"])["address"], daemon.address().to_string());
    }
    daemon.stop();
    assert!(!socket.exists());
}

#[test]
fn init_makes_a_working_server_and_never_a_second_key() {
    let mut daemon = Daemon::prepare("");
    let (path, key) = (daemon.config_path(), daemon.dir().join("master.key"));
    fs::remove_file(&path).unwrap();
    fs::remove_file(&key).unwrap();
    daemon.admin(&["status"]).exits(1, "adminctl init");

    daemon.admin(&["init", "--state", "it's \"state\""]).exits(0, "master.key");
    let made = fs::read(&key).unwrap();
    assert_eq!(daemon.admin_json(&["init"]), json!({"created": []}));
    assert_eq!(fs::read(&key).unwrap(), made);
    daemon.admin(&["config", "check"]).exits(0, "reach no phone");
    daemon.configure(&format!("listen = '{}'\nmetrics.listen = '127.0.0.1:0'", daemon.address()));
    daemon.launch();
    daemon.admin(&["status"]).ok();
    assert!(daemon.dir().join("it's \"state\"/audit").is_dir());

    fs::remove_file(&key).unwrap();
    daemon.admin(&["init"]).exits(1, "has run before");
    assert!(!key.exists());
}

#[test]
fn config_check_names_every_fault() {
    let daemon = Daemon::prepare("");
    let check = || admin::run(admin::command(&daemon.config_path()).args(["config", "check"]));
    check().exits(0, "is good");
    let readable = fs::Permissions::from_mode(0o644);
    fs::set_permissions(daemon.dir().join("master.key"), readable).unwrap();
    fs::copy(daemon.ca(), daemon.dir().join("certificate.pem")).unwrap();
    check().exits(1, "chmod 600").exits(1, "do not go together");
    daemon.configure("backup.kept = 3");
    check().exits(1, "unknown field `kept`");
}
