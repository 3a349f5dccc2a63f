//! `apgs account`.

use apgs::Session;
use apgs::wording::duration;
use apgs_protocol::text::printable;
use clap::{Args, Subcommand};
use serde_json::json;

use crate::failure::Result;
use crate::options::{KeyOption, KitOption, PhoneOption, QuestionOption};
use crate::output::{self, Output};
use crate::{account, secrets};

/// Show your account, or change its number, question or recovery key
#[derive(Args)]
#[command(after_help = "Examples:
  apgs account
  apgs account number --phone '+82 10 9876 5432' --recovery-key recovery-key.pem
  apgs account question --question 7 --recovery-key recovery-key.pem
  apgs account recovery-key --kit /media/stick/new --recovery-key recovery-key.pem")]
pub struct Account {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// Show the number, the count of entries and any freeze (the default)
    Show,
    /// Move the account to a new mobile number, which gets a code
    Number {
        #[command(flatten)]
        phone: PhoneOption,
        #[command(flatten)]
        key: KeyOption,
    },
    /// Choose a new emergency question and answer
    Question {
        #[command(flatten)]
        question: QuestionOption,
        #[command(flatten)]
        key: KeyOption,
    },
    /// Replace the recovery key; if this is interrupted, run it again
    RecoveryKey {
        #[command(flatten)]
        kit: KitOption,
        #[command(flatten)]
        key: KeyOption,
    },
    /// Stop warning that the server has gone back, once its operator has explained why
    AcceptRollback,
}

impl Account {
    pub fn run(self, output: Output) -> Result {
        match self.action.unwrap_or(Action::Show) {
            Action::Show => show(output)?,
            Action::Number { phone, key } => {
                let (phone, mut session) = (phone.get()?, open_with(key)?);
                session.check_recovery_key()?;
                let sent = secrets::verify_number(session.server(), &phone)?;
                session.change_number(&sent)?;
                output::note(format_args!("The account's number is {}.", printable(&sent.phone)));
            }
            Action::Question { question, key } => {
                let mut session = open_with(key)?;
                session.check_recovery_key()?;
                session.change_question(&question.choose()?)?;
                output::note("The emergency question and its answer are changed.");
            }
            Action::RecoveryKey { kit, key } => {
                let kit = kit.get()?;
                open_with(key)?.change_recovery_key(&kit)?;
                output::note(format_args!(
                    "The old recovery key no longer works; move the new one off this device:\n  {}",
                    output::shown(&kit.key_path())
                ));
            }
            Action::AcceptRollback => {
                account::open()?.accept_rollback()?;
                output::note("The server's state is taken as the true one.");
            }
        }
        Ok(())
    }
}

fn open_with(key: KeyOption) -> Result<Session> {
    let key = key.get()?;
    let mut session = account::open()?;
    session.use_recovery_key(key);
    Ok(session)
}

fn show(output: Output) -> Result {
    let mut session = account::open()?;
    let state = session.account()?;
    let (server, card) = (session.server().address().url(), account::home()?.card()?);
    let shown = json!({
        "server": server,
        "card": card,
        "phone": state.phone,
        "entries": state.entries,
        "frozen": state.frozen,
        "erased_in": state.erased_in,
    });
    let condition = match state.erased_in {
        Some(seconds) => {
            format!("frozen, to be erased in {}; `apgs cancel-purge` stops that", duration(seconds))
        }
        None if state.frozen => "frozen; `apgs unfreeze` opens it".to_owned(),
        None => "open".to_owned(),
    };
    output.result(&shown, || {
        output::line(format_args!(
            "Server   {server}\nCard     {}\nNumber   {}\nEntries  {}\nState    {condition}",
            printable(&card.to_string()),
            printable(&state.phone),
            state.entries,
        ))
    })
}
