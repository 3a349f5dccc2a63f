//! What systemd, Prometheus and a certificate's renewal rely on.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::net::TcpStream;
use std::os::unix::net::UnixDatagram;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use apgs_protocol::auth::Operation;
use apgs_protocol::message::CHALLENGE_PATH;
use apgs_protocol::reply::Done;
use apgs_tests::raw::{User, new_entry};
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, admin, eventually};
use apgsd::audit::Event;
use rustix::process::{Pid, Signal, kill_process};

const METRICS: &str = "metrics.listen = '127.0.0.1:0'";

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

fn scrape(daemon: &Daemon) -> String {
    wire::get_plain(daemon.metrics_address(), "/metrics").text()
}

fn value(metrics: &str, series: &str) -> f64 {
    let found = metrics.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
    found.unwrap_or_else(|| panic!("no {series} in {metrics}")).parse().unwrap()
}

fn metric_names(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.filter(|word| word.starts_with("apgs_")).collect()
}

fn install(daemon: &Daemon, from: &Daemon, names: &[&str]) {
    for name in names {
        fs::copy(from.dir().join(name), daemon.dir().join(name)).unwrap();
    }
}

#[test]
fn sigterm_lets_a_write_finish_and_tells_systemd() {
    let mut daemon = Daemon::prepare(METRICS);
    let systemd = UnixDatagram::bind(daemon.dir().join("notify")).unwrap();
    systemd.set_read_timeout(Some(Duration::from_mins(1))).unwrap();
    let hear = |word: &str| {
        let mut message = [0; 64];
        while !message.starts_with(word.as_bytes()) {
            systemd.recv(&mut message).unwrap();
        }
    };
    daemon.wrap(&["env", &format!("NOTIFY_SOCKET={}/notify", daemon.dir().display())]);
    daemon.launch();
    hear("READY=1");
    hear("WATCHDOG=1");
    let monitor = daemon.metrics_address();
    let status = |path| wire::get_plain(monitor, path).status;
    assert_eq!([status("/healthz"), status("/readyz"), status("/")], [200, 200, 404]);

    let (user, entry) = (User::register(&daemon), new_entry("example.com"));
    let update = user.update_of(1, std::slice::from_ref(&entry));
    let request = user.prepare(user.challenge(), Operation::Update, &update);
    let spent = value(&scrape(&daemon), "apgs_spent_challenges");
    let (start, end) = request.bytes.split_at(request.bytes.len() - 10);
    let mut connection = user.target.connect().unwrap();
    connection.write(start).unwrap();
    eventually("the write to be admitted", || {
        (value(&scrape(&daemon), "apgs_spent_challenges") > spent).then_some(())
    });

    kill_process(Pid::from_child(daemon.process()), Signal::TERM).unwrap();
    hear("STOPPING=1");
    eventually("the port to close", || TcpStream::connect(daemon.address()).err());
    assert_eq!([status("/healthz"), status("/readyz")], [200, 503]);
    request.open::<Done>(&connection.send(end).unwrap()).unwrap();
    assert!(daemon.wait().success());
    assert_eq!(daemon.audit().last().unwrap().event, Event::Stop);

    daemon.wrap(&[]);
    daemon.launch();
    assert_eq!(user.password("example.com").unwrap(), Some(user.password_of(&entry)));
}

#[test]
fn a_renewed_certificate_is_picked_up_and_a_bad_one_is_not() {
    let (daemon, renewed) = (Daemon::start(), Daemon::prepare(""));
    let (old, new) = (Target::of(&daemon), Target::new(daemon.address(), &renewed.ca()));
    let request = wire::get(CHALLENGE_PATH);
    let mut open = old.connect().unwrap();
    assert_eq!(open.send(&request).unwrap().status, 200);

    install(&daemon, &renewed, &["certificate.pem"]);
    daemon.admin(&["tls", "reload"]).exits(1, "The old one stays in use");
    eventually("the refusal", || daemon.log().find("the old one stays in use"));
    assert_eq!(old.send(&request).unwrap().status, 200);

    install(&daemon, &renewed, &["key.pem"]);
    eventually("the new certificate", || new.send(&request).ok());
    assert!(old.send(&request).is_err());
    assert_eq!(open.send(&request).unwrap().status, 200);
}

