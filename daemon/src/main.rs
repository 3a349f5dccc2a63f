//! `apgsd`: reads its configuration, serves until told to stop, and keeps systemd informed.

use std::io::Write;
use std::process::ExitCode;

use apgsd::cli::Arguments;
use apgsd::clock::SystemClock;
use apgsd::config::{Config, Listen, TlsSource};
use apgsd::daemon::Daemon;
use apgsd::startup::StartError;
use apgsd::{dev, process};
use clap::Parser;
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "apgsd: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: Arguments) -> Result<(), StartError> {
    process::guard_secrets()?;
    process::raise_descriptor_limit();
    let config = match arguments.dev {
        Some(directory) => dev::config(&directory, arguments.listen)?,
        None => Config::read(&arguments.config.unwrap_or_default())?,
    };
    process::start_logging(&config.log);
    process::explain_panics();

    let daemon = Daemon::start(config, SystemClock::shared())?;
    let listen_for = |kind| daemon.block_on(async { signal(kind) });
    let (mut terminate, mut interrupt) =
        (listen_for(SignalKind::terminate())?, listen_for(SignalKind::interrupt())?);
    // Certificates are picked up by themselves, so a habitual SIGHUP is just survived.
    let _hangup = listen_for(SignalKind::hangup())?;

    tracing::info!(address = %daemon.address, version = env!("CARGO_PKG_VERSION"), "ready");
    if let Some(address) = daemon.metrics_address {
        let _ = writeln!(std::io::stdout(), "metrics on http://{address}/metrics");
    }
    let scheme = match (&daemon.address, &daemon.service.config.tls.source) {
        (Listen::Unix(_), _) => "",
        (Listen::Tcp(_), TlsSource::Proxy(_)) => "http://",
        (Listen::Tcp(_), TlsSource::Files { .. } | TlsSource::Acme(_)) => "https://",
    };
    let _ = writeln!(std::io::stdout(), "listening on {scheme}{}", daemon.address);
    notify(NotifyState::Ready);

    let told_to_stop = async {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    let outcome = daemon.run_until(told_to_stop, || notify(NotifyState::Watchdog));
    notify(NotifyState::Stopping);
    tracing::info!("stopping");
    daemon.stop();
    Ok(outcome?)
}

/// Does nothing outside systemd.
fn notify(state: NotifyState) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::warn!(%error, "systemd could not be notified");
    }
}
