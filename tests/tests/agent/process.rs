//! Starting and ending, and what the agent's memory holds.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::process::Stdio;

use apgs_tests::agent::{Agent, await_end};
use apgs_tests::eventually;
use apgs_tests::pcscd::isolate;
use apgs_tests::phone::{PASSPHRASE, Run};

use crate::{GET, account};

#[test]
fn a_killed_agents_socket_stands_in_nobodys_way() {
    let (_daemon, phone, password) = account();
    let agent = Agent::unlocked(&phone, "");
    agent.kill();
    assert!(phone.path("home/agent.sock").exists() && !agent.is_unlocked());
    agent.ok("lock");
    assert_eq!(Agent::unlocked(&phone, "").ok(GET), password);
}

#[test]
fn unlocks_at_the_same_time_leave_one_agent() {
    let (_daemon, phone, password) = account();
    let agent = Agent::locked(&phone);
    let unlocks = [(); 4].map(|()| agent.unlock("").stderr(Stdio::piped()).spawn().unwrap());
    for unlock in unlocks {
        Run::from(unlock.wait_with_output().unwrap()).ok_saying("Unlocked");
    }
    assert_eq!(agent.ok(GET), password);
    // Another that starts finds this one, and leaves its socket alone.
    let pid = agent.pid();
    agent.ok("agent --on-demand");
    assert_eq!(agent.pid(), pid);
    agent.locks_after(|| drop(agent.ok("lock")));
}

#[test]
fn each_settings_folder_has_its_own_agent_which_ends_with_it() {
    let (_daemon, phone, password) = account();
    let agent = Agent::locked(&phone);
    // Longer than a socket's address can be.
    let folder = phone.path(&"long name ".repeat(15));
    fs::create_dir(&folder).unwrap();
    for file in ["settings.json", "ca.pem"] {
        fs::copy(phone.path("home").join(file), folder.join(file)).unwrap();
    }
    let unlocked = Run::of(agent.unlock("--json").env("APGS_HOME", &folder)).ok();
    assert_eq!(Run::of(agent.command(GET).env("APGS_HOME", &folder)).ok(), password);
    assert!(!agent.is_unlocked());
    fs::remove_dir_all(folder).unwrap();
    let status: serde_json::Value = serde_json::from_str(&unlocked).unwrap();
    await_end(status["pid"].as_u64().unwrap() as u32);
}

#[test]
fn the_user_units_command_waits_for_an_unlock_and_ends_well_at_the_lock() {
    let (_daemon, phone, password) = account();
    let unit = include_str!("../../../config/apgs-agent.service");
    let arguments = unit.lines().find_map(|line| line.strip_prefix("ExecStart=/usr/bin/apgs "));
    let agent = Agent::locked(&phone);
    let mut service = agent.command(arguments.unwrap()).spawn().unwrap();
    eventually("the socket", || phone.path("home/agent.sock").exists().then_some(()));
    agent.run(GET).failed(2, "the passphrase is needed");
    Run::of(&mut agent.unlock("")).ok();
    assert_eq!((agent.pid(), agent.ok(GET)), (service.id(), password));
    agent.ok("lock");
    assert!(service.wait().unwrap().success());
}

#[test]
fn between_requests_the_keys_are_in_locked_memory_alone() {
    // Only the root of its namespaces can read the agent's memory.
    isolate("process::between_requests_the_keys_are_in_locked_memory_alone", |_| {
        let (_daemon, phone, password) = account();
        let agent = Agent::unlocked(&phone, "");
        for command in ["get other.example --create", "change example.com", "list", GET] {
            agent.ok(command);
        }
        let (identity, pid) = (phone.identity(), agent.pid());
        let secrets = [
            ("S", &identity.secret().expose()[..]),
            ("P", identity.stretched().expose()),
            ("the passphrase", PASSPHRASE.as_bytes()),
            ("a password", password.as_bytes()),
        ];
        let proc = |name: &str| fs::read_to_string(format!("/proc/{pid}/{name}")).unwrap();
        let threads = || proc("status").contains("Threads:\t2\n").then_some(());
        eventually("the requests' threads to end", threads);

        let (memory, mut found) = (File::open(format!("/proc/{pid}/mem")).unwrap(), Vec::new());
        let mut range = "";
        let mappings = proc("smaps");
        for line in mappings.lines() {
            let first = line.split(' ').next().unwrap();
            range = if first.ends_with(':') { range } else { first };
            if first == "VmFlags:" && line.contains(" wr ") {
                let (start, end) = range.split_once('-').unwrap();
                let [start, end] = [start, end].map(|it| u64::from_str_radix(it, 16).unwrap());
                for page in resident_pages(pid, start, end) {
                    let mut bytes = [0; PAGE as usize];
                    memory.read_exact_at(&mut bytes, page).unwrap();
                    let held = secrets.iter().filter(|(_, secret)| holds(&bytes, secret));
                    found.extend(held.map(|(name, _)| (*name, line.contains(" lo "))));
                }
            }
        }
        assert_eq!(found, [("S", true), ("P", true)]);
    });
}

const PAGE: u64 = 4096;

/// The allocator reserves far more than it touches.
fn resident_pages(pid: u32, start: u64, end: u64) -> Vec<u64> {
    let mut flags = vec![0; ((end - start) / PAGE * 8) as usize];
    let map = File::open(format!("/proc/{pid}/pagemap")).unwrap();
    map.read_exact_at(&mut flags, start / PAGE * 8).unwrap();
    let pages = (start..end).step_by(PAGE as usize).zip(flags.as_chunks::<8>().0);
    pages.filter(|(_, flags)| u64::from_ne_bytes(**flags) >> 62 != 0).map(|(at, _)| at).collect()
}

fn holds(bytes: &[u8], secret: &[u8]) -> bool {
    bytes.windows(secret.len()).any(|window| window == secret)
}
