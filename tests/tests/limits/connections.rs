//! Connections in total and per address, and file descriptors.

use std::fs;
use std::time::Duration;

use apgs_protocol::message::CHALLENGE_PATH;
use apgs_protocol::problem::Code;
use apgs_tests::raw::User;
use apgs_tests::wire::{self, Connection, Target};
use apgs_tests::{Daemon, eventually};
use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::{ask, assert_closed};

fn admitted(target: &Target) -> Connection {
    eventually("a seat", || {
        let mut connection = target.connect().ok()?;
        (connection.send(&wire::get(CHALLENGE_PATH)).ok()?.status == 200).then_some(connection)
    })
}

#[track_caller]
fn assert_turned_away(target: &Target) {
    let mut connection = target.connect().unwrap();
    assert_eq!(ask(&mut connection), Some(Code::RateLimited));
    assert_closed(&mut connection.0);
}

#[test]
fn connections_are_limited_by_address_and_in_total() {
    let daemon = Daemon::with_config("limits = { connections = 5, address_connections = 3 }");
    let [one, two, three] = [1, 2, 3].map(|host| Target::of(&daemon).from_host(host));
    let mut open = vec![admitted(&one), admitted(&one), admitted(&one)];
    assert_turned_away(&one);
    open.extend([admitted(&two), admitted(&two)]);
    assert_turned_away(&three);
    assert!(open.iter_mut().all(|connection| ask(connection).is_none()));
    open.remove(0);
    admitted(&one);
}

#[test]
fn a_flood_of_connections_leaves_the_store_its_descriptors() {
    let mut daemon = Daemon::prepare("limits.address_connections = 1000");
    daemon.wrap(&["prlimit", "--nofile=200"]);
    daemon.launch();
    let user = User::register(&daemon);
    let mut early = admitted(&user.target);
    let write = user.prepare(
        user.challenge(),
        apgs_protocol::auth::Operation::Update,
        &user.update_of(1, &[]),
    );

    let mut flood: Vec<_> = (0..400).map(|_| user.target.tcp().unwrap()).collect();
    assert_closed(flood.last_mut().unwrap());
    assert_eq!(early.send(&write.bytes).unwrap().code(), None);
    assert!(!daemon.log().contains("cannot be accepted"));
    drop(flood);
    admitted(&user.target);
}

#[test]
fn running_out_of_descriptors_neither_ends_nor_spins_the_daemon() {
    let mut daemon = Daemon::start();
    let user = User::register(&daemon);
    let mut early = admitted(&user.target);
    let guess = user.guessing().prepare_lookup("example.com");

    let pid = daemon.process().id();
    let limit = |limit| prlimit(Pid::from_raw(pid as i32), Resource::Nofile, limit).unwrap();
    let maximum = rustix::process::getrlimit(Resource::Nofile).maximum;
    let before = limit(Rlimit { current: Some(3), maximum });
    let _waiting = user.target.tcp().unwrap();
    eventually("the warning", || daemon.log().find("cannot be accepted"));

    // A spinning loop would take every tick that it is given; a second has a hundred.
    let ticks = || -> u64 {
        let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
        stat.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    };
    let start = ticks();
    std::thread::sleep(Duration::from_secs(1));
    assert!(ticks() - start < 15);
    assert_eq!(early.send(&guess.bytes).unwrap().code(), Some(Code::WrongPassphrase));

    limit(before);
    assert_eq!(user.account().unwrap().failures, 1);
}
