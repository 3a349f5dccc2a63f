//! One daemon on a real PostgreSQL, over TLS, with every spent challenge synced.

use apgs_tests::postgres::Postgres;

use super::Plan;
use super::cost::{self, Style};
use super::latency::{CONNECTIONS, middle};
use crate::client::{Client, Protocol};
use crate::drive::{self, connect, median, open_loop};
use crate::machine::{self, Cores, cpu_time, others_cpu_time};
use crate::report::Report;
use crate::server::Server;

pub fn one_node(plan: &Plan, report: &mut Report) {
    let database = machine::on(Cores::Server, Postgres::start);
    let server = Server::with_accounts(plan.accounts, &database.settings());
    database.sql("VACUUM ANALYZE");
    database.sql("CHECKPOINT");
    let size = database.sql("SELECT max(pg_database_size(oid)) FROM pg_database");
    let size: f64 = size.trim().parse().unwrap();
    report.add("postgres_bytes_per_account", size / f64::from(plan.accounts));

    let ((span, rounds), target) = (plan.rounds(), server.target());
    // PostgreSQL is many processes, so it is charged all that the daemon and the load did not use.
    let round = |_| {
        let daemon = cost::retrievals(Style::Warm, &target, span, || cpu_time(server.pid));
        let rest = || others_cpu_time().saturating_sub(cpu_time(server.pid));
        (daemon, cost::retrievals(Style::Warm, &target, span, rest).cpu)
    };
    let runs: Vec<_> = (0..rounds).map(round).collect();
    let peak = median(runs.iter().map(|(daemon, _)| daemon.per_second));
    report.add("postgres_retrievals_per_second", peak);
    report.add("postgres_daemon_cpu_us", median(runs.iter().map(|(daemon, _)| daemon.cpu)));
    report.add("postgres_database_cpu_us", median(runs.iter().map(|(_, database)| *database)));

    let at_half_peak = |_| {
        drive::block_on(async {
            let clients = connect(&target, Protocol::Http1, CONNECTIONS).await;
            open_loop(clients, peak / 2.0, span, async |client: &mut Client| {
                client.retrieve().await
            })
            .await
        })
    };
    let runs: Vec<_> = (0..rounds).map(at_half_peak).collect();
    report.add("postgres_half_peak_p50_ms", middle(&runs, 0.5));
    report.add("postgres_half_peak_p99_ms", middle(&runs, 0.99));
    cost::writes("postgres_", &server, plan, report);
}
