//! `apgs account`.

use apgs::wording::duration;
use apgs::{Safeguards, Session};
use apgs_protocol::message::AccountState;
use apgs_protocol::text::printable;
use clap::{Args, Subcommand};
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::options::{KeyOption, KitOption, PhoneOption, QuestionOption};
use crate::output::{self, Output};
use crate::{account, secrets};

/// Show your account, or change its number, question or recovery key
#[derive(Args)]
#[command(after_help = "Examples:
  apgs account
  apgs account number --phone '+82 10 9876 5432' --recovery-key recovery-key.pem
  apgs account question --question 7 --recovery-key recovery-key.pem
  apgs account recovery-key --kit /media/stick/new --recovery-key recovery-key.pem
  apgs account recovery-key --kit /media/stick/new --lost")]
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
        /// The old key is lost: prove your number and your answer instead, and wait 14 days
        #[arg(long, conflicts_with = "recovery_key")]
        lost: bool,
        #[command(flatten)]
        question: QuestionOption,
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
            Action::RecoveryKey { kit, question, lost: true, .. } => {
                replace_lost_key(kit, question)?
            }
            Action::RecoveryKey { kit, key, .. } => {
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

fn replace_lost_key(kit: KitOption, question: QuestionOption) -> Result {
    let (kit, mut session) = (kit.get()?, account::open()?);
    let left = session.replace_lost_key(&kit, |session, phone| {
        if phone.is_empty() {
            return Err(Failure::other(
                "the account has no number to text a code to; ask the operator",
            ));
        }
        let question = question.recall()?;
        Ok((secrets::verify_own_number(session.server(), phone)?.verification, question))
    })?;
    let path = output::shown(&kit.key_path());
    output::note(match left {
        0 => format!("This is the account's recovery key now:\n  {path}"),
        _ => format!(
            "The new recovery key replaces the lost one in {}. Move it off this device:\n  {path}\n\
             Until then, a freeze, a purge, a re-key or a new passphrase cancels this, and so does \
             the old key.",
            duration(left)
        ),
    });
    Ok(())
}

fn show(output: Output) -> Result {
    let mut session = account::open()?;
    let (state, safeguards) = session.account_with_safeguards()?;
    let (server, card) = (session.server().address().url().to_owned(), account::home()?.card()?);
    // The server counts each part of a note or a seed too, and a frozen account tells no more.
    let entries = match state.frozen {
        true => state.entries as usize,
        false => session.survey_names().map(|it| it.readable.len() + it.unreadable.len())?,
    };
    let shown = json!({
        "server": server,
        "card": card,
        "phone": state.phone,
        "entries": entries,
        "frozen": state.frozen,
        "erased_in": state.erased_in,
        "undo_window": safeguards.undo_window,
        "key_replaced_in": safeguards.key_replaced_in,
    });
    let number = match state.phone.as_str() {
        "" => "none, so no texts and no emergencies; set one with `apgs account number`".to_owned(),
        number => printable(number),
    };
    let history = match safeguards.undo_window {
        0 => "none is kept".to_owned(),
        window => format!("kept for {}", duration(window)),
    };
    output.result(&shown, || {
        output::line(format_args!(
            "Server   {server}\nCard     {}\nNumber   {number}\nEntries  {}\nHistory  {history}\n\
             State    {}",
            printable(&card.to_string()),
            entries,
            condition(&state, &safeguards),
        ))?;
        key_remark(&safeguards).map_or(Ok(()), |it| output::line(format_args!("Key      {it}")))
    })
}

fn condition(state: &AccountState, safeguards: &Safeguards) -> String {
    let way_out = match state.frozen {
        false => return "open".to_owned(),
        _ if safeguards.key_suspended => {
            "its recovery key is suspended, or an earlier key is taking it back; ask the operator"
        }
        _ if safeguards.must_rekey => "after a restore, `apgs rekey --after-restore` opens it",
        _ => "`apgs unfreeze` opens it, or `apgs take-back` if someone else has your secrets",
    };
    match state.erased_in.map(duration) {
        Some(span) => {
            format!("frozen, to be erased in {span}; `apgs cancel-purge` stops that; {way_out}")
        }
        None => format!("frozen; {way_out}"),
    }
}

fn key_remark(safeguards: &Safeguards) -> Option<String> {
    let approval = if safeguards.key_needs_approval { ", if the operator approves" } else { "" };
    let pending = (safeguards.key_replaced_in.map(duration))
        .map(|span| format!("reported lost, and replaced in {span}{approval}"));
    pending.or_else(|| {
        let span = duration(safeguards.key_provisional_for?);
        Some(format!("new; for {span} more the lost one can still take the account back"))
    })
}
