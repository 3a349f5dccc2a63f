//! What can go wrong, by whose doing. Each message is safe to print, and names no command.

use apgs_protocol::entry::EntryError;
use apgs_protocol::problem::{Code, Problem};
use apgs_protocol::recovery::RecoveryError;
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::text::printable;

use crate::attachment;
use crate::session::Unreadable;
use crate::strength::UnfitPassphrase;
use crate::wording::{duration, entry_name, listed, quoted};

/// A failure of the client's own card, store or kit. The core passes it on as it is, so the client
/// can downcast it.
pub type PlatformError = Box<dyn std::error::Error + Send + Sync>;

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// No usable reply came from the server.
    #[error("cannot reach the server: {0}; check the network")]
    Unreachable(String),
    /// The server's certificate failed the check.
    #[error(
        "the server's certificate is not trusted: {0}; check the address and this device's \
         clock"
    )]
    Untrusted(String),
    /// A write was sent, and the server has not been heard from since.
    #[error(
        "the server stopped answering ({0}), so this may or may not have taken effect; no \
         password is lost, and you can try again"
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
    /// The card works, but lacks the secret that the settings name.
    #[error(
        "the card does not hold this account's secret; insert the right card, or put the newest \
         card backup on this one"
    )]
    SecretMissing,
    /// The card, the store or the kit failed, or something in them is in the way.
    #[error(transparent)]
    Platform(#[from] PlatformError),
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

impl From<attachment::Problem> for Error {
    fn from(problem: attachment::Problem) -> Self {
        EntryProblem::Attachment(problem).into()
    }
}

/// A server's refusal.
#[derive(Debug, thiserror::Error)]
#[error("{}", self.explain(""))]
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

    /// The message. `remedy` follows the core's own sentence, for the codes that have one: a wrong
    /// passphrase, no account, a lock, a freeze and a number that is taken.
    pub fn explain(&self, remedy: &str) -> String {
        let Self { title, advice, .. } = self;
        let wait = self.retry_after.map_or("a while".into(), duration);
        let own = match self.code {
            Code::WrongPassphrase if self.retry_after.is_some() => {
                &format!("wrong passphrase; try again in {wait}")
            }
            Code::WrongPassphrase => "wrong passphrase",
            Code::NoAccount => "the server has no account for this card",
            Code::Locked => {
                &format!("the account is locked after wrong passphrases; try again in {wait}")
            }
            Code::Frozen => "the account is frozen",
            Code::NumberTaken => "this number already has an account",
            // Its title would only say the same.
            Code::BadNumber => return format!("the server says: {advice}"),
            _ if self.retry_after.is_some() => {
                return format!("the server says: {title}. {advice} (wait {wait})");
            }
            _ => return format!("the server says: {title}. {advice}"),
        };
        format!("{own}{remedy}\nThe server says: {advice}")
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
    #[error("{} has several logins; choose one: {}", printable(.0.as_str()), quoted(.1))]
    SeveralLogins(SiteName, Vec<Login>),
    /// The name is in use.
    #[error("there is already an entry for {}; remove or rename it first", entry_name(.0, .1))]
    Exists(SiteName, Login),
    /// There is nothing to commit or abort.
    #[error("no change is pending for this entry")]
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
        "{} is an alias of {}, which is gone or can't be opened",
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
    /// A note or a seed can't be shown or stored.
    #[error(transparent)]
    Attachment(attachment::Problem),
    /// The site is not in its canonical spelling, and is a name under which attachments are stored.
    #[error("that name is kept for notes and seeds; give the site as it is typed")]
    ReservedName,
}

/// Something from before that setting up an account would overwrite.
#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    /// The store holds another account.
    #[error("an account is already set up here")]
    Account,
    /// Another registration may have reached its server.
    #[error("an unfinished registration of {phone} at {server} wrote its kit to {kit}")]
    Registration {
        /// Its number.
        phone: String,
        /// Its server's URL.
        server: String,
        /// Its kit's [location](crate::Kit::location).
        kit: String,
    },
}
