//! `apgs recover`.

use clap::Args;
use serde::Serialize;

use crate::failure::Result;
use crate::options::{KeyOption, PhoneOption, QuestionOption, ServerOption};
use crate::output::{self, Output};

/// Recover a forgotten passphrase, with your answer and the recovery key; needs no card
#[derive(Args)]
#[command(after_help = "Example:
  apgs recover --server https://apgs.example.com --phone '+82 10 1234 5678' \\
      --question 3 --recovery-key recovery-key.pem")]
pub struct Recover {
    #[command(flatten)]
    server: ServerOption,
    #[command(flatten)]
    phone: PhoneOption,
    #[command(flatten)]
    question: QuestionOption,
    #[command(flatten)]
    key: KeyOption,
}

#[derive(Serialize)]
struct Shown<'a> {
    passphrase: &'a str,
}

impl Recover {
    pub fn run(self, output: Output) -> Result {
        let (server, phone, key) = (self.server.get()?, self.phone.get()?, self.key.get()?);
        let passphrase = server.recover(&phone, &self.question.recall()?, &key)?;
        let passphrase = passphrase.expose();
        output::warning(
            "this is the passphrase of the account's latest re-key. If it is not one that you \
             chose, a thief has replaced yours; run `apgs take-back` with the one that you had",
        );
        output.result(&Shown { passphrase }, || output::secret("", passphrase))
    }
}
