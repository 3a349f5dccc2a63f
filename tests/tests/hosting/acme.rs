//! The daemon's own certificates, from pebble.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::time::Duration;

use apgs_protocol::message::CHALLENGE_PATH;
use apgs_tests::daemon::unused_address;
use apgs_tests::phone::Phone;
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, eventually};
use serde_json::Value;

use crate::programs::{CERTIFICATE_DAYS, Pebble, caddy};
use crate::{METRICS, metric, replace_tls};

const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_hours(1);
const DAY: Duration = Duration::from_hours(24);
const FAILURES: &str = "apgs_acme_consecutive_failures";

fn use_acme(daemon: &mut Daemon, directory: &str, ca: &Path) {
    let settings = format!(
        "[tls.acme]\ndomain = 'localhost'\nagree_to_terms = true\nfolder = 'acme'\n\
         directory = '{directory}'\nca = '{}'",
        ca.display()
    );
    replace_tls(daemon, &settings);
    daemon.restart();
    daemon.advance(Duration::ZERO);
}

fn status(daemon: &Daemon) -> Value {
    serde_json::from_str(&daemon.admin(&["--json", "status"]).stdout).unwrap()
}

fn failures(daemon: &Daemon) -> u64 {
    status(daemon)["acme"]["failures"].as_u64().unwrap()
}

fn answers(target: &Target) -> bool {
    target.send(&wire::get(CHALLENGE_PATH)).is_ok_and(|response| response.status == 200)
}

#[test]
fn the_old_certificate_serves_until_a_renewal_succeeds() {
    let mut daemon = Daemon::embedded(METRICS);
    let mut pebble = Pebble::start(&daemon);
    use_acme(&mut daemon, &pebble.directory(), &pebble.directory_ca());
    daemon.admin(&["status"]).exits(0, "orders a certificate for localhost");
    let old = Target::new(daemon.address(), &pebble.root());
    assert!(answers(&old));
    let mode = |name| daemon.dir().join(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("acme"), mode("acme/state.json")), (0o700, 0o600));

    daemon.restart();
    daemon.advance(DAY * (CERTIFICATE_DAYS * 2 / 3 - 1) as u32);
    daemon.admin(&["tls", "reload"]).exits(0, "is in use");
    assert!(answers(&old));
    assert_eq!(pebble.orders(), 1);

    pebble.stop();
    daemon.advance(2 * DAY);
    daemon.admin(&["status"]).exits(0, "FAILING").exits(0, "cannot reach the CA");
    assert_eq!((metric(&daemon, FAILURES), metric(&daemon, "apgs_ready")), (1.0, 1.0));
    assert!(answers(&old));

    // The CA is back, and has forgotten the account.
    pebble.launch();
    let new = Target::new(daemon.address(), &pebble.root());
    daemon.advance(MINUTE);
    assert!(answers(&old) && !answers(&new));
    daemon.advance(5 * MINUTE);
    assert!(answers(&new) && !answers(&old), "{}", status(&daemon));
    assert_eq!(metric(&daemon, FAILURES), 0.0);

    // This clock is two months ahead of the CA's, so the new certificate looks due as well.
    daemon.advance(DAY);
    assert_eq!(pebble.orders(), 1);
}

#[test]
fn without_a_certificate_it_starts_says_why_and_backs_off() {
    let mut daemon = Daemon::embedded(METRICS);
    let pebble = Pebble::start(&daemon);
    pebble.break_dns("localhost", true);
    use_acme(&mut daemon, &pebble.directory(), &pebble.directory_ca());
    daemon.admin(&["status"]).exits(1, "NONE YET").exits(1, "the CA says").exits(1, "tls renew");
    assert_eq!(wire::get_plain(daemon.metrics_address(), "/readyz").status, 503);
    let restoring = "register SERVER --card file:card --phone +821023456789 --question 3 --kit kit";
    Phone::new(&daemon).fails(restoring, 6, "while it has no certificate");

    // Neither a restart nor an impatient operator gets past five orders an hour.
    daemon.restart();
    daemon.advance(MINUTE / 2);
    assert_eq!(pebble.orders(), 1);
    daemon.advance(MINUTE / 2);
    assert_eq!(pebble.orders(), 2);
    (0..3).for_each(|_| drop(daemon.admin(&["tls", "renew"]).exits(1, "the CA says")));
    daemon.admin(&["tls", "renew"]).exits(1, "no further attempt before");
    assert_eq!((pebble.orders(), failures(&daemon)), (5, 5));

    pebble.break_dns("localhost", false);
    daemon.advance(HOUR);
    assert_eq!(pebble.orders(), 5);
    daemon.admin(&["tls", "renew"]).exits(0, "is in use");
    assert!(answers(&Target::new(daemon.address(), &pebble.root())));
    assert_eq!(wire::get_plain(daemon.metrics_address(), "/readyz").status, 200);
}

#[test]
fn a_rate_limit_is_obeyed_for_as_long_as_the_ca_asks() {
    let (mut daemon, address) = (Daemon::embedded(""), unused_address());
    let site = format!(
        "https://{address} {{\nbind 127.0.0.1\ntls certificate.pem key.pem\n\
         header Retry-After 7200\nrespond 429\n}}"
    );
    let _busy_ca = caddy(daemon.dir(), &site, address);
    let ca = daemon.ca();
    use_acme(&mut daemon, &format!("https://{address}/dir"), &ca);
    daemon.advance(2 * HOUR - MINUTE);
    daemon.admin(&["tls", "renew"]).exits(1, "no further attempt before");
    assert_eq!(failures(&daemon), 1);
    daemon.advance(MINUTE);
    assert_eq!(failures(&daemon), 2);
}

#[test]
fn a_state_file_of_format_1_opens_and_a_damaged_one_stops_nothing() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/acme-1");
    let mut daemon = Daemon::embedded("");
    let (folder, ca) = (daemon.dir().join("acme"), daemon.ca());
    fs::create_dir(&folder).unwrap();
    // The fixture's CA is gone. Its place is taken by an address where nothing listens.
    let state = fs::read_to_string(fixture.join("state.json")).unwrap();
    let former = serde_json::from_str::<Value>(&state).unwrap()["directory"].take();
    let directory = format!("https://{}/dir", unused_address());
    fs::write(folder.join("state.json"), state.replace(former.as_str().unwrap(), &directory))
        .unwrap();
    use_acme(&mut daemon, &directory, &ca);
    assert!(answers(&Target::new(daemon.address(), &fixture.join("root.pem"))));
    assert_eq!(failures(&daemon), 0);

    fs::write(folder.join("state.json"), &state[..state.len() / 2]).unwrap();
    daemon.restart();
    eventually("a new attempt", || (failures(&daemon) == 1).then_some(()));
}
