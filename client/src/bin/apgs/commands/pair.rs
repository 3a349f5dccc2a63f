//! `apgs pair`.

mod qr_code;

use std::io::{self, IsTerminal};

use apgs_core::ServerUrl;
use apgs_core::pairing::{Offer, PairingCode};
use clap::Args;
use zeroize::Zeroizing;

use self::qr_code::Drawing;
use crate::failure::{Failure, Result};
use crate::secrets::PAIRING_CODE;
use crate::{account, output, terminal};

const PROMPT: &str = "Code on the phone: ";
/// Goes up to the line that was just typed, and erases it.
const ERASE_ANSWER: &str = "\x1b[A\x1b[2K";

/// Set up the phone app with this account, by a QR code
///
/// In the app, choose to pair with a computer, and type the code that it shows into this command.
/// The QR code holds your card's secret, sealed under that code, so a photo of it alone is useless.
/// This always asks for the passphrase.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs pair
  APGS_PAIRING_CODE_FILE=code apgs pair")]
pub struct Pair {}

impl Pair {
    pub fn run(self) -> Result {
        // Without a person to ask, a bad code should not cost a request.
        let given = (PAIRING_CODE.file().is_some() || !terminal::is_interactive())
            .then(|| PAIRING_CODE.read(PROMPT)?.parse().map_err(Failure::usage))
            .transpose()?;
        let mut session = account::open()?;
        session.account()?;

        let address = session.server().address();
        let server = ServerUrl::new(address.url()).map_err(Failure::other)?;
        if server.is_loopback() {
            output::warning("the server's address is this computer's own; a phone can't reach it");
        }
        if address.has_private_ca() {
            output::note(format_args!(
                "The server's certificate comes from a private CA, which the phone must trust.\n\
                 First install this file in the phone's settings:\n  {}",
                output::shown(&account::home()?.path().join("ca.pem"))
            ));
        }
        let code = given.map_or_else(ask_code, Ok)?;
        let offer = Offer { secret: session.identity().secret().clone(), server };
        Drawing::new(&code.seal(&offer))?.show("Scan this in the app, then press Enter.")?;
        output::note(format_args!(
            "The phone now asks you to confirm the server, which is {}.",
            address.url()
        ));
        Ok(())
    }
}

/// The code is shown while it is typed, and erased before the QR code appears.
fn ask_code() -> Result<PairingCode> {
    output::note(
        "In the app, choose to pair with a computer. Type only a code that you see on\n\
         your own phone: whoever knows it can read your card's secret from the QR code.",
    );
    loop {
        let typed = Zeroizing::new(terminal::ask(PROMPT)?);
        if io::stderr().is_terminal() {
            eprint!("{ERASE_ANSWER}");
        }
        match typed.parse() {
            Ok(code) => return Ok(code),
            Err(error) => output::error(error),
        }
    }
}
