//! Texts through a real Kannel, and through a stand-in for Twilio.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::thread;
use std::time::Duration;

use apgs_protocol::message::{REGISTER_PATH, Registered};
use apgs_protocol::problem::Code;
use apgs_tests::kannel::{self, Kannel};
use apgs_tests::raw::{ANSWER, User, code};
use apgs_tests::twilio::{self, Fault, Twilio};
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, eventually};
use apgsd::table::Notice;

const CODE_START: &str = "APGS code: ";

fn kannel_settings(url: &str) -> String {
    let username = kannel::USERNAME;
    format!(
        "[sms.gateway.kannel]\nurl = '{url}'\nusername = '{username}'\npassword_file = 'secret'\n\
         from = 'APGS'\n"
    )
}

fn twilio_settings(twilio: &Twilio) -> String {
    let (account, url, ca) = (twilio::ACCOUNT, twilio.url(), twilio.ca());
    format!(
        "[sms.gateway.twilio]\naccount_sid = '{account}'\ntoken_file = 'secret'\n\
         from = '+15005550006'\nurl = '{url}'\nca = '{}'\n",
        ca.display()
    )
}

fn write_secret(daemon: &Daemon, name: &str, secret: &str) {
    let path = daemon.dir().join(name);
    fs::write(&path, format!("\u{feff}{secret}\r\n")).unwrap();
    fs::set_permissions(path, Permissions::from_mode(0o600)).unwrap();
}

fn switch(daemon: &mut Daemon, settings: &str, secret: &str) {
    write_secret(daemon, "secret", secret);
    daemon.configure(&format!("{settings}\n[log]\nlevel = 'trace'"));
    daemon.restart();
}

fn start(settings: &str, secret: &str) -> (Daemon, User) {
    let mut daemon = Daemon::prepare("");
    switch(&mut daemon, settings, secret);
    let user = User::unregistered(Target::of(&daemon));
    (daemon, user)
}

fn code_in(text: &str) -> &str {
    &text.split_once(CODE_START).unwrap().1[..6]
}

fn assert_log_lacks(daemon: &mut Daemon, secrets: &[&str]) {
    daemon.stop();
    let log = daemon.log();
    for secret in secrets.iter().chain(&[CODE_START]) {
        // A timestamp's fraction has six digits too.
        let mut places = log.match_indices(secret).map(|(at, _)| at);
        assert!(places.all(|at| log[..at].ends_with('.')), "{secret} is in {log}");
    }
}

#[test]
fn kannel_delivers_the_code_and_then_a_notice() {
    let kannel = Kannel::start();
    let (mut daemon, user) = start(&kannel_settings(&kannel.url()), kannel::PASSWORD);
    let verification = user.send_code().unwrap().verification;
    let text = kannel.wait_for_text(CODE_START);
    assert!(text.starts_with(&format!("APGS {} text {CODE_START}", user.phone)), "{text}");
    assert!(text.ends_with("tell it to nobody."), "{text}");
    user.verify_code(&verification, code_in(&text)).unwrap();
    user.post::<Registered>(REGISTER_PATH, &user.registration(verification)).unwrap();

    user.purge(false).unwrap();
    assert!(kannel.wait_for_text("frozen by a purge").ends_with("with your recovery key."));
    assert_eq!(kannel.delivered().len(), 2);
    assert_log_lacks(&mut daemon, &[&user.phone[3..], code_in(&text), kannel::PASSWORD]);
}

#[test]
fn a_wrong_kannel_password_fails_registration_and_tells_the_operator() {
    let kannel = Kannel::start();
    let (mut daemon, user) = start(&kannel_settings(&kannel.url()), "not-the-password");
    assert_eq!(code(user.send_code()), Some(Code::SmsFailed));
    assert_log_lacks(&mut daemon, &[&user.phone[3..], "not-the-password"]);
    assert!(
        daemon.log().contains("403 Forbidden; check username, password_file"),
        "{}",
        daemon.log()
    );
}

