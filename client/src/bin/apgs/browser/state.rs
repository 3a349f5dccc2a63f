//! The host's way to the agent: its state, unlocking it, and having it run an operation.

use apgs::Home;
use apgs_core::page::Page;
use serde::Serialize;

use super::reply::{Answer, ErrorKind, HostError, Value};
use crate::agent::{Policy, client};
use crate::operations::Operation;
use crate::pinentry::Pinentry;
use crate::{access, account, secrets};

/// Raised whenever a message changes in a way that the extension could misread.
const VERSION: u32 = 1;

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    NoAccount,
    Locked,
    Unlocked,
}

pub fn status(site: Option<Page>) -> Answer {
    let home = account::home()?;
    let agent = client::status(&home)?;
    let locks_in = agent.as_ref().map(|status| status.locks_in);
    let confirm = agent.is_some_and(|status| status.confirm);
    let state = match locks_in {
        _ if !home.has_account()? => State::NoAccount,
        None => State::Locked,
        Some(_) => State::Unlocked,
    };
    Ok(Value::Status { version: VERSION, state, locks_in, confirm, site })
}

pub fn unlock() -> Answer {
    let home = home_with_account()?;
    if client::status(&home)?.is_none() {
        if secrets::PASSPHRASE.file().is_none() {
            require_pinentry()?;
        }
        access::unlock(&home, &Policy::load(&home)?)?;
    }
    status(None)
}

pub fn lock() -> Answer {
    client::lock(&account::home()?)?;
    status(None)
}

/// Has the agent run `operation`. The host never opens the account for one itself.
pub fn perform<O: Operation>(operation: &O) -> Result<O::Output, HostError> {
    client::perform(&home_with_account()?, operation)?.ok_or_else(|| {
        HostError::new(ErrorKind::Locked, "APGS is locked; unlock it, or run `apgs unlock`")
    })
}

fn home_with_account() -> Result<Home, HostError> {
    let home = account::home()?;
    match home.card() {
        Err(error) if !home.has_account()? => Err(HostError::new(ErrorKind::NoAccount, error)),
        _ => Ok(home),
    }
}

fn require_pinentry() -> Result<(), HostError> {
    let cause = match Pinentry::on_desktop().map(|pinentry| pinentry.check()) {
        Some(Ok(())) => return Ok(()),
        Some(Err(error)) => error.to_string(),
        None => "the browser has no desktop".to_owned(),
    };
    let reason = format!(
        "no dialog can ask for the passphrase; install pinentry-gnome3 or pinentry-qt, or run \
         `apgs unlock` in a terminal\n{cause}"
    );
    Err(HostError::new(ErrorKind::NoPinentry, reason))
}
