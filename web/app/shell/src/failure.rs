//! Every error as the page gets it: a stable kind to translate, with its fields.

use apgs_core::attachment::Problem;
use apgs_core::error::EntryProblem;
use apgs_core::pairing::OfferError;
use apgs_core::{BadAddress, BadInvitation, Error, Obstacle, PlatformError, UnfitPassphrase};
use apgs_protocol::format::FormatError;
use apgs_protocol::recovery::RecoveryError;
use apgs_protocol::site::SiteError;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::record::StorageError;

#[derive(Debug, Serialize, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    pub kind: &'static str,
    message: String,
    #[serde(flatten)]
    fields: Map<String, Value>,
}

impl Failure {
    pub fn new(kind: &'static str, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), fields: Map::new() }
    }

    /// `step` is what should have come first.
    pub fn out_of_order(step: &str) -> Self {
        Self::new("out-of-order", format!("a step is missing; {step} first"))
    }

    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.fields.insert(name.to_owned(), value.into());
        self
    }
}

pub fn passphrase_problem(unfit: &UnfitPassphrase) -> &'static str {
    match unfit {
        UnfitPassphrase::TooLong => "too-long",
        UnfitPassphrase::UnknownCharacter => "unknown-character",
        _ => "weak",
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        let kind = |kind| Self::new(kind, &message);
        match error {
            Error::Unreachable(_) | Error::Untrusted(_) => kind("unreachable"),
            Error::Unconfirmed(_) => kind("unconfirmed"),
            Error::Refused(refusal) => {
                let failure = kind(refusal.code.name()).with("advice", refusal.advice());
                refusal
                    .retry_after
                    .into_iter()
                    .fold(failure, |it, wait| it.with("retryAfter", wait))
            }
            Error::Misbehaving(_) | Error::Recovery(RecoveryError::NotEndorsed) => {
                kind("misbehaving")
            }
            Error::Entry(problem) => problem.into(),
            Error::SecretMissing => kind("secret-missing"),
            Error::Platform(error) => error.into(),
            Error::Recovery(RecoveryError::WrongKey) => kind("wrong-recovery-key"),
            Error::Recovery(_) => kind("bad-recovery-key"),
            Error::Passphrase(unfit) => unfit.into(),
            Error::SamePassphrase => kind("same-passphrase"),
            Error::PassphraseNeeded => kind("internal"),
            Error::NoUndoWindow => kind("server-too-old"),
        }
    }
}

impl From<EntryProblem> for Failure {
    fn from(problem: EntryProblem) -> Self {
        let kind = |kind| Self::new(kind, &problem);
        match &problem {
            EntryProblem::Missing(..)
            | EntryProblem::Attachment(Problem::Missing(..) | Problem::LeftBehind(..)) => {
                kind("missing")
            }
            EntryProblem::Attachment(_) => kind("unreadable").with("count", 1),
            EntryProblem::ReservedName => kind("bad-site"),
            EntryProblem::Exists(..) => kind("exists"),
            EntryProblem::NothingToUndo => kind("nothing-to-undo"),
            EntryProblem::Newer => kind("newer"),
            EntryProblem::DanglingAlias(..) => kind("dangling-alias"),
            EntryProblem::Unreadable(entries) => kind("unreadable").with("count", entries.len()),
            EntryProblem::UnreadableCount(count) => kind("unreadable").with("count", *count),
            // The page names each entry in full and as it was, so the rest mean that it changed.
            _ => kind("moved"),
        }
    }
}

impl From<PlatformError> for Failure {
    fn from(error: PlatformError) -> Self {
        if let Some(&storage) = error.downcast_ref::<StorageError>() {
            return storage.into();
        }
        let kind = if error.is::<Obstacle>() { "account-exists" } else { "internal" };
        error.downcast().map_or_else(|other| Self::new(kind, other), |own| *own)
    }
}

impl From<StorageError> for Failure {
    fn from(error: StorageError) -> Self {
        Self::new(if error == StorageError::Newer { "newer" } else { "storage" }, error)
    }
}

impl From<UnfitPassphrase> for Failure {
    fn from(unfit: UnfitPassphrase) -> Self {
        Self::new("unfit-passphrase", &unfit).with("problem", passphrase_problem(&unfit))
    }
}

impl From<FormatError> for Failure {
    fn from(error: FormatError) -> Self {
        match error {
            FormatError::Length(_) => Self::new("bad-length", error),
            FormatError::Rules(_) => Self::new("bad-rules", error),
            _ => Self::new("bad-exclude", error),
        }
    }
}

impl From<OfferError> for Failure {
    fn from(error: OfferError) -> Self {
        match error {
            OfferError::NotAnOffer => Self::new("not-pairing-code", error),
            OfferError::Newer => Self::new("newer", error),
            OfferError::OtherCode => Self::new("pairing-mismatch", error),
        }
    }
}

impl From<BadInvitation> for Failure {
    fn from(error: BadInvitation) -> Self {
        let kind = match error {
            BadInvitation::Absent | BadInvitation::TooLong => "not-invitation",
            BadInvitation::Incomplete | BadInvitation::Altered => "altered-invitation",
            BadInvitation::Newer => "newer",
        };
        Self::new(kind, error)
    }
}

impl From<SiteError> for Failure {
    fn from(error: SiteError) -> Self {
        Self::new("bad-site", error)
    }
}

impl From<BadAddress> for Failure {
    fn from(error: BadAddress) -> Self {
        Self::new("bad-address", error)
    }
}
