//! What is measured.

mod command;
mod cost;
mod import;
mod journal;
mod latency;
mod postgres;
mod scale;

use std::path::PathBuf;
use std::time::Duration;

use crate::machine;
use crate::report::Report;
use crate::server::{self, Server};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Scenario {
    /// Kept-alive HTTP/1.1, against nginx
    Warm,
    /// Multiplexed HTTP/2, against nginx
    Http2,
    /// A new connection for each retrieval, against nginx
    Cold,
    /// Open-loop latency, alone and with 5% writes
    Latency,
    /// Honest users beside a flood of bad proofs
    Flood,
    /// Synced writes from 1 client and from 64
    Writes,
    /// Writes and retrievals with the journal, against without
    Journal,
    /// The whole `apgs get` process, against Argon2id alone
    Command,
    /// The same with the agent unlocked, and the idle agent's memory
    Agent,
    /// `apgs import` of 1,000 and 10,000 rows: time and peak memory
    Import,
    /// Ten times the accounts
    Large,
    /// One daemon on PostgreSQL, which shares its core
    Postgres,
    /// Memory through ten minutes of mixed load
    Soak,
}

pub struct Plan {
    pub scenarios: Vec<Scenario>,
    pub accounts: u32,
    pub quick: bool,
    pub plot: PathBuf,
}

impl Plan {
    /// The length and number of the runs whose median is reported.
    fn rounds(&self) -> (Duration, usize) {
        if self.quick { (Duration::from_secs(2), 3) } else { (Duration::from_secs(3), 5) }
    }

    /// The same time in shorter turns, for two servers that must meet the same machine.
    fn turns(&self) -> (Duration, usize) {
        (Duration::from_millis(500), if self.quick { 13 } else { 31 })
    }
}

pub fn run(plan: &Plan) -> Report {
    server::prepare();
    println!("{}; {} accounts of 5 entries", machine::description(), plan.accounts);
    let mut report = Report::default();
    let mut server = Server::with_accounts(plan.accounts, "");
    for scenario in &plan.scenarios {
        println!("{scenario:?}");
        match scenario {
            Scenario::Warm => cost::against_nginx(cost::Style::Warm, &server, plan, &mut report),
            Scenario::Http2 => cost::against_nginx(cost::Style::Http2, &server, plan, &mut report),
            Scenario::Cold => cost::against_nginx(cost::Style::Cold, &server, plan, &mut report),
            Scenario::Latency => latency::against_load(&server, plan, &mut report),
            Scenario::Flood => latency::beside_flood(&mut server, plan, &mut report),
            Scenario::Writes => cost::writes("", &server, plan, &mut report),
            Scenario::Journal => journal::cost(plan, &mut report),
            Scenario::Command => command::get(&server, &mut report),
            Scenario::Agent => command::get_from_agent(&server, &mut report),
            Scenario::Import => import::rows(&mut report),
            Scenario::Large => scale::large(&server, plan, &mut report),
            Scenario::Postgres => postgres::one_node(plan, &mut report),
            Scenario::Soak => scale::soak(&server, &mut report),
        }
    }
    scale::memory("", &server, &mut report);
    report
}
