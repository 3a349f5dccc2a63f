//! Cleaning up when a signal ends `adminctl`, which runs no destructor.

use std::path::PathBuf;
use std::task::Poll;
use std::{fs, io, thread};

use tokio::signal::unix::{SignalKind, signal};

const ENDING: [SignalKind; 4] =
    [SignalKind::hangup(), SignalKind::interrupt(), SignalKind::quit(), SignalKind::terminate()];

/// From now on such a signal removes the file, and ends the process with 128 plus its number.
pub(super) fn remove_on_signal(path: PathBuf) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (ignored, mut listeners) = (ignored_signals(), Vec::new());
    for kind in ENDING.into_iter().filter(|kind| ignored >> (kind.as_raw_value() - 1) & 1 == 0) {
        listeners.push((kind.as_raw_value(), runtime.block_on(async { signal(kind) })?));
    }
    thread::Builder::new().name("signals".into()).spawn(move || {
        let number = runtime.block_on(std::future::poll_fn(|context| {
            let mut heard = listeners.iter_mut().filter_map(|(number, listener)| {
                listener.poll_recv(context).is_ready().then_some(*number)
            });
            heard.next().map_or(Poll::Pending, Poll::Ready)
        }));
        let _ = fs::remove_file(path);
        std::process::exit(128 + number)
    })?;
    Ok(())
}

/// A bit for each signal that must stay ignored, as under `nohup`.
fn ignored_signals() -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0)
}
