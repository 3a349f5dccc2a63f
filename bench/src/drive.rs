//! The two ways to apply load, each bounded in time, on one thread on the load's core.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use tokio::task::{JoinSet, LocalSet, yield_now};
use tokio::time::timeout;

use crate::client::{Client, Outcome, Protocol, Target};
use crate::machine::{self, Cores};

/// How long after a run's end an answer may still come.
const PATIENCE: Duration = Duration::from_secs(15);

static ERRORS: AtomicU64 = AtomicU64::new(0);

/// Every operation of every run that failed, was wrong, or was never answered.
pub fn errors() -> u64 {
    ERRORS.load(Relaxed)
}

pub fn block_on<T>(work: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    machine::on(Cores::Load, || LocalSet::new().block_on(&runtime, work))
}

pub async fn connect(target: &Target, protocol: Protocol, count: usize) -> Vec<Client> {
    let mut clients = Vec::new();
    for _ in 0..count {
        clients.push(target.connect(protocol).await.unwrap());
    }
    clients
}

/// What a closed loop got done.
#[derive(Clone, Copy)]
pub struct Throughput {
    pub per_second: f64,
    /// The server's CPU time for each operation, in microseconds.
    pub cpu: f64,
}

/// Each worker starts its next operation as soon as its last is answered.
pub async fn closed_loop<W: 'static>(
    workers: Vec<W>,
    span: Duration,
    server_cpu: impl Fn() -> Duration,
    operation: impl AsyncFn(&mut W) -> Outcome<()> + Clone + 'static,
) -> Throughput {
    let (started, cpu_before, mut tasks) = (Instant::now(), server_cpu(), JoinSet::new());
    for mut worker in workers {
        let operation = operation.clone();
        let working = async move {
            let mut done = 0u64;
            while started.elapsed() < span && succeeded(operation(&mut worker).await) {
                done += 1;
            }
            done
        };
        tasks.spawn_local(async move {
            let done = timeout(span + PATIENCE, working).await;
            done.map_err(|late| succeeded(Err(late.into()))).unwrap_or(0)
        });
    }
    // On loopback the sender pays for waking the receiver's core, so a load that slept would add
    // a cost that no real client does, and most to the slower server.
    let awake = tokio::task::spawn_local(async {
        loop {
            yield_now().await;
        }
    });
    let done = tasks.join_all().await.into_iter().sum::<u64>() as f64;
    awake.abort();
    let cpu = server_cpu().saturating_sub(cpu_before).as_secs_f64();
    Throughput { per_second: done / started.elapsed().as_secs_f64(), cpu: cpu * 1e6 / done }
}

/// Sorted.
pub struct Latencies(Vec<Duration>);

impl Latencies {
    pub fn millis_at(&self, quantile: f64) -> f64 {
        let rank = (self.0.len() as f64 * quantile).ceil() as usize;
        self.0.get(rank.saturating_sub(1)).map_or(f64::NAN, |time| time.as_secs_f64() * 1e3)
    }
}

/// Operations arrive at random, `rate` a second, whatever the server does. Each is timed from
/// when it was due, so a stall counts against everyone who had to wait for it.
pub async fn open_loop<W: 'static>(
    workers: Vec<W>,
    rate: f64,
    span: Duration,
    operation: impl AsyncFn(&mut W) -> Outcome<()> + Clone + 'static,
) -> Latencies {
    let latencies =
        Rc::new(RefCell::new(Vec::with_capacity((rate * span.as_secs_f64() * 1.1) as usize)));
    let idle = Rc::new(RefCell::new(std::collections::VecDeque::from(workers)));
    let (started, mut tasks) = (Instant::now(), JoinSet::new());
    let mut due = started;
    let dispatching = async {
        while due < started + span {
            // The runtime's timer would add up to a millisecond, so this spins.
            let worker = (Instant::now() >= due).then(|| idle.borrow_mut().pop_front()).flatten();
            let Some(mut worker) = worker else {
                while tasks.try_join_next().is_some() {}
                yield_now().await;
                continue;
            };
            let (operation, idle, latencies) = (operation.clone(), idle.clone(), latencies.clone());
            tasks.spawn_local(async move {
                succeeded(operation(&mut worker).await);
                latencies.borrow_mut().push(due.elapsed());
                idle.borrow_mut().push_back(worker);
            });
            due += Duration::from_secs_f64(-(1.0 - rand::random::<f64>()).ln() / rate);
        }
        while tasks.join_next().await.is_some() {}
    };
    succeeded(timeout(span + PATIENCE, dispatching).await.map_err(Into::into));
    let mut latencies = latencies.take();
    latencies.sort();
    Latencies(latencies)
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    f64::midpoint(values[(values.len() - 1) / 2], values[values.len() / 2])
}

fn succeeded(outcome: Outcome<()>) -> bool {
    let Err(error) = outcome else { return true };
    if ERRORS.fetch_add(1, Relaxed) < 5 {
        eprintln!("error: {error}");
    }
    false
}