#[test]
fn with_credentials_as_snapshots_adminctl_sends_the_new_files() {
    let (mut daemon, renewed) = (Daemon::prepare(METRICS), Daemon::prepare(""));
    let credentials = daemon.dir().join("credentials");
    fs::create_dir(&credentials).unwrap();
    let names = [
        ("master.key", "master-key"),
        ("certificate.pem", "tls-certificate"),
        ("key.pem", "tls-key"),
    ];
    for (file, name) in names {
        fs::copy(daemon.dir().join(file), credentials.join(name)).unwrap();
    }
    daemon.wrap(&["env", &format!("CREDENTIALS_DIRECTORY={}", credentials.display())]);
    daemon.launch();
    let run = |arguments: [&str; 2]| {
        let mut command = admin::command(&daemon.config_path());
        admin::run(command.env("CREDENTIALS_DIRECTORY", &credentials).args(arguments))
    };

    install(&daemon, &renewed, &["certificate.pem", "key.pem"]);
    run(["tls", "reload"]).ok();
    let new = Target::new(daemon.address(), &renewed.ca());
    assert_eq!(new.send(&wire::get(CHALLENGE_PATH)).unwrap().status, 200);
    run(["key", "rotate"]).ok();
    run(["store", "check"]).ok();

    let key = rcgen::KeyPair::generate().unwrap();
    let mut expired = rcgen::CertificateParams::new(["localhost".into()]).unwrap();
    expired.not_after = rcgen::date_time_ymd(2001, 1, 1);
    fs::write(daemon.dir().join("certificate.pem"), expired.self_signed(&key).unwrap().pem())
        .unwrap();
    fs::write(daemon.dir().join("key.pem"), key.serialize_pem()).unwrap();
    run(["tls", "reload"]).exits(1, "expired");
    assert!(value(&scrape(&daemon), "apgs_certificate_expiry_timestamp_seconds") > 2e9);
}

#[test]
fn metrics_count_what_happens_and_suit_promtool_the_alerts_and_the_manual() {
    let daemon =
        Daemon::with_config(&format!("{METRICS}\n[log]\nlevel = 'trace'\nformat = 'json'"));
    let user = User::register(&daemon);
    let password = user.create("bank.example").unwrap();
    let lookup = user.prepare_lookup("bank.example");
    let statuses = [(); 2].map(|()| user.target.send(&lookup.bytes).unwrap().status);
    assert_eq!(statuses, [200, 401]);
    for _ in 0..6 {
        assert!(user.guessing().account().is_err());
    }
    user.target.send(&wire::get("/bank.example")).unwrap();

    let metrics = scrape(&daemon);
    for (series, expected) in [
        (r#"apgs_requests_total{route="/v1/lookup",outcome="ok"}"#, 1.0),
        (r#"apgs_requests_total{route="/v1/account",outcome="wrong-passphrase"}"#, 6.0),
        (r#"apgs_requests_total{route="other",outcome="not-found"}"#, 1.0),
        (r#"apgs_request_duration_seconds_count{route="/v1/lookup"}"#, 2.0),
        ("apgs_replays_total", 1.0),
        ("apgs_locks_total", 1.0),
        ("apgs_ready", 1.0),
    ] {
        assert_eq!(value(&metrics, series), expected, "{series}");
    }
    let saved = daemon.dir().join("metrics");
    fs::write(&saved, &metrics).unwrap();
    let mut promtool = Command::new("promtool");
    admin::run(promtool.args(["check", "metrics"]).stdin(File::open(saved).unwrap())).ok();

    let alerts = fs::read_to_string(in_repository("config/alerts.yml")).unwrap();
    let unknown: Vec<_> = (&metric_names(&alerts) - &metric_names(&metrics)).into_iter().collect();
    assert_eq!(unknown, [""; 0]);
    let manual = fs::read_to_string(in_repository("docs/operations.md")).unwrap();
    for name in metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()) {
        assert!(manual.contains(&format!("`{name}`")), "{name} is not in the manual");
    }

    let log = daemon.log();
    assert!(log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()));
    for secret in [&user.phone[3..], "bank.example", &password] {
        assert!(!log.contains(secret) && !metrics.contains(secret), "{secret}");
    }
}

#[test]
fn the_manual_has_every_key_of_the_example_with_its_default() {
    let example = fs::read_to_string(in_repository("config/apgsd.toml")).unwrap();
    let manual = fs::read_to_string(in_repository("docs/configuration.md")).unwrap();
    let defaults = example.lines().filter_map(|line| line.strip_prefix('#')?.split_once(" = "));
    let defaults: Vec<_> = defaults.filter(|(key, _)| !key.contains(' ')).collect();
    assert!(defaults.len() > 40);
    for (key, default) in defaults {
        assert!(manual.contains(&format!("| `{key}` | `{default}` |")), "{key} = {default}");
    }
}
