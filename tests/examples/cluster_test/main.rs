//! What `scripts/cluster-test` runs: two daemons behind nginx, on a primary with a standby. Under
//! load it kills a daemon, then the primary, and promotes the standby.

mod balancer;
mod load;

use std::process::ExitCode;
use std::thread;
use std::time::Instant;

use apgs_tests::postgres::Postgres;
use apgs_tests::wire::Target;
use apgs_tests::{Daemon, eventually};

use crate::balancer::Balancer;
use crate::load::{Load, StopOnDrop};

/// Proofs outlive the run, so that only the spent set can stop a replay. No rate limit interferes.
const SETTINGS: &str = "
trusted_proxies = ['127.0.0.1']
accounts.challenge_life = '10m'
[limits]
address_requests_per_minute = 10_000_000
account_requests_per_minute = 10_000_000
";

fn main() -> ExitCode {
    let is_synchronous = match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => true,
        [flag] if flag == "--asynchronous" => false,
        _ => {
            eprintln!("usage: scripts/cluster-test [--asynchronous]");
            return ExitCode::from(2);
        }
    };
    let mut primary = Postgres::start();
    let mut standby = primary.standby();
    primary.wait_for_standby();
    let database = Postgres::settings_for(&[&primary, &standby]);
    let mut first = Daemon::with_config(&format!("{SETTINGS}{database}"));
    let mut second = first.peer();
    second.launch();
    let balancer = Balancer::start([&first, &second]);
    let load = Load::new(Target::new(balancer.address, &first.ca()), &first);

    thread::scope(|scope| {
        let _stop = StopOnDrop(&load);
        load.start(scope);
        load.run_phase("two daemons, a primary and a synchronous standby");

        first.kill();
        load.run_phase("one daemon killed");

        first.launch();
        if !is_synchronous {
            primary.set("synchronous_standby_names", "");
            standby.stop();
            println!("the standby is now asynchronous, and falls behind");
        }
        load.run_phase("the daemon back");

        primary.kill();
        if !is_synchronous {
            standby.launch();
        }
        standby.promote();
        let promoted = Instant::now();
        for daemon in [&first, &second] {
            eventually("a daemon to recover", || load.is_served_by(daemon).then_some(()));
        }
        println!("both daemons serve {:.1?} after the promotion", promoted.elapsed());
        load.run_phase("the primary killed, the standby promoted");
    });

    let counts = load.check();
    for daemon in [&first, &second] {
        let served =
            daemon.audit().iter().any(|record| record.event == apgsd::audit::Event::Update);
        assert!(served, "the balancer sent no write to one of the daemons");
    }
    println!("{counts}");
    if counts.is_clean() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
