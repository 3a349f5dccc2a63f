//! Files that carry passwords in and out: other managers' exports, and our own.

#![cfg_attr(not(feature = "import"), allow(dead_code, reason = "`import` uses what is left"))]

pub mod archive;
mod error;
pub mod export;
#[cfg(feature = "import")]
mod import;
pub mod plan;
mod rows;

pub use self::error::ReadError;
#[cfg(feature = "import")]
pub use self::import::{
    Choice, Hints, encoding, overrides_utf8, read, read_decrypted_kdbx, read_decrypted_spass,
};
pub use self::rows::{Item, LeftOut, Reason, Remark, Renamed, Source, Suspicion};
