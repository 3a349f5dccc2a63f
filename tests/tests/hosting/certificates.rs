//! Certificates that clients refuse, as OpenSSL makes them.

use std::fs;
use std::time::Duration;

use apgs_tests::Daemon;
use apgs_tests::phone::{NUMBER, Phone, Run, registration};

use crate::programs::command;
use crate::replace_tls;

const NOT_A_CA: &str = "-addext basicConstraints=critical,CA:FALSE";
const NAME: &str = "-addext subjectAltName=IP:127.0.0.1";

/// Makes the daemon's certificate, which is also what its clients trust.
fn openssl_req(daemon: &Daemon, flags: &str) {
    let usual = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=127.0.0.1 \
                 -keyout key.pem -out certificate.pem";
    let words = usual.split_whitespace().chain(flags.split_whitespace());
    Run::of(command("openssl").args(words).current_dir(daemon.dir())).ok();
    fs::copy(daemon.dir().join("certificate.pem"), daemon.ca()).unwrap();
}

#[test]
fn config_check_and_the_client_give_the_remedy_and_the_daemon_still_starts() {
    let mut daemon = Daemon::prepare("public_url = 'https://127.0.0.1'");
    for (flags, operator_reads, user_reads) in [
        (NAME.to_owned(), NOT_A_CA, NOT_A_CA),
        (NOT_A_CA.to_owned(), "-addext subjectAltName", "no subjectAltName; the server's operator"),
        (
            format!("{NOT_A_CA} -addext subjectAltName=DNS:other.example"),
            "not for 127.0.0.1",
            "other.example",
        ),
        (
            format!("{NOT_A_CA} {NAME} -addext extendedKeyUsage=clientAuth"),
            "serverAuth",
            "not for TLS servers; the server's operator",
        ),
    ] {
        openssl_req(&daemon, &flags);
        daemon.admin(&["config", "check"]).exits(1, operator_reads);
        daemon.restart();
        assert!(daemon.log().contains(operator_reads), "{}", daemon.log());
        Phone::new(&daemon).fails(&registration(NUMBER), 6, user_reads);
    }

    openssl_req(&daemon, &format!("{NOT_A_CA} {NAME}"));
    daemon.admin(&["config", "check"]).exits(0, "is good");
    daemon.admin(&["tls", "reload"]).ok();
    let address = apgs::Address::new(&daemon.url()).unwrap().with_ca(&daemon.ca()).unwrap();
    apgs::Server::new(address).ping().unwrap();
}

#[test]
fn config_check_catches_dates_and_a_certificate_from_another_ca() {
    let (mut daemon, other) = (Daemon::prepare("tls.ca = 'ca.pem'"), Daemon::prepare(""));
    daemon.admin(&["config", "check"]).exits(0, "is good");
    fs::copy(other.ca(), daemon.ca()).unwrap();
    daemon.admin(&["config", "check"]).exits(1, "clients that trust tls.ca would refuse");

    let key = fs::read_to_string(daemon.dir().join("key.pem")).unwrap();
    for (year, operator_reads) in [(3000, "not valid yet"), (2000, "has expired")] {
        let mut own = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        own.not_before = rcgen::date_time_ymd(year, 1, 1);
        own.not_after = own.not_before + Duration::from_hours(24);
        let pem = own.self_signed(&rcgen::KeyPair::from_pem(&key).unwrap()).unwrap().pem();
        fs::write(daemon.dir().join("certificate.pem"), pem).unwrap();
        daemon.admin(&["config", "check"]).exits(1, operator_reads);
    }
    daemon.launch();
    Phone::new(&daemon).fails(&registration(NUMBER), 6, "it has expired; unless this device's");
}

#[test]
fn the_certificate_has_exactly_one_source_and_acme_needs_consent() {
    let daemon = Daemon::prepare("");
    for (tls, remedy) in [
        ("tls = {}", "exactly one source"),
        ("tls = { certificate = 'c', key = 'k', proxy = {} }", "exactly one source"),
        ("tls.certificate = 'c'", "missing field `key`; add it"),
        ("tls.acme.domain = 'example.org'", "set agree_to_terms = true"),
        ("tls.acme.domain = '*.example.org'", "expected a domain name"),
        ("tls.acme = { domain = 'a.example', directory = 'http://a.example' }", "https://"),
    ] {
        replace_tls(&daemon, tls);
        daemon.admin(&["config", "check"]).exits(1, remedy);
    }
}
