//! The APGS reference client.

pub mod card;
