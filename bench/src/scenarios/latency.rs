//! Latency under an open loop.

use std::rc::Rc;
use std::time::Duration;

use apgs_protocol::auth::Challenge;

use super::Plan;
use crate::accounts::Owner;
use crate::client::{Client, Outcome, Protocol};
use crate::drive::{self, Latencies, closed_loop, connect, median, open_loop};
use crate::machine::cpu_time;
use crate::nginx::Nginx;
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
    let ((span, rounds), nginx) = (plan.rounds(), Nginx::copying(server));
    let operation = |with_writes| {
        async move |client: &mut Client| match with_writes {
            true => mixed(client).await,
            false => client.retrieve().await,
        }
    };
    let clients = async |target| connect(target, Protocol::Http1, CONNECTIONS).await;
    let ours = server.target();
    let peak = |with_writes| {
        let (cpu, work) = (|| cpu_time(server.pid), operation(with_writes));
        drive::block_on(async { closed_loop(clients(&ours).await, span / 2, cpu, work).await })
            .per_second
    };
    let run = |target, rate, with_writes| {
        let work = operation(with_writes);
        drive::block_on(async { open_loop(clients(target).await, rate, span, work).await })
    };

    // The peak is found anew for each run, since the machine's speed drifts.
    let mut at_half_peak = |name: &str, with_writes| {
        let round = |_| {
            let peak = peak(with_writes);
            (peak, run(&ours, peak / 2.0, with_writes))
        };
        let (peaks, runs): (Vec<_>, Vec<_>) = (0..rounds).map(round).unzip();
        let peak = median(peaks);
        report.add(&format!("{name}_peak_per_second"), peak);
        report.add(&format!("{name}_half_peak_p50_ms"), middle(&runs, 0.5));
        report.add(&format!("{name}_half_peak_p99_ms"), middle(&runs, 0.99));
        peak
    };
    let (read_peak, mixed_peak) = (at_half_peak("read", false), at_half_peak("mixed", true));
    if plan.quick {
        return;
    }
    let floor: Vec<_> = (0..rounds).map(|_| run(nginx.target(), read_peak / 2.0, false)).collect();
    report.add("read_half_peak_nginx_p99_ms", middle(&floor, 0.99));

    let sweep = |peak: f64, with_writes| {
        [0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9]
            .map(|share| (peak * share, run(&ours, peak * share, with_writes)))
    };
    let curve = |runs: &[(f64, Latencies)], quantile| {
        runs.iter().map(|(rate, latencies)| (*rate, latencies.millis_at(quantile))).collect()
    };
    let (reads, mix) = (sweep(read_peak, false), sweep(mixed_peak, true));
    let curves = [
        ("median", curve(&reads, 0.5)),
        ("p99", curve(&reads, 0.99)),
        ("p99, 5% writes", curve(&mix, 0.99)),
    ];
    plot::draw(&plan.plot, &curves).unwrap();
    println!("  the plot is in {}", plan.plot.display());
}

/// One address sends bad proofs at ten times its limit: half for unknown cards, half for cards
/// that it has stolen. Its onset is timed apart: until those cards are locked, and while the
/// address spends its burst, the daemon syncs a count for each guess.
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
        clients
    };
    let retrieve = async |clients| {
        open_loop(clients, HONEST_RATE, span, async |client: &mut Client| client.retrieve().await)
            .await
    };
    // The honest run begins when the flood has had `lead` to itself.
    let beside = async |lead| {
        let (honest, clients) =
            (honest().await, connect(&target.via_host(2), Protocol::Http1, 64).await);
        let flooder = |client| (client, victims.clone(), Challenge::from([0; 40]));
        let guess = async |(client, victims, last): &mut (Client, Rc<[Owner]>, Challenge)| {
            client.guess(&victims[rand::random_range(0..victims.len())], last).await
        };
        // A guess is two requests.
        let rate = f64::from(ADDRESS_LIMIT) * 10.0 / 2.0;
        let flood = open_loop(clients.into_iter().map(flooder).collect(), rate, lead + span, guess);
        let late = async {
            tokio::time::sleep(lead).await;
            retrieve(honest).await
        };
        tokio::join!(flood, late).1
    };

    let errors_before = drive::errors();
    let onset = drive::block_on(beside(Duration::ZERO));
    let round = |_| {
        let flooded = drive::block_on(beside(span / 2));
        (drive::block_on(async { retrieve(honest().await).await }), flooded)
    };
    let (quiet, flooded): (Vec<_>, Vec<_>) = (0..rounds).map(round).unzip();
    report.add("flood_quiet_p99_ms", middle(&quiet, 0.99));
    report.add("flood_onset_p99_ms", onset.millis_at(0.99));
    report.add("flood_p99_ms", middle(&flooded, 0.99));
    report.add("flood_p99_ratio", middle(&flooded, 0.99) / middle(&quiet, 0.99));
    report.add("flood_failures", (drive::errors() - errors_before) as f64);
    server.restore_settings();
}

pub fn middle(runs: &[Latencies], quantile: f64) -> f64 {
    median(runs.iter().map(|latencies| latencies.millis_at(quantile)))
}
