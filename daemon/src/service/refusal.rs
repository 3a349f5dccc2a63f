//! The one place where inner errors become public ones.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use apgs_protocol::bytes::Blob;
use apgs_protocol::problem::{Code, Problem};

use crate::audit::Unwritable;
use crate::phone::PhoneError;
use crate::store::StoreError;

/// Why a request was not carried out, in words fit for its sender.
#[derive(Debug, thiserror::Error)]
#[error("{}. {}", problem.title, problem.detail)]
pub struct Refusal {
    problem: Box<Problem>,
    /// Whether the audit log has it already. If not, it goes into a summary.
    recorded: bool,
}

impl Refusal {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self { problem: Box::new(Problem::new(code, detail)), recorded: false }
    }

    pub fn unavailable() -> Self {
        Self::new(Code::Unavailable, "The fault is the server's. Try again shortly.")
            .retry_after(Duration::from_secs(1))
    }

    pub fn rate_limited(detail: &str, wait: Duration) -> Self {
        Self::new(Code::RateLimited, detail).retry_after(wait)
    }

    pub fn retry_after(mut self, wait: Duration) -> Self {
        self.problem.retry_after = Some(whole_seconds(wait).max(1));
        self
    }

    pub fn code(&self) -> Code {
        self.problem.code
    }

    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    pub fn is_recorded(&self) -> bool {
        self.recorded
    }

    pub(super) fn recorded(self) -> Self {
        Self { recorded: true, ..self }
    }

    pub(super) fn sealed(mut self, sealed: Blob) -> Self {
        self.problem.sealed = Some(sealed);
        self
    }
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        if !matches!(error, StoreError::Conflict) && is_time_to_log() {
            tracing::error!(%error, "a request failed");
        }
        match error {
            StoreError::Full => {
                Self::new(Code::StorageFull, "Nothing was changed. Tell the server's operator.")
                    .retry_after(Duration::from_mins(1))
            }
            StoreError::Damaged(_) | StoreError::WrongKey(_) | StoreError::Newer(_) => {
                Self::new(Code::Damaged, "Do not create anything anew. Tell the server's operator.")
            }
            // Accounts are held while they change, so a conflict here is a passing race.
            StoreError::Conflict | StoreError::InUse(_) | StoreError::Unavailable(_) => {
                Self::unavailable()
            }
        }
    }
}

impl From<Unwritable> for Refusal {
    fn from(_: Unwritable) -> Self {
        Self::unavailable()
    }
}

impl From<PhoneError> for Refusal {
    fn from(error: PhoneError) -> Self {
        Self::new(Code::BadNumber, error.to_string())
    }
}

/// Rounds up, so that whoever waits this long has waited enough.
pub(super) fn whole_seconds(span: Duration) -> u64 {
    span.as_secs() + u64::from(span.subsec_nanos() > 0)
}

/// At most once a second: a broken store fails every request.
fn is_time_to_log() -> bool {
    static LAST: AtomicU64 = AtomicU64::new(0);
    let second = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
    LAST.swap(second, Relaxed) != second
}
