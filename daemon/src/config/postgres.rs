//! `[store.postgres]`: having it chooses PostgreSQL over sled.

mod parameters;
mod url;

use std::path::{Path, PathBuf};

use serde::Deserialize;

use self::url::DatabaseUrl;
use super::{Count, Span};

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Postgres {
    pub url: DatabaseUrl,
    pub password_file: Option<PathBuf>,
    ca: Option<PathBuf>,
    #[serde(default = "default_connections")]
    pub connections: Count<1_000>,
    #[serde(default = "default_timeout")]
    pub timeout: Span<1, 60>,
}

impl Postgres {
    /// The file of certificates to trust. Without one, the system's roots are trusted.
    pub fn ca(&self) -> Option<&Path> {
        self.ca.as_deref().or(self.url.ca.as_deref())
    }
}

fn default_connections() -> Count<1_000> {
    Count(8)
}

fn default_timeout() -> Span<1, 60> {
    Span::seconds(5)
}
