//! A kill leaves the page cache alone, so only the system calls show that a sync comes first.

use std::collections::{BTreeSet, HashMap};

use apgs_protocol::auth::Operation;
use apgs_protocol::entry::SealedEntry;
use apgs_protocol::message::{Freeze, REGISTER_PATH, Update};
use apgs_protocol::problem::Code;
use apgs_tests::raw::{ANSWER, QUESTION, User, code, new_entry, opaque_entry, question};
use apgs_tests::{Daemon, eventually, wire};
use serde_json::json;

use crate::strace::{Strace, traceable_daemon};
use crate::{assert_audit_verifies, newest_file, wait_for_journal};

/// Enough logins at one site for sled to put them into a file of their own.
pub fn blob_sized_site(site: [u8; 16]) -> Vec<SealedEntry> {
    let login = |tag: u8| SealedEntry { login: [tag; 16].into(), ..opaque_entry(site, 16 << 10) };
    (0..66).map(login).collect()
}

#[test]
fn every_kind_of_change_is_synced_before_it_is_acknowledged() {
    let mut daemon = traceable_daemon("backup.journal = 'journal'");
    let user = User::unregistered(wire::Target::of(&daemon));
    let registration = json!(user.registration(user.verify_number(&daemon).unwrap())).to_string();
    let mut check = |request: Vec<u8>, expected| {
        let synced = synced_before_the_reply(&mut daemon, &request, expected);
        for file in ["/store-1/db", ".jsonl", ".journal"] {
            assert!(synced.iter().any(|path| path.ends_with(file)), "{file}: {synced:?}");
        }
        synced
    };
    let signed =
        |user: &User, operation, body| user.prepare(user.challenge(), operation, &body).bytes;

    check(wire::post(REGISTER_PATH, &[], registration.as_bytes()), None);
    let update = json!(user.update_of(1, &[new_entry("example.com")]));
    check(signed(&user, Operation::Update, update), None);
    let new = user.with_new_card();
    check(signed(&user, Operation::Rekey, json!(user.rekeying_to(&new).unwrap())), None);

    let large = json!(Update { revision: 3, put: blob_sized_site([1; 16]), remove: vec![] });
    let synced = check(signed(&new, Operation::Update, large), None);
    assert!(synced.iter().any(|path| path.contains("/blobs/")), "{synced:?}");
    assert!(synced.iter().any(|path| path.ends_with("/blobs")), "{synced:?}");

    check(signed(&new, Operation::Freeze, json!(Freeze { stop_erasure: false })), None);
    check(new.guessing().prepare_lookup("example.com").bytes, Some(Code::WrongPassphrase));
    let (challenge, question) = (user.challenge(), question(QUESTION, ANSWER));
    let purge = json!({"challenge": challenge, "phone": user.phone, "question": question});
    check(wire::post(Operation::Purge.path(), &[], purge.to_string().as_bytes()), None);

    let owner = new.with_recovery_key();
    let revision = owner.account().unwrap().revision;
    check(
        signed(&owner, Operation::Profile, json!({"revision": revision, "question": question})),
        None,
    );
    check(owner.prepare_emergency(Operation::Unfreeze, json!({})), None);
    check(signed(&owner, Operation::ReadToTakeBack, json!({})), None);
    check(
        owner.prepare_emergency(Operation::Purge, json!({"question": question, "at_once": true})),
        None,
    );
}

#[test]
fn a_failed_sync_of_the_store_is_never_acknowledged_and_stops_the_daemon() {
    let mut daemon = traceable_daemon("");
    let user = User::register(&daemon);
    let password = user.create("old.example").unwrap();
    let write = user.prepare(user.challenge(), Operation::Update, &user.update_of(2, &[]));
    let db = daemon.dir().join("data/store-1/db");
    let _strace = fail_syncs_of(&mut daemon, db.to_str().unwrap());
    assert_eq!(user.target.send(&write.bytes).unwrap().code(), Some(Code::Unavailable));
    assert!(!daemon.wait().success());
    assert!(daemon.log().contains("Input/output error"));

    daemon.launch();
    assert_eq!(user.password("old.example").unwrap(), Some(password));
    assert_audit_verifies(&daemon);
}

#[test]
fn while_the_audit_log_cannot_sync_nothing_changes_and_no_guess_is_answered() {
    let mut daemon = traceable_daemon("");
    let user = User::register(&daemon);
    let log = apgsd::audit::Segment::list(&daemon.config().audit.directory).unwrap().pop().unwrap();
    let strace = fail_syncs_of(&mut daemon, log.path.to_str().unwrap());
    assert_eq!(code(user.put(1, &[new_entry("example.com")])), Some(Code::Unavailable));
    for user in [&user, &user.guessing()] {
        assert_eq!(code(user.password("example.com")), Some(Code::Unavailable));
    }
    strace.detach();
    assert_eq!(eventually("recovery", || user.account().ok()).revision, 1);
    assert_audit_verifies(&daemon);
}

