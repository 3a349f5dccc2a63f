//! The one mapping from errors to messages and exit codes.

use std::io;
use std::process::ExitCode;

use apgs::Error;
use apgs::attachment::Problem;
use apgs::card::CardError;
use apgs::error::{EntryProblem, FileError, Refusal};
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryError;

use crate::output;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

/// The exit codes, which scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Other = 1,
    Usage = 2,
    Refused = 3,
    NoEntry = 4,
    Wait = 5,
    Unreachable = 6,
    Card = 7,
}

/// Why a command ends without its result.
#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    pub message: String,
}

impl Failure {
    pub fn new(exit: Exit, message: impl ToString) -> Self {
        Self { exit, message: message.to_string() }
    }

    pub fn usage(message: impl ToString) -> Self {
        Self::new(Exit::Usage, message)
    }

    pub fn other(message: impl ToString) -> Self {
        Self::new(Exit::Other, message)
    }

    pub fn cancelled() -> Self {
        Self::other("cancelled")
    }

    /// Adds a line below the message.
    pub fn hint(self, hint: &str) -> Self {
        Self { message: format!("{}\n{hint}", self.message), ..self }
    }

    pub fn report(self) -> ExitCode {
        output::error(&self.message);
        ExitCode::from(self.exit as u8)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let exit = match &error {
            Error::Unreachable(_) | Error::Untrusted(_) | Error::Unconfirmed(_) => {
                Exit::Unreachable
            }
            Error::Refused(refusal) => exit_for(refusal),
            Error::Recovery(RecoveryError::WrongKey) => Exit::Refused,
            Error::Entry(EntryProblem::Missing(..)) => Exit::NoEntry,
            Error::Entry(EntryProblem::SeveralLogins(..) | EntryProblem::ReservedName) => {
                Exit::Usage
            }
            Error::Entry(EntryProblem::Attachment(
                Problem::Missing(..) | Problem::LeftBehind(..),
            )) => Exit::NoEntry,
            Error::Card(_) | Error::SecretMissing => Exit::Card,
            _ => Exit::Other,
        };
        let hint = match &error {
            Error::Entry(EntryProblem::Unreadable(_)) => {
                "`apgs history SITE` may have an earlier version, and `apgs remove` takes the names \
                 above. To go on without them, add --skip-unreadable."
            }
            Error::Entry(EntryProblem::UnreadableCount(_)) => {
                "To go on without them, add --skip-unreadable."
            }
            _ => return Self::new(exit, error),
        };
        Self::new(exit, error).hint(hint)
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Error::from(error).into()
    }
}

impl From<CardError> for Failure {
    fn from(error: CardError) -> Self {
        Error::from(error).into()
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::other(error)
    }
}

fn exit_for(refusal: &Refusal) -> Exit {
    let status = if refusal.code == Code::Unknown { refusal.status } else { refusal.code.status() };
    match status {
        _ if refusal.code == Code::BadNumber => Exit::Usage,
        _ if refusal.code == Code::StaleChallenge => Exit::Other,
        401 | 403 => Exit::Refused,
        423 | 429 => Exit::Wait,
        503 => Exit::Unreachable,
        _ => Exit::Other,
    }
}
