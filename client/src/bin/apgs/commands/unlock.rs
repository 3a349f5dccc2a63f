//! `apgs unlock`, `apgs lock`, `apgs status`, and the agent's own process.

use apgs::wording::duration;
use clap::Args;
use serde::Serialize;

use crate::agent::{self, Event, Policy, client};
use crate::failure::{Failure, Result};
use crate::output::{self, Output};
use crate::time::{self, Time};
use crate::{access, account, platform};

/// Give the card and passphrase once, for the commands that follow
///
/// An agent then holds your keys, and `get`, `list`, `change`, `alias` and `rename` ask nothing.
/// Any program that runs as you can ask it too, unless you add --confirm. It locks when its time
/// is up, on sleep, on a screen lock, and when the USIM is removed.
#[derive(Args)]
#[command(after_help = "Examples:
  apgs unlock
  apgs unlock --for 2h --idle 2h
  apgs unlock --stay-on card-removal --save    Put the SIM back in the phone, from now on")]
pub struct Unlock {
    /// Lock after this span, such as 2h, or at this RFC 3339 time [default: 8h]
    #[arg(long = "for", value_name = "TIME", value_parser = seconds_ahead)]
    total: Option<u64>,

    /// Lock when no password was asked for in this span [default: 15m]
    #[arg(long, value_name = "TIME", value_parser = seconds_ahead)]
    idle: Option<u64>,

    /// Stay unlocked when this happens
    #[arg(long, value_name = "EVENT", value_delimiter = ',')]
    stay_on: Option<Vec<Event>>,

    /// Have each use confirmed in a pinentry dialog
    #[arg(long)]
    confirm: bool,

    /// Keep these options for later unlocks, in place of any that were saved
    #[arg(long)]
    save: bool,
}

/// Make the agent forget your keys
#[derive(Args)]
#[command(after_help = "Example:
  apgs lock")]
pub struct Lock {}

/// Show whether the agent is unlocked, and when it will lock
#[derive(Args)]
#[command(after_help = "Examples:
  apgs status
  apgs status --json | jq .unlocked")]
pub struct Status {}

/// Run the agent in the foreground until it has been unlocked and locks again
#[derive(Args)]
pub struct Agent {
    /// Detach, and end if another agent is running or no unlock follows
    #[arg(long)]
    on_demand: bool,
}

#[derive(Serialize)]
struct Shown {
    unlocked: bool,
    #[serde(flatten)]
    status: Option<agent::Status>,
}

impl Unlock {
    pub fn run(self, output: Output) -> Result {
        require_agent()?;
        let home = account::home()?;
        let has_options = self.total.or(self.idle).is_some() || self.stay_on.is_some();
        let status = match client::status(&home)? {
            Some(status) if !(has_options || self.confirm || self.save) => status,
            _ => {
                let policy = self.policy(Policy::load(&home)?);
                let status = access::unlock(&home, &policy)?;
                self.save.then(|| policy.save(&home)).transpose()?;
                status
            }
        };
        output::note(describe(&status));
        output.result(&Shown { unlocked: true, status: Some(status) }, || Ok(()))
    }

    fn policy(&self, saved: Policy) -> Policy {
        let base = match self.save {
            true => Policy { unlock_after_prompt: saved.unlock_after_prompt, ..Policy::default() },
            false => saved,
        };
        Policy {
            idle_seconds: self.idle.unwrap_or(base.idle_seconds),
            total_seconds: self.total.unwrap_or(base.total_seconds),
            stay_on: self.stay_on.clone().unwrap_or(base.stay_on),
            confirm: self.confirm || base.confirm,
            ..base
        }
    }
}

impl Lock {
    pub fn run(self) -> Result {
        client::lock(&account::home()?)?;
        output::note("Locked.");
        Ok(())
    }
}

impl Status {
    pub fn run(self, output: Output) -> Result {
        let status = client::status(&account::home()?)?;
        let text = status.as_ref().map_or("Locked.".into(), describe);
        output.result(&Shown { unlocked: status.is_some(), status }, || output::line(text))
    }
}

impl Agent {
    pub fn run(self) -> Result {
        require_agent()?;
        agent::server::run(account::home()?, self.on_demand)
    }
}

fn require_agent() -> Result {
    let reason = "the agent runs only on Linux; here each command asks for the passphrase";
    platform::HAS_AGENT.then_some(()).ok_or_else(|| Failure::other(reason))
}

fn describe(status: &agent::Status) -> String {
    let (unused, latest) = (duration(status.locks_in), duration(status.locks_at_latest_in));
    let mut lines = vec![match unused == latest {
        true => format!("Unlocked. It locks in {latest}."),
        false => {
            format!("Unlocked. It locks in {unused} if unused, and in {latest} at the latest.")
        }
    }];
    let events = status.locks_on.iter().map(|event| match event {
        Event::Sleep => "the machine sleeps",
        Event::ScreenLock => "the screen locks",
        Event::CardRemoval => "the USIM is removed",
    });
    if !status.locks_on.is_empty() {
        lines.push(format!("It also locks when {}.", events.collect::<Vec<_>>().join(" or ")));
    }
    lines.push(match status.confirm {
        true => "You confirm each use.".into(),
        false => "Any program that runs as you can ask it for a password.".into(),
    });
    lines.join("\n")
}

fn seconds_ahead(typed: &str) -> Result<u64, &'static str> {
    match typed.parse::<Time>()?.ahead_of(time::now()).as_secs() {
        0 => Err("give a span of a second or more, or a time that is still to come"),
        seconds => Ok(seconds),
    }
}
