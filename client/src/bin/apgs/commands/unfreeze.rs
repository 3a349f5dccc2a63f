//! `apgs unfreeze`.

use clap::Args;

use crate::failure::Result;
use crate::options::{KeyOption, PhoneOption, ServerOption};
use crate::output;

/// Lift a freeze and cancel a purge, with the recovery key; needs no card
///
/// It also cancels a replacement of the recovery key that was reported lost. If someone else may
/// have your card's secret, use `apgs take-back` instead: it opens the account to new secrets alone.
#[derive(Args)]
#[command(after_help = "Example:
  apgs unfreeze --server https://apgs.example.com --phone '+82 10 1234 5678' \\
      --recovery-key recovery-key.pem")]
pub struct Unfreeze {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    phone: PhoneOption,
    #[command(flatten)]
    key: KeyOption,
}

impl Unfreeze {
    pub fn run(self) -> Result {
        let unfrozen = self.server.get()?.unfreeze(&self.phone.get()?, &self.key.get()?)?;
        output::note(match (unfrozen.purge_cancelled, unfrozen.was_frozen) {
            (true, _) => "The purge is cancelled, and the account is open.",
            (false, true) => "The account is open.",
            (false, false) => "The account was not frozen.",
        });
        Ok(())
    }
}
