//! `apgs restore`.

use apgs::card::{CardError, CardLocation, TpmError};
use clap::Args;

use crate::failure::{Exit, Failure, Result};
use crate::options::{BackupOption, CardOption, ServerOption, pin};
use crate::{account, output, secrets, terminal};

/// Set this device up from your card backup, or from the secret that your card holds
///
/// If the old card is lost or stolen, go on with `apgs rekey`.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs restore --server https://apgs.example.com --card pcsc --backup card-backup.txt
  apgs restore --server https://apgs.example.com --card tpm --backup card-backup.txt
  apgs restore --server https://apgs.example.com --card pcsc")]
pub struct Restore {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    card: CardOption,
    #[command(flatten)]
    backup: BackupOption,
}

impl Restore {
    pub fn run(self) -> Result {
        let (server, location) = (self.server.get()?, self.card.get()?);
        let backup = self.backup.if_given()?;
        if backup.is_none() && !terminal::is_interactive() {
            check_not_cleared(&location)?;
        }
        let mut card = pin::open_new_card(&location)?;
        let is_blank =
            card.secrets().unwrap_or_default().is_empty() && card.deleted_secrets()?.is_empty();
        let backup = match backup {
            None if is_blank => Some(self.backup.get()?),
            given => given,
        };
        let passphrase =
            secrets::PASSPHRASE.is_available().then(secrets::passphrase).transpose()?;
        let secret = match backup {
            Some(secret) => secret,
            None => apgs::secret_on_card(&server, &mut *card, passphrase.as_ref())?
                .ok_or(apgs::Error::SecretMissing)?,
        };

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
                "the account is locked or is being guessed at, so the passphrase was not checked; \
                 add --recovery-key to `apgs rekey` to get through",
            ),
            None => output::warning("without the passphrase, the backup could not be checked"),
        }
        output::note(
            "Restored. If the old card is lost or stolen, shut it out with:\n  apgs rekey --kit DIR \
             --recovery-key FILE",
        );
        Ok(())
    }
}

/// A cleared TPM opens as a blank card, which would hide why the backup is needed.
fn check_not_cleared(location: &CardLocation) -> Result {
    match matches!(location, CardLocation::Tpm(_)).then(|| location.inspect()) {
        Some(Err(cleared @ CardError::Tpm(TpmError::Cleared(_)))) => Err(cleared.into()),
        _ => Ok(()),
    }
}
