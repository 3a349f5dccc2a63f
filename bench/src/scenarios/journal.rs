//! What the journal costs: two daemons that differ only in `backup.journal`, taking turns.

use super::Plan;
use super::cost::{CLIENTS, Style, retrievals, write_rate};
use crate::drive::median;
use crate::machine::cpu_time;
use crate::report::Report;
use crate::server::Server;

/// The journal's work does not grow with the store, and two small ones are quick to fill.
const MOST_ACCOUNTS: u32 = 10_000;

pub fn cost(plan: &Plan, report: &mut Report) {
    let accounts = plan.accounts.min(MOST_ACCOUNTS);
    let servers = ["", "backup.journal = 'journal'"].map(|it| Server::with_accounts(accounts, it));
    let (span, turns) = plan.turns();
    let turns = if plan.quick { turns / 2 } else { turns };
    let mut compare = |name: &str, measure: &dyn Fn(&Server) -> f64| {
        let turn = || servers.each_ref().map(measure);
        turn();
        let turns: Vec<_> = (0..turns).map(|_| turn()).collect();
        report.add(&format!("journal_off_{name}"), median(turns.iter().map(|[off, _]| *off)));
        report.add(&format!("journal_on_{name}"), median(turns.iter().map(|[_, on]| *on)));
        report
            .add(&format!("journal_{name}_ratio"), median(turns.iter().map(|[off, on]| on / off)));
    };
    compare("retrieval_cpu_us", &|server| {
        retrievals(Style::Warm, &server.target(), span, || cpu_time(server.pid)).cpu
    });
    compare("writes_per_second_64_clients", &|server| write_rate(server, CLIENTS, span));
    if !plan.quick {
        compare("writes_per_second_1_client", &|server| write_rate(server, 1, span));
    }
    let [_, with_journal] = &servers;
    assert!(!with_journal.daemon.log().contains("the journal has stopped"));
}
