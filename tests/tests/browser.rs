//! The emergency page in Chromium, against the real daemon.
//!
//! `APGS_SCREENSHOTS=FOLDER` saves a picture of each step.

use std::fs;
use std::path::PathBuf;

use apgs_protocol::card_backup;
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryKey;
use apgs_tests::Daemon;
use apgs_tests::browser::{Browser, ENTER, ESCAPE, TAB};
use apgs_tests::raw::{ANSWER, PASSPHRASE, QUESTION, RECOVERY_KEY, User, code};
use apgs_tests::wire::{self, Target};
use serde_json::json;

const PHONE_WIDTH: u32 = 320;
const DESKTOP_WIDTH: u32 = 1000;

struct Visit {
    browser: Browser,
    user: User,
    key: PathBuf,
    daemon: Daemon,
}

impl Visit {
    fn start(language: &str, width: u32) -> Self {
        let daemon = Daemon::start();
        let user = User::register(&daemon);
        let key = daemon.dir().join("recovery-key.pem");
        fs::write(&key, RECOVERY_KEY.to_pem()).unwrap();
        let browser = Browser::start(language, width);
        browser.open(&daemon.url());
        Self { browser, user, key, daemon }
    }

    fn claim(&self, answer: &str) {
        self.browser.fill("#phone", &self.user.phone);
        self.browser.select("#question", &QUESTION.to_string());
        self.browser.fill("#answer", answer);
    }

    fn give_key(&self) {
        self.browser.choose_file("#key", &self.key);
        self.browser.sees("✓ recovery-key.pem");
    }

    fn give_file(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.daemon.dir().join(name);
        fs::write(&path, contents).unwrap();
        self.browser.choose_file("#key", &path);
    }

    fn submit(&self, expected: &str) {
        self.browser.click("#submit");
        self.browser.sees(expected);
    }

    fn confirm(&self, expected: &str) {
        self.browser.click("#confirm-yes");
        self.browser.sees(expected);
    }

    fn assert_reveals_passphrase(&self) {
        self.browser.click("#reveal");
        assert_eq!(self.browser.evaluate("passphrase.textContent"), PASSPHRASE);
        assert_eq!(self.browser.evaluate("passphrase.childElementCount"), 0);
    }
}

#[test]
fn a_passphrase_is_recovered_by_keyboard_and_no_secret_leaves_the_page() {
    let visit = Visit::start("en-US", DESKTOP_WIDTH);
    let Visit { browser, user, daemon, .. } = &visit;
    browser.sees("What happened?");
    browser.look("en-wide-start");
    browser.press(&[TAB, ENTER].concat());
    browser.wait_until("question.options.length > 20");
    let spaced = format!("{} {}", &user.phone[..3], &user.phone[3..]);
    browser.press(&[TAB, &spaced, TAB, "3", TAB, &ANSWER.to_uppercase(), TAB].concat());
    assert_eq!(browser.evaluate("document.activeElement.id"), "key");
    visit.give_key();
    browser.look("en-wide-recover");
    browser.press(&[TAB, TAB, ENTER].concat());
    browser.sees("Here is your passphrase");
    let is_in_page = || browser.evaluate("document.body.textContent.includes('은하수')");
    assert_eq!(is_in_page(), false);
    browser.press(&[TAB, ENTER].concat());
    assert_eq!(browser.evaluate("passphrase.textContent"), PASSPHRASE);
    browser.look("en-wide-recovered");

    browser.click("#finish");
    browser.sees("What happened?");
    browser.back();
    browser.sees("Get your passphrase back");
    assert_eq!(is_in_page(), false);
    let left = "[phone.value, answer.value, key.value, document.cookie, localStorage.length + sessionStorage.length]";
    assert_eq!(browser.evaluate(left), json!(["", "", "", "", 0]));

    let events = browser.events("Network.requestWillBeSent");
    let is_ours = |event: &&serde_json::Value| {
        event["documentURL"].as_str().unwrap().starts_with(&daemon.url())
    };
    let requests: Vec<_> = events.iter().filter(is_ours).map(|event| &event["request"]).collect();
    let mut posted = Vec::new();
    for request in requests {
        let url = request["url"].as_str().unwrap();
        assert!(url.starts_with(&daemon.url()) && !url.contains('?'), "{url}");
        let whole = request.to_string();
        assert!(RECOVERY_KEY.to_pem().lines().all(|line| !whole.contains(line)), "{whole}");
        assert!(!whole.contains("은하수") && !whole.contains("<b>"), "{whole}");
        posted.extend(request["postData"].as_str());
    }
    // One body, with these fields alone, leaves no room for a secret in another spelling.
    let [body] = posted[..] else { panic!("{posted:?}") };
    let mut body: serde_json::Value = serde_json::from_str(body).unwrap();
    assert_eq!(body["challenge"].take().as_str().unwrap().len(), 54);
    let question = json!({ "number": QUESTION, "answer": ANSWER.to_uppercase() });
    assert_eq!(body, json!({ "challenge": null, "phone": spaced, "question": question }));
    assert_eq!(browser.complaints(), Vec::<serde_json::Value>::new());
    daemon.wait_for_text("to recover your passphrase");
}

