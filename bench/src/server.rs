//! The real `apgsd`, in its own process on its own core, with a population in its store.

use std::process::Command;
use std::rc::Rc;
use std::time::{Duration, Instant};

use apgs_tests::Daemon;
use apgsd::clock::SystemClock;
use apgsd::startup::{close_service, open_service};

use crate::accounts::{self, Owner};
use crate::client::Target;
use crate::machine::{self, Cores};

/// The limiters stay on, with quotas that one address and a few accounts cannot reach.
const SETTINGS: &str = "
    metrics.listen = '127.0.0.1:0'
    audit.total_size = '1GiB'
    [limits]
    address_requests_per_minute = 1_000_000_000
    address_burst = 1_000_000
    account_requests_per_minute = 1_000_000
    account_burst = 10_000
    address_connections = 10_000
";

/// Room for every record of an account with five entries; see docs/performance.md.
const CACHE_PER_ACCOUNT: u64 = 3_600;

/// Accounts after the population's last, which a flood may lock without failing an honest user.
pub const STOLEN_CARDS: u32 = 100;

pub struct Server {
    pub daemon: Daemon,
    pub owners: Rc<[Owner]>,
    pub cache_mib: u64,
    pub pid: u32,
    /// How long the first start took, after the stop that followed storing every account.
    pub first_start: Duration,
}

impl Server {
    /// A running daemon with `accounts` accounts, and `settings` laid over the usual ones.
    pub fn with_accounts(accounts: u32, settings: &str) -> Self {
        let cache_mib = ((u64::from(accounts) * CACHE_PER_ACCOUNT) >> 20).max(64);
        let daemon = Daemon::prepare(SETTINGS);
        daemon.configure(settings);
        let owners: Rc<[_]> = (0..accounts).map(Owner::new).collect();
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let service = open_service(daemon.config(), SystemClock::shared()).await.unwrap();
            accounts::store(&service, &owners).await;
            let stolen: Vec<_> = (accounts..accounts + STOLEN_CARDS).map(Owner::new).collect();
            accounts::store(&service, &stolen).await;
            close_service(&service).await;
        });
        daemon.configure(&format!("store.cache = '{cache_mib}MiB'"));
        let mut server = Self { daemon, owners, cache_mib, pid: 0, first_start: Duration::ZERO };
        server.first_start = server.launch();
        server
    }

    /// Stops it cleanly and starts it with `settings`. Returns how long the start took.
    pub fn restart(&mut self, settings: &str) -> Duration {
        self.daemon.stop();
        self.daemon.configure(settings);
        self.launch()
    }

    pub fn restore_settings(&mut self) {
        self.restart(SETTINGS);
    }

    pub fn target(&self) -> Target {
        Target::new(self.daemon.address(), &self.daemon.ca(), self.owners.clone())
    }

    /// What sled's files take on disk.
    pub fn store_mib(&self) -> f64 {
        let generations = std::fs::read_dir(self.daemon.config().store.directory).unwrap();
        let logs = generations.flatten().flat_map(|entry| entry.path().join("db").metadata());
        logs.map(|log| log.len()).sum::<u64>() as f64 / f64::from(1 << 20)
    }

    /// Returns the time to readiness, but only once the daemon has come to rest.
    fn launch(&mut self) -> Duration {
        let started = Instant::now();
        machine::on(Cores::Server, || self.daemon.launch());
        let ready = started.elapsed();
        self.pid = self.daemon.process().id();
        // A large store is still checking its records.
        let pause = Duration::from_millis(500);
        loop {
            let before = machine::cpu_time(self.pid);
            std::thread::sleep(pause);
            if machine::cpu_time(self.pid) - before <= pause / 50 {
                return ready;
            }
            assert!(started.elapsed() < Duration::from_mins(10), "the daemon never came to rest");
        }
    }
}

/// Builds the programs under test, and installs nginx and PostgreSQL if they are lacking.
pub fn prepare() {
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
    let mut install = Command::new("bash");
    install.args(["-euc", "source scripts/packages.sh; prepare_to_bench"]);
    let mut build = Command::new(env!("CARGO"));
    // Naming this package too keeps the features as they are, so no dependency is built twice.
    build.args("build --release -p apgs-bench -p apgsd -p apgs --bin apgsd --bin apgs".split(' '));
    // With cargo's own variables in place, build scripts would take this for a changed setting.
    let is_cargos =
        |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_cargos)) {
        build.env_remove(name);
    }
    for mut command in [install, build] {
        assert!(command.current_dir(root).status().unwrap().success(), "{command:?} failed");
    }
}
