//! The agent: a process that holds one account's keys, and runs operations with them.
//!
//! A command asks for the secrets, stretches the passphrase, and hands the keys over. The agent is
//! unlocked once, and locks by wiping them and ending. docs/agent.md specifies the messages.

mod card_watch;
pub mod client;
mod frame;
mod keys;
mod message;
mod policy;
pub mod server;
mod socket;
mod timer;
mod unlocked;

pub use self::message::{MAX_TEXT_LEN, Request, Status};
pub use self::policy::{Event, Policy};
