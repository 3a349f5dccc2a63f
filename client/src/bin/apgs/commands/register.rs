//! `apgs register`.

mod card_choice;
mod guided;
mod kit_folder;

use apgs::card::Card;
use apgs::{Kit, Registration};
use apgs_protocol::message::Verification;
use clap::Args;

use crate::failure::Result;
use crate::options::{CardOption, KitOption, PhoneOption, QuestionOption, ServerOption, pin};
use crate::output::{self, shown};
use crate::{account, secrets, terminal};

/// Make an account, and put its secret on your card
///
/// You confirm your number with a texted code, and choose a card, a passphrase and a question.
/// You get a kit of two files, which are the way back in after a lost phone or a forgotten
/// passphrase. If this is interrupted, run it again.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs register
  apgs register --server https://apgs.example.com --card pcsc \\
      --phone '+82 10 1234 5678' --question 3 --kit /media/stick/apgs")]
pub struct Register {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    card: CardOption,
    #[command(flatten)]
    phone: PhoneOption,
    #[command(flatten)]
    question: QuestionOption,
    #[command(flatten)]
    kit: KitOption,
}

impl Register {
    pub fn run(self) -> Result {
        let kit = match terminal::is_interactive() {
            true => guided::register(self, account::home()?)?,
            false => self.register_from_script()?,
        };
        output::note(format_args!(
            "Registered. Your kit is two files:\n  {}   replaces a lost phone\n  {}  recovers a \
             forgotten passphrase\nMove them off this device, and keep them apart from each \
             other.\nMake your first password with: apgs get example.com --create",
            shown(&kit.backup_path()),
            shown(&kit.key_path()),
        ));
        Ok(())
    }

    /// A script can't be asked again, so the code is texted only once all else is in order.
    fn register_from_script(self) -> Result<Kit> {
        let (server, location) = (self.server.get()?, self.card.get()?);
        let (phone, kit) = (self.phone.get()?, self.kit.get()?);
        let home = account::home()?;
        let begun =
            Registration::begin(home, server.clone(), location.clone(), kit.clone(), &phone);
        if let Some(registration) = begun? {
            tell_if_resumed(&registration);
            server.ping()?;
            finish(registration, &mut *pin::open_new_card(&location)?, self.question, || {
                Ok(secrets::verify_number(&server, &phone)?.verification)
            })?;
        }
        Ok(kit)
    }
}

fn tell_if_resumed(registration: &Registration) {
    if registration.is_resumed() {
        output::note("Resuming the registration that was interrupted.");
    }
}

/// Gets the passphrase and the question, and makes the account.
fn finish(
    registration: Registration,
    card: &mut dyn Card,
    question: QuestionOption,
    verify: impl FnMut() -> Result<Verification>,
) -> Result {
    let prompt = "Choose a passphrase of four or more words: ";
    let passphrase = secrets::choose_passphrase(secrets::PASSPHRASE, prompt)?;
    registration.finish(card, &passphrase, &question.choose()?, verify)
}
