//! Hosting a server: `init`, its certificate, a proxy on either side, and what it is asked by
//! other programs. Every counterpart is the real one, and listens on loopback only.

mod acme;
mod certificates;
mod head;
mod init;
mod networks;
mod primes;
mod programs;
mod reverse_proxy;
mod socks;

use std::fs;

use apgs_tests::admin::{self, Ran};
use apgs_tests::{Daemon, wire};

const METRICS: &str = "metrics.listen = '127.0.0.1:0'";

/// Puts `tls` in place of the whole `[tls]` table.
fn replace_tls(daemon: &Daemon, tls: &str) {
    let mut config: toml::Table =
        fs::read_to_string(daemon.config_path()).unwrap().parse().unwrap();
    config.remove("tls");
    fs::write(daemon.config_path(), config.to_string()).unwrap();
    daemon.configure(tls);
}

/// A daemon's address and an empty folder.
fn blank_server() -> Daemon {
    let daemon = Daemon::prepare("");
    for file in fs::read_dir(daemon.dir()).unwrap() {
        fs::remove_file(file.unwrap().path()).unwrap();
    }
    daemon
}

/// `adminctl init` with its state in the daemon's folder, and no locale.
fn init(daemon: &Daemon, flags: &str) -> Ran {
    let mut command = admin::command(&daemon.config_path());
    admin::run(
        command.env_clear().args(["init", "--state", "state"]).args(flags.split_whitespace()),
    )
}

fn metric(daemon: &Daemon, name: &str) -> f64 {
    let page = wire::get_plain(daemon.metrics_address(), "/metrics").text();
    let value = page.lines().find_map(|line| line.strip_prefix(&format!("{name} ")));
    value.unwrap().parse().unwrap()
}
