//! Each way in which the agent locks by itself.

use std::cell::Cell;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::process::Command;

use apgs_tests::agent::Agent;
use apgs_tests::daemon::Daemon;
use apgs_tests::desktop::{Desktop, LOGIND};
use apgs_tests::pcscd::{Isolated, Pcscd, isolate};
use apgs_tests::phone::{NUMBER, Phone, Run, registration, with_code};
use apgs_tests::usim::{PIN, Quirks, VirtualUsim};
use serde_json::json;

use crate::{GET, account};

/// Stands in for the time since boot. To the agent, time that passes on it alone is time asleep.
struct FakeClock {
    file: File,
    minutes: Cell<u64>,
}

impl FakeClock {
    fn mount(_: &Isolated) -> Self {
        let clock = Self { file: File::create("/run/uptime").unwrap(), minutes: Cell::new(0) };
        clock.advance(0);
        Run::of(Command::new("mount").args(["--bind", "/run/uptime", "/proc/uptime"])).ok();
        clock
    }

    fn advance(&self, minutes: u64) {
        self.minutes.set(self.minutes.get() + minutes);
        let text = format!("{:09}.00 0.00\n", self.minutes.get() * 60);
        self.file.write_all_at(text.as_bytes(), 0).unwrap();
    }
}

#[test]
fn it_locks_when_its_time_is_up() {
    isolate("locking::it_locks_when_its_time_is_up", |isolated| {
        let (_daemon, phone, password) = account();
        let clock = FakeClock::mount(isolated);
        let agent = Agent::unlocked(&phone, "--stay-on sleep");
        clock.advance(14);
        assert_eq!(agent.ok(GET), password);
        clock.advance(14);
        agent.ok("list");
        assert_eq!(agent.status()["locks_in"], 60);
        assert_eq!(agent.status()["locks_at_latest_in"], (8 * 60 - 28) * 60);
        agent.locks_after(|| clock.advance(1));

        phone.fails("unlock --for 2001-01-01T00:00:00Z", 2, "still to come");
        drop(Agent::unlocked(&phone, "--for 1h --idle 40m --stay-on sleep --save"));
        let agent = Agent::unlocked(&phone, "");
        for minutes in [39, 20] {
            clock.advance(minutes);
            assert_eq!(agent.ok(GET), password);
        }
        // A request can come before the agent has looked at the clock by itself.
        clock.advance(1);
        agent.run(GET).failed(2, "the passphrase is needed");

        // Without logind, it learns of a sleep on waking.
        let agent = Agent::unlocked(&phone, "--save");
        agent.locks_after(|| clock.advance(5));
    });
}

#[test]
fn it_locks_before_sleep_and_on_its_own_users_screen_lock() {
    let (_daemon, phone, password) = account();
    assert_eq!(Agent::unlocked(&phone, "").status()["locks_on"], json!(["sleep"]));
    let desktop = Desktop::start(&phone);
    let uid = rustix::process::getuid().as_raw();
    let (own, strangers) = (desktop.add_session("c1", uid), desktop.add_session("c2", uid + 1));
    let session = |path: &str, method: &str, arguments: &[&str]| {
        let method = format!("org.freedesktop.login1.Session.{method}");
        desktop.call_logind(path, &method, arguments).ok();
    };

    let agent = Agent::unlocked(&phone, "");
    assert_eq!(agent.status()["locks_on"], json!(["sleep", "screen-lock"]));
    let inhibitors = "org.freedesktop.login1.Manager.ListInhibitors";
    assert!(desktop.call_logind(LOGIND, inhibitors, &[]).ok().contains("delay"));
    session(&strangers, "Lock", &[]);
    session(&own, "SetLockedHint", &["boolean:false"]);
    desktop.screen_saver("gnome", false);
    desktop.prepare_for_sleep(false);
    assert_eq!(agent.ok(GET), password);
    agent.locks_after(|| desktop.prepare_for_sleep(true));

    let locks_after = |act: &dyn Fn()| Agent::unlocked(&phone, "").locks_after(act);
    locks_after(&|| session(&own, "Lock", &[]));
    locks_after(&|| session(&own, "SetLockedHint", &["boolean:true"]));
    locks_after(&|| desktop.screen_saver("gnome", true));
    locks_after(&|| desktop.screen_saver("freedesktop", true));

    let agent = Agent::unlocked(&phone, "--stay-on sleep,screen-lock");
    session(&own, "Lock", &[]);
    desktop.screen_saver("gnome", true);
    desktop.prepare_for_sleep(true);
    assert_eq!(agent.ok(GET), password);

    // The buses end at a logout.
    Agent::unlocked(&phone, "--for 1h").locks_after(|| drop(desktop));
}

#[test]
fn it_locks_when_the_usim_is_removed_unless_told_to_stay() {
    isolate("locking::it_locks_when_the_usim_is_removed_unless_told_to_stay", |isolated| {
        let (daemon, pcscd) = (Daemon::start(), Pcscd::start(isolated));
        let phone = Phone::new(&daemon);
        let card = pcscd.insert(1, VirtualUsim::new(Quirks::default()));
        phone.write("pin", PIN);
        let with_pin = |mut command: Command| {
            command.env("APGS_PIN_FILE", "pin");
            command
        };
        let register = phone.command(&registration(NUMBER).replace("file:card", "pcsc"));
        with_code(with_pin(register), || daemon.code_for(NUMBER)).ok();

        let agent = Agent::locked(&phone);
        Run::of(&mut with_pin(agent.unlock("--stay-on card-removal"))).ok();
        let usim = card.pull();
        let password = agent.ok("get example.com --create");

        let card = pcscd.insert(1, usim);
        Run::of(&mut with_pin(agent.unlock("--for 1h"))).ok_saying("the USIM is removed");
        // The agent does not hold the card, and another program's use of it is no removal.
        assert_eq!(Run::of(&mut with_pin(phone.command(GET))).ok(), password);
        assert_eq!(agent.ok(GET), password);
        let pid = agent.pid();
        card.pull();
        apgs_tests::agent::await_end(pid);
        agent.run(GET).failed(7, "no card");
    });
}
