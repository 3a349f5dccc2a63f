//! The inside of `apgsd`, shared with `adminctl`, the tests and the benchmarks.
//!
//! None of it is a supported interface. Those are the daemon's command line, its configuration
//! and its routes. `docs/architecture.md` has the map.

#![doc(hidden)]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod acme;
mod address_pool;
pub mod admin;
pub mod audit;
pub mod backup;
pub mod challenge;
pub mod cli;
pub mod clock;
pub mod config;
pub mod daemon;
pub mod delivery;
pub mod dev;
pub mod email_address;
pub mod files;
mod group_commit;
mod http;
pub mod journal;
pub mod limiter;
mod mail;
pub mod master_key;
pub mod metrics;
pub mod peer;
pub mod phone;
pub mod process;
pub mod restore;
pub mod service;
mod sms;
mod socket_file;
pub mod startup;
pub mod store;
pub mod table;
pub mod tls;
