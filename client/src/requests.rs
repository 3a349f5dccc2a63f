//! What the `apgs` program reads from other programs: requests to the agent and to the browser host.
//! They are in the library so that the fuzz targets reach their parsers, and are not supported.

#![allow(missing_docs, reason = "docs/agent.md and docs/browser-host.md explain each field")]

pub mod agent;
pub mod browser;
mod names;
pub mod operations;
pub mod policy;

pub use self::names::{Name, Target};