#[test]
fn a_failed_sync_of_the_journal_raises_the_alarm_and_refuses_nothing() {
    let (mut daemon, user, file) = with_journal();
    let _strace = fail_syncs_of(&mut daemon, &file);
    user.create("example.com").unwrap();
    assert!(daemon.log().contains("the journal has stopped"));
    wait_for_journal(&daemon, "needs-backup");
}

#[test]
fn a_journal_whose_disk_hangs_is_left_behind_until_it_answers() {
    let (mut daemon, user, file) = with_journal();
    let hang = ["-P", &file, "-e", "inject=fdatasync:delay_enter=600s"];
    let strace = Strace::attach(&mut daemon, &hang);
    for site in ["a.example", "b.example"] {
        user.create(site).unwrap();
    }
    daemon.admin(&["status"]).exits(0, "does not answer");

    drop(strace);
    wait_for_journal(&daemon, "needs-backup");
    daemon.admin(&["backup", "later"]).ok();
    user.create("c.example").unwrap();
    let verify = |backup| daemon.admin(&["backup", "verify", backup, "--journal", "journal"]);
    verify("saved").exits(1, "has a gap");
    verify("later").exits(0, "1 commit,");
}

#[test]
fn a_commit_that_only_the_journal_got_is_not_played_once_the_store_has_gone_on() {
    let (mut daemon, user, file) = with_journal();
    let update = user.update_of(1, &[new_entry("never.example")]);
    let write = user.prepare(user.challenge(), Operation::Update, &update);
    let _strace = Strace::attach(&mut daemon, &["-P", &file, "-e", "inject=fdatasync:signal=KILL"]);
    assert!(user.target.send(&write.bytes).is_err());
    daemon.wait();
    let verify = ["backup", "verify", "saved", "--journal", "journal"];
    daemon.admin(&verify).exits(0, "1 commit,");

    daemon.launch();
    assert_eq!(daemon.admin_json(&["status"])["journal"]["state"], "good");
    let password = user.create("example.com").unwrap();
    daemon.kill();
    std::fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    daemon.admin(&["restore", "saved", "--journal", "journal"]).exits(0, "1 commit,");
    daemon.launch();
    assert_eq!(user.password("example.com").unwrap(), Some(password));
    daemon.admin(&["store", "check"]).exits(0, "with 1 entry");
}

/// A daemon with one user and the backup `saved`, and the journal's open file.
fn with_journal() -> (Daemon, User, String) {
    let daemon = traceable_daemon("backup.journal = 'journal'");
    let user = User::register(&daemon);
    daemon.admin(&["backup", "saved"]).ok();
    let file = newest_file(&daemon.dir().join("journal"));
    (daemon, user, file)
}

fn fail_syncs_of(daemon: &mut Daemon, path: &str) -> Strace {
    Strace::attach(daemon, &["-P", path, "-e", "inject=fdatasync,fsync:error=EIO"])
}

/// The files that were written and then synced, and the folders synced, before the reply began.
fn synced_before_the_reply(
    daemon: &mut Daemon,
    request: &[u8],
    expected: Option<Code>,
) -> BTreeSet<String> {
    let mut connection = wire::Target::of(daemon).connect().unwrap();
    // The daemon has now finished its side of the handshake, and has nothing else to send.
    connection.send(&wire::get("/v1/challenge")).unwrap();
    let calls = "trace=write,writev,sendto,pwrite64,fsync,fdatasync";
    let strace = Strace::attach(daemon, &["-e", calls]);
    assert_eq!(connection.send(request).unwrap().code(), expected);
    let trace = strace.detach();

    let (mut written, mut synced, mut begun) = (BTreeSet::new(), BTreeSet::new(), HashMap::new());
    for line in trace.lines() {
        let (thread, rest) = line.split_once(' ').unwrap();
        if !rest.contains("resumed>")
            && let Some((call, path)) = rest.split_once('<')
        {
            let path = path.split('>').next().unwrap();
            if path.starts_with("socket:") {
                let blobs = written.iter().filter(|path: &&String| path.contains("/blobs/"));
                assert!(blobs.into_iter().all(|path| synced.contains(path)), "{trace}");
                return synced;
            }
            begun.insert(thread, (call.contains("sync"), written.contains(path), path.to_owned()));
        }
        if !rest.ends_with("<unfinished ...>") {
            match begun.remove(thread) {
                Some((false, _, path)) => drop(written.insert(path)),
                Some((true, was_written, path)) if was_written || path.ends_with("/blobs") => {
                    assert!(rest.ends_with("= 0"), "{line}");
                    synced.insert(path);
                }
                _ => {}
            }
        }
    }
    panic!("the reply is not in the trace: {trace}");
}
