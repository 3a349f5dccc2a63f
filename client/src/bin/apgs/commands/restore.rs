//! `apgs restore`.

use std::path::PathBuf;

use apgs::{Kit, files};
use clap::Args;

use crate::failure::{Exit, Failure, Result};
use crate::options::{self, CardOption, ServerOption};
use crate::{account, output, secrets};

/// Put your card backup on a new card, and set this device up
///
/// If the old card is lost or stolen, go on with `apgs rekey`.
#[derive(Args)]
#[command(after_help = "Example:
  apgs restore --server https://apgs.example.com --card pcsc --backup card-backup.txt")]
pub struct Restore {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    card: CardOption,

    /// The card-backup.txt from your kit, or a file into which you have typed its code
    #[arg(long, value_name = "FILE")]
    backup: Option<PathBuf>,
}

impl Restore {
    pub fn run(self) -> Result {
        let (server, location) = (self.server.get()?, self.card.get()?);
        let prompt = "Card backup file: ";
        let backup = options::required(self.backup, "--backup FILE", prompt, options::path)?;
        let secret = Kit::read_backup(&backup)?;
        // A retyped backup has an editor's permissions, and refusing it now would undo nothing.
        if let Err(loose) = files::check_private(&backup) {
            output::warning(loose);
        }
        let mut card = account::open_new_card(&location)?;
        let passphrase =
            secrets::PASSPHRASE.is_available().then(secrets::passphrase).transpose()?;

        let home = account::home()?;
        let state =
            apgs::restore(&home, &server, location, &mut *card, &secret, passphrase.as_ref());
        let state = state.map_err(|error| match Failure::from(error) {
            refused if refused.exit == Exit::Refused => refused.hint("Nothing was restored."),
            failure => failure,
        })?;
        match state {
            Some(state) if state.frozen => output::warning(
                "the account is frozen; add --recovery-key to `apgs rekey` to open it",
            ),
            Some(_) => {}
            None if passphrase.is_some() => output::warning(
                "the account is locked; add --recovery-key to `apgs rekey` to get through",
            ),
            None => output::warning("without the passphrase, the backup could not be checked"),
        }
        output::note(
            "Restored. If the old card is lost or stolen, shut it out with: apgs rekey --kit DIR",
        );
        Ok(())
    }
}
