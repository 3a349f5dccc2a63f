//! The client and its agent behind microsocks.
//!
//! The client goes straight to a server on loopback, so this one is called apgs.test. Programs run
//! with a hosts file of their own and no DNS, which shows who looked the name up.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use apgs_tests::Daemon;
use apgs_tests::agent::{self, Agent};
use apgs_tests::daemon::unused_address;
use apgs_tests::phone::{NUMBER, Phone, Run, registration, with_code};

use crate::programs::{Background, command};
use crate::{METRICS, blank_server, init};

/// What the daemon sees as the client's address.
const DIRECT: &str = "127.0.0.1";
const PROXIED: &str = "127.0.0.7";

struct Setup {
    daemon: Daemon,
    phone: Phone,
    proxy: SocketAddr,
    _microsocks: Background,
}

/// The words that run a program with the hosts file `folder/hosts`.
fn with_hosts(folder: &Path, hosts: &str) -> Vec<String> {
    let script = "mount --bind \"$0/$1\" /etc/hosts && \
                  mount --bind \"$0/nsswitch\" /etc/nsswitch.conf && shift && exec \"$@\"";
    let words = ["unshare", "-Urm", "sh", "-c", script, folder.to_str().unwrap(), hosts];
    words.map(String::from).into()
}

impl Setup {
    fn start() -> Self {
        let (mut daemon, proxy) = (blank_server(), unused_address());
        let own = daemon.address();
        init(&daemon, &format!("--domain apgs.test --listen {own} --private-ca --region KR")).ok();
        daemon.configure(METRICS);
        daemon.configure("accounts.registration = 'open'\nsms.gateway.outbox.file = 'outbox.txt'");
        daemon.launch();
        for (name, text) in
            [("knowing", "127.0.0.1 apgs.test\n"), ("ignorant", ""), ("nsswitch", "hosts: files\n")]
        {
            fs::write(daemon.dir().join(name), text).unwrap();
        }
        let wrapper = with_hosts(daemon.dir(), "knowing");
        let mut microsocks = command(&wrapper[0]);
        microsocks.args(&wrapper[1..]).args(["microsocks", "-i", "127.0.0.1", "-b", PROXIED]);
        microsocks.args(["-p", &proxy.port().to_string(), "-u", "me", "-P", "s@cret"]);
        let _microsocks = Background::start(&mut microsocks, daemon.dir(), proxy);
        let url = format!("https://apgs.test:{}", own.port());
        let phone = Phone::at(&url, &fs::read_to_string(daemon.ca()).unwrap());
        Self { daemon, phone, proxy, _microsocks }
    }

    fn url(&self, scheme: &str) -> String {
        format!("{scheme}://me:s%40cret@{}", self.proxy)
    }

    fn apgs(&self, hosts: &str, arguments: &str, variables: &[(&str, &str)]) -> Command {
        let wrapper = with_hosts(self.daemon.dir(), hosts);
        let wrapper: Vec<_> = wrapper.iter().map(String::as_str).collect();
        let mut command = self.phone.command_under(&wrapper, arguments);
        agent::use_own_buses(command.envs(variables.iter().copied()), &self.phone);
        command
    }

    /// Where the request of a command that succeeds came from.
    fn source_of(&self, command: &mut Command) -> String {
        Run::of(command).ok();
        // This waits for the log, so the record before its own is the command's last.
        self.daemon.admin(&["status"]).ok();
        self.daemon.audit().iter().rev().find_map(|record| record.address).unwrap().to_string()
    }
}

#[test]
fn the_client_and_the_agent_use_a_socks_proxy_and_never_go_round_it() {
    let setup = Setup::start();
    let (socks5, socks5h) = (setup.url("socks5"), setup.url("socks5h"));
    let proxied = [("ALL_PROXY", socks5h.as_str())];
    let registering = setup.apgs("ignorant", &registration(NUMBER), &proxied);
    with_code(registering, || setup.daemon.code_for(NUMBER)).ok();
    let list = |variables: &[(&str, &str)]| setup.apgs("knowing", "list", variables);
    assert_eq!(setup.source_of(&mut list(&[("ALL_PROXY", ""), ("https_proxy", &socks5)])), PROXIED);

    // An agent that was unlocked with no proxy takes each caller's.
    let _locks_on_drop = Agent::locked(&setup.phone);
    let by_agent = |variables: &[(&str, &str)]| {
        let mut command = list(variables);
        command.env_remove("APGS_PASSPHRASE_FILE");
        command
    };
    Run::of(&mut setup.apgs("knowing", "unlock", &[])).ok();
    assert_eq!(setup.source_of(&mut by_agent(&proxied)), PROXIED);
    for (no_proxy, source) in [("a.test, .apgs.test", DIRECT), ("pgs.test", PROXIED), ("*", DIRECT)]
    {
        assert_eq!(setup.source_of(&mut by_agent(&[proxied[0], ("NO_PROXY", no_proxy)])), source);
    }

    let wrong_password = socks5h.replace("s%40cret", "s3cret");
    let silent = format!("socks5h://{}", unused_address());
    for url in [&wrong_password, &silent, &setup.url("sock5"), &format!("{socks5h}x")] {
        let refused = Run::of(&mut by_agent(&[("ALL_PROXY", url)]));
        assert!(!refused.stderr.contains("cret"), "{}", refused.stderr);
        refused.failed(6, "through the proxy in ALL_PROXY");
    }

    // A caller that has none, such as a browser, gets the proxy of the unlock.
    Run::of(&mut setup.apgs("knowing", "lock", &[])).ok();
    Run::of(&mut setup.apgs("ignorant", "unlock", &proxied)).ok();
    assert_eq!(setup.source_of(&mut by_agent(&[])), PROXIED);
}
