//! The core's errors with their remedies on the command line, and those of cards and files.

use std::io;
use std::path::{Path, PathBuf};

use apgs_core::attachment;
pub use apgs_core::error::{EntryProblem, Refusal};
use apgs_core::wording::quoted;
use apgs_core::{Error as Core, PlatformError, UnfitPassphrase};
use apgs_protocol::entry::EntryError;
use apgs_protocol::problem::Code;
use apgs_protocol::recovery::RecoveryError;
use apgs_protocol::text::printable;

use crate::card::CardError;

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No usable reply came from the server.
    #[error("{}, or run `apgs doctor`", Core::Unreachable(.0.clone()))]
    Unreachable(String),
    /// The server's certificate failed the check.
    #[error("{}", crate::transport::certificate::untrusted(.0))]
    Untrusted(String),
    /// A write was sent, and the server has not been heard from since.
    #[error(
        "the server stopped answering ({0}), so this may or may not have taken effect; no \
         password is lost, and you can run the command again"
    )]
    Unconfirmed(String),
    /// The server said no.
    #[error("{}", .0.explain(remedy_for(.0)))]
    Refused(Refusal),
    /// The server sent something that an honest, working server never sends.
    #[error("{}", Core::Misbehaving(.0.clone()))]
    Misbehaving(String),
    /// The account's entries do not allow what was asked.
    #[error("{}", with_remedy(.0))]
    Entry(EntryProblem),
    /// The card or its reader failed.
    #[error(transparent)]
    Card(#[from] CardError),
    /// The card works, but lacks the secret that the settings name.
    #[error("{} with `apgs restore`", Core::SecretMissing)]
    SecretMissing,
    /// A local file is missing, unreadable or in the way.
    #[error(transparent)]
    File(#[from] FileError),
    /// The recovery key cannot be used.
    #[error(transparent)]
    Recovery(#[from] RecoveryError),
    /// A new passphrase is not acceptable.
    #[error(transparent)]
    Passphrase(#[from] UnfitPassphrase),
    /// A new passphrase is the old one.
    #[error("{}", Core::SamePassphrase)]
    SamePassphrase,
    /// The session was made from keys, and this needs the passphrase itself.
    #[error("{}", Core::PassphraseNeeded)]
    PassphraseNeeded,
    /// The server is from before the undo window.
    #[error("{}", Core::NoUndoWindow)]
    NoUndoWindow,
    /// A card, store or kit failed that is not one of this library's.
    #[error(transparent)]
    Platform(PlatformError),
}

impl Error {
    /// The server's code, if it refused.
    pub fn code(&self) -> Option<Code> {
        match self {
            Self::Refused(refusal) => Some(refusal.code),
            _ => None,
        }
    }
}

impl From<Core> for Error {
    fn from(error: Core) -> Self {
        match error {
            Core::Unreachable(cause) => Self::Unreachable(cause),
            Core::Untrusted(cause) => Self::Untrusted(cause),
            Core::Unconfirmed(cause) => Self::Unconfirmed(cause),
            Core::Refused(refusal) => Self::Refused(refusal),
            Core::Misbehaving(what) => Self::Misbehaving(what),
            Core::Entry(problem) => Self::Entry(problem),
            Core::SecretMissing => Self::SecretMissing,
            Core::Recovery(error) => Self::Recovery(error),
            Core::Passphrase(unfit) => Self::Passphrase(unfit),
            Core::SamePassphrase => Self::SamePassphrase,
            Core::PassphraseNeeded => Self::PassphraseNeeded,
            Core::NoUndoWindow => Self::NoUndoWindow,
            Core::Platform(error) => match error.downcast() {
                Ok(card) => Self::Card(*card),
                Err(other) => other.downcast().map_or_else(Self::Platform, |it| Self::File(*it)),
            },
        }
    }
}

/// For what a transport or a closure hands to the core. Converting back gives the same error.
impl From<Error> for Core {
    fn from(error: Error) -> Self {
        match error {
            Error::Unreachable(cause) => Self::Unreachable(cause),
            Error::Untrusted(cause) => Self::Untrusted(cause),
            Error::Unconfirmed(cause) => Self::Unconfirmed(cause),
            Error::Refused(refusal) => Self::Refused(refusal),
            Error::Misbehaving(what) => Self::Misbehaving(what),
            Error::Entry(problem) => Self::Entry(problem),
            Error::SecretMissing => Self::SecretMissing,
            Error::Recovery(error) => Self::Recovery(error),
            Error::Passphrase(unfit) => Self::Passphrase(unfit),
            Error::SamePassphrase => Self::SamePassphrase,
            Error::PassphraseNeeded => Self::PassphraseNeeded,
            Error::NoUndoWindow => Self::NoUndoWindow,
            Error::Card(error) => Self::Platform(error.into()),
            Error::File(error) => Self::Platform(error.into()),
            Error::Platform(error) => Self::Platform(error),
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<EntryProblem> for Error {
    fn from(problem: EntryProblem) -> Self {
        Self::Entry(problem)
    }
}

impl From<attachment::Problem> for Error {
    fn from(problem: attachment::Problem) -> Self {
        Self::Entry(EntryProblem::Attachment(problem))
    }
}

impl From<EntryError> for Error {
    fn from(error: EntryError) -> Self {
        Core::from(error).into()
    }
}

/// Carries a caller's own error type through the core.
pub(crate) struct CallerError<E>(pub E);

impl<E: From<Error>> From<Core> for CallerError<E> {
    fn from(error: Core) -> Self {
        Self(Error::from(error).into())
    }
}

/// Trouble with a local file.
#[derive(Debug, thiserror::Error)]
#[error("{}: {reason}", printable(&path.to_string_lossy()))]
#[non_exhaustive]
pub struct FileError {
    /// The file or folder.
    pub path: PathBuf,
    reason: String,
}

impl FileError {
    /// An error at `path`; `reason` gives the cause and the remedy.
    pub fn new(path: &Path, reason: impl ToString) -> Self {
        Self { path: path.to_owned(), reason: printable(&reason.to_string()) }
    }

    pub(crate) fn at(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::new(path, error)
    }

    /// For an error that names the file itself.
    pub(crate) fn into_cause(self) -> io::Error {
        io::Error::other(self.reason)
    }
}

fn remedy_for(refusal: &Refusal) -> &'static str {
    match refusal.code {
        Code::WrongPassphrase if refusal.retry_after.is_some() => ", or see `apgs recover --help`",
        Code::WrongPassphrase => "; if you have forgotten it, see `apgs recover --help`",
        Code::NoAccount => {
            ". If you ran `apgs rekey` elsewhere, run `apgs restore` with the newest card backup. \
             If someone else has re-keyed it, run `apgs take-back`. If the server was restored, \
             run `apgs rekey --after-restore`"
        }
        Code::Locked => ", or if they were not yours, run `apgs rekey` with --recovery-key",
        Code::Frozen => "; `apgs account` shows the command that opens it",
        Code::NumberTaken => "; see `apgs restore --help`",
        _ => "",
    }
}

fn with_remedy(problem: &EntryProblem) -> String {
    match problem {
        EntryProblem::SeveralLogins(site, logins) => {
            let site = printable(site.as_str());
            format!("{site} has several logins; choose one with --login: {}", quoted(logins))
        }
        EntryProblem::NothingPending => {
            format!("{problem}; `apgs change` without options starts one")
        }
        EntryProblem::DanglingAlias(..) => format!(
            "{problem}; remove the alias with `apgs remove`, or bring its entry back with `apgs \
             history`"
        ),
        EntryProblem::Attachment(attachment::Problem::Missing(..)) => {
            format!("{problem}; add --set to store one, or --history to see earlier ones")
        }
        EntryProblem::Attachment(attachment::Problem::Inherited(..)) => format!(
            "{problem}; give that name to change it, or use --set --exact to keep one for this \
             site alone"
        ),
        EntryProblem::Attachment(attachment::Problem::LeftBehind(..)) => {
            format!("{problem}; see `apgs reattach`")
        }
        _ => problem.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_comes_back_from_the_core_as_it_went_in() {
        let errors = [
            Error::Card(CardError::WrongPin { tries_left: 2 }),
            Error::File(FileError::new(Path::new("kit"), "it is full")),
            Error::Platform("another store failed".into()),
            Error::Entry(EntryProblem::NothingPending),
            Error::Unreachable("no route".into()),
        ];
        for error in errors {
            let before = format!("{error:?}");
            assert_eq!(format!("{:?}", Error::from(Core::from(error))), before);
        }
    }
}
