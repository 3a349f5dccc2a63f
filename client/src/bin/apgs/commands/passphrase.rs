//! `apgs passphrase`.

use clap::Args;

use crate::failure::Result;
use crate::options::{KeyOption, SkipOption};
use crate::rekeying::Rekeying;
use crate::{account, output, secrets};

/// Change your passphrase; every site's password stays the same
///
/// With the recovery key the change is final, and works on a locked or frozen account.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs passphrase --recovery-key recovery-key.pem
  APGS_PASSPHRASE_FILE=old APGS_NEW_PASSPHRASE_FILE=new apgs passphrase")]
pub struct ChangePassphrase {
    #[command(flatten)]
    key: KeyOption,
    #[command(flatten)]
    skip: SkipOption,
}

impl ChangePassphrase {
    pub fn run(self) -> Result {
        let key = self.key.if_given()?;
        let mut session = account::open()?;
        let is_resumed = account::home()?.is_changing_passphrase()?;
        let rekeying = Rekeying::prepare(&mut session, key, &self.skip, is_resumed)?;
        let new = secrets::choose_new_passphrase(|new| session.is_passphrase(new))?;
        session.change_passphrase(new, output::progress("Re-sealing"))?;
        output::note("The passphrase is changed. Your passwords and your kit stay the same.");
        rekeying.tell_if_not_final(&mut session);
        Ok(())
    }
}
