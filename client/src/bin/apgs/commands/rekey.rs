//! `apgs rekey`.

use clap::Args;

use crate::failure::Result;
use crate::options::{KeyOption, KitOption};
use crate::{account, output};

/// Replace the card's secret, so that a lost card and its backup stop working
///
/// Every password stays the same, and so does the recovery key. With the recovery key this works
/// on a locked or frozen account, and opens it. If it is interrupted, run it again.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs rekey --kit /media/stick/apgs-new
  apgs rekey --kit /media/stick/apgs-new --recovery-key recovery-key.pem")]
pub struct Rekey {
    #[command(flatten)]
    kit: KitOption,
    #[command(flatten)]
    key: KeyOption,
}

impl Rekey {
    pub fn run(self) -> Result {
        let (kit, key) = (self.kit.get()?, self.key.if_given()?);
        let (mut session, mut card) = account::open_with_card()?;
        key.into_iter().for_each(|key| session.use_recovery_key(key));
        session.rekey(&mut *card, &kit, output::progress("Re-sealing"))?;
        output::note(format_args!(
            "The card has a new secret. Your passwords and recovery key stay the same.\nThe old \
             card backup no longer works, but keep it: the server's older backups still need \
             it.\nMove the new one off this device:\n  {}",
            output::shown(&kit.backup_path())
        ));
        Ok(())
    }
}
