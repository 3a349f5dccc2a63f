//! Whole retrievals and writes against the real `apgsd`, over TLS on loopback.

use std::path::PathBuf;
use std::process::ExitCode;

use apgs_bench::scenarios::{self, Plan, Scenario};
use clap::{Parser, ValueEnum};

#[derive(Parser)]
#[command(bin_name = "cargo bench -p apgs-bench --bench load --")]
struct Arguments {
    /// Shorter runs, and none of the scenarios that take minutes
    #[arg(long)]
    quick: bool,
    /// End with every figure on one line of JSON
    #[arg(long)]
    json: bool,
    /// Run just these; the soak runs only when named
    #[arg(long, value_delimiter = ',')]
    only: Vec<Scenario>,
    #[arg(long, default_value_t = 100_000, value_parser = clap::value_parser!(u32).range(1_000..=5_000_000))]
    accounts: u32,
    /// Where to draw latency against load
    #[arg(long, default_value = concat!(env!("CARGO_TARGET_TMPDIR"), "/latency.svg"))]
    plot: PathBuf,
    /// Passed by `cargo bench`, and not by `cargo test`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    let Arguments { quick, json, only, accounts, plot, bench } = Arguments::parse();
    if !bench {
        eprintln!("this measures an optimised build; run it with `cargo bench`");
        return ExitCode::SUCCESS;
    }
    let is_wanted = |scenario: &Scenario| match scenario {
        _ if !only.is_empty() => only.contains(scenario),
        Scenario::Soak => false,
        Scenario::Large | Scenario::Postgres => !quick,
        _ => true,
    };
    let scenarios = Scenario::value_variants().iter().copied().filter(is_wanted).collect();
    match scenarios::run(&Plan { scenarios, accounts, quick, plot }).finish(json) {
        0 => ExitCode::SUCCESS,
        _ => ExitCode::FAILURE,
    }
}