#[test]
fn every_emergency_works_in_korean_at_phone_width() {
    let visit = Visit::start("ko-KR", PHONE_WIDTH);
    let Visit { browser, user, .. } = &visit;
    let password = user.create("example.com").unwrap();
    let go = |task: &str| {
        browser.click(".brand");
        browser.click(&format!("#go-{task}"));
    };
    browser.sees("무슨 일이 생겼나요?");
    browser.look("ko-start");
    go("lost");
    browser.sees("apgs restore");
    browser.look("ko-lost");

    go("recover");
    visit.claim("틀린 답");
    visit.give_key();
    browser.sees("어릴 적 가장 친했던 친구는 누구인가요?");
    visit.submit("맞지 않는 것이 있습니다");
    browser.look("ko-refused");
    browser.click("#language");
    browser.sees("doesn’t match");
    let chosen = browser.evaluate("question.selectedOptions[0].text");
    assert_eq!(chosen, "3. Who was your closest friend as a child?");
    browser.look("en-refused");
    browser.click("#language");
    browser.fill("#answer", ANSWER);
    visit.submit("암호 문구를 되찾았습니다");
    visit.assert_reveals_passphrase();
    browser.look("ko-recovered");

    go("purge");
    visit.claim(ANSWER);
    browser.look("ko-purge");
    visit.submit("계정을 정지할까요?");
    browser.look("ko-confirm");
    visit.confirm("7일 후");
    browser.look("ko-frozen");
    assert_eq!(code(user.password("example.com")), Some(Code::Frozen));

    go("unfreeze");
    browser.fill("#phone", &user.phone);
    visit.give_key();
    browser.look("ko-unfreeze");
    visit.submit("삭제가 취소되었습니다");
    browser.look("ko-open");
    assert_eq!(user.password("example.com").unwrap(), Some(password));
    assert_eq!(browser.complaints(), Vec::<serde_json::Value>::new());
}

#[test]
fn erasing_at_once_takes_the_key_the_choice_and_a_confirmation() {
    let visit = Visit::start("en-GB", PHONE_WIDTH);
    let Visit { browser, user, .. } = &visit;
    browser.click("#go-purge");
    visit.claim(ANSWER);
    visit.give_key();
    visit.submit("Freeze this account?");
    browser.press(ESCAPE);
    browser.sees("Continue");
    visit.submit("Freeze this account?");
    // The harmless button has the focus, so a second Enter undoes the first.
    browser.press(ENTER);
    browser.sees("Continue");
    assert!(!user.account().unwrap().result.frozen);
    visit.submit("Freeze this account?");
    visit.confirm("erased in 7 days");
    browser.look("en-frozen");
    assert!(user.account().unwrap().result.erased_in.is_some());

    browser.click("#finish");
    browser.click("#go-purge");
    visit.claim(ANSWER);
    browser.click("#at-once");
    visit.submit("This needs your recovery key. Choose");
    browser.look("en-at-once");
    visit.give_key();
    visit.submit("Erase every password?");
    browser.look("en-confirm");
    visit.confirm("Your account is erased");
    browser.look("en-erased");
    assert_eq!(code(user.account()), Some(Code::NoAccount));
}

