//! `apgs rekey`.

use apgs::Error;
use apgs_protocol::problem::Code;
use clap::Args;

use crate::failure::{Exit, Failure, Result};
use crate::options::{KeyOption, KitOption, SkipOption};
use crate::rekeying::Rekeying;
use crate::{account, output};

/// Replace the card's secret, so that a lost card and its backup stop working
///
/// Every password stays the same, and so does the recovery key. With the recovery key the re-key is
/// final, works on a locked or frozen account, and opens it. If it is interrupted, run it again.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs rekey --kit /media/stick/apgs-new --recovery-key recovery-key.pem
  apgs rekey --kit /media/stick/apgs-new --recovery-key recovery-key.pem --after-restore")]
pub struct Rekey {
    #[command(flatten)]
    kit: KitOption,
    #[command(flatten)]
    key: KeyOption,
    #[command(flatten)]
    skip: SkipOption,

    /// The server was restored from before your last re-key: start from a former secret on the
    /// card, with the passphrase that you had then
    #[arg(long)]
    after_restore: bool,
}

impl Rekey {
    pub fn run(self) -> Result {
        let kit = self.kit.get()?;
        let key = if self.after_restore { Some(self.key.get()?) } else { self.key.if_given()? };
        let (mut session, mut card) = account::open_with_card()?;
        let rekeying = Rekeying::prepare(&mut session, key, &self.skip, self.after_restore)?;
        let progress = output::progress("Re-sealing");
        match self.after_restore {
            true => {
                session.rekey_after_restore(&mut *card, &kit, progress).map_err(after_restore)?
            }
            false => session.rekey(&mut *card, &kit, progress)?,
        }
        output::note(format_args!(
            "The card has a new secret. Your passwords and recovery key stay the same.\nThe old \
             card backup no longer works, but keep it: the server's older backups still need \
             it.\nMove the new one off this device:\n  {}",
            output::shown(&kit.backup_path())
        ));
        if self.after_restore {
            output::note(
                "Changes made since the server's backup are lost, so check your newest passwords.\n\
                 If you had changed your passphrase since then, run `apgs passphrase` again.",
            );
        }
        rekeying.tell_if_not_final(&mut session);
        Ok(())
    }
}

fn after_restore(error: Error) -> Failure {
    match error.code() {
        Some(Code::NoAccount) => Failure::new(
            Exit::Refused,
            "the server knows neither the card's secret nor a former one on it. If you have an \
             older card backup, run `apgs restore` with it, and then this again",
        ),
        Some(Code::WrongPassphrase) => Failure::from(error)
            .hint("Give the passphrase that you had when the server's backup was taken."),
        _ => error.into(),
    }
}
