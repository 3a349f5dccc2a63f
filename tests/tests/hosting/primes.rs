//! The order of a recovery key's primes, on which Safari insists.

use std::fs;

use apgs_protocol::recovery::RecoveryKey;
use apgs_tests::Daemon;
use apgs_tests::browser::Browser;
use apgs_tests::raw::{ANSWER, PASSPHRASE, QUESTION, RECOVERY_KEY, User};
use rsa::pkcs8::{DecodePrivateKey, EncodePrivateKey, LineEnding};
use rsa::traits::PrivateKeyParts;
use rsa::{BoxedUint, PrivateKey};
use serde_json::json;

fn primes_of(key: &RecoveryKey) -> [BoxedUint; 2] {
    let key = PrivateKey::from_pkcs8_pem(&key.to_pem()).unwrap();
    [0, 1].map(|index| key.primes()[index].as_ref().clone())
}

#[test]
fn new_recovery_keys_have_the_larger_prime_first() {
    for _ in 0..8 {
        let [p, q] = primes_of(&RecoveryKey::generate(2048).unwrap());
        assert!(p > q);
    }
}

#[test]
fn the_page_orders_an_old_keys_primes_before_webcrypto_sees_them() {
    let daemon = Daemon::start();
    let user = User::register(&daemon);
    let [p, q] = primes_of(&RECOVERY_KEY);
    let key = |p: &BoxedUint, q: &BoxedUint| {
        PrivateKey::from_p_q(p.clone(), q.clone(), 65_537_u32.into()).unwrap()
    };
    let ordered = key(&p, &q).to_pkcs8_der().unwrap();

    let browser = Browser::start("en", 1000);
    browser.open(&daemon.url());
    browser.click("#go-recover");
    browser.evaluate(
        "(window.imported = [], crypto.subtle.importKey = function (format, bytes, ...rest) {
            if (format === 'pkcs8') imported.push([...bytes]);
            return SubtleCrypto.prototype.importKey.call(this, format, bytes, ...rest);
        }, true)",
    );
    for (name, key) in [("new.pem", key(&p, &q)), ("old.pem", key(&q, &p))] {
        let file = daemon.dir().join(name);
        fs::write(&file, key.to_pkcs8_pem(LineEnding::LF).unwrap()).unwrap();
        browser.choose_file("#key", &file);
        browser.sees(&format!("✓ {name}"));
    }
    assert_eq!(browser.evaluate("imported"), json!([ordered.as_bytes(); 4].to_vec()));

    browser.fill("#phone", &user.phone);
    browser.select("#question", &QUESTION.to_string());
    browser.fill("#answer", ANSWER);
    browser.click("#submit");
    browser.wait_until("document.querySelector('#reveal').checkVisibility()");
    browser.click("#reveal");
    assert_eq!(browser.evaluate("passphrase.textContent"), PASSPHRASE);
}
