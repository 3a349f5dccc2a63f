//! Asking for the PIN of a USIM or a TPM. `APGS_PIN_FILE` serves both.

use std::io;

use apgs::card::{PinPrompt, TpmPin};
use zeroize::Zeroizing;

use crate::failure::Failure;
use crate::secrets::PIN;
use crate::{output, terminal};

const TPM_PIN_FORM: &str = "a TPM's PIN is 4 to 32 digits";

pub struct CardPin;

impl PinPrompt for CardPin {
    fn pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        let prompt = match tries_left {
            1 => "USIM PIN (last try): ".to_owned(),
            _ => format!("USIM PIN ({tries_left} tries left): "),
        };
        PIN.read(&prompt).map_err(no_pin)
    }

    fn confirm_last_try(&mut self) -> bool {
        let question = "One more wrong PIN may block the card. Try all the same?";
        terminal::is_interactive() && terminal::confirm(question).unwrap_or(false)
    }

    fn warn(&mut self, message: &str) {
        output::warning(message);
    }

    fn tpm_pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        let prompt = match tries_left {
            1 => "TPM PIN (last try before the TPM locks): ".to_owned(),
            _ => format!("TPM PIN ({tries_left} tries left): "),
        };
        loop {
            let typed = PIN.read(&prompt).map_err(no_pin)?;
            if !is_typed() || TpmPin::new(&typed).is_ok() {
                return Ok(typed);
            }
            output::error(TPM_PIN_FORM);
        }
    }

    fn new_tpm_pin(&mut self, _: u8) -> io::Result<Zeroizing<String>> {
        // The card itself refuses a malformed one from a file.
        let parse = |typed: &str| match PIN.file().is_some() || TpmPin::new(typed).is_ok() {
            true => Ok(Zeroizing::new(typed.to_owned())),
            false => Err(Failure::usage(TPM_PIN_FORM)),
        };
        PIN.choose("Choose a PIN for the TPM, best of six or more digits: ", parse).map_err(no_pin)
    }
}

/// Whether a PIN would come from a person at the terminal.
pub fn is_typed() -> bool {
    terminal::is_interactive() && PIN.file().is_none()
}

fn no_pin(failure: Failure) -> io::Error {
    io::Error::other(failure.message)
}
