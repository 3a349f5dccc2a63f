//! Commands that change card, kit and server together, killed at each step and run again.

use std::fs;
use std::os::unix::process::ExitStatusExt;

use apgs::Kit;
use apgs_tests::daemon::Daemon;
use apgs_tests::phone::{NEW_PASSPHRASE, NUMBER, PASSPHRASE, Phone, Run, registration, with_code};

/// Whether the kill came, rather than the command's end.
fn was_killed(run: Run) -> bool {
    let killed = run.status.signal() == Some(9);
    assert!(killed || run.status.success(), "{run:?}");
    killed
}

/// Killed at its very last sync, a command has nothing left to resume, and refuses to start anew.
fn assert_finished(rerun: Run, refusal: &str, refusals: &mut usize) {
    if !rerun.status.success() {
        rerun.failed(1, refusal);
        *refusals += 1;
    }
    assert!(*refusals <= 1);
}

fn assert_only_secret_is_in(phone: &Phone, kit: &str) {
    let backup = Kit::read_backup(&Kit::new(phone.path(kit)).backup_path()).unwrap();
    assert_eq!(phone.home().card_id().unwrap(), backup.card_id());
    assert_eq!(phone.card().secrets().unwrap(), [backup]);
}

#[test]
fn register_resumes() {
    let daemon = Daemon::with_config("[sms]\ncodes_per_address_per_day = 100");
    let mut refusals = 0;
    let kills = (1..).take_while(|&step| {
        let (phone, number) = (Phone::new(&daemon), format!("+8210123456{step:02}"));
        let first = phone.command_killed_at(step, &registration(&number));
        if !was_killed(with_code(first, || daemon.code_for(&number))) {
            return false;
        }
        let backup = fs::read_to_string(phone.path("kit/card-backup.txt"));
        assert_finished(phone.register(&daemon, &number), "already set up", &mut refusals);

        assert_only_secret_is_in(&phone, "kit");
        assert!(backup.ok().is_none_or(|backup| backup == phone.read("kit/card-backup.txt")));
        assert_eq!(fs::read_dir(phone.path("kit")).unwrap().count(), 2);
        let mut session = phone.session();
        session.use_recovery_key(Kit::read_key(&phone.path("kit/recovery-key.pem")).unwrap());
        session.check_recovery_key().unwrap();
        true
    });
    assert!(kills.count() >= 16);
}

#[test]
fn rekey_resumes_and_passwords_can_be_had_meanwhile() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let mut refusals = 0;
    let kills = (1..).take_while(|&step| {
        let rekey = format!("rekey --kit kit{step}");
        if !was_killed(Run::of(&mut phone.command_killed_at(step, &rekey))) {
            return false;
        }
        // Reading moves a half-done rekey along, so each state is also met without it.
        if step % 2 == 0 {
            assert_eq!(phone.ok("get example.com"), password);
        }
        assert_finished(phone.run(&rekey), "never overwritten", &mut refusals);
        assert_only_secret_is_in(&phone, &format!("kit{step}"));
        true
    });
    assert!(kills.count() >= 12);
    assert_eq!(phone.ok("get example.com"), password);
}

#[test]
fn a_change_of_passphrase_resumes_until_it_is_confirmed() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    let (mut old, mut new) = (PASSPHRASE, NEW_PASSPHRASE);
    // The third sync is the first after the server has made the change.
    for step in 1..=3 {
        assert!(was_killed(Run::of(&mut phone.command_killed_at(step, "passphrase"))));
        let rerun = phone.run("passphrase");
        assert!(!rerun.stderr.contains("wrong passphrases"), "{rerun:?}");
        rerun.ok();
        (old, new) = (new, old);
        phone.write("passphrase", old);
        phone.write("new-passphrase", new);
        assert_eq!(phone.ok("get example.com"), password);
    }
}

#[test]
fn a_change_of_recovery_key_resumes() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    // Before the key is written, before it is sent, and after the server has taken it.
    for (step, old, new) in [(4, "kit", "a"), (5, "a", "b"), (6, "b", "c")] {
        let change =
            format!("account recovery-key --kit {new} --recovery-key {old}/recovery-key.pem");
        assert!(was_killed(Run::of(&mut phone.command_killed_at(step, &change))));
        phone.ok(&change);
    }
    let recover = format!("recover SERVER --phone {NUMBER} --question 3 --recovery-key");
    assert_eq!(phone.ok(&format!("{recover} c/recovery-key.pem")), PASSPHRASE);
}
