//! A note and a seed follow their entry.

use std::time::Duration;

use apgs_tests::eventually;

use crate::*;

/// The events that `act` adds to the audit log.
fn audited(daemon: &Daemon, session: &mut Session, act: impl FnOnce(&mut Session)) -> Vec<String> {
    let events = || daemon.audit().iter().map(|it| format!("{:?}", it.event)).collect::<Vec<_>>();
    // The log is written in order, and a little later. So a request of another kind marks its end.
    let marks = |events: &[String]| events.iter().filter(|it| *it == "Names").count();
    let mark = |session: &mut Session| {
        let before = marks(&events());
        session.list().unwrap();
        eventually("the audit record", || Some(events()).filter(|it| marks(it) > before))
    };
    let start = mark(session).len();
    act(session);
    let all = mark(session);
    all[start..all.len() - 1].to_vec()
}

#[test]
fn showing_a_note_or_a_code_is_one_audited_request() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let session = &mut phone.session();
    create_with_both(session, "alice@a.example");
    let entry = create(session, "alice@a.example");
    session.add_alias(&entry, &"b.example".parse().unwrap()).unwrap();
    for (name, requests) in [("alice@a.example", 1), ("x.y.a.example", 1), ("b.example", 2)] {
        let both = audited(&daemon, session, |session| {
            text(session, name, Note).unwrap();
            session.one_time_code(&query(name)).unwrap();
        });
        assert_eq!(both, vec!["Lookup"; 2 * requests], "{name}");
    }
    assert_both(session, &format!("{}a.example", "x.".repeat(20)), "alice@a.example");
    session.freeze(false).unwrap();
    assert!(
        session
            .one_time_code(&query("a.example"))
            .is_err_and(|it| it.to_string().contains("frozen"))
    );
}

#[test]
fn both_follow_an_entry_through_rename_rekey_removal_and_restoring() {
    let daemon = Daemon::with_config(QUOTAS);
    let phone = Phone::registered(&daemon);
    let session = &mut phone.session();
    let find = |session: &mut Session, name| session.find(&query(name)).unwrap();
    let site = |name: &str| name.parse().unwrap();
    create_with_both(session, "alice@a.example");
    create_with_both(session, "bob@a.example");
    create(session, "carol@a.example");
    create(session, "alice@own.a.example");
    assert_neither(session, "carol@a.example");
    assert_neither(session, "own.a.example");
    set(session, "bob@a.example", Note, "shorter");

    let found = find(session, "alice@a.example");
    session.add_alias(&found.entry, &site("alias.example")).unwrap();
    let alias = find(session, "alias.example");
    session.rename(&alias, &site("other.example")).unwrap();
    set(session, "alice@taken.example", Note, "a secure note");
    assert!(
        session
            .rename(&found, &site("taken.example"))
            .unwrap_err()
            .to_string()
            .contains("already a note")
    );
    let writes = audited(&daemon, session, |it| it.rename(&found, &site("b.example")).unwrap());
    assert_eq!(writes.iter().filter(|it| *it != "Lookup").count(), 1);
    assert_neither(session, "alice@a.example");

    phone.ok("rekey --kit second");
    phone.ok("passphrase");
    phone.use_new_passphrase();
    let session = &mut phone.session();
    assert_both(session, "b.example", "alice@a.example");
    assert_both(session, "other.example", "alice@a.example");
    let bobs = session.attachment_history(&query("bob@a.example"), Note, None, None).unwrap();
    let bobs: Vec<_> = bobs.versions.iter().map(|it| it.password.expose()).collect();
    assert!(bobs == ["shorter", &awkward("bob@a.example")]);

    phone
        .run("remove b.example")
        .ok_saying("(other.example), with its note and one-time-code seed");
    // Bob's entry, note and seed, two entries without either, and the secure note.
    assert_eq!(session.account().unwrap().entries, 6);
    let first = session.history(&query("b.example"), None, None).unwrap();
    create(session, "alice@b.example");
    assert_neither(session, "b.example");
    let later = find(session, "b.example");
    session.remove(&later).unwrap();

    let history = session.history(&query("b.example"), None, None).unwrap();
    assert_eq!(history.versions[1].password, first.versions[0].password);
    session.restore_version(&history, &history.versions[0]).unwrap();
    assert_neither(session, "b.example");
    let later = find(session, "b.example");
    session.remove(&later).unwrap();
    session.restore_version(&history, &history.versions[1]).unwrap();
    assert_both(session, "b.example", "alice@a.example");
}

#[test]
fn a_take_back_winds_notes_and_seeds_back_whole() {
    let daemon = Daemon::embedded(QUOTAS);
    let phone = Phone::registered(&daemon);
    let session = &mut phone.session();
    ["long.example", "removed.example"].into_iter().for_each(|it| create_with_both(session, it));
    create(session, "short.example");
    set(session, "short.example", Note, "short");
    create(session, "plain.example");
    daemon.advance(Duration::from_hours(48));

    set(session, "long.example", Note, "the thief's");
    set(session, "short.example", Note, &awkward("the thief's"));
    session.remove_attachment(&query("long.example"), Seed).unwrap();
    let found = session.find(&query("removed.example")).unwrap();
    session.remove(&found).unwrap();
    set(session, "plain.example", Note, &awkward("added since"));
    daemon.advance(Duration::from_hours(1));

    let run = phone.run(
        "take-back SERVER --card file:card --backup kit/card-backup.txt --recovery-key \
         kit/recovery-key.pem --kit back --to 1d --yes",
    );
    for words in [
        "long.example: note replaced\n",
        "long.example: one-time-code seed removed\n",
        "plain.example: note added\n",
        "Entries wound back: 1\n",
        "Notes and seeds wound back: 5\n",
        "Notes and seeds added since, carried over: 1\n",
    ] {
        assert!(run.stderr.contains(words), "no {words:?} in {run:?}");
    }
    assert!(!run.stderr.contains("APGS ") && !run.stderr.contains("LEFT OUT"), "{run:?}");
    run.ok();
    phone.use_new_passphrase();
    let session = &mut phone.session();
    ["long.example", "removed.example"].into_iter().for_each(|it| assert_both(session, it, it));
    assert_eq!(text(session, "short.example", Note).unwrap(), "short");
    assert!(text(session, "plain.example", Note) == Some(awkward("added since")));
}
