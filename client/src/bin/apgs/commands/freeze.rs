//! `apgs freeze` and `apgs cancel-purge`, which both leave the account frozen.

use clap::Args;

use crate::failure::{Failure, Result};
use crate::{account, output, terminal};

const WAY_OUT: &str = "It gives no passwords until `apgs unfreeze` or `apgs take-back` opens it \
                       with the recovery key.";

/// Freeze your account, so that it gives no passwords until the recovery key opens it
#[derive(Args)]
#[command(after_help = "Example:
  apgs freeze")]
pub struct Freeze {
    /// Do not ask for confirmation on a terminal
    #[arg(long, short)]
    yes: bool,
}

/// Stop a pending erasure with your card and passphrase; the account stays frozen
///
/// With the recovery key at hand, `apgs unfreeze` stops the erasure and opens the account too.
#[derive(Args)]
#[command(after_help = "Example:
  apgs cancel-purge")]
pub struct CancelPurge {}

impl Freeze {
    pub fn run(self) -> Result {
        let question = "Only the recovery key can undo this. Freeze the account?";
        if !self.yes && terminal::is_interactive() && !terminal::confirm(question)? {
            return Err(Failure::cancelled());
        }
        account::open()?.freeze(false)?;
        output::note(format_args!("The account is frozen.\n{WAY_OUT}"));
        Ok(())
    }
}

impl CancelPurge {
    pub fn run(self) -> Result {
        let mut session = account::open()?;
        // Asking to stop an erasure would freeze an account that is open.
        if session.account()?.erased_in.is_none() {
            output::note("No erasure is pending, so nothing was changed.");
            return Ok(());
        }
        session.freeze(true)?;
        output::note(format_args!("The erasure is stopped. The account stays frozen.\n{WAY_OUT}"));
        Ok(())
    }
}
