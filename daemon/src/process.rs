//! Settings of the process as a whole.

use rustix::fs::Mode;
use rustix::process::{self, DumpableBehavior, Resource, Rlimit};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::config::{Log, LogFormat, LogLevel};
use crate::store::StoreError;

/// No core dump, no debugger without privilege, and no file that others can read.
pub fn guard_secrets() -> std::io::Result<()> {
    process::setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;
    process::set_dumpable_behavior(DumpableBehavior::NotDumpable)?;
    process::umask(Mode::from_raw_mode(0o077));
    Ok(())
}

/// Takes as many file descriptors as the hard limit allows.
pub fn raise_descriptor_limit() {
    let maximum = process::getrlimit(Resource::Nofile).maximum;
    let _ = process::setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}

/// sled panics on some kinds of damage, and a release build then aborts. This names the cause.
pub fn explain_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.location().is_some_and(|place| place.file().contains("/sled-")) {
            let error = StoreError::Damaged("sled could not make sense of its files".into());
            tracing::error!(%error, "the store failed");
        }
        report(panic);
    }));
}

/// Logs to standard error. Only our own messages pass, since libraries log what is on the wire.
pub fn start_logging(settings: &Log) {
    let level = match settings.level {
        LogLevel::Error => Level::ERROR,
        LogLevel::Warn => Level::WARN,
        LogLevel::Info => Level::INFO,
        LogLevel::Debug => Level::DEBUG,
        LogLevel::Trace => Level::TRACE,
    };
    // A full or closed log must not take the daemon down.
    let output =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
    let output = match settings.format {
        LogFormat::Json => output.json().flatten_event(true).boxed(),
        LogFormat::Text => output.with_target(false).boxed(),
    };
    tracing_subscriber::registry()
        .with(output)
        .with(Targets::new().with_target("apgsd", level))
        .init();
}
