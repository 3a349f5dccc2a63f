//! Asking for the PIN of any card, a TPM's included.

use std::{env, io};

use apgs::card::{Card, CardLocation, PinPrompt, TpmPin};
use zeroize::Zeroizing;

use crate::failure::{Failure, Result};
use crate::{account, output, secrets, terminal};

/// Adds a TPM's prompts to a USIM's. `APGS_PIN_FILE` serves both.
pub struct CardPin;

impl PinPrompt for CardPin {
    fn pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        secrets::Pin.pin(tries_left)
    }

    fn confirm_last_try(&mut self) -> bool {
        secrets::Pin.confirm_last_try()
    }

    fn warn(&mut self, message: &str) {
        secrets::Pin.warn(message);
    }

    fn tpm_pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        match tries_left {
            _ if !is_typed() => self.pin(tries_left),
            1 => ask("TPM PIN (last try before the TPM locks): "),
            _ => ask(&format!("TPM PIN ({tries_left} tries left): ")),
        }
    }

    fn new_tpm_pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        if !is_typed() {
            return self.pin(tries_left);
        }
        loop {
            let chosen = ask("Choose a PIN for the TPM, best of six or more digits: ")?;
            if ask("Once more: ")? == chosen {
                return Ok(chosen);
            }
            output::error("the two differ; start again");
        }
    }
}

/// Opens a card that is about to be given a secret.
pub fn open_new_card(location: &CardLocation) -> Result<Box<dyn Card>> {
    match location {
        CardLocation::Tpm(_) => Ok(location.open(&mut CardPin)?),
        _ => account::open_new_card(location),
    }
}

/// Whether a PIN would come from a person.
pub fn is_typed() -> bool {
    terminal::is_interactive() && env::var_os("APGS_PIN_FILE").is_none_or(|path| path.is_empty())
}

/// Asks until the answer has the form of a TPM's PIN.
fn ask(prompt: &str) -> io::Result<Zeroizing<String>> {
    loop {
        let typed = terminal::ask_hidden(prompt)
            .map_err(|Failure { message, .. }| io::Error::other(message))?;
        match TpmPin::new(&typed) {
            Ok(_) => return Ok(typed),
            Err(_) => output::error("a TPM's PIN is 4 to 32 digits"),
        }
    }
}
