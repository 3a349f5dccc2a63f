//! Cores, and what a process has used of the machine.

use std::fs;
use std::sync::LazyLock;
use std::time::Duration;

use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

/// The cores that the benchmark was started with.
static CORES: LazyLock<Vec<usize>> = LazyLock::new(|| {
    let allowed = sched_getaffinity(None).unwrap();
    let cores: Vec<_> = (0..CpuSet::MAX_CPU).filter(|&core| allowed.is_set(core)).collect();
    assert!(
        cores.len() >= 2,
        "the benchmark needs two cores: one for the server, one for the load"
    );
    cores
});

#[derive(Clone, Copy)]
pub enum Cores {
    Load,
    Server,
    All,
}

/// Runs `work` on these cores. The threads and processes that it starts stay on them.
pub fn on<T>(cores: Cores, work: impl FnOnce() -> T) -> T {
    let chosen = match cores {
        Cores::Load => &CORES[..1],
        Cores::Server => &CORES[CORES.len() - 1..],
        Cores::All => &CORES[..],
    };
    let (before, mut set) = (sched_getaffinity(None).unwrap(), CpuSet::new());
    chosen.iter().for_each(|&core| set.set(core));
    sched_setaffinity(None, &set).unwrap();
    let result = work();
    sched_setaffinity(None, &before).unwrap();
    result
}

/// User and system time of all a process's threads.
pub fn cpu_time(pid: u32) -> Duration {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let after_name = stat.rsplit(") ").next().unwrap().split(' ');
    let ticks: u64 = after_name.skip(11).take(2).map(|field| field.parse::<u64>().unwrap()).sum();
    // The unit of this file is fixed at a hundredth of a second.
    Duration::from_millis(ticks * 10)
}

/// Busy time of the whole machine, less this process's.
pub fn others_cpu_time() -> Duration {
    let stat = fs::read_to_string("/proc/stat").unwrap();
    let fields: Vec<u64> =
        stat.split_whitespace().skip(1).take(7).map(|f| f.parse().unwrap()).collect();
    let busy = fields.iter().sum::<u64>() - fields[3] - fields[4];
    Duration::from_millis(busy * 10).saturating_sub(cpu_time(std::process::id()))
}

/// A line of `/proc/PID/status` in MiB: `VmRSS` now, or `VmHWM` at its highest.
pub fn memory_mib(pid: u32, name: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find(|line| line.starts_with(name)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() / 1024.0
}

pub fn description() -> String {
    let cpus = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpus.lines().find_map(|line| line.strip_prefix("model name\t: "));
    let kernel = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
    format!("{} cores of {}, Linux {}", CORES.len(), model.unwrap_or("a CPU"), kernel.trim())
}
