//! `apgs account`.

use apgs::wording::duration;
use apgs::{InvitationPurpose, Safeguards, Server, Session};
use apgs_protocol::message::AccountState;
use apgs_protocol::text::printable;
use clap::{Args, Subcommand};
use serde_json::json;

use crate::failure::Result;
use crate::options::{KeyOption, KitOption, PhoneOption, QuestionOption, required};
use crate::output::{self, Output};
use crate::{account, invitation, secrets};

/// Show your account, or change its number, e-mail address, question or recovery key
#[derive(Args)]
#[command(after_help = "Examples:
  apgs account
  apgs account number --phone '+82 10 9876 5432' --recovery-key recovery-key.pem
  apgs account email me@example.com --recovery-key recovery-key.pem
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
    /// Move the account to a new mobile number, with a texted code or an invitation
    Number {
        #[command(flatten)]
        phone: PhoneOption,
        #[command(flatten)]
        key: KeyOption,
    },
    /// Set the e-mail address that gets the account's notices; the old address is told
    Email {
        /// The new address
        address: Option<String>,
        /// Remove the address
        #[arg(long, conflicts_with = "address")]
        remove: bool,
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
            Action::Number { phone, key } => change_number(phone, key)?,
            Action::Email { address, remove, key } => change_email(address, remove, key)?,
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

fn change_number(phone: PhoneOption, key: KeyOption) -> Result {
    const PURPOSE: InvitationPurpose = InvitationPurpose::NewNumber;
    let invitation = invitation::if_needed(&Server::new(account::home()?.address()?), PURPOSE)?;
    let number = match &invitation {
        Some(invitation) => invitation.phone().to_owned(),
        None => phone.clone().get()?,
    };
    let mut session = open_with(key)?;
    session.check_recovery_key()?;
    let number = match &invitation {
        // An earlier run, whose reply was lost, has used the invitation up.
        Some(_) if !phone.is_given() && session.account()?.phone == number => number,
        _ => {
            let server = session.server();
            let confirmed = match &invitation {
                Some(invitation) => {
                    server.check_invitation(invitation, PURPOSE, phone.if_given())?
                }
                None => secrets::verify_number(server, &number)?,
            };
            session.change_number(&confirmed)?;
            confirmed.phone
        }
    };
    output::note(format_args!("The account's number is {}.", printable(&number)));
    Ok(())
}

fn change_email(address: Option<String>, remove: bool, key: KeyOption) -> Result {
    let parse = |typed: &str| match typed.trim() {
        "" => Err("give an address such as me@example.com, or remove yours with --remove"),
        address => Ok(address.to_owned()),
    };
    let given = address.filter(|address| parse(address).is_ok());
    let address = (!remove).then(|| required(given, "ADDRESS", "E-mail address: ", parse));
    let (address, mut session) = (address.transpose()?, open_with(key)?);
    session.change_email(address.as_deref())?;
    output::note(match address {
        Some(address) => format!(
            "Notices now go to {}. If no mail about this arrives, check the spelling.",
            printable(&address)
        ),
        None => "The account has no e-mail address.".to_owned(),
    });
    Ok(())
}

fn replace_lost_key(kit: KitOption, question: QuestionOption) -> Result {
    let (kit, mut session) = (kit.get()?, account::open()?);
    let left = session.replace_lost_key(&kit, |session, phone| {
        let (server, purpose) = (session.server(), InvitationPurpose::LostKey);
        let invitation = match phone {
            "" => Some(invitation::require(purpose, "the account has no number to text")?),
            _ => invitation::if_needed(server, purpose)?,
        };
        let invited = invitation.map(|it| server.check_invitation(&it, purpose, None));
        let (invited, question) = (invited.transpose()?, question.recall()?);
        let confirmed = invited.map_or_else(|| secrets::verify_own_number(server, phone), Ok)?;
        Result::<_>::Ok((confirmed.verification, question))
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
    let (state, safeguards) = session.account_with_safeguards()?;
    if safeguards.key_needs_approval && channels(&state, &safeguards).is_empty() {
        output::note("No notice can reach you, so ask the operator to approve the new key.");
    }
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
        "email": safeguards.email,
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
    let notices = match channels(&state, &safeguards).join(", and ") {
        none if none.is_empty() && safeguards.sends_mail => {
            "none reach you; set an address with `apgs account email`".to_owned()
        }
        none if none.is_empty() => "none reach you".to_owned(),
        some => some,
    };
    let history = match safeguards.undo_window {
        0 => "none is kept".to_owned(),
        window => format!("kept for {}", duration(window)),
    };
    output.result(&shown, || {
        output::line(format_args!(
            "Server   {server}\nCard     {}\nNumber   {number}\nNotices  {notices}\nEntries  {}\n\
             History  {history}\nState    {}",
            printable(&card.to_string()),
            entries,
            condition(&state, &safeguards),
        ))?;
        key_remark(&safeguards).map_or(Ok(()), |it| output::line(format_args!("Key      {it}")))
    })
}

/// The ways in which notices reach the owner.
fn channels(state: &AccountState, safeguards: &Safeguards) -> Vec<String> {
    let text = (safeguards.sends_texts && !state.phone.is_empty()).then(|| "by text".to_owned());
    let email = safeguards.email.as_ref().filter(|_| safeguards.sends_mail);
    text.into_iter().chain(email.map(|it| format!("by e-mail to {}", printable(it)))).collect()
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