#[test]
fn a_dead_kannel_fails_registration_alone_and_notices_wait_for_it() {
    let mut kannel = Kannel::start();
    let mut daemon = Daemon::embedded("");
    let owner = User::register(&daemon);
    let password = owner.create("example.com").unwrap();
    switch(&mut daemon, &kannel_settings(&kannel.url()), kannel::PASSWORD);
    kannel.kill();

    assert_eq!(owner.recover(ANSWER).status, 200);
    let newcomer = User::unregistered(Target::of(&daemon));
    assert_eq!(code(newcomer.send_code()), Some(Code::SmsFailed));
    assert_eq!(owner.password("example.com").unwrap(), Some(password));
    daemon.advance(Duration::from_secs(61));

    daemon.restart();
    kannel.launch();
    daemon.advance(Duration::from_hours(1));
    assert!(kannel.wait_for_text("to recover your passphrase").contains(&owner.phone));
    daemon.advance(Duration::from_hours(2));
    newcomer.send_code().unwrap();
    kannel.wait_for_text(CODE_START);
    assert_eq!(kannel.delivered().len(), 2, "{:?}", kannel.delivered());
}

#[test]
fn twilio_gets_the_documented_request() {
    let twilio = Twilio::start();
    let (mut daemon, user) = start(&twilio_settings(&twilio), twilio::TOKEN);
    let sent = user.send_code().unwrap();
    let form = twilio.requests().remove(0);
    assert_eq!([&form["To"], &form["From"]], [&user.phone, "+15005550006"]);
    assert_eq!(form["ValidityPeriod"], sent.expires_in.to_string());
    assert_eq!([&form["ContentRetention"], &form["AddressRetention"]], ["discard", "obfuscate"]);
    user.verify_code(&sent.verification, code_in(&form["Body"])).unwrap();

    let service = "MG0123456789abcdef0123456789abcdef";
    let settings = twilio_settings(&twilio).replace("+15005550006", service);
    switch(&mut daemon, &format!("{settings}api_key = '{}'", twilio::API_KEY), twilio::TOKEN);
    user.send_code().unwrap();
    let form = twilio.requests().remove(1);
    assert_eq!((&*form["MessagingServiceSid"], form.get("From")), (service, None));
}

#[test]
fn a_text_is_tried_again_only_when_it_surely_did_not_go() {
    use Fault::*;

    let twilio = Twilio::start();
    let (mut daemon, _) = start(&twilio_settings(&twilio), twilio::TOKEN);
    let busy = Status(429, 20429);
    for (faults, tries, outcome) in [
        (&[busy, busy][..], 3, None),
        (&[busy, busy, busy], 3, Some(Code::SmsFailed)),
        (&[RetryAfter(60)], 1, Some(Code::SmsFailed)),
        (&[Status(400, 21211)], 1, Some(Code::BadNumber)),
        (&[Status(400, 21606)], 1, Some(Code::SmsFailed)),
        (&[Status(500, 20500)], 1, Some(Code::SmsFailed)),
        (&[Status(503, 20503)], 1, Some(Code::SmsFailed)),
        (&[HangUp], 1, Some(Code::SmsFailed)),
    ] {
        twilio.fail(faults);
        let user = User::unregistered(Target::of(&daemon));
        assert_eq!(code(user.send_code()), outcome, "{faults:?}");
        let sent = twilio.requests().into_iter().filter(|form| form["To"] == user.phone);
        assert_eq!(sent.count(), tries, "{faults:?}");
    }

    let requests = twilio.requests();
    let secrets = requests.iter().flat_map(|form| [&form["To"][3..], code_in(&form["Body"])]);
    assert_log_lacks(&mut daemon, &secrets.chain([twilio::TOKEN]).collect::<Vec<_>>());
    assert!(daemon.log().contains("Twilio answered 400 Bad Request with error 21211"));
}

