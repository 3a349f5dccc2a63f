//! The outside programs of these tests, each kept to loopback and to a folder of its own.

use std::fs::{self, File};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use apgs_tests::daemon::unused_address;
use apgs_tests::phone::Run;
use apgs_tests::{Daemon, eventually};
use serde_json::json;

pub const CERTIFICATE_DAYS: u64 = 90;

/// A program that is killed on drop.
pub struct Background {
    child: Child,
    log: PathBuf,
}

/// Let's Encrypt's test CA, with a name server that sends every name to 127.0.0.1.
pub struct Pebble {
    pub address: SocketAddr,
    management: SocketAddr,
    dns: SocketAddr,
    dns_management: SocketAddr,
    ca: Option<Background>,
    _name_server: Background,
    /// Never launched. It lends its folder, and its certificate for the directory.
    files: Daemon,
}

/// A command without the environment's proxies.
pub fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).stdin(Stdio::null());
    command
}

pub fn curl(ca: &Path, arguments: &[&str]) -> Run {
    Run::of(command("curl").args(["-q", "-sS", "--cacert"]).arg(ca).args(arguments))
}

/// Caddy with no admin port, which gets no certificates and installs no root. `site` must bind to
/// loopback and name its certificate.
pub fn caddy(folder: &Path, site: &str, address: SocketAddr) -> Background {
    let options =
        "{\nadmin off\nauto_https off\nskip_install_trust\nservers {\nprotocols h1 h2\n}\n}";
    fs::write(folder.join("Caddyfile.test"), format!("{options}\n{site}")).unwrap();
    let mut command = command("caddy");
    command.args(["run", "--adapter", "caddyfile", "--config", "Caddyfile.test"]);
    Background::start(command.current_dir(folder).env("HOME", folder), folder, address)
}

impl Background {
    /// Returns once the program listens on `address`.
    pub fn start(command: &mut Command, folder: &Path, address: SocketAddr) -> Self {
        let log = folder.join(format!("{}.log", address.port()));
        let file = File::create(&log).unwrap();
        let child = command.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap();
        let mut started = Self { child, log };
        eventually("a program to listen", || {
            assert!(started.child.try_wait().unwrap().is_none(), "{}", started.log());
            TcpStream::connect(address).ok()
        });
        started
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

impl Pebble {
    /// It checks challenges on the port of `daemon`.
    pub fn start(daemon: &Daemon) -> Self {
        let files = Daemon::prepare("");
        let [address, management, dns, dns_management] = [(); 4].map(|()| unused_address());
        let config = json!({"pebble": {
            "listenAddress": address,
            "managementListenAddress": management,
            "certificate": "certificate.pem",
            "privateKey": "key.pem",
            "httpPort": daemon.address().port(),
            "tlsPort": daemon.address().port(),
            "certificateValidityPeriod": CERTIFICATE_DAYS * 86_400,
        }});
        fs::write(files.dir().join("pebble.json"), config.to_string()).unwrap();
        let mut name_server = command("pebble-challtestsrv");
        name_server.args(["-http01=", "-https01=", "-tlsalpn01=", "-defaultIPv6="]);
        name_server.args([format!("-dns01={dns}"), format!("-management={dns_management}")]);
        let _name_server = Background::start(&mut name_server, files.dir(), dns_management);
        let mut pebble =
            Self { address, management, dns, dns_management, ca: None, _name_server, files };
        pebble.launch();
        pebble
    }

    /// Each launch has a new root, and knows no account.
    pub fn launch(&mut self) {
        let mut ca = command("pebble");
        ca.args(["-strict", "-config=pebble.json", &format!("-dnsserver={}", self.dns)]);
        ca.envs([("PEBBLE_VA_NOSLEEP", "1"), ("PEBBLE_WFE_NONCEREJECT", "0")]);
        ca.current_dir(self.files.dir());
        self.ca = Some(Background::start(&mut ca, self.files.dir(), self.address));
    }

    pub fn stop(&mut self) {
        self.ca = None;
    }

    pub fn directory(&self) -> String {
        format!("https://{}/dir", self.address)
    }

    /// What vouches for the directory.
    pub fn directory_ca(&self) -> PathBuf {
        self.files.ca()
    }

    /// A file with what vouches for the certificates that this launch issues.
    pub fn root(&self) -> PathBuf {
        let url = format!("https://{}/roots/0", self.management);
        let path = self.files.dir().join("root.pem");
        fs::write(
            &path,
            curl(&self.files.ca(), &["--retry-connrefused", "--retry", "9", &url]).ok(),
        )
        .unwrap();
        path
    }

    /// Makes the name server fail for `name`, or answer again.
    pub fn break_dns(&self, name: &str, is_broken: bool) {
        let action = if is_broken { "set" } else { "clear" };
        let url = format!("http://{}/{action}-servfail", self.dns_management);
        curl(&self.files.ca(), &["--fail", "-d", &json!({"host": name}).to_string(), &url]).ok();
    }

    /// The orders that this launch has taken.
    pub fn orders(&self) -> usize {
        self.ca.as_ref().unwrap().log().matches("Added order").count()
    }
}
