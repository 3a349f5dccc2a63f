//! `adminctl invite`, `test` and `backup list`, and the mistakes that an operator can make.

use std::fs;

use serde_json::json;

use super::*;

#[test]
fn invitations_are_listed_without_their_secrets_and_revoked() {
    let daemon = Daemon::with_config(BY_INVITATION);
    let made = daemon.admin(&["invite", "--phone", "010-1234-5678", "--email", "a@example.com"]);
    let text = made.exits(0, "public_url is not set").exits(0, "set up [mail]").stdout;
    let invitation = InvitationText::decode(&text).unwrap();
    assert_eq!((text.lines().count(), &*invitation.phone), (1, "+821012345678"));

    let listed = daemon.admin(&["invite", "list"]).ok();
    assert!(listed.contains("+821012345678") && !listed.contains("APGSINVITE"), "{listed}");
    let id = &listed.lines().nth(1).unwrap()[..12];
    daemon.admin(&["invite", "revoke", id]).exits(0, "Revoked 1 invitation.");
    daemon.admin(&["invite", "revoke", id]).exits(3, "no such invitation");
    daemon.admin(&["audit", "search", "--event", "revoke-invitation"]).exits(0, id);
    assert_eq!(daemon.admin_json(&["invite", "list"]), json!([]));

    let taken = format!("invite --phone {}", member(&daemon, "").phone);
    for (arguments, status, remedy) in [
        (&*taken, 3, "this number has an account"),
        ("invite --phone 12", 2, "not a phone number"),
        ("invite --phone 01012345678 --email nobody", 2, "not an e-mail address"),
        ("invite --phone 01012345678 --expires 2y", 2, "365d at most"),
        ("invite --phone 01012345678 --for new-number", 2, "give the account in --account"),
        ("invite --account 01012345678", 2, "--account goes with --for"),
        ("invite --account 01012345678 --for lost-key", 3, "no such account"),
        ("test text --phone 01012345678", 1, "without [sms.gateway]"),
        ("test mail --email a@example.com", 1, "without [mail]"),
        ("audit search --outcome okay", 2, "rate-limited, "),
        ("audit export --outcome ok,lcked", 2, "no such outcome"),
        ("audit search --event invited", 2, "revoke-invitation, "),
    ] {
        daemon.admin(&arguments.split(' ').collect::<Vec<_>>()).exits(status, remedy);
    }
    assert_eq!(daemon.admin_json(&["invite", "list"]), json!([]));
}

#[test]
fn a_new_invitation_for_a_number_revokes_the_earlier_one() {
    let daemon = Daemon::with_config(BY_INVITATION);
    let invite = |phone| daemon.admin_json(&["invite", "--phone", phone])["id"].take();
    let [_, other, second] = ["01012345678", "01012345679", "01012345678"].map(invite);
    let listed = daemon.admin_json(&["invite", "list"]);
    let ids: Vec<_> = listed.as_array().unwrap().iter().map(|it| &it["id"]).collect();
    assert!(ids.len() == 2 && ids.contains(&&other) && ids.contains(&&second), "{listed}");
}

#[test]
fn on_a_terminal_the_qr_code_holds_the_invitation() {
    let daemon = Daemon::with_config(&format!("public_url = 'https://a.example'\n{BY_INVITATION}"));
    let (adminctl, config) = (apgs_tests::binary("adminctl"), daemon.config_path());
    let script = format!(
        "exec {} --config {} invite --phone 01012345678",
        adminctl.display(),
        config.display()
    );
    let phone = apgs_tests::phone::Phone::at("", "");
    let screen = apgs_tests::pty::Terminal::run_under(&phone, &["sh", "-c", &script], "").exits(0);
    let (text, _) = apgs_tests::qr_code::scan(&screen);
    assert!(screen.contains(&text), "{screen}");
    assert_eq!(&*InvitationText::decode(&text).unwrap().phone, "+821012345678");
}

#[test]
fn open_registration_without_a_gateway_does_not_start() {
    let error = Daemon::prepare("[sms.gateway]").try_launch().unwrap_err();
    assert!(error.contains("or set accounts.registration to \"invite\""), "{error}");
}

#[test]
fn backup_list_lists_the_backups_and_writes_none() {
    let daemon = Daemon::start();
    daemon.admin(&["backup", "list"]).exits(2, "name the folder");
    daemon.configure("[backup]\ndirectory = 'backups'");
    daemon.admin(&["backup", "list"]).exits(0, "There is no backup");
    daemon.admin(&["backup", "list", "missing"]).exits(1, "cannot list missing");
    assert!(!daemon.dir().join("list").exists());

    let folder = daemon.dir().join("backups");
    fs::create_dir(&folder).unwrap();
    let taken = ["backups/z", "backups/a"].map(|file| daemon.admin_json(&["backup", file]));
    fs::write(folder.join("notes.txt"), "no backup").unwrap();
    fs::copy(folder.join("a"), folder.join("b.0123abcd.partial")).unwrap();
    let expected = taken.iter().zip(["z", "a"]).map(|(taken, name)| {
        json!({"file": folder.join(name), "time": taken["time"], "bytes": taken["bytes"]})
    });
    assert_eq!(daemon.admin_json(&["backup", "list"]), json!(expected.collect::<Vec<_>>()));
}