#[test]
fn an_account_that_twilio_denies_redaction_still_gets_its_texts() {
    let twilio = Twilio::start();
    let (mut daemon, user) = start(&twilio_settings(&twilio), twilio::TOKEN);
    twilio.fail(&[Fault::Status(400, 30029)]);
    (0..2).for_each(|_| drop(user.send_code().unwrap()));
    let asked = twilio.requests().into_iter().map(|form| form.contains_key("ContentRetention"));
    assert_eq!(asked.collect::<Vec<_>>(), [true, false, false]);
    daemon.stop();
    assert_eq!(daemon.log().matches("enable Message Redaction").count(), 1);
}

#[test]
fn an_error_about_the_number_is_final_is_counted_and_is_not_the_gateways() {
    let twilio = Twilio::start();
    let more = "[sms]\ncodes_per_number_per_day = 3\n[metrics]\nlisten = '127.0.0.1:0'";
    let (daemon, user) = start(&(twilio_settings(&twilio) + more), twilio::TOKEN);
    for error in [21610, 21614, 21211] {
        twilio.fail(&[Fault::Status(400, error)]);
        assert_eq!(code(user.send_code()), Some(Code::BadNumber));
    }
    assert_eq!((code(user.send_code()), twilio.requests().len()), (Some(Code::RateLimited), 3));
    let metrics = wire::get_plain(daemon.metrics_address(), "/metrics").text();
    for series in ["apgs_sms_failures_total 0", "apgs_undeliverable_total 3"] {
        assert!(metrics.contains(series), "{metrics}");
    }
    daemon.admin(&["test", "text", "--phone", &user.phone]).exits(0, "took the text");
    assert!(twilio.requests()[3]["Body"].contains("this is a test"));

    twilio.fail(&[Fault::Status(400, 21408)]);
    let other = User::unregistered(Target::of(&daemon));
    assert_eq!(code(other.send_code()), Some(Code::SmsFailed), "a country that is not enabled");
}

#[test]
fn a_notice_that_may_have_gone_is_sent_three_times_at_most_and_one_to_nobody_once() {
    let twilio = Twilio::start();
    let mut daemon = Daemon::embedded("");
    let owners = [(); 2].map(|()| User::register(&daemon));
    switch(&mut daemon, &twilio_settings(&twilio), twilio::TOKEN);
    let unsure_attempts = || {
        let scan = daemon.inner().service.table.scan::<Notice>(None, 1);
        let (_, notice) = daemon.inner().block_on(scan).unwrap().pop()?;
        Some(usize::from(notice.unwrap().attempts.unsure))
    };
    for (owner, (fault, sends)) in
        owners.iter().zip([(Fault::HangUp, 3), (Fault::Status(400, 21610), 1)])
    {
        twilio.fail(&[fault; 9]);
        owner.freeze(false).unwrap();
        for attempt in 1..sends {
            eventually("the attempt", || unsure_attempts().filter(|&noted| noted == attempt));
            daemon.advance(Duration::from_hours(2));
        }
        eventually("an empty queue", || unsure_attempts().is_none().then_some(()));
        let sent = twilio.requests().into_iter().filter(|form| form["To"] == owner.phone);
        assert_eq!(sent.count(), sends);
    }
}

