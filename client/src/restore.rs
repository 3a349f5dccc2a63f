//! The core's restore, into a home.

use apgs_protocol::derivation::{CardSecret, Passphrase};
use apgs_protocol::message::AccountState;

use crate::adapters::CardAdapter;
use crate::card::{Card, CardLocation};
use crate::error::Error;
use crate::home::Home;
use crate::server::Server;
use crate::setup::HomeSetup;

/// Writes `secret` to the card, and makes `home` the home of its account. See
/// [`apgs_core::restore`].
pub fn restore(
    home: &Home,
    server: &Server,
    location: CardLocation,
    card: &mut dyn Card,
    secret: &CardSecret,
    passphrase: Option<&Passphrase>,
) -> Result<Option<AccountState>, Error> {
    let store = HomeSetup::new(home, server, location);
    Ok(apgs_core::restore(&store, &server.core, &mut CardAdapter(card), secret, passphrase)?)
}

/// The secret to [`restore`] from when only the settings are lost. See
/// [`apgs_core::secret_on_card`].
pub fn secret_on_card(
    server: &Server,
    card: &mut dyn Card,
    passphrase: Option<&Passphrase>,
) -> Result<Option<CardSecret>, Error> {
    Ok(apgs_core::secret_on_card(&server.core, &mut CardAdapter(card), passphrase)?)
}
