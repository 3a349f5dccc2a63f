//! Whose address a request counts against, behind a real nginx and without one.

use std::fs;
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command};

use apgs_protocol::message::CHALLENGE_PATH;
use apgs_tests::daemon::unused_address;
use apgs_tests::wire::Target;
use apgs_tests::{Daemon, eventually};

/// The clock stands still, so each address has exactly its burst.
const SETTINGS: &str = "trusted_proxies = ['127.0.0.99']\nlimits.address_burst = 5";

/// How many of ten requests get through, each with the header that `forwarded` makes.
fn admitted(target: &Target, forwarded: impl Fn(u8) -> String) -> usize {
    let status = |number| {
        let header = format!("x-forwarded-for: {}", forwarded(number));
        let request =
            format!("GET {CHALLENGE_PATH} HTTP/1.1\r\nhost: localhost\r\n{header}\r\n\r\n");
        target.send(request.as_bytes()).unwrap().status
    };
    let statuses: Vec<_> = (0..10).map(status).collect();
    assert!(statuses.iter().all(|status| [200, 429].contains(status)), "{statuses:?}");
    statuses.iter().filter(|&&status| status == 200).count()
}

#[test]
fn users_behind_nginx_have_separate_limits_and_a_forged_header_gains_nothing() {
    let daemon = Daemon::embedded(SETTINGS);
    let nginx = Nginx::before(&daemon);
    let (proxied, direct) = (Target::new(nginx.address, &daemon.ca()), Target::of(&daemon));
    let forged = |number| format!("198.51.100.{number}, 127.0.0.99");
    assert_eq!(admitted(&proxied.from_host(2), forged), 5);
    assert_eq!(admitted(&direct.from_host(2), forged), 0);
    // Nor can it spend someone else's quota.
    assert_eq!(admitted(&proxied.from_host(3), |_| "127.0.0.5".into()), 5);
    assert_eq!(admitted(&direct.from_host(4), |_| "127.0.0.5".into()), 5);
    assert_eq!(admitted(&proxied.from_host(5), forged), 5);
}

#[test]
fn an_ipv6_user_has_one_limit_for_a_whole_64() {
    let daemon = Daemon::embedded(SETTINGS);
    let proxy = Target::of(&daemon).from_host(99);
    assert_eq!(admitted(&proxy, |number| format!("2001:db8:0:ff:{number}::1")), 5);
    assert_eq!(admitted(&proxy, |number| format!("2001:db8:{number}::1")), 10);
}

struct Nginx {
    address: SocketAddr,
    process: Child,
}

impl Nginx {
    fn before(daemon: &Daemon) -> Self {
        let (address, upstream) = (unused_address(), daemon.url());
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
             http {{
                 access_log off;
                 client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
                 uwsgi_temp_path tmp; scgi_temp_path tmp;
                 server {{
                     listen {address} ssl;
                     ssl_protocols TLSv1.3;
                     ssl_certificate certificate.pem;
                     ssl_certificate_key key.pem;
                     location / {{
                         proxy_pass {upstream};
                         proxy_bind 127.0.0.99;
                         proxy_ssl_protocols TLSv1.3;
                         proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
                     }}
                 }}
             }}"
        );
        fs::write(daemon.dir().join("nginx.conf"), config).unwrap();
        let mut command = Command::new("/usr/sbin/nginx");
        command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(daemon.dir());
        let nginx = Self { address, process: command.spawn().unwrap() };
        eventually("nginx", || TcpStream::connect(address).ok());
        nginx
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
