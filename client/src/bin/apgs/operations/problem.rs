//! Why an operation failed, in a form that a program can act on.

use apgs::Error;
use apgs::attachment::Problem::{LeftBehind, Missing};
use apgs::error::EntryProblem;
use apgs_protocol::problem::Code;
use apgs_protocol::site::{Login, SiteName};
use serde::{Deserialize, Serialize};

use super::Name;
use crate::failure::{Exit, Failure};

#[derive(Clone, Serialize, Deserialize)]
pub struct Problem {
    pub kind: Kind,
    /// The cause and the remedy. It is safe to print.
    pub message: String,
    /// The entry that a change had found before it failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entry: Option<Box<Name>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    AgentLocked,
    AlreadyUnlocked,
    OtherVersion,
    /// The user did not confirm this use of the agent.
    Declined,
    WrongPassphrase,
    NoAccount,
    Frozen,
    NoEntry,
    /// The entry has no note, or no seed.
    NoAttachment,
    SeveralLogins {
        site: SiteName,
        logins: Vec<Login>,
    },
    Exists(Name),
    NotPending,
    /// The entry is no longer as the caller saw it.
    Moved,
    Usage,
    Refused,
    Wait,
    Unreachable,
    Card,
    Other,
}

impl Problem {
    pub fn new(kind: Kind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), entry: None }
    }
}

impl Kind {
    /// Whether the keys are out of date, or their owner has raised the alarm.
    pub fn locks_agent(&self) -> bool {
        matches!(self, Self::AgentLocked | Self::WrongPassphrase | Self::NoAccount | Self::Frozen)
    }

    /// Whether only keys that the server has accepted can lead to it.
    pub fn proves_keys(&self) -> bool {
        matches!(self, Self::NoEntry | Self::NoAttachment | Self::SeveralLogins { .. })
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let kind = match (&error, error.code()) {
            (Error::Entry(EntryProblem::SeveralLogins(site, logins)), _) => {
                Kind::SeveralLogins { site: site.clone(), logins: logins.clone() }
            }
            (Error::Entry(EntryProblem::Exists(site, login)), _) => {
                Kind::Exists(Name { site: site.clone(), login: login.clone() })
            }
            (Error::Entry(EntryProblem::NothingPending), _) => Kind::NotPending,
            (Error::Entry(EntryProblem::Moved), _) => Kind::Moved,
            (Error::Entry(EntryProblem::Attachment(Missing(..) | LeftBehind(..))), _) => {
                Kind::NoAttachment
            }
            (_, Some(Code::WrongPassphrase)) => Kind::WrongPassphrase,
            (_, Some(Code::NoAccount)) => Kind::NoAccount,
            (_, Some(Code::Frozen)) => Kind::Frozen,
            _ => return Failure::from(error).into(),
        };
        Self::new(kind, Failure::from(error).message)
    }
}

impl From<apgs_core::Error> for Problem {
    fn from(error: apgs_core::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<Failure> for Problem {
    fn from(Failure { exit, message }: Failure) -> Self {
        let kind = match exit {
            Exit::Other => Kind::Other,
            Exit::Usage => Kind::Usage,
            Exit::Refused => Kind::Refused,
            Exit::NoEntry => Kind::NoEntry,
            Exit::Wait => Kind::Wait,
            Exit::Unreachable => Kind::Unreachable,
            Exit::Card => Kind::Card,
        };
        Self::new(kind, message)
    }
}

impl From<Problem> for Failure {
    fn from(Problem { kind, message, .. }: Problem) -> Self {
        let exit = match kind {
            Kind::AlreadyUnlocked
            | Kind::OtherVersion
            | Kind::Declined
            | Kind::Exists(_)
            | Kind::NotPending
            | Kind::Moved
            | Kind::Other => Exit::Other,
            Kind::AgentLocked | Kind::SeveralLogins { .. } | Kind::Usage => Exit::Usage,
            Kind::WrongPassphrase | Kind::NoAccount | Kind::Refused => Exit::Refused,
            Kind::NoEntry | Kind::NoAttachment => Exit::NoEntry,
            Kind::Frozen | Kind::Wait => Exit::Wait,
            Kind::Unreachable => Exit::Unreachable,
            Kind::Card => Exit::Card,
        };
        Self { exit, message }
    }
}
