//! CPU time and rates under a closed loop.

use std::time::Duration;

use super::Plan;
use crate::client::{Client, Protocol, Target};
use crate::drive::{self, Throughput, closed_loop, connect, median};
use crate::machine::cpu_time;
use crate::nginx::Nginx;
use crate::report::Report;
use crate::server::Server;

pub const CLIENTS: usize = 64;
const STREAMS: usize = 16;

#[derive(Clone, Copy)]
pub enum Style {
    Warm,
    Http2,
    Cold,
}

/// Alternates with nginx, so that a machine whose speed drifts treats both alike.
pub fn against_nginx(style: Style, server: &Server, plan: &Plan, report: &mut Report) {
    let (nginx, (span, rounds)) = (Nginx::copying(server), plan.turns());
    let round = |span| {
        let ours = retrievals(style, &server.target(), span, || cpu_time(server.pid));
        [ours, retrievals(style, nginx.target(), span, || cpu_time(nginx.pid()))]
    };
    round(span);
    let rounds: Vec<_> = (0..rounds).map(|_| round(span)).collect();

    let name = ["warm", "http2", "cold"][style as usize];
    let middle = |figure: fn(&[Throughput; 2]) -> f64| median(rounds.iter().map(figure));
    report.add(&format!("{name}_retrievals_per_second"), middle(|[ours, _]| ours.per_second));
    report.add(&format!("{name}_cpu_us"), middle(|[ours, _]| ours.cpu));
    report.add(&format!("{name}_nginx_cpu_us"), middle(|[_, theirs]| theirs.cpu));
    report.add(&format!("{name}_cpu_ratio"), middle(|[ours, theirs]| ours.cpu / theirs.cpu));
}

pub fn retrievals(
    style: Style,
    target: &Target,
    span: Duration,
    cpu: impl Fn() -> Duration,
) -> Throughput {
    drive::block_on(async {
        let clients = match style {
            Style::Warm => connect(target, Protocol::Http1, CLIENTS).await,
            Style::Http2 => {
                let connections = connect(target, Protocol::Http2, CLIENTS / STREAMS).await;
                connections.iter().cycle().take(CLIENTS).map(Client::another_stream).collect()
            }
            Style::Cold => {
                let once = async |target: &mut Target| {
                    let mut client = target.connect(Protocol::Http1).await?;
                    client.retrieve().await?;
                    client.close().await
                };
                return closed_loop(vec![target.clone(); CLIENTS], span, cpu, once).await;
            }
        };
        closed_loop(clients, span, cpu, async |client: &mut Client| client.retrieve().await).await
    })
}

pub fn writes(prefix: &str, server: &Server, plan: &Plan, report: &mut Report) {
    let (span, rounds) = plan.rounds();
    let rate = |clients| write_rate(server, clients, span / 2);
    let rounds: Vec<_> = (0..rounds).map(|_| [rate(1), rate(CLIENTS)]).collect();
    let [alone, together] = [0, 1].map(|which| median(rounds.iter().map(|round| round[which])));
    report.add(&format!("{prefix}writes_per_second_1_client"), alone);
    report.add(&format!("{prefix}writes_per_second_64_clients"), together);
    report.add(&format!("{prefix}writes_ratio"), together / alone);
}

/// Writes a second. Each client writes to an account of its own.
pub fn write_rate(server: &Server, clients: usize, span: Duration) -> f64 {
    drive::block_on(async {
        let mut writers = Vec::new();
        let first = rand::random_range(1..server.owners.len() - CLIENTS);
        for (owner, mut client) in
            (first..).zip(connect(&server.target(), Protocol::Http1, clients).await)
        {
            let revision = client.look_up(&server.owners[owner], 0).await.unwrap();
            writers.push((client, server.owners.clone(), owner, revision));
        }
        let write = async |(client, owners, owner, revision): &mut (
            Client,
            std::rc::Rc<[_]>,
            usize,
            u64,
        )| {
            *revision = client.write(&owners[*owner], *revision).await?.ok_or("a conflict")?;
            Ok(())
        };
        closed_loop(writers, span, || cpu_time(server.pid), write).await.per_second
    })
}
