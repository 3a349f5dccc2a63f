//! `adminctl init`, from an empty folder to a server that works.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use apgs_tests::phone::{NUMBER, Phone, Run};
use apgs_tests::pty::Terminal;
use apgs_tests::{Daemon, admin, binary, eventually};
use apgsd::config::TlsSource;

use crate::programs::{Pebble, command};
use crate::{METRICS, blank_server, init};

fn region(daemon: &Daemon) -> Option<String> {
    daemon.config().sms.default_region.map(|region| region.0.as_ref().to_owned())
}

fn mode(daemon: &Daemon, name: &str) -> u32 {
    daemon.dir().join(name).metadata().unwrap().permissions().mode() & 0o777
}

/// Starts the server, and has someone register who is given nothing but an invitation.
fn start_and_invite(daemon: &mut Daemon) -> Phone {
    daemon.admin(&["config", "check"]).exits(0, "is good");
    // Tests run side by side, and cannot share the usual port for metrics.
    daemon.configure(METRICS);
    daemon.launch();
    eventually("the server", || (daemon.admin(&["status"]).code == Some(0)).then_some(()));
    let phone = Phone::at("", "");
    let invitation = daemon.admin_json(&["invite", "--phone", NUMBER])["invitation"].take();
    phone.write("invitation", invitation.as_str().unwrap());
    let mut registering = phone.command("register --card file:card --question 3 --kit kit");
    Run::of(registering.env("APGS_INVITATION_FILE", "invitation")).ok();
    phone
}

#[test]
fn with_a_domain_it_gives_a_server_that_gets_its_certificate_and_takes_invitations() {
    let mut daemon = blank_server();
    let pebble = Pebble::start(&daemon);
    let flags = format!(
        "--domain localhost --listen {} --region kr --agree-to-terms --acme-directory {} \
         --acme-ca {} --acme-contact operator@example.org --ca {}",
        daemon.address(),
        pebble.directory(),
        pebble.directory_ca().display(),
        pebble.root().display(),
    );
    let steps = init(&daemon, &flags).exits(0, "invite --phone").stderr;
    assert!(steps.lines().nth(1).unwrap().contains("master.key to a safe place"), "{steps}");
    let TlsSource::Acme(acme) = daemon.config().tls.source else { panic!("it is not ACME") };
    assert_eq!(acme.directory.0, pebble.directory());

    assert!(!start_and_invite(&mut daemon).ok("get example.com --create").is_empty());
    let stranger = Phone::at(
        &format!("https://localhost:{}", daemon.address().port()),
        &fs::read_to_string(daemon.ca()).unwrap(),
    );
    stranger.fails(&apgs_tests::phone::registration("+821034567890"), 3, "invit");
    eventually("a backup that the journal goes on from", || {
        (daemon.admin_json(&["status"])["journal"]["state"] == "good").then_some(())
    });
    init(&daemon, &flags).exits(0, "left as they are");
    init(&daemon, "--domain other.example --private-ca").exits(1, "does not match --domain");
    init(&daemon, "--domain localhost --private-ca").exits(1, "does not match --private-ca");
    let mail = "--mail-server smtps://localhost:465 --mail-from a@example.org";
    init(&daemon, mail).exits(1, "does not match --mail-server");
}

#[test]
fn a_private_ca_serves_renews_and_vouches_for_no_other_name() {
    let mut daemon = blank_server();
    let own = daemon.address();
    init(&daemon, &format!("--domain {own} --listen {own} --private-ca --region KR")).ok();
    let modes = ["ca-key.pem", "key.pem", "master.key", "ca.pem"].map(|name| mode(&daemon, name));
    assert_eq!(modes, [0o600, 0o600, 0o600, 0o644]);
    let phone = start_and_invite(&mut daemon);

    let certificate = || fs::read_to_string(daemon.dir().join("certificate.pem")).unwrap();
    let first = certificate();
    daemon.admin(&["tls", "renew"]).exits(0, "is in use");
    assert_ne!(certificate(), first);
    phone.ok("list");
    let verify = "verify -x509_strict -purpose sslserver -CAfile ca.pem certificate.pem";
    Run::of(command("openssl").args(verify.split(' ')).current_dir(daemon.dir())).ok();

    for other in ["bank.example", "192.0.2.1"] {
        daemon.configure(&format!("public_url = 'https://{other}'"));
        daemon.admin(&["tls", "renew"]).exits(1, "nothing was renewed");
    }
}

