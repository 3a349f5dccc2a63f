//! End-to-end tests of APGS, and their harness.

pub mod pcscd;
pub mod usim;
