//! How many requests each daily command makes. TCP and TLS add two round trips to each count.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use apgs::Session;
use apgs_protocol::format::Format;
use apgs_protocol::message::CHALLENGE_PATH;
use apgs_tests::Daemon;
use apgs_tests::impostor::Impostor;
use apgs_tests::phone::{NUMBER, Phone};
use apgsd::audit::{Event, Record};

#[test]
fn a_command_fetches_one_challenge_and_reads_an_entry_once() {
    let mut daemon = Daemon::start();
    let impostor = Impostor::before(&daemon);
    let phone = impostor.phone();
    phone.register(&daemon, NUMBER).ok();
    phone.ok("get example.com --create");
    phone.ok("alias example.com example.org");

    let challenges = Arc::new(AtomicUsize::new(0));
    let counter = challenges.clone();
    impostor.on(CHALLENGE_PATH, move |request| {
        counter.fetch_add(1, SeqCst);
        Some(request.deliver())
    });
    let commands = [
        ("get example.com", 1),
        ("get example.org", 2),
        ("get new.example --create", 2),
        ("change example.com", 2),
        ("change example.com --commit", 2),
    ];
    // The last command before them ends with a write, which is audited before it is answered.
    let before = daemon.audit().len();
    for (command, _) in commands {
        phone.ok(command);
        assert_eq!(challenges.swap(0, SeqCst), 1, "{command}");
    }
    daemon.stop();
    let is_request = |record: &&Record| matches!(record.event, Event::Lookup | Event::Update);
    let expected: usize = commands.iter().map(|(_, requests)| requests).sum();
    assert_eq!(daemon.audit()[before..].iter().filter(is_request).count(), expected);
}

#[test]
fn a_change_that_reads_once_still_keeps_what_another_client_wrote_meanwhile() {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    phone.ok("get example.com --create");
    let mut session: Session = phone.session();
    let query = apgs::Query::new("example.com".parse().unwrap(), None);
    let entry = session.as_mut().find_to_change(&query).unwrap();

    let theirs = phone.json("change example.com")["new"].take();
    let entry = session.begin_change(&entry, &Format::default()).unwrap();
    let pending = session.password(&entry, entry.pending.as_ref().unwrap()).unwrap();
    assert_eq!(pending.expose(), theirs.as_str().unwrap());
}
