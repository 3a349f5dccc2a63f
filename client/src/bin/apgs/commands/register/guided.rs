//! Registering on a terminal. Each answer is checked as it is given, and asked for again.
//!
//! The number comes before the card, which may be the SIM that has to receive the code.

use apgs::{Home, Kit, Registration};

use super::{Destination, Register, card_choice, finish, kit_folder};
use crate::failure::{Exit, Failure, Result};
use crate::output;

/// What an interrupted registration leaves in the settings folder.
const JOURNAL: &str = "registration.json";

pub fn register(options: Register, home: Home) -> Result<Kit> {
    let Register { server, card, phone, question, kit } = options;
    let was_interrupted = home.path().join(JOURNAL).exists();
    if home.has_account()? && !was_interrupted {
        return Err(Failure::other(format!(
            "an account is already set up here; set APGS_HOME to another folder, or delete {} if \
             that account is gone",
            output::shown(&home.path().join("settings.json"))
        )));
    }
    // What the command line got wrong must not cost a text.
    card.card.as_ref().map(card_choice::check).transpose()?;
    let given_kit = kit.kit.map(|it| kit_folder::check(it, was_interrupted)).transpose()?;
    let mut destination = Destination::ask(server, &home)?;
    if !was_interrupted {
        destination.ensure_invited_if_needed()?;
    }

    let is_typed = !phone.is_given() && destination.invitation.is_none();
    let (number, mut verified) = loop {
        let number = destination.number(&phone)?;
        if was_interrupted {
            // The earlier run's verification may still serve.
            break (number, None);
        }
        match destination.verify(&number, &phone) {
            Ok(verification) => break (number, Some(verification)),
            Err(bad) if bad.exit == Exit::Usage && is_typed => output::error(bad.message),
            Err(failure) => return Err(failure),
        }
    };
    let kit = given_kit.map_or_else(|| kit_folder::ask(was_interrupted), Ok)?;
    let (location, mut card) = card_choice::open(card.card, &home)?;

    if let Some(registration) =
        Registration::begin(home, destination.server.clone(), location, kit.clone(), &number)?
    {
        super::tell_if_resumed(&registration);
        finish(registration, &mut *card, question, || match verified.take() {
            Some(verification) => Ok(verification),
            None => {
                destination.ensure_invited_if_needed()?;
                if destination.invitation.is_none() {
                    output::note(
                        "The number must be verified again, so its SIM has to be in a phone.",
                    );
                }
                destination.verify(&number, &phone)
            }
        })?;
    }
    Ok(kit)
}
