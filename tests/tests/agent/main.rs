//! The agent, through the real `apgs`.

mod asking;
mod daily;
mod git;
mod locking;
mod process;
mod socket;

use apgs_tests::daemon::Daemon;
use apgs_tests::phone::Phone;

const GET: &str = "get example.com";

/// A server, a phone with an account on it, and the password of example.com.
fn account() -> (Daemon, Phone, String) {
    let daemon = Daemon::start();
    let phone = Phone::registered(&daemon);
    let password = phone.ok("get example.com --create");
    (daemon, phone, password)
}
