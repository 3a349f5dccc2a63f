//! Notices by mail, through a real aiosmtpd.

use std::fs;

use apgs_tests::eventually;
use apgs_tests::phone::chmod;
use apgs_tests::smtp::{self, Security, Smtp};
use apgsd::table::{Invitation, MailNotice};

use super::*;

const MINA: &str = "mina@example.com";
const WITH_ADDRESS: &str = " --email mina@example.com";
const TEST_MAIL: [&str; 4] = ["test", "mail", "--email", MINA];

fn start(more: &str) -> (Smtp, Daemon) {
    let smtp = Smtp::start(Security::StartTls);
    let daemon = Daemon::embedded(&format!("{more}{BY_INVITATION}{}", smtp.settings()));
    (smtp, daemon)
}

fn change_email(user: &User, address: &str) -> Option<Code> {
    change_profile(user, ChangeProfile { email: Some(address.into()), ..Default::default() })
}

fn wait_for_empty_queue(daemon: &Daemon) {
    eventually("an empty queue", || (count::<MailNotice>(daemon) == 0).then_some(()));
}

#[test]
fn mail_goes_only_over_verified_tls_and_the_log_keeps_no_address() {
    let [implicit, starttls, plain] =
        [Security::Implicit, Security::StartTls, Security::None].map(Smtp::start);
    let mut daemon = Daemon::prepare("[log]\nlevel = 'trace'");
    let mut test = |smtp: &Smtp, more: &str| {
        daemon.configure(&smtp.settings());
        daemon.configure(&format!("[mail]\n{more}"));
        daemon.restart();
        daemon.admin(&TEST_MAIL)
    };
    for smtp in [&implicit, &starttls] {
        test(smtp, "ca = 'ca.pem'").exits(1, "invalid peer certificate");
        test(smtp, "").exits(0, "took the mail");
        assert_eq!(smtp.attempts_for(MINA), 1);
    }
    test(&plain, "").exits(1, "STARTTLS is not supported");
    assert_eq!(plain.attempts_for(MINA), 0);
    test(&implicit, "user = 'other'").exits(1, "it answered 535; check mail.user");
    test(&starttls, "").ok();
    for (fault, words) in [
        ("inject", "did not connect over TLS"),
        ("550 5.1.1", "no such mailbox"),
        ("550 5.7.1 Relay access denied", "it answered 550"),
        ("550 Sender verify failed", "it answered 550"),
        ("550 5.1.1 Sender address rejected", "it answered 550"),
    ] {
        starttls.fail(fault);
        daemon.admin(&TEST_MAIL).exits(1, words);
    }
    daemon.stop();
    let log = daemon.log();
    assert!(log.contains("535") && !log.contains(MINA) && !log.contains(smtp::PASSWORD), "{log}");
}

#[test]
fn a_systemd_credential_stands_in_for_the_mail_password() {
    let smtp = Smtp::start(Security::Implicit);
    let mut daemon = Daemon::prepare(&smtp.settings());
    daemon.configure("[mail]\npassword_file = 'missing'");
    daemon.admin(&["config", "check"]).exits(1, "missing");
    fs::write(daemon.dir().join("mail-secret"), smtp::PASSWORD).unwrap();
    chmod(&daemon.dir().join("mail-secret"), 0o600);
    daemon.wrap(&["env", &format!("CREDENTIALS_DIRECTORY={}", daemon.dir().display())]);
    daemon.launch();
    daemon.admin(&TEST_MAIL).ok();
}

#[test]
fn changing_the_address_takes_the_recovery_key_and_the_old_address_is_told() {
    let (smtp, daemon) = start("public_url = 'https://apgs.example.com'\n");
    let thief = member(&daemon, WITH_ADDRESS);
    let owner = thief.with_recovery_key();
    for address in ["thief@example.com", ""] {
        assert_eq!(change_email(&thief, address), Some(Code::RecoveryKeyNeeded));
    }
    for address in ["a@example.com\r\nBcc: b@example.com", "Call 0900 <a@example.com>", " "] {
        assert_eq!(change_email(&owner, address), Some(Code::Invalid));
    }
    assert_eq!(change_email(&owner, "new@example.com"), None);
    smtp.wait_for("new@example.com", "address was changed");
    let mail = smtp.wait_for(MINA, "address was changed");
    let names: Vec<_> = mail.headers.keys().map(String::as_str).collect();
    let expected = "auto-submitted content-transfer-encoding content-type date from message-id \
                    mime-version subject to";
    assert_eq!((names.join(" "), &*mail.headers["to"]), (expected.into(), MINA));
    assert!(mail.body.contains("Not you?") && mail.body.contains("https://apgs.example.com"));

    let changes = [1, 2, 3, 4, 5].map(|n| change_email(&owner, &format!("{n}@example.com")));
    assert_eq!(changes, [None, None, None, None, Some(Code::RateLimited)]);
    assert_eq!(change_email(&owner, ""), None);
    assert!(daemon.admin_json(&["account", "show", "--phone", &owner.phone])["email"].is_null());
}

