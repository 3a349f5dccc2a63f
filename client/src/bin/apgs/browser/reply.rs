//! The host's replies, and its errors with the kinds that the extension translates.

use std::io;

use apgs::error::FileError;
use apgs_core::new_password::{Concern, Plan};
use apgs_core::page::{NotWeb, Page};
use apgs_protocol::site::SiteName;
use serde::Serialize;
use zeroize::Zeroizing;

use super::state::State;
use crate::failure::Failure;
use crate::frame::Framing;
use crate::operations::{Created, Kept, Kind, Match, Name, Problem, Seen};
use crate::warning::Warning;

/// Browsers end a host whose message has over a mebibyte.
const MAX_REPLY_LEN: usize = 1_000_000;

pub type Answer = Result<Value, HostError>;

#[derive(Serialize)]
#[serde(untagged)]
pub enum Value {
    Done,
    Status {
        version: u32,
        state: State,
        locks_in: Option<u64>,
        confirm: bool,
        site: Option<Page>,
    },
    Matches {
        site: Page,
        matches: Vec<Match>,
    },
    Login {
        site: Page,
        matches: Vec<Match>,
        password: Option<Zeroizing<String>>,
    },
    Password {
        entry: Name,
        password: Zeroizing<String>,
        pending: bool,
    },
    Code {
        entry: Name,
        code: Zeroizing<String>,
        seconds_left: u64,
        period: u64,
    },
    Note {
        entry: Name,
        note: Zeroizing<String>,
    },
    Copied {
        seconds: u32,
    },
    Found {
        matches: Vec<Match>,
        total: usize,
    },
    Proposed {
        site: Page,
        plan: ShownPlan,
    },
    Created {
        #[serde(flatten)]
        created: Created,
        plan: ShownPlan,
    },
    Change {
        entry: Name,
        old: Zeroizing<String>,
        new: Zeroizing<String>,
        change: Seen,
        resumed: bool,
        plan: Option<ShownPlan>,
    },
    Kept(Kept),
}

/// A plan without its format.
#[derive(Serialize)]
pub struct ShownPlan {
    length: usize,
    bits: u32,
    listed_as: Option<SiteName>,
    concerns: Vec<Concern>,
}

#[derive(Serialize)]
pub struct HostError {
    #[serde(flatten)]
    kind: ErrorKind,
    /// The cause and the remedy, in English.
    message: String,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum ErrorKind {
    NoAccount,
    Locked,
    WrongPassphrase,
    Cancelled,
    NoPinentry,
    NoClipboard,
    Card,
    Frozen,
    Unreachable,
    Wait,
    Refused,
    Declined,
    NoEntry,
    NotPending,
    Moved,
    Exists { entry: Name },
    NotWeb,
    OtherSite,
    NeedsConfirming { site: Box<Page> },
    NeedsAccepting { plan: ShownPlan },
    UnusableRules,
    BadRequest,
    WrongCaller,
    Other,
}

#[derive(Serialize)]
struct Reply {
    id: Option<i64>,
    #[serde(flatten)]
    outcome: Outcome,
    warnings: Vec<Warning>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Outcome {
    Ok(Value),
    Error(HostError),
}

/// The reply as the browser takes it.
pub fn encode(
    id: Option<i64>,
    answer: Answer,
    warnings: Vec<Warning>,
) -> io::Result<Zeroizing<Vec<u8>>> {
    let reply = Reply { id, outcome: answer.map_or_else(Outcome::Error, Outcome::Ok), warnings };
    let frame = Framing::Browser.encode(&reply)?;
    if frame.len() < MAX_REPLY_LEN {
        return Ok(frame);
    }
    let reason = "the answer is too large for a browser; use `apgs list` in a terminal";
    let outcome = Outcome::Error(HostError::new(ErrorKind::Other, reason));
    Framing::Browser.encode(&Reply { outcome, ..reply })
}

impl From<Plan> for ShownPlan {
    fn from(Plan { length, bits, listed_as, concerns, .. }: Plan) -> Self {
        Self { length, bits, listed_as, concerns }
    }
}

impl HostError {
    pub fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string() }
    }
}

impl From<Problem> for HostError {
    fn from(problem: Problem) -> Self {
        let kind = match problem.kind.clone() {
            _ if Failure::from(problem.clone()).is_cancelled() => ErrorKind::Cancelled,
            Kind::AgentLocked => ErrorKind::Locked,
            Kind::Declined => ErrorKind::Declined,
            Kind::WrongPassphrase => ErrorKind::WrongPassphrase,
            Kind::NoAccount => ErrorKind::NoAccount,
            Kind::Frozen => ErrorKind::Frozen,
            Kind::NoEntry | Kind::NoAttachment => ErrorKind::NoEntry,
            Kind::Exists(entry) => ErrorKind::Exists { entry },
            Kind::NotPending => ErrorKind::NotPending,
            Kind::Moved => ErrorKind::Moved,
            Kind::Refused => ErrorKind::Refused,
            Kind::Wait => ErrorKind::Wait,
            Kind::Unreachable => ErrorKind::Unreachable,
            Kind::Card => ErrorKind::Card,
            Kind::AlreadyUnlocked
            | Kind::OtherVersion
            | Kind::SeveralLogins { .. }
            | Kind::Usage
            | Kind::Other => ErrorKind::Other,
        };
        Self { kind, message: problem.message }
    }
}

impl From<Failure> for HostError {
    fn from(failure: Failure) -> Self {
        Problem::from(failure).into()
    }
}

impl From<FileError> for HostError {
    fn from(error: FileError) -> Self {
        Failure::from(error).into()
    }
}

impl From<NotWeb> for HostError {
    fn from(error: NotWeb) -> Self {
        Self::new(ErrorKind::NotWeb, error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_that_a_browser_would_not_take_becomes_an_error() {
        let huge = HostError::new(ErrorKind::Wait, "x".repeat(MAX_REPLY_LEN));
        let frame = encode(Some(7), Err(huge), Vec::new()).unwrap();
        let reply: serde_json::Value = serde_json::from_slice(&frame[4..]).unwrap();
        assert_eq!((&reply["id"], &reply["error"]["kind"]), (&7.into(), &"other".into()));
    }
}
