//! `apgs register`.

use apgs::Registration;
use clap::Args;

use crate::failure::{Failure, Result};
use crate::options::{CardOption, KitOption, PhoneOption, QuestionOption, ServerOption};
use crate::output::{self, shown};
use crate::{account, secrets};

/// Make an account, and put its secret on your card
///
/// You choose a passphrase and an emergency question, and confirm your number with a texted code.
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
        let (server, location) = (self.server.get()?, self.card.get()?);
        let (phone, kit) = (self.phone.get()?, self.kit.get()?);
        let home = account::home()?;
        let begun =
            Registration::begin(home, server.clone(), location.clone(), kit.clone(), &phone);
        if let Some(registration) = begun? {
            if registration.is_resumed() {
                output::note("Resuming the registration that was interrupted.");
            }
            server.ping()?;
            let mut card = account::open_new_card(&location)?;
            let prompt = "Choose a passphrase of four or more words: ";
            let passphrase = secrets::choose_passphrase(secrets::PASSPHRASE, prompt)?;
            let question = self.question.choose()?;
            registration.finish(&mut *card, &passphrase, &question, || {
                Ok::<_, Failure>(secrets::verify_number(&server, &phone)?.verification)
            })?;
        }
        output::note(format_args!(
            "Registered. Your kit is two files:\n  {}   replaces a lost phone\n  {}  recovers a \
             forgotten passphrase\nMove them off this device, and keep them apart from each \
             other.\nMake your first password with: apgs get example.com --create",
            shown(&kit.backup_path()),
            shown(&kit.key_path()),
        ));
        Ok(())
    }
}
