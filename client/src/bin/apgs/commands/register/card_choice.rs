//! Choosing the card: the best one that this computer has is offered.

use apgs::Home;
use apgs::card::{Card, CardError, CardLocation, PinState, TpmError, TpmStatus};

use crate::failure::Result;
use crate::options::pin;
use crate::{output, terminal};

/// Opens the card that was given, or else the one that the user chooses. If that fails, they can
/// mend the cause and try again, or name another. A script waits only for an empty reader.
pub fn open(given: Option<CardLocation>, home: &Home) -> Result<(CardLocation, Box<dyn Card>)> {
    let is_scripted = given.is_some() && !pin::is_typed();
    let mut location = match given {
        Some(location) => location,
        None => ask(&list_cards(home))?,
    };
    loop {
        match pin::open_new_card(&location) {
            Ok(card) => return Ok((location, card)),
            Err(failure)
                if is_scripted && !matches!(examine(&location), Err(CardError::NoCard)) =>
            {
                return Err(failure);
            }
            Err(failure) => output::error(failure.message),
        }
        location = ask(&location)?;
    }
}

/// Fails if the card could not take a secret. An empty reader passes: its SIM may be in the phone,
/// waiting for the code.
pub fn check(location: &CardLocation) -> Result<(), CardError> {
    match examine(location) {
        Err(CardError::NoCard) => Ok(()),
        examined => examined,
    }
}

/// Says what was found, and returns the best of it.
fn list_cards(home: &Home) -> CardLocation {
    let (usim, tpm) = (CardLocation::Pcsc(None), CardLocation::Tpm(None));
    let [usim_found, tpm_found] = [&usim, &tpm].map(examine);
    output::note(format_args!(
        "Choose the card for your secret. For your phone's SIM, move it to a reader and \
         answer pcsc.\n  \
         pcsc       on a USIM in a reader: {}\n  \
         tpm        sealed by this computer's TPM: {}\n  \
         file:PATH  in a file, which is weaker",
        summary(&usim_found),
        summary(&tpm_found),
    ));
    match (usim_found, tpm_found) {
        (Ok(()), _) | (Err(CardError::NoCard), Err(_)) => usim,
        (_, Ok(())) => tpm,
        _ => {
            let file = home.path().join("card");
            CardLocation::File(std::path::absolute(&file).unwrap_or(file))
        }
    }
}

fn ask(offered: &CardLocation) -> Result<CardLocation> {
    let prompt = format!("Card [{}]: ", apgs_protocol::text::printable(&offered.to_string()));
    terminal::ask_until(&prompt, |typed| match typed {
        "" => Ok(offered.clone()),
        _ => typed.parse(),
    })
}

fn examine(location: &CardLocation) -> Result<(), CardError> {
    match location.inspect() {
        Ok(found) if found.pin != Some(PinState::Blocked) => Ok(()),
        Ok(_) if matches!(location, CardLocation::Tpm(_)) => {
            Err(TpmStatus::read()?.lockout().into())
        }
        Ok(_) => Err(CardError::PinBlocked),
        // What cannot be read is left alone, and is not in the way of a new secret.
        Err(CardError::Record { .. } | CardError::Tpm(TpmError::Cleared(_))) => Ok(()),
        Err(error) => Err(error),
    }
}

/// Choosing a card that was not found gives the whole error, with its remedy.
fn summary(examined: &Result<(), CardError>) -> &'static str {
    match examined {
        Ok(()) => "found",
        Err(CardError::NoService) => "pcscd is not running",
        Err(CardError::NoCard) => "the reader is empty",
        Err(CardError::NoReader | CardError::Tpm(TpmError::Absent(_))) => "none found",
        Err(CardError::Tpm(TpmError::AccessDenied(_))) => "found, but you need the group tss",
        Err(_) => "not ready; choose it to see why",
    }
}
