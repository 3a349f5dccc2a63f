//! The load benchmark's parts. `docs/performance.md` has the method and the figures.

pub mod accounts;
mod client;
mod drive;
mod machine;
mod nginx;
mod plot;
pub mod report;
pub mod scenarios;
mod server;