#[test]
fn the_key_is_taken_as_it_was_saved_and_other_files_are_not() {
    let visit = Visit::start("en", DESKTOP_WIDTH);
    let Visit { browser, user, .. } = &visit;
    let pem = RECOVERY_KEY.to_pem().to_string();
    let windows = format!("\u{feff}내 복구 키\r\n\r\n  {}", pem.replace('\n', " \r\n  "));
    let utf16 = |order: fn(u16) -> [u8; 2]| windows.encode_utf16().flat_map(order).collect();
    let saved = [windows.clone().into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
    for (number, bytes) in
        saved.into_iter().chain([pem.replace('\n', " ").into_bytes()]).enumerate()
    {
        browser.click(".brand");
        browser.click("#go-unfreeze");
        browser.fill("#phone", &user.phone);
        visit.give_file(&format!("<img src=x>{number}.txt"), bytes);
        browser.sees(&format!("✓ <img src=x>{number}.txt"));
        visit.submit("It wasn’t frozen");
    }

    browser.click("#finish");
    browser.click("#go-unfreeze");
    browser.fill("#phone", &user.phone);
    browser.events("Network.requestWillBeSent");
    let backup = card_backup::render(&user.secret);
    for (name, contents, message) in [
        ("card-backup.txt", "", "That is your card backup"),
        ("holiday.txt", "photos", "isn’t a recovery key"),
        ("kit.txt", backup.as_str(), "That is your card backup"),
        ("cut.pem", &pem.replacen("MII", "", 1), "damaged"),
        ("retyped.txt", backup.lines().last().unwrap(), "That is your card backup"),
    ] {
        visit.give_file(name, contents);
        browser.sees(message);
        assert_eq!(browser.evaluate("key.files.length"), 0);
    }
    browser.look("en-wide-backup");
    assert_eq!(browser.events("Network.requestWillBeSent"), Vec::<serde_json::Value>::new());
    visit.give_file("other.pem", RecoveryKey::generate(2048).unwrap().to_pem());
    visit.submit("The number and the recovery key don’t match");
}

#[test]
fn each_setback_says_what_to_do_next() {
    let mut visit = Visit::start("fr", DESKTOP_WIDTH);
    visit.browser.click("#go-purge");
    visit.submit("Enter your phone number");
    visit.claim(ANSWER);
    visit.browser.fill("#phone", "<b>12</b>");
    visit.submit("The account of <b>12</b> stops");
    visit.confirm("That isn’t a valid number");
    assert_eq!(visit.browser.evaluate("document.activeElement.id"), "phone");

    for _ in 0..5 {
        assert_eq!(visit.user.recover("a stranger's guess").code(), Some(Code::Refused));
    }
    visit.claim(ANSWER);
    visit.submit("Freeze this account?");
    visit.confirm("add your recovery key and try now");
    visit.browser.look("en-wide-too-many");
    visit.give_key();

    visit.daemon.kill();
    visit.submit("Freeze this account?");
    visit.confirm("The server can’t be reached");
    visit.daemon.launch();
    visit.submit("Freeze this account?");
    visit.confirm("Your account is frozen");
}

#[test]
fn every_file_of_the_page_has_the_strict_policy_and_is_not_cached() {
    let daemon = Daemon::start();
    let get = |path| Target::of(&daemon).send(&wire::get(path)).unwrap();
    for path in ["/", "/?lang=ko", "/page/main.js", "/page/style.css"] {
        let response = get(path);
        let policy = response.header("content-security-policy").unwrap();
        assert!(
            policy.starts_with("default-src 'none';") && policy.contains("frame-ancestors 'none'")
        );
        assert!(!policy.contains("unsafe") && !policy.contains(['*', ':']), "{policy}");
        assert_eq!((response.status, response.header("cache-control")), (200, Some("no-store")));
        assert_eq!(response.header("x-content-type-options"), Some("nosniff"));
    }
    assert_eq!(get("/page/package.json").code(), Some(Code::NotFound));
}
