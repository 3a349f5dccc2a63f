//! Latency under an open loop.

use std::rc::Rc;
use std::time::Duration;

use apgs_protocol::auth::Challenge;

use super::Plan;
use super::cost::{self, Style};
use crate::accounts::Owner;
use crate::client::{Client, Outcome, Protocol};
use crate::drive::{self, Latencies, closed_loop, connect, median, open_loop};
use crate::machine::cpu_time;
use crate::plot;
use crate::report::Report;
use crate::server::{STOLEN_CARDS, Server};

/// Enough that arrivals seldom wait for a free one. When they do, the wait counts.
pub const CONNECTIONS: usize = 256;

/// Requests a second that one address may make during the flood.
const ADDRESS_LIMIT: u32 = 1_000;
const HONEST_ADDRESSES: u8 = 64;
const HONEST_RATE: f64 = 5_000.0;

/// One operation in twenty is a change: a retrieval and then a synced write.
pub async fn mixed(client: &mut Client) -> Outcome<()> {
    if rand::random_ratio(1, 20) { client.change().await } else { client.retrieve().await }
}

pub fn against_load(server: &Server, plan: &Plan, report: &mut Report) {
    let ((span, rounds), target) = (plan.rounds(), server.target());
    let cpu = || cpu_time(server.pid);
    let run = |rate, with_writes: bool| {
        drive::block_on(async {
            let operation = async move |client: &mut Client| match with_writes {
                true => mixed(client).await,
                false => client.retrieve().await,
            };
            open_loop(connect(&target, Protocol::Http1, CONNECTIONS).await, rate, span, operation)
                .await
        })
    };
    let peak = cost::retrievals(Style::Warm, &target, span, cpu).per_second;
    let mixed_peak = drive::block_on(async {
        closed_loop(connect(&target, Protocol::Http1, CONNECTIONS).await, span, cpu, mixed)
            .await
            .per_second
    });

    for (name, peak, with_writes) in [("read", peak, false), ("mixed", mixed_peak, true)] {
        let runs: Vec<_> = (0..rounds).map(|_| run(peak / 2.0, with_writes)).collect();
        report.add(&format!("{name}_peak_per_second"), peak);
        report.add(&format!("{name}_half_peak_p50_ms"), middle(&runs, 0.5));
        report.add(&format!("{name}_half_peak_p99_ms"), middle(&runs, 0.99));
    }
    if plan.quick {
        return;
    }

    let sweep = |peak: f64, with_writes| {
        [0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9]
            .map(|share| (peak * share, run(peak * share, with_writes)))
    };
    let curve = |runs: &[(f64, Latencies)], quantile| {
        runs.iter().map(|(rate, latencies)| (*rate, latencies.millis_at(quantile))).collect()
    };
    let (reads, mix) = (sweep(peak, false), sweep(mixed_peak, true));
    let curves = [
        ("median", curve(&reads, 0.5)),
        ("p99", curve(&reads, 0.99)),
        ("p99, 5% writes", curve(&mix, 0.99)),
    ];
    plot::draw(&plan.plot, &curves).unwrap();
    println!("  the plot is in {}", plan.plot.display());
}

/// One address sends bad proofs at ten times its limit: half for unknown cards, half for cards
/// that it has stolen.
pub fn beside_flood(server: &mut Server, plan: &Plan, report: &mut Report) {
    let per_minute = ADDRESS_LIMIT * 60;
    server.restart(&format!(
        "[limits]\naddress_requests_per_minute = {per_minute}\naddress_burst = {ADDRESS_LIMIT}"
    ));
    let ((span, rounds), target) = (plan.rounds(), server.target());
    let first = server.owners.len() as u32;
    let victims: Rc<[_]> = (first..first + 2 * STOLEN_CARDS).map(Owner::new).collect();
    let honest = async || {
        let mut clients = Vec::new();
        for host in 0..HONEST_ADDRESSES {
            clients.extend(connect(&target.via_host(10 + host), Protocol::Http1, 2).await);
        }
        open_loop(clients, HONEST_RATE, span, async |client: &mut Client| client.retrieve().await)
            .await
    };
    let flood = async || {
        let clients = connect(&target.via_host(2), Protocol::Http1, 64).await;
        let flooders =
            clients.into_iter().map(|client| (client, victims.clone(), Challenge::from([0; 40])));
        let guess = async |(client, victims, last): &mut (Client, Rc<[Owner]>, Challenge)| {
            client.guess(&victims[rand::random_range(0..victims.len())], last).await
        };
        // A guess is two requests. The flood starts first and ends last.
        open_loop(
            flooders.collect(),
            f64::from(ADDRESS_LIMIT) * 10.0 / 2.0,
            span + Duration::from_millis(300),
            guess,
        )
        .await
    };

    let errors_before = drive::errors();
    let round = |_| {
        (drive::block_on(honest()), drive::block_on(async { tokio::join!(flood(), honest()).1 }))
    };
    let (quiet, flooded): (Vec<_>, Vec<_>) = (0..rounds).map(round).unzip();
    report.add("flood_quiet_p99_ms", middle(&quiet, 0.99));
    report.add("flood_p99_ms", middle(&flooded, 0.99));
    report.add("flood_p99_ratio", middle(&flooded, 0.99) / middle(&quiet, 0.99));
    report.add("flood_failures", (drive::errors() - errors_before) as f64);
    server.restore_settings();
}

pub fn middle(runs: &[Latencies], quantile: f64) -> f64 {
    median(runs.iter().map(|latencies| latencies.millis_at(quantile)))
}
