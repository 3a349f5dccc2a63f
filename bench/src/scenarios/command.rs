//! What a user waits for: the whole `apgs get` process, with a file card.

use std::thread;
use std::time::{Duration, Instant};

use apgs_tests::agent::Agent;
use apgs_tests::desktop::Desktop;
use apgs_tests::phone::Phone;
use argon2::{Algorithm, Argon2, Block, Params, Version};

use crate::drive::median;
use crate::machine::{self, Cores};
use crate::report::Report;
use crate::server::Server;

const ROUNDS: usize = 30;
const AGENT_ROUNDS: usize = 300;
const RECONNECTING_ROUNDS: usize = 7;
/// Longer than the agent keeps a connection to the server.
const PAUSE: Duration = Duration::from_millis(4500);

pub fn get(server: &Server, report: &mut Report) {
    let phone = Phone::registered(&server.daemon);
    let password = phone.ok("get example.com --create");
    let command = || assert_eq!(phone.ok("get example.com"), password);
    // The bare crate in this process, with its lanes in parallel. Its memory is mapped beforehand,
    // which is the hardest yardstick, and the only steady one: page faults vary threefold.
    let params = Params::new(65_536, 3, 4, None).unwrap();
    let mut memory = vec![Block::default(); params.block_count()];
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
    let mut alone = || {
        let (salt, mut hash) = ([0; 32], [0; 32]);
        argon2
            .hash_password_into_with_memory(b"a passphrase", &salt, &mut hash, &mut memory)
            .unwrap();
    };

    let round = |_| [millis(command), millis(&mut alone)];
    let rounds: Vec<_> = machine::on(Cores::All, || (0..ROUNDS).map(round).collect());
    let [command, alone] = [0, 1].map(|which| median(rounds.iter().map(|round| round[which])));
    report.add("get_ms", command);
    report.add("argon2id_ms", alone);
    report.add("get_ratio", command / alone);
}

pub fn get_from_agent(server: &Server, report: &mut Report) {
    let phone = Phone::new(&server.daemon);
    phone.register(&server.daemon, "+821012345679").ok();
    let password = phone.ok("get example.com --create");
    machine::on(Cores::All, || {
        let _desktop = Desktop::start(&phone);
        let agent = Agent::unlocked(&phone, "");
        let get = || millis(|| assert_eq!(agent.ok("get example.com"), password));
        let mut times: Vec<_> = (0..AGENT_ROUNDS).map(|_| get()).collect();
        times.sort_by(f64::total_cmp);
        report.add("agent_get_ms", times[AGENT_ROUNDS / 2]);
        report.add("agent_get_p99_ms", times[AGENT_ROUNDS * 99 / 100]);
        let after_pause = (0..RECONNECTING_ROUNDS).map(|_| {
            thread::sleep(PAUSE);
            get()
        });
        report.add("agent_get_reconnecting_ms", median(after_pause));
        report.add("agent_idle_mib", machine::memory_mib(agent.pid(), "VmRSS"));
    });
}

fn millis(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64() * 1e3
}
