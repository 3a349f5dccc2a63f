//! How a request names an entry.

use std::fmt;

use apgs_core::Query;
use apgs_core::attachment::Attachment;
use apgs_core::wording::entry_name;
use apgs_protocol::entry::Entry;
use apgs_protocol::site::{Login, SiteName};
use serde::{Deserialize, Serialize};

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
#[derive(Clone, PartialEq, Serialize, Deserialize)]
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
    pub fn of(entry: &Entry) -> Self {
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
