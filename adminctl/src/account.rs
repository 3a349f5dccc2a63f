//! `account`, and the commands that act on one.

use std::time::Duration;

use apgsd::admin::frame::Frame;
use apgsd::admin::message::{AccountView, Action, Failure, Fault, Filter, Request, State, Who};
use apgsd::table::AccountId;
use bytesize::ByteSize;
use clap::{Args, Subcommand};

use crate::output::{self, Listing, day, moment, name, span};
use crate::{Context, Result};

/// Look at accounts; no secret is ever shown
#[derive(Subcommand)]
pub enum Command {
    /// List accounts, without their numbers
    List {
        /// Only those in this state
        #[arg(long)]
        state: Option<State>,
        /// Only those unused for this long, such as 365d
        #[arg(long, value_name = "TIME", value_parser = parse_span)]
        inactive: Option<Duration>,
        /// Only those whose changes the last restore undid, with their numbers
        #[arg(long)]
        set_back: bool,
    },
    /// Show one account
    Show(Target),
    /// Let a recovery key that a restore suspended work again; the account stays frozen
    ReinstateKey(Target),
    /// Let a lost recovery key be replaced although no notice reached the owner; the wait still applies
    ApproveKey(Target),
    /// Free an account's number for its new holder; the account keeps its passwords
    ReleaseNumber(Target),
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Target {
    /// The account's phone number
    #[arg(long, value_name = "NUMBER")]
    pub phone: Option<String>,
    /// The account's id, as in the audit log
    #[arg(long, value_name = "ID")]
    pub account: Option<AccountId>,
}

impl Command {
    pub fn run(self, context: &Context) -> Result {
        match self {
            Self::List { state, inactive, set_back } => list(
                context,
                Filter { state, inactive: inactive.map(|span| span.as_secs()), set_back },
            ),
            Self::Show(target) => target.act(context, Action::Show),
            Self::ReinstateKey(target) => target.act(context, Action::ReinstateKey),
            Self::ApproveKey(target) => target.act(context, Action::ApproveKey),
            Self::ReleaseNumber(target) => target.act(context, Action::ReleaseNumber),
        }
    }
}

impl Target {
    /// Prints the account as it is afterwards.
    pub fn act(&self, context: &Context, action: Action) -> Result {
        show(context, &self.ask(context, action)?)
    }

    pub fn ask(&self, context: &Context, action: Action) -> Result<AccountView> {
        let who = self.account.map(Who::Id).or_else(|| self.phone.clone().map(Who::Phone));
        let who = who.ok_or_else(|| Failure::new(Fault::Usage, "give --phone or --account"))?;
        context.ask(&Request::Act { who, action })
    }
}

impl From<AccountId> for Target {
    fn from(id: AccountId) -> Self {
        Self { phone: None, account: Some(id) }
    }
}

pub fn list(context: &Context, filter: Filter) -> Result {
    let mut listing = listing(context);
    each(context, filter, |account| row(&mut listing, &account))?;
    listing.finish("No account matches.")
}

pub fn each(
    context: &Context,
    filter: Filter,
    mut take: impl FnMut(AccountView) -> Result,
) -> Result {
    context.ask_hearing(&Request::List(filter), |frame| match frame {
        Frame::Item(item) => take(serde_json::from_slice(&item)?),
        _ => Ok(()),
    })
}

pub fn listing(context: &Context) -> Listing {
    let columns = [("ACCOUNT", 32), ("ENTRIES", 7), ("LAST USED", 10), ("STATE", 0)];
    Listing::new(context.output, &columns)
}

pub fn row(listing: &mut Listing, account: &AccountView) -> Result {
    let (id, entries) = (account.id.to_string(), account.entries.to_string());
    let number = account.phone.as_ref().map(|number| format!("{number}  "));
    let state = number.unwrap_or_default() + &state(account);
    listing.row(account, &[id, entries, day(account.last_seen), state])
}

pub fn show(context: &Context, account: &AccountView) -> Result {
    context.output.result(account, || {
        output::fields(&[
            ("Account", account.id.to_string()),
            ("State", state(account)),
            ("Number", account.phone.clone().unwrap_or_else(|| "none".into())),
            ("E-mail", account.email.clone().unwrap_or_else(|| "none".into())),
            ("Registered", account.created.map(moment).unwrap_or_default()),
            ("Last used", format!("{} (to within a day)", day(account.last_seen))),
            ("Entries", format!("{} ({})", account.entries, ByteSize(account.bytes))),
            ("History", ByteSize(account.history_bytes).to_string()),
            ("Revision", account.revision.to_string()),
            ("Wrong passphrases", account.wrong_passphrases.to_string()),
        ])
    })
}

/// Use is known only to within a day. This also catches `6m`, which is minutes and not months.
pub fn parse_span(text: &str) -> std::result::Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(span) if span >= Duration::from_hours(24) => Ok(span),
        _ => Err("expected a day or more, such as 90d, 18months or 2y".into()),
    }
}

fn state(account: &AccountView) -> String {
    let state = match (account.state, account.erased_in) {
        (State::Locked, _) => format!("locked for {}", span(account.locked_for)),
        (_, Some(seconds)) => format!("purging, erased in {}", span(seconds)),
        (state, None) => name(&state),
    };
    let remark = match (account.key_replaced_in, account.key_needs_approval) {
        _ if account.recovery_key_suspended => {
            "its recovery key is suspended, since a restore brought it back".into()
        }
        _ if account.must_rekey => "a restore undid a re-key, so its owner must re-key".into(),
        (Some(seconds), Some(true)) => format!(
            "its lost recovery key is replaced in {}, if you run `account approve-key` or the \
             owner's notice goes out",
            span(seconds)
        ),
        (Some(seconds), _) => format!("its lost recovery key is replaced in {}", span(seconds)),
        (None, _) => return state,
    };
    format!("{state}; {remark}")
}