#[test]
fn codes_go_only_to_mobile_numbers_unless_widened_and_notices_go_to_any() {
    let mut daemon = Daemon::embedded("[sms]\nother_number_types = ['fixed-line']");
    let at = |phone: &str| User { phone: phone.into(), ..User::unregistered(Target::of(&daemon)) };
    let [german, french, london, american, ivorian] =
        ["+49 900 1234567", "+33 8 99 12 34 56", "+442079460123", "+12025550143", "+2250123456789"]
            .map(at);
    let registration = london.registration(london.verify_number(&daemon).unwrap());
    london.post::<Registered>(REGISTER_PATH, &registration).unwrap();
    assert_eq!(code(german.send_code()), Some(Code::BadNumber));

    daemon.configure("[sms]\nother_number_types = []");
    daemon.restart();
    for user in [&german, &french, &london] {
        assert!(user.send_code().err().unwrap().detail.contains("mobile numbers only"));
    }
    assert_eq!(daemon.texts().len(), 1);
    assert_eq!([american, ivorian].map(|user| code(user.send_code())), [None, None]);
    assert_eq!(london.recover(ANSWER).status, 200);
    assert!(daemon.wait_for_text("to recover your passphrase").starts_with(&london.phone));
}

#[test]
fn a_silent_gateway_times_out_while_retrievals_go_on() {
    let twilio = Twilio::start();
    let mut daemon = Daemon::start();
    let owner = User::register(&daemon);
    let password = owner.create("example.com").unwrap();
    switch(&mut daemon, &format!("{}timeout = '4s'", twilio_settings(&twilio)), twilio::TOKEN);
    twilio.fail(&[Fault::Silence]);

    let newcomer = User::unregistered(Target::of(&daemon));
    let registering = thread::spawn(move || code(newcomer.send_code()));
    eventually("the request", || twilio.requests().pop());
    assert_eq!(owner.password("example.com").unwrap(), Some(password));
    assert!(!registering.is_finished());
    assert_eq!(registering.join().unwrap(), Some(Code::SmsFailed));
    assert_eq!(twilio.requests().len(), 1);
    daemon.stop();
    assert!(daemon.log().contains("Twilio did not answer within 4s"));
}

#[test]
fn nothing_goes_to_a_gateway_whose_certificate_is_not_trusted() {
    let twilio = Twilio::start();
    let settings = twilio_settings(&twilio).replace(twilio.ca().to_str().unwrap(), "ca.pem");
    let (mut daemon, user) = start(&settings, twilio::TOKEN);
    assert_eq!(code(user.send_code()), Some(Code::SmsFailed));
    assert!(twilio.requests().is_empty());
    daemon.stop();
    assert!(daemon.log().contains("certificate"), "{}", daemon.log());
}

#[test]
fn a_systemd_credential_stands_in_for_the_file() {
    let twilio = Twilio::start();
    let mut daemon = Daemon::prepare(&twilio_settings(&twilio));
    fs::create_dir(daemon.dir().join("credentials")).unwrap();
    write_secret(&daemon, "credentials/sms-secret", twilio::TOKEN);
    let variable = format!("CREDENTIALS_DIRECTORY={}/credentials", daemon.dir().display());
    daemon.wrap(&["env", &variable]);
    daemon.launch();
    User::unregistered(Target::of(&daemon)).send_code().unwrap();
    assert_eq!(twilio.requests().len(), 1);
}

#[test]
fn bad_settings_stop_the_start_with_their_remedy() {
    let twilio = Twilio::start();
    let good = twilio_settings(&twilio);
    for (settings, secret, remedy) in [
        (good.replace("https:", "ftp:"), "hunter2", "expected an https:// URL"),
        (good.replace("https://", "https://me:hunter2@"), "x", "leave the user, password"),
        (good.replace(twilio::ACCOUNT, "hunter2"), "x", "expected AC and 32 hexadecimal digits"),
        (format!("{good}token = 'hunter2'"), "x", "unknown field `token`"),
        (good.replace("ca.pem", "config.toml"), "hunter2", "holds no certificate"),
        (good.clone(), "hunter2\nmore", "the secret alone, on one line"),
        (good.clone(), "", "the secret alone, on one line"),
    ] {
        let mut daemon = Daemon::prepare(&settings);
        write_secret(&daemon, "secret", secret);
        let error = daemon.try_launch().unwrap_err();
        assert!(error.contains(remedy) && !error.contains("hunter2"), "{error}");
    }
}
