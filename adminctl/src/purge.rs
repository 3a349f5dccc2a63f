//! `purge`.

use std::time::Duration;

use apgsd::admin::message::{Action, Failure, Fault, Filter, State};
use apgsd::table::AccountId;
use clap::{ArgGroup, Args, Subcommand};

use crate::account::{self, Target, parse_span};
use crate::output::{self, confirm, count};
use crate::{Context, Result};

/// Erase one account at once, or unused ones after the grace period
#[derive(Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(group = ArgGroup::new("which").args(["phone", "account", "inactive"]).required(true))]
pub struct Purge {
    #[command(subcommand)]
    command: Option<Command>,

    /// The account's phone number
    #[arg(long, value_name = "NUMBER")]
    phone: Option<String>,
    /// The account's id, as in the audit log
    #[arg(long, value_name = "ID")]
    account: Option<AccountId>,
    /// Every account unused for this long, such as 730d
    #[arg(long, value_name = "TIME", value_parser = parse_span)]
    inactive: Option<Duration>,

    /// Freeze now, and erase after accounts.purge_grace [default with --inactive]
    #[arg(long, conflicts_with = "at_once")]
    grace: bool,
    /// Erase now [default for one account]
    #[arg(long)]
    at_once: bool,
    /// Show what would be purged, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not ask first
    #[arg(long, short)]
    yes: bool,
}

#[derive(Subcommand)]
enum Command {
    /// List the accounts that are waiting to be erased
    List,
    /// Stop an account's erasure; it stays frozen until `unfreeze`
    Cancel(Target),
}

impl Purge {
    pub fn run(self, context: &Context) -> Result {
        match (&self.command, self.inactive) {
            (Some(Command::List), _) => {
                account::list(context, Filter { state: Some(State::Purging), ..Filter::default() })
            }
            (Some(Command::Cancel(target)), _) => target.act(context, Action::CancelPurge),
            (None, Some(span)) => self.unused(context, span),
            (None, None) => self.one(context),
        }
    }

    fn one(&self, context: &Context) -> Result {
        let target = Target { phone: self.phone.clone(), account: self.account };
        let action = Action::Purge { at_once: !self.grace, only_if: Filter::default() };
        if self.yes && !self.dry_run {
            return target.act(context, action);
        }
        let found = target.ask(context, Action::Show)?;
        if self.dry_run {
            output::note("This is a dry run; nothing is changed.");
            return account::show(context, &found);
        }
        let (number, entries) = (found.phone.unwrap_or_default(), found.entries.into());
        let what = format!("the account of {number} with its {}", count(entries, "entry"));
        confirm(question(context, &what, !self.grace), false)?;
        Target::from(found.id).act(context, action)
    }

    fn unused(&self, context: &Context, span: Duration) -> Result {
        let (filter, mut ids) =
            (Filter { inactive: Some(span.as_secs()), ..Filter::default() }, Vec::new());
        let mut listing = account::listing(context);
        account::each(context, filter, |found| match found.state {
            State::Purging if !self.at_once => Ok(()),
            _ if self.dry_run => account::row(&mut listing, &found),
            _ => {
                ids.push(found.id);
                Ok(())
            }
        })?;
        if self.dry_run {
            output::note("This is a dry run; nothing is changed.");
        } else if !ids.is_empty() {
            let what = count(ids.len() as u64, "unused account");
            confirm(question(context, &what, self.at_once), self.yes)?;
        }

        // The daemon looks again, since an owner may have come back meanwhile.
        let action = Action::Purge { at_once: self.at_once, only_if: filter };
        for id in ids {
            match Target::from(id).ask(context, action) {
                Ok(after) => account::row(&mut listing, &after)?,
                Err(Failure { fault: Fault::NoAccount, .. }) => {}
                Err(failure) => return Err(failure),
            }
        }
        listing.finish("No account has been unused for so long.")
    }
}

fn question(context: &Context, what: &str, at_once: bool) -> String {
    match context.config.accounts.purge_grace.0.as_secs() {
        grace @ 1.. if !at_once => {
            format!("Freeze {what}, to be erased in {}?", output::span(grace))
        }
        _ => format!("Erase {what} now and for good?"),
    }
}
