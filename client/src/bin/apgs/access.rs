//! How a daily command reaches the account: through the agent, or else by asking for the secrets.

use apgs::wording::duration;
use apgs::{Home, Session};

use crate::agent::{self, Policy};
use crate::failure::{Failure, Result};
use crate::operations::{Kind, Operation, Problem};
use crate::{account, output, platform, secrets, terminal};

pub struct Access {
    home: Home,
    /// Set once this command has opened the account itself.
    session: Option<Session>,
    /// The agent is not switched off, and has not turned down this command's keys.
    wants_agent: bool,
}

impl Access {
    pub fn new() -> Result<Self> {
        Ok(Self { home: account::home()?, session: None, wants_agent: uses_agent() })
    }

    /// For a request that is too long for the agent.
    pub fn without_agent() -> Result<Self> {
        Ok(Self { wants_agent: false, ..Self::new()? })
    }

    pub fn run<O: Operation>(&mut self, operation: &O) -> Result<O::Output, Problem> {
        if self.wants_agent
            && self.session.is_none()
            && let Some(output) = self.ask_agent(operation)?
        {
            return Ok(output);
        }
        let session = match &mut self.session {
            Some(session) => session,
            none => none.insert(account::open()?),
        };
        let result = operation.perform(session);
        let is_proved = result.as_ref().err().is_none_or(|problem| problem.kind.proves_keys());
        if is_proved && std::mem::take(&mut self.wants_agent) {
            match unlock_after_prompt(&self.home, session) {
                // A command that goes on to wait for the user must lock with the agent.
                Ok(true) => (self.session, self.wants_agent) = (None, true),
                Ok(false) => {}
                Err(Failure { message, .. }) => {
                    output::warning(format_args!("the agent stays locked: {message}"));
                }
            }
        }
        result
    }

    fn ask_agent<O: Operation>(&self, operation: &O) -> Result<Option<O::Output>, Problem> {
        const CHANGED: &str =
            "the passphrase has changed since the unlock, so the agent has locked";
        match agent::client::perform(&self.home, operation) {
            Err(Problem { kind: Kind::WrongPassphrase, .. }) if terminal::can_ask_hidden() => {
                output::warning(CHANGED);
                Ok(None)
            }
            Err(Problem { kind: kind @ Kind::WrongPassphrase, .. }) => {
                Err(Problem::new(kind, format_args!("{CHANGED}; run `apgs unlock`")))
            }
            result => result,
        }
    }
}

/// A command that is given its passphrase in a file leaves the agent alone.
pub fn uses_agent() -> bool {
    platform::HAS_AGENT && secrets::PASSPHRASE.file().is_none()
}

/// Runs a command that may replace the keys or freeze the account, and locks the agent, which
/// would otherwise spend a guess on finding out.
pub fn then_lock(command: impl FnOnce() -> Result) -> Result {
    command()?;
    if uses_agent()
        && let Ok(home) = account::home()
        && let Err(failure) = agent::client::lock(&home)
    {
        output::warning(failure.message);
    }
    Ok(())
}

/// Says whether the agent has the keys now.
fn unlock_after_prompt(home: &Home, session: &Session) -> Result<bool> {
    let policy = Policy::load(home)?;
    // Another command may have unlocked it meanwhile, with options of its own.
    if policy.unlock_after_prompt && agent::client::status(home)?.is_none() {
        let status = agent::client::unlock(home, session.identity(), &policy)?;
        let whom = if status.confirm { "" } else { " for all your programs" };
        output::note(format_args!(
            "Unlocked{whom}, until {} pass unused or you run `apgs lock`.",
            duration(status.locks_in)
        ));
    }
    Ok(policy.unlock_after_prompt)
}
