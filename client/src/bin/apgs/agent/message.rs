//! What passes over the agent's socket: its greeting, one request, and the reply.

use apgs_protocol::derivation::{CardSecret, Stretched};
use serde::{Deserialize, Serialize};

use super::{Event, Policy};
use crate::operations::{
    Alias, Attach, Change, Conclude, Detach, Get, GetCode, GetNote, List, Problem, Rename,
};
use crate::pinentry::Pinentry;

/// Raised whenever a message changes in a way that the other side could misread.
pub const VERSION: u32 = 1;

pub const MAX_REQUEST_LEN: usize = 64 << 10;
/// The longest note that leaves a request room for its names, as JSON.
pub const MAX_TEXT_LEN: usize = MAX_REQUEST_LEN - (16 << 10);
/// Room for the names of the largest account.
pub const MAX_REPLY_LEN: usize = 16 << 20;

/// The greeting, and the part of a request that every version can read.
#[derive(Serialize, Deserialize)]
pub struct Version {
    pub version: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Envelope<R> {
    pub version: u32,
    pub request: R,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    /// Every version spells this alike, and takes it from any other.
    Lock,
    Status,
    Unlock(Unlock),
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
}

/// The envelope of an unlock: the only message with keys in it. They are beside the request so
/// that the agent can read the request without touching them.
#[derive(Serialize, Deserialize)]
pub struct WithKeys<R> {
    pub version: u32,
    pub request: R,
    pub secret: CardSecret,
    pub stretched: Stretched,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Unlock {
    pub policy: Policy,
    /// The reader whose card must stay in it.
    pub reader: Option<String>,
    /// Where each use is confirmed. A caller can't choose that, or it could answer by itself.
    pub confirm_with: Option<Pinentry>,
}

#[derive(Serialize, Deserialize)]
pub struct Reply<T> {
    /// What the user should be told, whatever the result.
    pub warnings: Vec<String>,
    pub result: Result<T, Problem>,
}

impl<T> From<Result<T, Problem>> for Reply<T> {
    fn from(result: Result<T, Problem>) -> Self {
        Self { warnings: Vec::new(), result }
    }
}

/// The state of an unlocked agent.
#[derive(Serialize, Deserialize)]
pub struct Status {
    pub pid: u32,
    /// Seconds until it locks, if no password is asked for.
    pub locks_in: u64,
    /// Seconds until it locks in any case.
    pub locks_at_latest_in: u64,
    /// The events that it is watching for.
    pub locks_on: Vec<Event>,
    pub confirm: bool,
}
