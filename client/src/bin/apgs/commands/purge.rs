//! `apgs purge`.

use apgs::wording::duration;
use clap::Args;

use crate::failure::{Failure, Result};
use crate::options::{KeyOption, PhoneOption, QuestionOption, ServerOption};
use crate::{output, terminal};

/// Freeze your account now and have it erased, with your answer; needs no card
///
/// The account is erased after the server's grace period, during which `apgs unfreeze` or
/// `apgs cancel-purge` can stop that. With the recovery key it is erased at once.
#[derive(Args)]
#[command(after_help = "Example:
  apgs purge --server https://apgs.example.com --phone '+82 10 1234 5678' --question 3")]
pub struct Purge {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    phone: PhoneOption,
    #[command(flatten)]
    question: QuestionOption,
    #[command(flatten)]
    key: KeyOption,

    /// Keep the grace period, and use the key only to get past a stranger's wrong answers
    #[arg(long, requires = "recovery_key")]
    keep_grace: bool,

    /// Do not ask for confirmation
    #[arg(long, short)]
    yes: bool,
}

impl Purge {
    pub fn run(self) -> Result {
        if !self.yes && !terminal::is_interactive() {
            return Err(Failure::usage("a purge erases every password; confirm it with --yes"));
        }
        let (server, phone, key) = (self.server.get()?, self.phone.get()?, self.key.if_given()?);
        let question = self.question.recall()?;
        let at_once = key.is_some() && !self.keep_grace;
        if !self.yes {
            output::warning(match at_once {
                true => "this erases every password at once, and nothing can bring them back",
                false => "this freezes the account, and erases it after the server's grace period",
            });
            if !terminal::ask("Type purge to go on: ")?.eq_ignore_ascii_case("purge") {
                return Err(Failure::cancelled());
            }
        }
        match server.purge(&phone, &question, key.as_ref(), at_once)?.erased_in {
            0 => output::note("The account is erased."),
            seconds => output::note(format_args!(
                "The account is frozen, and will be erased in {}.\nTo keep your passwords, run \
                 `apgs take-back` before then.",
                duration(seconds)
            )),
        }
        Ok(())
    }
}
