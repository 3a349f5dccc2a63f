//! `apgs passphrase`.

use clap::Args;

use crate::failure::Result;
use crate::options::KeyOption;
use crate::{account, output, secrets};

/// Change your passphrase; every site's password stays the same
#[derive(Args)]
#[command(after_help = "Examples:
  apgs passphrase
  APGS_PASSPHRASE_FILE=old APGS_NEW_PASSPHRASE_FILE=new apgs passphrase")]
pub struct ChangePassphrase {
    #[command(flatten)]
    key: KeyOption,
}

impl ChangePassphrase {
    pub fn run(self) -> Result {
        let key = self.key.if_given()?;
        let mut session = account::open()?;
        key.into_iter().for_each(|key| session.use_recovery_key(key));
        // A wrong passphrase is told of at once, unless an interrupted change may explain it.
        if !account::home()?.is_changing_passphrase()? {
            session.check_recovery_key()?;
        }
        let new = secrets::choose_passphrase(secrets::NEW_PASSPHRASE, "New passphrase: ")?;
        session.change_passphrase(new, output::progress("Re-sealing"))?;
        output::note("The passphrase is changed. Your passwords and your kit stay the same.");
        Ok(())
    }
}
