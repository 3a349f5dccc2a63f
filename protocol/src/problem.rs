//! Errors on the wire, as RFC 9457 problem details.

use serde::{Deserialize, Serialize};

use crate::bytes::Blob;

/// The media type of a [`Problem`].
pub const MEDIA_TYPE: &str = "application/problem+json";

/// A refusal or failure. Its text comes from the server, so clean it before showing it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Problem {
    /// `urn:apgs:problem:` and the code.
    #[serde(rename = "type")]
    pub kind: String,
    /// What went wrong, for programs.
    pub code: Code,
    /// The HTTP status.
    pub status: u16,
    /// The code in words.
    pub title: String,
    /// The cause and the remedy.
    pub detail: String,
    /// Seconds to wait, as in the `Retry-After` header.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub retry_after: Option<u64>,
    /// After authentication: this problem again, as a sealed [`Reply`](crate::reply::Reply).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sealed: Option<Blob>,
}

impl Problem {
    /// A problem with no wait and no seal.
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self {
            kind: format!("urn:apgs:problem:{}", code.name()),
            code,
            status: code.status(),
            title: code.title().to_owned(),
            detail: detail.into(),
            retry_after: None,
            sealed: None,
        }
    }
}

macro_rules! codes {
    ($($variant:ident, $name:literal, $status:literal, $title:literal;)*) => {
        /// Each kind of problem.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $title] #[serde(rename = $name)] $variant,)*
            /// A code from a later server; go by the HTTP status.
            #[serde(other, rename = "unknown")]
            Unknown,
        }

        impl Code {
            /// Every code that a server sends.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its spelling on the wire.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* Self::Unknown => "unknown" }
            }

            /// The HTTP status that goes with it.
            pub fn status(self) -> u16 {
                match self { $(Self::$variant => $status,)* Self::Unknown => 500 }
            }

            fn title(self) -> &'static str {
                match self { $(Self::$variant => $title,)* Self::Unknown => "Unknown problem" }
            }
        }
    };
}

codes! {
    Malformed, "malformed", 400, "The request is malformed";
    BadNumber, "bad-number", 422, "The phone number is not valid";
    Invalid, "invalid", 422, "A value in the request is not acceptable";
    Unauthenticated, "unauthenticated", 401, "The credentials are missing or malformed";
    StaleChallenge, "stale-challenge", 401, "The challenge is expired, spent or unknown";
    NoAccount, "no-account", 401, "No account uses this card";
    WrongPassphrase, "wrong-passphrase", 401, "The passphrase is wrong";
    WrongCode, "wrong-code", 403, "The SMS code is wrong";
    Unverified, "unverified", 403, "The number's verification is missing or has expired";
    Refused, "refused", 403, "The number, question, answer or recovery key is wrong";
    BadSignature, "bad-signature", 403, "The write is not signed by the account's key";
    RecoveryKeyNeeded, "recovery-key-needed", 403, "This needs the account's recovery key";
    NotFound, "not-found", 404, "There is no such route";
    MethodNotAllowed, "method-not-allowed", 405, "The route does not take this method";
    Timeout, "timeout", 408, "The request took too long to arrive";
    Conflict, "conflict", 409, "The account has changed since it was read";
    NumberTaken, "number-taken", 409, "The number already has an account";
    CardTaken, "card-taken", 409, "The card already has an account";
    AccountFull, "account-full", 409, "The account has no room for this";
    TooLarge, "too-large", 413, "The request is too large";
    MediaType, "media-type", 415, "The body must be application/json";
    Frozen, "frozen", 423, "The account is frozen";
    Locked, "locked", 429, "The account is locked after wrong passphrases";
    RateLimited, "rate-limited", 429, "Too many requests";
    Damaged, "damaged", 500, "The server's data is damaged";
    SmsFailed, "sms-failed", 502, "The text message could not be sent";
    Unavailable, "unavailable", 503, "The service is unavailable";
    StorageFull, "storage-full", 507, "The server's disk is full";
    InvitationNeeded, "invitation-needed", 403, "This needs an invitation";
    RegistrationClosed, "registration-closed", 403, "The server takes no new accounts";
    BadInvitation, "bad-invitation", 403, "The invitation is not valid";
}

impl Code {
    /// Whether a request made with a card gets this only after authentication. A client believes
    /// such a code only from a sealed problem.
    pub fn is_sealed(self) -> bool {
        matches!(
            self,
            Self::BadSignature
                | Self::RecoveryKeyNeeded
                | Self::Conflict
                | Self::NumberTaken
                | Self::CardTaken
                | Self::AccountFull
                | Self::Frozen
                | Self::Unverified
        )
    }
}
