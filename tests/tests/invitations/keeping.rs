//! Invitations in the store, in backups and in the journal.

use std::fs;
use std::path::Path;

use apgs_tests::scan::{Secrets, walk};
use apgs_tests::smtp::{Security, Smtp};
use apgsd::audit::Event;
use apgsd::table::KINDS;

use super::*;

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/invitations-1");

/// All that the master key shows of the store.
fn names_and_plaintexts(daemon: &Daemon) -> Vec<u8> {
    let (table, mut all) = (&daemon.inner().service.table, Vec::new());
    for &kind in KINDS {
        for (key, sealed) in daemon.inner().block_on(table.store().scan(kind, None, 9)).unwrap() {
            all.extend(key.0);
            all.extend(table.sealer().open(&key, &sealed).unwrap().iter());
        }
    }
    all
}

#[test]
fn an_invitation_is_stored_only_as_a_hash_and_audited_without_its_secret() {
    let mut daemon = Daemon::embedded(BY_INVITATION);
    let (guest, secret) = invited(&daemon, " --email mina@example.com");
    let id = daemon.admin_json(&["invite", "list"])[0]["id"].as_str().unwrap().to_owned();
    let mut secrets = Secrets::default();
    secrets.add("the invitation", secret.expose());

    let opened = names_and_plaintexts(&daemon);
    assert!(String::from_utf8_lossy(&opened).contains("mina@example.com"));
    assert_eq!(secrets.found_in(&opened), None);

    daemon.admin(&["key", "rotate", "--yes"]).ok();
    daemon.restart();
    assert_eq!(register(&guest, &secret), None);
    daemon.stop();
    let named =
        daemon.audit().into_iter().filter_map(|it| Some((it.event, it.invitation?.to_string())));
    assert_eq!(named.collect::<Vec<_>>(), [(Event::Invite, id.clone()), (Event::Register, id)]);
    secrets.add("the address", "mina@example.com");
    for file in
        walk(daemon.dir()).iter().filter(|path| path.is_file() && !path.ends_with("reserve"))
    {
        assert_eq!(secrets.found_in(&fs::read(file).unwrap()), None, "{}", file.display());
    }
}

#[test]
fn a_restore_keeps_invitations_but_revives_none_that_was_used_or_revoked() {
    let mut daemon = Daemon::with_config(&format!("{BY_INVITATION}[backup]\njournal = 'journal'"));
    let [waiting, used, revoked] = [(); 3].map(|()| invited(&daemon, ""));
    daemon.admin(&["backup", "saved"]).ok();
    assert_eq!(register(&used.0, &used.1), None);
    daemon.admin(&["invite", "revoke", "--phone", &revoked.0.phone]).ok();
    let later = invited(&daemon, "");
    daemon.stop();
    fs::rename(daemon.dir().join("journal"), daemon.dir().join("copy")).unwrap();

    let good_after = |lost: &[&str], options: &[&str]| {
        lost.iter().for_each(|folder| fs::remove_dir_all(daemon.dir().join(folder)).unwrap());
        daemon.admin(&[&["restore", "saved"], options].concat()).ok();
        let listed = daemon.admin_json(&["invite", "list"]).to_string();
        [&waiting, &used, &revoked, &later].map(|(user, _)| listed.contains(&user.phone))
    };
    assert_eq!(good_after(&["data"], &["--journal", "copy"]), [true, false, false, true]);
    assert_eq!(good_after(&["data"], &[]), [true, false, false, false]);
    // A copy of the journal may lag, and only the audit log could show that it does not.
    assert_eq!(good_after(&["data", "audit"], &["--journal", "copy"]), [false; 4]);
    assert_eq!(good_after(&["data", "audit"], &[]), [false; 4]);
}

#[test]
fn a_restore_after_a_crash_revokes_every_invitation() {
    let mut daemon = Daemon::with_config(BY_INVITATION);
    let (guest, secret) = invited(&daemon, "");
    daemon.admin(&["backup", "saved"]).ok();
    daemon.kill();
    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    daemon.admin(&["restore", "saved"]).exits(0, "every invitation is revoked");
    daemon.launch();
    assert!(register(&guest, &secret).is_some());
}

#[test]
fn the_first_format_of_invitations_addresses_and_unsent_mail_still_opens() {
    let read = |name| fs::read_to_string(Path::new(FIXTURE).join(name)).unwrap();
    let smtp = Smtp::start(Security::Implicit);
    let mut daemon = Daemon::embedded(&format!("{BY_INVITATION}{}", smtp.settings()));
    daemon.stop();
    for folder in ["data", "audit"] {
        fs::remove_dir_all(daemon.dir().join(folder)).unwrap();
    }
    let server = Path::new(FIXTURE).join("server");
    for path in walk(&server).iter().filter(|path| path.is_file()) {
        let copy = daemon.dir().join(path.strip_prefix(&server).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::write(copy, fs::read(path).unwrap()).unwrap();
    }
    // Back to the day when they were made, or they would have expired.
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64;
    daemon.step_clock(read("made-at").trim().parse::<i64>().unwrap() - now);
    daemon.launch();
    daemon.advance(Duration::from_hours(1));
    assert!(smtp.wait_for("mina@example.com", "frozen").body.contains("ends in 5678"));

    let guest = User::unregistered(Target::of(&daemon));
    let text = read("invitations.txt");
    let invitations: Vec<_> = text.lines().map(|it| InvitationText::decode(it).unwrap()).collect();
    let purposes: Vec<_> = invitations.iter().map(|it| it.purpose).collect();
    assert_eq!(purposes, [Purpose::Register, Purpose::NewNumber, Purpose::LostKey]);
    assert_eq!(invitations[0].certificates.len(), 1);
    assert!(invitations.iter().all(|it| check(&guest, &it.secret, it.purpose).is_none()));
    assert_eq!(register(&guest, &invitations[0].secret), None);
    for (phone, email) in
        [("+821012345678", "mina@example.com"), ("+821022223333", "jun@example.com")]
    {
        assert_eq!(daemon.admin_json(&["account", "show", "--phone", phone])["email"], email);
    }
    daemon.admin(&["store", "check"]).ok();
    daemon.admin(&["audit", "verify"]).ok();
}
