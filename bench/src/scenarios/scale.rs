//! Many accounts, and a long time.

use std::time::Duration;

use super::Plan;
use super::cost::{self, Style};
use super::latency::{CONNECTIONS, mixed};
use crate::client::Protocol;
use crate::drive::{self, closed_loop, connect, median};
use crate::machine::{cpu_time, memory_mib};
use crate::report::Report;
use crate::server::Server;

const SOAK_MINUTES: u32 = 10;

/// Alternates between the usual population and one ten times its size.
pub fn large(usual: &Server, plan: &Plan, report: &mut Report) {
    let mut large = Server::with_accounts(plan.accounts * 10, "");
    let (span, rounds) = plan.turns();
    let cpu = |server: &Server| {
        cost::retrievals(Style::Warm, &server.target(), span, || cpu_time(server.pid)).cpu
    };
    let rounds: Vec<_> = (0..rounds).map(|_| (cpu(&large), cpu(usual))).collect();
    report.add("large_cpu_us", median(rounds.iter().map(|(large, _)| *large)));
    report.add("large_cpu_ratio", median(rounds.iter().map(|(large, usual)| large / usual)));
    memory("large_", &large, report);
    report.add("large_ready_after_writes_seconds", large.first_start.as_secs_f64());
    report.add("large_ready_seconds", large.restart("").as_secs_f64());
}

/// The mix at full speed, with the resident size and the store's after each minute.
pub fn soak(server: &Server, report: &mut Report) {
    for minute in 1..=SOAK_MINUTES {
        drive::block_on(async {
            let clients = connect(&server.target(), Protocol::Http1, CONNECTIONS).await;
            closed_loop(clients, Duration::from_mins(1), || cpu_time(server.pid), mixed).await
        });
        report.add(&format!("soak_minute_{minute:02}_mib"), memory_mib(server.pid, "VmRSS"));
        report.add(&format!("soak_minute_{minute:02}_store_mib"), server.store_mib());
    }
}

pub fn memory(prefix: &str, server: &Server, report: &mut Report) {
    report.add(&format!("{prefix}cache_mib"), server.cache_mib as f64);
    report.add(&format!("{prefix}highest_memory_mib"), memory_mib(server.pid, "VmHWM"));
}
