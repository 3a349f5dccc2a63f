//! What `apgs rekey` and `apgs passphrase` share: signing, and what an unsigned re-key leaves open.

use apgs::{Kit, Safeguards, Session};
use apgs_protocol::recovery::RecoveryKey;

use crate::failure::Result;
use crate::options::{self, SkipOption};
use crate::{output, terminal, time};

pub struct Rekeying {
    safeguards: Safeguards,
}

impl Rekeying {
    /// Sets the session up. On a terminal it offers to sign, if no key was given.
    ///
    /// With `may_have_landed`, the old keys may be refused because an earlier run has replaced
    /// them, so the server is asked nothing here.
    pub fn prepare(
        session: &mut Session,
        key: Option<RecoveryKey>,
        skip: &SkipOption,
        may_have_landed: bool,
    ) -> Result<Self> {
        if skip.skip_unreadable {
            session.skip_unreadable();
        }
        let is_signed = key.map(|key| session.use_recovery_key(key)).is_some();
        if may_have_landed {
            return Ok(Self { safeguards: Safeguards::default() });
        }
        let safeguards = session.account_with_safeguards()?.1;
        if !is_signed && safeguards.undo_window > 0 && terminal::is_interactive() {
            output::note(
                "Signing with your recovery key makes this final. Unsigned, it can be undone for a \
                 time by\nanyone who has that key and your old secrets.",
            );
            let key =
                terminal::ask_until("Recovery key file (Enter to go on unsigned): ", read_key)?;
            key.into_iter().for_each(|key| session.use_recovery_key(key));
        }
        session.check_recovery_key()?;
        Ok(Self { safeguards })
    }

    /// Says until when the re-key that was just made could be undone, if it could.
    pub fn tell_if_not_final(self, session: &mut Session) {
        let safeguards = match self.safeguards.undo_window {
            // The re-key is done, so a failure to learn this is no failure of the command.
            0 => session.account_with_safeguards().map(|(_, it)| it).unwrap_or_default(),
            _ => self.safeguards,
        };
        let is_signed = crate::account::home()
            .is_ok_and(|home| matches!(home.was_rekeyed_unsigned(), Ok(false)));
        let (reason, seconds) = match safeguards.key_provisional_for {
            _ if safeguards.undo_window == 0 => return,
            Some(seconds) if is_signed => ("Your recovery key has replaced a lost one", seconds),
            None if is_signed => return,
            _ => ("This was not signed with the recovery key", safeguards.undo_window),
        };
        let whose = if is_signed { "the lost" } else { "the" };
        output::note(format_args!(
            "{reason}, so it is not final: until {}, the old card\nsecret and passphrase with \
             {whose} recovery key can undo it, by `apgs take-back`.",
            time::after(seconds)
        ));
    }
}

fn read_key(typed: &str) -> Result<Option<RecoveryKey>, String> {
    match typed {
        "" => Ok(None),
        _ => Kit::read_key(&options::path(typed)?).map(Some).map_err(|error| error.to_string()),
    }
}
