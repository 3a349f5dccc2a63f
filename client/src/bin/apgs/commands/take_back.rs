//! `apgs take-back`.

mod report;

use apgs::Error;
use apgs::take_back::{self, Frozen};
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::problem::Code;
use clap::Args;

use crate::failure::{Exit, Failure, Result};
use crate::options::{BackupOption, CardOption, KeyOption, KitOption, ServerOption, SkipOption};
use crate::time::Time;
use crate::{account, output, secrets, terminal};

const STILL_FROZEN: &str = "The account stays frozen. Run this again to finish.";

/// Take your account back from someone who has your card and passphrase
///
/// This freezes the account at once, and lists what has changed in it lately. Then, in one step, it
/// undoes any re-key since your backup, winds the entries back to a time that you choose, and moves
/// the account to a new card secret and a new passphrase. It works through a lock, a freeze or a
/// pending purge. If it is interrupted, run it again.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs take-back
  apgs take-back --server https://apgs.example.com --card pcsc --backup card-backup.txt \\
      --recovery-key recovery-key.pem --kit /media/stick/apgs-new --to 2d")]
pub struct TakeBack {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    card: CardOption,
    #[command(flatten)]
    backup: BackupOption,
    #[command(flatten)]
    key: KeyOption,
    #[command(flatten)]
    kit: KitOption,

    /// Wind the entries back to this time: RFC 3339, or a span before now such as 2d
    #[arg(long, value_name = "TIME")]
    to: Option<Time>,

    /// Do not ask; without --to, entries stay as your backup's keys last saw them
    #[arg(long, short)]
    yes: bool,

    #[command(flatten)]
    skip: SkipOption,
}

impl TakeBack {
    pub fn run(self) -> Result {
        let (server, location) = (self.server.get()?, self.card.get()?);
        let (old, key, kit) = (self.backup.get()?, self.key.get()?, self.kit.get()?);
        let home = account::home()?;
        let take_back =
            take_back::TakeBack::new(home, server, location.clone(), kit.clone(), old, key)?;
        let prompt = "The passphrase that went with this backup: ";
        let passphrase = Passphrase::new(&secrets::PASSPHRASE.read(prompt)?);
        // The freeze is the urgent part, so the rest is asked for after it where that can be.
        let prepare = || -> Result<_> {
            let new = secrets::choose_new_passphrase(|new| *new == passphrase)?;
            Ok((new, account::open_new_card(&location)?))
        };
        let mut prepared = take_back.is_resumed().then(prepare).transpose()?;
        let has_landed = match &mut prepared {
            Some((new, card)) => take_back.resume(&mut **card, new)?,
            None => false,
        };
        if !has_landed {
            let frozen = take_back.freeze(passphrase.clone()).map_err(refused)?;
            let finish = || {
                let time = choose_time(&frozen, self.to, self.yes, &self.skip)?;
                let (new, mut card) = prepared.map_or_else(prepare, Ok)?;
                let (skip, progress) = (self.skip.skip_unreadable, output::progress("Re-sealing"));
                Ok(frozen.finish(&mut *card, &new, time, skip, progress)?)
            };
            finish().map_err(|failure: Failure| match failure.exit {
                Exit::Unreachable => failure,
                _ => failure.hint(STILL_FROZEN),
            })?;
        }
        output::note(format_args!(
            "The account is yours again, and no earlier card or passphrase opens it.\nMove the new \
             card backup off this device, and restore it on your other devices:\n  {}\nThe thief \
             may have read your passwords, so change each with `apgs change`, the most important \
             first.",
            output::shown(&kit.backup_path())
        ));
        Ok(())
    }
}

/// Shows what has changed, and returns the time that the user has agreed to wind back to.
fn choose_time(frozen: &Frozen, to: Option<Time>, yes: bool, skip: &SkipOption) -> Result<u64> {
    output::note("The account is frozen: it gives nobody a password now.");
    let rows = report::changes(frozen);
    let asks = !yes && terminal::is_interactive();
    let time = match to {
        Some(time) => time.before(frozen.now()),
        None if asks && !rows.is_empty() => {
            output::note(
                "Give the number of the first change that was not yours, or a time such as 2d. It \
                 and all\nlater ones are undone. Press Enter if they were all yours.",
            );
            terminal::ask_until("Undo from: ", |typed| match typed.parse::<usize>() {
                _ if typed.is_empty() => Ok(frozen.now()),
                Ok(number) => (number.checked_sub(1).and_then(|index| rows.get(index)))
                    .map(|time| time - 1)
                    .ok_or("give a number from the list"),
                Err(_) => typed.parse().map(|time: Time| time.before(frozen.now())),
            })?
        }
        None => frozen.now(),
    };
    let plan = frozen.plan(time);
    report::plan(frozen, &plan, time);
    if plan.unreadable > 0 && !skip.skip_unreadable {
        return Err(Error::from(apgs::error::EntryProblem::UnreadableCount(plan.unreadable)).into());
    }
    match yes {
        true => Ok(time),
        false if !asks => Err(Failure::usage("to take the account back like this, add --yes")),
        false => terminal::confirm("Take the account back like this?")?
            .then_some(time)
            .ok_or_else(Failure::cancelled),
    }
}

/// The usual remedies for these refusals are for a card in use, not for a take-back.
fn refused(error: Error) -> Failure {
    let Error::Refused(refusal) = &error else { return error.into() };
    let message = match refusal.code {
        Code::NoAccount => {
            "no account can be taken back with this card backup and this recovery key. Check the \
             server's address, and use your newest backup and key: a backup counts only within \
             the undo window after it is replaced, and not at all after a signed re-key"
                .to_owned()
        }
        Code::WrongPassphrase => format!(
            "wrong passphrase; give the one that went with this backup\nThe server says: {}",
            refusal.advice()
        ),
        Code::Locked => format!(
            "too many wrong passphrases were tried with this backup and key; try again in {}",
            apgs::wording::duration(refusal.retry_after.unwrap_or(1))
        ),
        _ => return error.into(),
    };
    Failure { message, ..error.into() }
}
