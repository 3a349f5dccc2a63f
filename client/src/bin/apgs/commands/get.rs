//! `apgs get`.

use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text::printable;
use clap::Args;
use serde::Serialize;

use super::list::NO_ENTRIES;
use crate::access::Access;
use crate::clipboard::CopyOptions;
use crate::failure::{Exit, Failure, Result};
use crate::format_choice::ChoosesFormat;
use crate::operations::{self, FormatOptions, Got, List, Target};
use crate::output::{self, Output};
use crate::{picker, secrets, selection, terminal};

/// Show a site's password, or make one
///
/// A subdomain without an entry of its own uses its parent domain's. A password is never made
/// silently, since a mistyped site would give a wrong one. Without a site, a terminal offers your
/// entries to choose from.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs get --copy
  apgs get example.com --copy
  apgs get https://login.example.com/signin --login alice
  apgs get 'My Bank' --create --length 16 --exclude '<>&'
  apgs get shop.example --create --rules 'maxlength: 12; required: lower; required: digit'")]
#[command(mut_group("format", |group| group.requires("create")))]
pub struct Get {
    /// An address such as example.com, or a label such as "My Bank"
    site: Option<SiteName>,

    /// The user name, for a site where you have several
    #[arg(long, value_name = "NAME", value_parser = selection::parse_login)]
    login: Option<Login>,

    /// Make the entry if there is none
    #[arg(long, requires = "site")]
    create: bool,

    #[command(flatten)]
    format: FormatOptions,

    /// Never use a parent domain's entry; with --create, gives a subdomain its own password
    #[arg(long)]
    exact: bool,

    #[command(flatten)]
    clipboard: CopyOptions,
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
        let access = &mut Access::new()?;
        let target = |site| Target { site, login: self.login.clone(), exact: self.exact };
        let got = match self.site.clone().map(target) {
            None => self.pick(access)?,
            Some(target) if self.create => self.get_or_create(access, target, output)?,
            Some(target) => self.get_or_offer(access, target)?,
        };
        if got.pending {
            output::warning(
                "a change of this password is pending, and this is the old one; `apgs change` \
                 shows both",
            );
        }
        let (site, login) = (got.entry.site.as_str(), got.entry.login.as_str());
        if !self.clipboard.copy {
            let shown = Shown { site, login, password: Some(&got.password) };
            return output.result(&shown, || output::secret("", &got.password));
        }
        self.clipboard.put(&got.password, "the password", &got.entry)?;
        output.result(&Shown { site, login, password: None }, || Ok(()))
    }

    fn pick(&self, access: &mut Access) -> Result<Got> {
        if !terminal::is_interactive() {
            return Err(Failure::usage("a SITE is needed; give it, or use a terminal to choose"));
        }
        let mut rows = access.run(&List {})?.rows;
        if rows.is_empty() {
            return Err(Failure::new(Exit::NoEntry, "there is nothing to choose").hint(NO_ENTRIES));
        }
        rows.retain(|row| self.login.as_ref().is_none_or(|login| row.login == *login));
        let name = picker::pick(&rows)?.name();
        output::note(&name);
        get(access, name.into())
    }

    fn get_or_create(&self, access: &mut Access, target: Target, output: Output) -> Result<Got> {
        // A script can have a terminal too, and must not stop at a question.
        let may_ask =
            terminal::is_interactive() && !output.json && secrets::PASSPHRASE.file().is_none();
        if !may_ask || self.parent_to_offer(&target).is_none() {
            return self.create(access, target);
        }
        match get(access, target.clone()) {
            Err(failure) if failure.exit == Exit::NoEntry => self.create_widely(access, target),
            got => got.inspect(|got| self.warn_of_other_format(got)),
        }
    }

    fn get_or_offer(&self, access: &mut Access, target: Target) -> Result<Got> {
        let missing = match get(access, target.clone()) {
            Err(failure) if failure.exit == Exit::NoEntry => failure,
            got => return got,
        };
        let near = selection::near_names(access, &target.site);
        if !terminal::is_interactive() {
            let missing = selection::suggesting(missing, &near);
            return Err(missing.hint("To make a new password for it, add --create."));
        }
        output::warning(&missing.message);
        if let Some(meant) = selection::choose_near(&near)? {
            return get(access, meant.clone().into());
        }
        match terminal::confirm(&format!("Make a new password for {target}?"))? {
            true => self.create_widely(access, target),
            false => Err(Failure::new(Exit::NoEntry, "no password was made")),
        }
    }

    /// Offers the registrable domain, whose entry its other subdomains will find too.
    fn create_widely(&self, access: &mut Access, mut target: Target) -> Result<Got> {
        if let Some(parent) = self.parent_to_offer(&target) {
            let name = printable(parent.as_str());
            if terminal::propose(&format!(
                "Make it for {name}, so that all its subdomains use it?"
            ))? {
                target.site = parent;
            }
        }
        self.create(access, target)
    }

    fn parent_to_offer(&self, target: &Target) -> Option<SiteName> {
        selection::registrable_parent(&target.site).filter(|_| !self.exact)
    }

    fn create(&self, access: &mut Access, target: Target) -> Result<Got> {
        // The list may have rules for the very subdomain that was typed.
        let site = target.site.clone();
        let choice = self.format.for_new(self.site.as_ref().unwrap_or(&site))?;
        let create = |target| operations::Get { target, create: Some(choice.format.clone()) };
        let got = selection::run_choosing(access, target, create)?;
        if got.created {
            output::note(format_args!("Made a new password for {}.", got.entry));
            choice.announce();
        } else {
            self.warn_of_other_format(&got);
        }
        selection::tell_if_indirect(&site, &got.entry);
        Ok(got)
    }

    fn warn_of_other_format(&self, Got { entry, format, .. }: &Got) {
        if self.format.applied_to(format).ok().as_ref() != Some(format) {
            output::warning(format_args!(
                "{entry} already has a password, in another format; `apgs change` takes the same \
                 options"
            ));
        }
    }
}

fn get(access: &mut Access, target: Target) -> Result<Got> {
    let site = target.site.clone();
    selection::run_choosing(access, target, |target| operations::Get { target, create: None })
        .inspect(|got| selection::tell_if_indirect(&site, &got.entry))
}
