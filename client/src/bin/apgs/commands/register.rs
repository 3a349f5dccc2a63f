//! `apgs register`.

mod card_choice;
mod destination;
mod guided;
mod kit_folder;

use apgs::card::Card;
use apgs::{Kit, Registration};
use apgs_protocol::message::Verification;
use clap::Args;

use self::destination::Destination;
use crate::failure::Result;
use crate::options::{CardOption, KitOption, PhoneOption, QuestionOption, ServerOption};
use crate::output::{self, shown};
use crate::{account, secrets, terminal};

/// Make an account, and put its secret on your card
///
/// You paste an invitation, or confirm your number with a texted code. Then you choose a card, a
/// passphrase and a question.
/// You get a kit of two files, which are the way back in after a lost phone or a forgotten
/// passphrase. If this is interrupted, run it again.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs register
  APGS_INVITATION_FILE=invitation.txt apgs register --card pcsc --question 3 --kit /media/stick/apgs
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
        let (mut destination, home) = (Destination::given(self.server)?, account::home()?);
        let (location, number) = (self.card.get()?, destination.number(&self.phone)?);
        let kit = self.kit.get()?;
        let server = destination.server.clone();
        let begun = Registration::begin(home, server, location.clone(), kit.clone(), &number);
        if let Some(registration) = begun? {
            tell_if_resumed(&registration);
            destination.server.ping()?;
            // An earlier run may have used its invitation up, and needs none to go on.
            let mut verified = None;
            if !registration.is_resumed() {
                destination.ensure_invited_if_needed()?;
                if destination.invitation.is_some() {
                    verified = Some(destination.verify(&number, &self.phone)?);
                }
            }
            finish(registration, &mut *account::open_new_card(&location)?, self.question, || {
                verified.take().map_or_else(|| destination.verify(&number, &self.phone), Ok)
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
