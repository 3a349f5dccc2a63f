//! Plain HTTP behind a proxy that ends TLS.

use std::fs;
use std::io::{Read, Write};
use std::net::SocketAddr;
use std::os::unix::net::UnixStream;

use apgs_protocol::message::CHALLENGE_PATH;
use apgs_tests::Daemon;
use apgs_tests::daemon::unused_address;
use apgs_tests::raw::User;
use apgs_tests::wire::{self, Target};

use crate::programs::{Background, caddy};
use crate::{blank_server, init, replace_tls};

/// Sets a daemon up by `init`, and runs Caddy with the file that `init` made of the example.
fn behind_caddy(flags: &str, files: &Daemon) -> (Daemon, SocketAddr, Background) {
    let (mut daemon, address) = (blank_server(), unused_address());
    let flags = flags.replace("OWN", &daemon.address().to_string());
    init(&daemon, &format!("--domain localhost:{} --proxy {flags}", address.port()))
        .exits(0, "Caddyfile");
    daemon.configure(
        "metrics.listen = '127.0.0.1:0'\naccounts.registration = 'open'\n\
         sms.gateway.outbox.file = 'outbox.txt'\n\
         limits = { address_burst = 20, address_requests_per_minute = 1, address_connections = 1 }",
    );
    daemon.admin(&["config", "check"]).ok();
    daemon.launch();
    let site = fs::read_to_string(daemon.dir().join("Caddyfile")).unwrap();
    let site = site.replace("tls {", "bind 127.0.0.1\ntls certificate.pem key.pem {");
    (daemon, address, caddy(files.dir(), &site, address))
}

#[test]
fn clients_behind_caddy_have_separate_limits_and_a_forged_header_gains_nothing() {
    let files = Daemon::prepare("");
    for flags in ["", "--listen OWN"] {
        let (daemon, address, _caddy) = behind_caddy(flags, &files);
        let target = Target::new(address, &files.ca());
        let forged = |host| {
            let headers = format!("host: localhost\r\nx-forwarded-for: 192.0.2.{host}");
            let request = format!("GET {CHALLENGE_PATH} HTTP/1.1\r\n{headers}\r\n\r\n");
            target.from_host(2).send(request.as_bytes()).unwrap().status
        };
        assert_eq!((0..25).map(forged).filter(|&status| status == 200).count(), 20);

        let user = User::unregistered(target.from_host(3));
        let registration = user.registration(user.verify_number(&daemon).unwrap());
        user.post::<serde_json::Value>(apgs_protocol::message::REGISTER_PATH, &registration)
            .unwrap();
        let password = user.create("example.com").unwrap();
        assert_eq!(user.password("example.com").unwrap(), Some(password));
        daemon.admin(&["audit", "search", "--event", "register"]).exits(0, "127.0.0.3");
        daemon.admin(&["status"]).exits(0, "the proxy's");
        daemon.admin(&["tls", "reload"]).exits(0, "nothing to do");
    }
}

#[test]
fn plain_http_is_refused_beyond_this_machine() {
    let daemon = Daemon::prepare("");
    replace_tls(&daemon, "[tls.proxy]");
    for listen in ["0.0.0.0:8080", "[::]:8080", "192.0.2.1:8080", "[::ffff:192.0.2.1]:8080"] {
        daemon.configure(&format!("listen = '{listen}'"));
        daemon.admin(&["config", "check"]).exits(1, "listen must be a loopback address");
    }
    let daemon = Daemon::prepare("listen = 'unix:http.sock'");
    daemon.admin(&["config", "check"]).exits(1, "use [tls.proxy]");
}

#[test]
fn only_the_proxys_user_is_heard_on_the_socket() {
    let (mut daemon, uid) = (Daemon::prepare(""), rustix::process::geteuid().as_raw());
    for (allowed, is_answered) in [(uid, true), (uid + 1, false)] {
        let settings = format!("listen = 'unix:http.sock'\ntls.proxy.allowed_uids = [{allowed}]");
        replace_tls(&daemon, &settings);
        daemon.restart();
        let mut stream = UnixStream::connect(daemon.dir().join("http.sock")).unwrap();
        let asked = stream.write_all(&wire::get(CHALLENGE_PATH));
        assert_eq!(asked.and_then(|()| stream.read_exact(&mut [0; 12])).is_ok(), is_answered);
        drop(stream);
        daemon.kill();
    }
    assert!(daemon.log().contains("a request came without X-Forwarded-For"));
}
