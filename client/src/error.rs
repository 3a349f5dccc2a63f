//! What can go wrong, by whose doing. Each message gives its remedy, and is safe to print.

use std::io;
use std::path::{Path, PathBuf};

use apgs_protocol::entry::EntryError;
use apgs_protocol::problem::{Code, Problem};
use apgs_protocol::recovery::RecoveryError;
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text::printable;

use crate::card::CardError;
use crate::session::Unreadable;
use crate::strength::UnfitPassphrase;
use crate::wording::{duration, entry_name, listed};

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No usable reply came from the server.
    #[error("cannot reach the server: {0}; check the network, or run `apgs doctor`")]
    Unreachable(String),
    /// The server's certificate failed the check.
    #[error(
        "the server's certificate is not trusted: {0}; check the address and this device's \
         clock, and give a private CA's certificate with --ca"
    )]
    Untrusted(String),
    /// A write was sent, and the server has not been heard from since.
    #[error(
        "the server stopped answering ({0}), so this may or may not have taken effect; no \
         password is lost, and you can run the command again"
    )]
    Unconfirmed(String),
    /// The server said no.
    #[error(transparent)]
    Refused(#[from] Refusal),
    /// The server sent something that an honest, working server never sends.
    #[error("the server is broken or not to be trusted: {0}; tell its operator")]
    Misbehaving(String),
    /// The account's entries do not allow what was asked.
    #[error(transparent)]
    Entry(#[from] EntryProblem),
    /// The card or its reader failed.
    #[error(transparent)]
    Card(#[from] CardError),
    /// The card works, but lacks the secret that the settings name.
    #[error(
        "the card does not hold this account's secret; insert the right card, or put the newest \
         card backup on this one with `apgs restore`"
    )]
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
    #[error(
        "the new passphrase is the same as the old one, and would shut nobody out; choose another"
    )]
    SamePassphrase,
    /// The session was made from keys, and this needs the passphrase itself.
    #[error("this needs the passphrase; open the account with it")]
    PassphraseNeeded,
    /// The server is from before the undo window.
    #[error("the server is too old to do this; ask its operator to upgrade it")]
    NoUndoWindow,
}

impl Error {
    /// The server's code, if it refused.
    pub fn code(&self) -> Option<Code> {
        match self {
            Self::Refused(refusal) => Some(refusal.code),
            _ => None,
        }
    }

    /// Whether the request may have taken effect all the same.
    pub(crate) fn is_lost_reply(&self) -> bool {
        matches!(self, Self::Unreachable(_)) || self.code() == Some(Code::Unavailable)
    }

    /// Whether the server has said that the request did not take effect.
    pub(crate) fn is_plain_refusal(&self) -> bool {
        self.code().is_some_and(|code| !matches!(code, Code::Unavailable | Code::Unknown))
    }

    pub(crate) fn misbehaving(what: impl ToString) -> Self {
        Self::Misbehaving(what.to_string())
    }
}

impl From<EntryError> for Error {
    fn from(error: EntryError) -> Self {
        match error {
            EntryError::Newer => EntryProblem::Newer.into(),
            forged => Self::misbehaving(forged),
        }
    }
}

/// A server's refusal.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.explain())]
#[non_exhaustive]
pub struct Refusal {
    /// Its kind.
    pub code: Code,
    /// The HTTP status, which is the guide when the code is unknown.
    pub status: u16,
    /// Seconds to wait before trying again.
    pub retry_after: Option<u64>,
    title: String,
    advice: String,
}

impl Refusal {
    /// The server's own words on the cause and the remedy. They are safe to print.
    pub fn advice(&self) -> &str {
        &self.advice
    }

    fn explain(&self) -> String {
        let Self { title, advice, .. } = self;
        let wait = self.retry_after.map_or("a while".into(), duration);
        let own = match self.code {
            Code::WrongPassphrase if self.retry_after.is_some() => {
                &format!("wrong passphrase; try again in {wait}, or see `apgs recover --help`")
            }
            Code::WrongPassphrase => {
                "wrong passphrase; if you have forgotten it, see `apgs recover --help`"
            }
            Code::NoAccount => {
                "the server has no account for this card. If you ran `apgs rekey` elsewhere, run \
                 `apgs restore` with the newest card backup. If someone else has re-keyed it, run \
                 `apgs take-back`. If the server was restored, run `apgs rekey --after-restore`"
            }
            Code::Locked => &format!(
                "the account is locked after wrong passphrases; try again in {wait}, or if they \
                 were not yours, run `apgs rekey` with --recovery-key"
            ),
            Code::Frozen => "the account is frozen; `apgs account` shows the command that opens it",
            Code::NumberTaken => {
                "this number already has an account; to use it here, run `apgs restore` with its \
                 card backup"
            }
            _ if self.retry_after.is_some() => {
                return format!("the server says: {title}. {advice} (wait {wait})");
            }
            _ => return format!("the server says: {title}. {advice}"),
        };
        format!("{own}\nThe server says: {advice}")
    }
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        let clean = |text: &str, most| printable(&text.chars().take(most).collect::<String>());
        Self {
            code: problem.code,
            status: problem.status,
            retry_after: problem.retry_after,
            title: clean(&problem.title, 80),
            advice: clean(&problem.detail, 320),
        }
    }
}

/// Why the account's entries do not allow what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EntryProblem {
    /// There is no such entry.
    #[error("there is no entry for {}", entry_name(.0, &.1.clone().unwrap_or_default()))]
    Missing(SiteName, Option<Login>),
    /// The site has several logins, and none was named.
    #[error("{} has several logins; choose one with --login: {}", printable(.0.as_str()), quoted(.1))]
    SeveralLogins(SiteName, Vec<Login>),
    /// The name is in use.
    #[error("there is already an entry for {}; remove or rename it first", entry_name(.0, .1))]
    Exists(SiteName, Login),
    /// There is nothing to commit or abort.
    #[error("no change is pending for this entry; `apgs change` without options starts one")]
    NothingPending,
    /// There is nothing to undo.
    #[error("this entry has no earlier password to go back to")]
    NothingToUndo,
    /// Another client got there first.
    #[error("another client changed this entry meanwhile, so nothing was done; look at it again")]
    Moved,
    /// A later client wrote the entry.
    #[error("{}", EntryError::Newer)]
    Newer,
    /// An alias, with its login, points at an entry that is gone, unreadable or not its own.
    #[error(
        "{} is an alias of {}, which is gone or can't be opened; remove the alias with `apgs \
         remove`, or bring its entry back with `apgs history`",
        entry_name(.0, .1),
        printable(.2.as_str())
    )]
    DanglingAlias(SiteName, Login, SiteName),
    /// These entries give no password, and are in the way.
    #[error("some entries can't be opened, so nothing was done:{}", listed(.0))]
    Unreadable(Vec<Unreadable>),
    /// This many entries, or records of them, give no password, and are in the way.
    #[error("some entries can't be opened, so nothing was done: {0} in all")]
    UnreadableCount(usize),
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

fn quoted(logins: &[Login]) -> String {
    let quoted = logins.iter().map(|login| format!("'{}'", printable(login.as_str())));
    quoted.collect::<Vec<_>>().join(", ")
}
