//! The daily operations on an account. Each runs alike in the agent and in a command that has
//! opened the account itself. Its output holds at most one entry's passwords, and no key or R.

mod attachments;
mod change;
mod get;
mod links;
mod list;
mod problem;

use std::fmt;

use apgs::attachment::Attachment;
use apgs::wording::entry_name;
use apgs::{Query, Session};
use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::site::{Login, SiteName};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

pub use self::attachments::{Attach, Attached, Detach, GetCode, GetNote, GotCode, GotNote};
pub use self::change::{Change, Changed, Conclude, Step};
pub use self::get::{Get, Got};
pub use self::links::{Alias, Rename};
pub use self::list::{List, Listed, Row, Unattached};
pub use self::problem::{Kind, Problem};
use crate::agent::Request;

pub trait Operation: Clone + Into<Request> {
    type Output: Serialize + DeserializeOwned;

    /// Only asking for a password keeps the agent unlocked.
    const SHOWS_PASSWORD: bool = false;

    fn perform(&self, session: &mut Session) -> Result<Self::Output, Problem>;

    /// What it does, to follow "wants to" in a question. It is safe to print.
    fn purpose(&self) -> String;

    /// Whether running it again does no harm when it is not known to have run.
    fn is_repeatable(&self) -> bool {
        true
    }
}

/// Which entry is meant.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Target {
    pub site: SiteName,
    pub login: Option<Login>,
    /// Leaves parent domains out.
    #[serde(default)]
    pub exact: bool,
}

/// An entry's name. It is displayed safely.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Name {
    pub site: SiteName,
    pub login: Login,
}

impl Target {
    pub fn query(&self) -> Query {
        let query = Query::new(self.site.clone(), self.login.clone());
        if self.exact { query.exact() } else { query }
    }
}

impl From<Name> for Target {
    fn from(Name { site, login }: Name) -> Self {
        Self { site, login: Some(login), exact: true }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&entry_name(&self.site, &self.login.clone().unwrap_or_default()))
    }
}

impl Name {
    fn of(entry: &Entry) -> Self {
        Self { site: entry.site.clone(), login: entry.login.clone() }
    }

    pub fn holding(attachment: &Attachment) -> Self {
        Self { site: attachment.site.clone(), login: attachment.login.clone() }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&entry_name(&self.site, &self.login))
    }
}

fn password(session: &Session, entry: &Entry, slot: &Slot) -> Result<Zeroizing<String>, Problem> {
    Ok(Zeroizing::new(session.password(entry, slot)?.expose().to_owned()))
}
