//! Each limit, met by a client on loopback: past it comes a quick and clear refusal.

mod connections;
mod http2;
mod proxy;
mod sizes;
mod timeouts;

use std::io::Read;

use apgs_protocol::entry::SealedEntry;
use apgs_protocol::message::CHALLENGE_PATH;
use apgs_protocol::problem::Code;
use apgs_tests::wire::{self, Connection};

/// Waits for the daemon to hang up. The streams of the harness give up after a minute.
#[track_caller]
fn assert_closed(stream: &mut impl Read) {
    let outcome = stream.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
    assert_ne!(outcome, Err(std::io::ErrorKind::WouldBlock), "it is still open");
}

fn ask(connection: &mut Connection) -> Option<Code> {
    connection.send(&wire::get(CHALLENGE_PATH)).unwrap().code()
}

/// Entries of the largest size, at sites of their own.
fn large_entries(count: usize) -> Vec<SealedEntry> {
    (0..count).map(|_| apgs_tests::raw::opaque_entry(rand::random(), 16 << 10)).collect()
}
