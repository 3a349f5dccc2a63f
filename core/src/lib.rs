//! What any APGS client does: sessions, registration, re-keying, matching a site, applying rules,
//! import and export.
//!
//! It has no files, sockets, threads or clock. A client supplies a [`Card`], a [`Store`],
//! a [`Kit`], a [`Transport`] and a [`Runtime`]. `examples/in_memory.rs` is a whole client.

#![warn(missing_docs, clippy::unwrap_used, clippy::panic)]
#![deny(clippy::disallowed_types, clippy::disallowed_methods, clippy::disallowed_macros)]

pub mod attachment;
mod card;
pub mod derive;
pub mod error;
pub mod format_choice;
mod invitation;
mod keyring;
mod kit;
pub mod new_password;
pub mod otp;
pub mod page;
pub mod pairing;
mod parents;
pub mod registration;
mod restore;
mod runtime;
mod seen;
mod server;
mod server_url;
mod session;
mod settings;
pub mod site_rules;
mod store;
mod strength;
pub mod take_back;
#[allow(missing_docs, reason = "most variants and fields are explained by their messages")]
pub mod transfer;
mod transport;
pub mod wording;

pub use apgs_protocol::invitation::{
    BadInvitation, Purpose as InvitationPurpose, Registration as RegistrationPolicy,
};

pub use self::card::Card;
pub use self::error::{Error, Obstacle, PlatformError};
pub use self::invitation::Invitation;
pub use self::kit::{Kit, KitPart, parse_backup};
pub use self::registration::Registration;
pub use self::restore::{restore, secret_on_card};
pub use self::runtime::Runtime;
pub use self::seen::Seen;
pub use self::server::Server;
pub use self::server_url::{BadAddress, ServerUrl};
pub use self::session::{
    Batch, Found, History, Holder, Keeping, Notice, Query, Role, Safeguards, Session, Shortfall,
    Survey, Unreadable, Version,
};
pub use self::settings::Settings;
pub use self::store::{JournalStore, KeysLock, Setup, Store};
pub use self::strength::{UnfitPassphrase, check_passphrase};
pub use self::transport::{Request, Response, Transport};
