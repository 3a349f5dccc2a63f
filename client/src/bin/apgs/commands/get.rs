//! `apgs get`.

use apgs::wording::{duration, entry_name};
use apgs::{Found, Query, Session};
use clap::Args;
use serde::Serialize;

use crate::failure::{Exit, Failure, Result};
use crate::format_choice::{Choice, FormatOptions};
use crate::output::{self, Output};
use crate::selection::{self, Selection};
use crate::{account, clipboard, terminal};

/// Show a site's password, or make one
///
/// A subdomain without an entry of its own uses its parent domain's. A password is never made
/// silently, since a mistyped site would give a wrong one.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs get example.com --copy
  apgs get https://login.example.com/signin --login alice
  apgs get 'My Bank' --create --length 16 --exclude '<>&'
  apgs get shop.example --create --rules 'maxlength: 12; required: lower; required: digit'")]
#[command(mut_group("format", |group| group.requires("create")))]
pub struct Get {
    #[command(flatten)]
    selection: Selection,

    /// Make the entry if there is none
    #[arg(long)]
    create: bool,

    #[command(flatten)]
    format: FormatOptions,

    /// Never use a parent domain's entry; with --create, gives a subdomain its own password
    #[arg(long)]
    exact: bool,

    /// Put the password on the clipboard instead of showing it
    #[arg(long, short)]
    copy: bool,

    /// How long the password stays on the clipboard
    #[arg(long, value_name = "SECONDS", default_value_t = 45, requires = "copy")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    clear_after: u32,
}

#[derive(Serialize)]
struct Shown<'a> {
    site: &'a str,
    login: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    password: Option<&'a str>,
}

impl Get {
    pub fn run(self, output: Output) -> Result {
        let choice = self.create.then(|| self.format.for_new(&self.selection.site)).transpose()?;
        let mut session = account::open()?;
        let found = match &choice {
            Some(choice) => self.find_or_create(&mut session, choice)?,
            None => self.find_or_offer(&mut session)?,
        };
        selection::tell_if_indirect(&self.selection.site, &found);
        let entry = &found.entry;
        if entry.pending.is_some() {
            output::warning(
                "a change of this password is pending, and this is the old one; `apgs change` \
                 shows both",
            );
        }

        let password = session.password(entry, &entry.current)?;
        let password = password.expose();
        let (site, login) = (entry.site.as_str(), entry.login.as_str());
        if !self.copy {
            let shown = Shown { site, login, password: Some(password) };
            return output.result(&shown, || output::secret("", password));
        }
        clipboard::copy(password, self.clear_after)?;
        let (name, life) = (entry_name(&entry.site, &entry.login), self.clear_after.into());
        output::note(format_args!("Copied the password for {name}, for {}.", duration(life)));
        output.result(&Shown { site, login, password: None }, || Ok(()))
    }

    fn find_or_create(&self, session: &mut Session, choice: &Choice) -> Result<Found> {
        let find = |query: &Query| session.find_or_create(query, &choice.format);
        let (found, created) = selection::choosing(self.query(), find)?;
        let name = entry_name(&found.entry.site, &found.entry.login);
        let existing = &found.entry.current.recipe.format;
        if created {
            output::note(format_args!("Made a new password for {name}."));
            choice.announce();
        } else if self.format.applied_to(existing).ok().as_ref() != Some(existing) {
            output::warning(format_args!(
                "{name} already has a password, in another format; `apgs change` takes the same \
                 options"
            ));
        }
        Ok(found)
    }

    fn find_or_offer(&self, session: &mut Session) -> Result<Found> {
        let missing = match selection::find(session, self.query()) {
            Err(failure) if failure.exit == Exit::NoEntry => failure,
            found => return found,
        };
        if !terminal::is_interactive() {
            return Err(missing.hint("To make a new password for it, add --create."));
        }
        output::warning(&missing.message);
        match terminal::confirm("Make a new password for it?")? {
            true => self.find_or_create(session, &self.format.for_new(&self.selection.site)?),
            false => Err(Failure::new(Exit::NoEntry, "no password was made")),
        }
    }

    fn query(&self) -> Query {
        let query = self.selection.query();
        if self.exact { query.exact() } else { query }
    }
}
