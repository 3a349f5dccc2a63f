//! The APGS derivation, password formats and messages.
//!
//! Everything here is pure: no sockets, files or clock. `docs/protocol.md` specifies the same
//! things in prose. The letters S, P, R, X, N, V, C and W in these comments are the paper's.

#![warn(missing_docs, clippy::unwrap_used, clippy::panic)]

pub mod auth;
pub mod bytes;
pub mod card_backup;
pub mod card_record;
#[doc(hidden)]
pub mod cipher;
pub mod derivation;
pub mod entry;
#[doc(hidden)]
pub mod extended;
pub mod format;
#[doc(hidden)]
pub mod invitation;
pub mod message;
pub mod problem;
pub mod questions;
pub mod recovery;
pub mod reply;
pub mod site;
pub mod text;
#[doc(hidden)]
pub mod undo;
