//! The APGS reference client, as a library. The `apgs` command is a thin layer over it.
//!
//! It joins [`apgs_core`], which holds the logic, with files, HTTPS and real cards.
//!
//! A [`Registration`] or a [`restore`] sets up a [`Home`]. A [`Session`] then joins that home with
//! the card and the passphrase. Emergencies need no card, only a [`Server`].
//!
//! ```no_run
//! use apgs::card::Card;
//! use apgs::protocol::derivation::Passphrase;
//! use apgs::{Home, Query, Server, Session};
//!
//! fn show(home: Home, card: &mut dyn Card, typed: &str) -> Result<(), Box<dyn std::error::Error>> {
//!     let server = Server::new(home.address()?);
//!     let warn = |notice| eprintln!("{notice:?}");
//!     let mut session = Session::open(home, server, card, Passphrase::new(typed), warn)?;
//!     let entry = session.find(&Query::new("example.com".parse()?, None))?.entry;
//!     println!("{}", session.password(&entry, &entry.current)?.expose());
//!     Ok(())
//! }
//! ```

#![warn(missing_docs, clippy::unwrap_used, clippy::panic)]

mod adapters;
pub mod card;
pub mod error;
#[doc(hidden)]
pub mod files;
mod home;
mod kit;
mod notice;
mod registration;
mod restore;
mod server;
mod session;
mod setup;
#[doc(hidden)]
pub mod site_rules;
pub mod take_back;
#[doc(hidden)]
pub mod transfer;
pub mod transport;

#[doc(hidden)]
pub use apgs_core::wording;
pub use apgs_core::{
    Batch, Found, History, Holder, Query, Role, Safeguards, Shortfall, Survey, UnfitPassphrase,
    Unreadable, Version, attachment, check_passphrase, otp,
};
pub use apgs_protocol as protocol;

pub use self::error::Error;
pub use self::home::Home;
pub use self::kit::Kit;
pub use self::notice::Notice;
pub use self::registration::Registration;
pub use self::restore::{restore, secret_on_card};
pub use self::server::Server;
pub use self::session::Session;
pub use self::transport::Address;
