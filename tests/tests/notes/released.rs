//! The released client, on an account with notes and seeds.

use apgs_tests::phone::PASSPHRASE;
use apgs_tests::pty::Terminal;

use crate::*;

#[test]
fn the_released_client_loses_neither_and_what_it_leaves_behind_is_never_attached_unasked() {
    let daemon = Daemon::with_config(QUOTAS);
    let phone = Phone::registered(&daemon);
    let (old, session) = (phone.released(), &mut phone.session());
    let names = ["alice@changed.example", "removed.example", "renamed.example"];
    names.into_iter().for_each(|name| create_with_both(session, name));
    set(session, "wifi", Note, "alone");

    assert_eq!(old.ok("get changed.example"), phone.ok("get changed.example"));
    assert!(old.ok("list").contains("APGS note wifi"));
    for step in ["", "--commit", "", "--commit"] {
        old.ok(&format!("change changed.example {step}"));
    }
    old.ok("rename renamed.example new.example");
    old.ok("remove removed.example");
    old.ok("get removed.example --create");
    old.ok("rekey --kit second");

    let session = &mut phone.session();
    assert_both(session, "changed.example", names[0]);
    assert_eq!(text(session, "wifi", Note).unwrap(), "alone");
    for name in ["removed.example", "renamed.example", "new.example"] {
        assert_neither(session, name);
    }
    phone.fails("otp removed.example", 4, "apgs reattach");
    let listed = phone.run("list").ok_saying("renamed.example: note");
    assert_eq!(listed.lines().count(), 3, "{listed}");
    assert_eq!(listed.matches("note").count(), 1, "{listed}");

    set(session, "removed.example", Note, "the later entry's");
    let left = phone.json("reattach");
    let gone = left.as_array().unwrap().iter().find(|it| it["entry_moved_to"].is_null()).unwrap();
    assert_eq!(
        (&gone["site"], &gone["kinds"]),
        (&json!("removed.example"), &json!(["note", "seed"]))
    );
    let label = gone["label"].as_str().unwrap();
    phone.fails(&format!("reattach {label} removed.example"), 1, "already a note");
    assert_eq!(text(session, "removed.example", Seed), None);
    phone.ok(&format!("reattach {label} saved"));
    assert_both(session, "saved", names[1]);

    let mut offer = Terminal::run(&phone, "reattach");
    offer.answer("assphrase: ", PASSPHRASE).answer("Reattach to new.example?", "").exits(0);
    assert_both(session, "new.example", names[2]);
    let before = session.survey_names().unwrap();
    assert!(
        before.attachments.iter().all(|it| it.standing != apgs::attachment::Standing::LeftBehind)
    );
    let found = session.find(&query("new.example")).unwrap();
    session.remove(&found).unwrap();
    assert!(!old.ok("list").contains("new.example"));
}
