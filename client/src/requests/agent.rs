//! A request to the agent, as docs/agent.md specifies it.

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::operations::*;
use super::policy::Policy;

/// Raised whenever a message changes in a way that the other side could misread.
pub const VERSION: u32 = 1;

pub const MAX_REQUEST_LEN: usize = 64 << 10;

#[derive(Serialize, Deserialize)]
pub struct Envelope<R> {
    pub version: u32,
    pub request: R,
}

macro_rules! requests {
    ($($name:ident($operation:ident)),* $(,)?) => {
        #[derive(Serialize, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum Request {
            /// Every version spells this alike, and takes it from any other.
            Lock,
            Status,
            Unlock(Unlock),
            $($name($operation),)*
        }

        $(impl From<$operation> for Request {
            fn from(operation: $operation) -> Self {
                Self::$name(operation)
            }
        })*
    };
}

requests! {
    Get(Get),
    List(List),
    Change(Change),
    Conclude(Conclude),
    Alias(Alias),
    Rename(Rename),
    Otp(GetCode),
    Note(GetNote),
    Attach(Attach),
    Detach(Detach),
    Matches(Matches),
    LogIn(LogIn),
    Create(Create),
    CreateAgain(CreateAgain),
    Keep(Keep),
    ChangeInForm(ChangeInForm),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unlock {
    pub policy: Policy,
    /// The reader whose card must stay in it.
    pub reader: Option<String>,
    /// Where each use is confirmed. A caller can't choose that, or it could answer by itself.
    pub confirm_with: Option<DialogPlace>,
}

/// A pinentry program, and where it shows its dialog.
#[derive(Clone, Serialize, Deserialize)]
pub struct DialogPlace {
    pub program: String,
    pub terminal: Option<String>,
    pub variables: Vec<(String, String)>,
}

/// The parser's own words stay out of it, since they could quote a key.
#[derive(Debug, thiserror::Error)]
pub enum BadRequest {
    #[error("the agent cannot read this request")]
    Unreadable,
    #[error("the agent speaks version {VERSION}, not {0}; run `apgs lock`")]
    OtherVersion(u32),
}

pub fn parse(json: &[u8]) -> Result<Request, BadRequest> {
    let unreadable = |_| BadRequest::Unreadable;
    let Envelope::<IgnoredAny> { version, .. } =
        serde_json::from_slice(json).map_err(unreadable)?;
    match serde_json::from_slice(json).map(|it: Envelope<Request>| it.request) {
        Ok(Request::Lock) => Ok(Request::Lock),
        request if version == VERSION => request.map_err(unreadable),
        _ => Err(BadRequest::OtherVersion(version)),
    }
}