#[test]
fn each_channel_is_retried_on_its_own_and_through_a_restart() {
    let (smtp, mut daemon) = start("");
    daemon.configure("[sms.gateway.outbox]\nfile = 'outbox.txt'");
    daemon.restart();
    let owner = member(&daemon, WITH_ADDRESS);
    smtp.fail("554 5.7.1 relay access denied");
    owner.freeze(false).unwrap();
    daemon.wait_for_text("is frozen");
    eventually("three attempts", || {
        daemon.advance(Duration::from_mins(1));
        (smtp.attempts_for(MINA) >= 3).then_some(())
    });
    daemon.restart();
    smtp.fail("");
    daemon.advance(Duration::from_hours(1));
    wait_for_empty_queue(&daemon);
    assert_eq!((smtp.mails_to(MINA).len(), daemon.texts().len()), (1, 1));
}

#[test]
fn a_mail_that_may_have_gone_is_sent_three_times_at_most_and_one_to_nobody_once() {
    let (smtp, daemon) = start("");
    for (fault, address, attempts) in [("hang-up", MINA, 3), ("550 5.1.1", "jun@example.com", 1)] {
        smtp.fail(fault);
        member(&daemon, &format!(" --email {address}")).freeze(false).unwrap();
        // The clock stands still during an attempt, as it nearly does in life.
        for attempt in 1..attempts {
            eventually("the attempt to be noted", || {
                let scan = daemon.inner().service.table.scan::<MailNotice>(None, 1);
                let (_, notice) = daemon.inner().block_on(scan).unwrap().pop()?;
                (usize::from(notice.unwrap().attempts.unsure) == attempt).then_some(())
            });
            daemon.advance(Duration::from_hours(2));
        }
        wait_for_empty_queue(&daemon);
        assert_eq!(smtp.attempts_for(address), attempts);
    }
}

#[test]
fn a_lost_key_is_replaced_without_the_operator_only_once_a_mail_has_gone() {
    let (smtp, daemon) = start("");
    let report = |owner: &User| {
        let invitation = secret(&daemon, &format!("--for lost-key --account {}", owner.phone));
        assert_eq!(report_key_lost(owner, &invitation), None);
        wait_for_empty_queue(&daemon);
    };
    let owners = [WITH_ADDRESS, "", " --email gone@example.com"].map(|it| member(&daemon, it));
    owners[..2].iter().for_each(report);
    smtp.fail("550 5.1.1");
    report(&owners[2]);
    daemon.advance(14 * DAY);
    assert_eq!(owners.each_ref().map(key_generation), [2, 1, 1]);
    // The new key may be a thief's, who must not turn the notices away.
    assert_eq!(change_email(&owners[0].with_recovery_key(), ""), Some(Code::Refused));
}

#[test]
fn erasure_sends_one_last_mail_and_leaves_no_address_or_invitation() {
    let (smtp, daemon) = start("");
    let (owner, first) = invited(&daemon, WITH_ADDRESS);
    assert_eq!(register(&owner, &first), None);
    secret(&daemon, &format!("--for new-number --account {} --phone 01099998888", owner.phone));
    secret(&daemon, &format!("--for lost-key --account {}", owner.phone));
    smtp.fail("451 later");
    owner.freeze(false).unwrap();
    eventually("an attempt", || (smtp.attempts_for(MINA) == 1).then_some(()));
    owner.with_recovery_key().purge(true).unwrap();
    smtp.fail("");
    daemon.advance(Duration::from_hours(1));
    wait_for_empty_queue(&daemon);
    assert!(smtp.mails_to(MINA).last().unwrap().headers["subject"].contains("erased"));
    assert_eq!([count::<Invitation>(&daemon), count::<apgsd::table::Profile>(&daemon)], [0, 0]);
}