#[test]
fn on_a_terminal_it_asks_until_each_answer_will_do() {
    let (daemon, phone) = (blank_server(), Phone::at("", ""));
    let script = format!(
        "cd {} && LANG=de_AT.UTF-8 exec {} --config config.toml init --state state",
        daemon.dir().display(),
        binary("adminctl").display()
    );
    let screen = Terminal::run_under(&phone, &["sh", "-c", &script], "")
        .answer("The server's name", "no such name")
        .expect("expected a name such as")
        .answer("The server's name", "Bücher.example")
        .answer("Choose [1]", "")
        .answer("letsencrypt.org/repository/ ? [y/N]", "y")
        .answer("[AT]", "")
        .answer("A mail server", "mail.example")
        .expect("That will not do")
        .answer("A mail server", "smtps://mail.example:465")
        .answer("The sender's address", "apgs@mail.example")
        .answer("log in as", "apgs")
        .answer("password", "hunter2 hunter3")
        .exits(0);
    assert!(screen.contains("--email ADDRESS") && !screen.contains("hunter2"), "{screen}");

    // This configuration names Let's Encrypt, so no daemon may run with it.
    assert_eq!(daemon.config().public_host().unwrap(), "xn--bcher-kva.example");
    assert_eq!(region(&daemon).unwrap(), "AT");
    assert_eq!(mode(&daemon, "mail-secret"), 0o600);
    daemon.admin(&["config", "check"]).exits(0, "is good");
}

#[test]
fn the_region_is_the_flags_or_the_locales_or_none() {
    for (locale, flags, expected) in [
        ("C.UTF-8", "", None),
        ("pt_BR.UTF-8", "", Some("BR")),
        ("pt_BR.UTF-8", "--region pt", Some("PT")),
    ] {
        let daemon = blank_server();
        let mut command = admin::command(&daemon.config_path());
        command.env_clear().env("LANG", locale).args(["init", "--state", "state"]);
        admin::run(command.args(flags.split_whitespace())).ok();
        assert_eq!(region(&daemon).as_deref(), expected);
    }
}

#[test]
fn a_mistake_gets_its_remedy_and_writes_nothing() {
    let daemon = blank_server();
    fs::write(daemon.dir().join("key.pem"), "mine").unwrap();
    for (flags, code, remedy) in [
        ("--domain apgs.example.org", 2, "add --agree-to-terms"),
        ("--domain nas.local --agree-to-terms", 2, "add --private-ca"),
        ("--domain 192.0.2.1 --agree-to-terms", 2, "add --private-ca"),
        ("--domain a\"b --private-ca", 2, "expected a name"),
        ("--domain a.example --private-ca --proxy", 2, "cannot be used with"),
        ("--domain a.example --proxy --agree-to-terms", 2, "cannot be used with"),
        ("--private-ca", 2, "--domain"),
        ("--domain a.example --proxy --listen 0.0.0.0:80", 2, "loopback"),
        ("--domain a.example --proxy --ca key.pem", 2, "must hold a CA's certificate"),
        ("--region Narnia", 2, "two-letter"),
        ("--mail-server smtp://a:587 --mail-from a@b.example --mail-user a", 2, "password-file"),
        ("--domain a.example --private-ca", 1, "key.pem exists"),
    ] {
        init(&daemon, flags).exits(code, remedy);
        assert_eq!(fs::read_dir(daemon.dir()).unwrap().count(), 1, "{flags}");
    }
}
