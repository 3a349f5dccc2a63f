//! The list of sites' password rules, as a file in the home.

use std::path::Path;

use apgs_core::site_rules;
use apgs_protocol::site::SiteName;
use serde::{Deserialize, Serialize};

use crate::error::FileError;
use crate::files;
use crate::home::Home;

const FILE: &str = "rules.json";

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct RulesList(site_rules::RulesList);

impl RulesList {
    /// Reads a list in Apple's shape. Beside it come the sites left out, each with its cause.
    pub fn read(path: &Path) -> Result<(Self, Vec<(String, String)>), FileError> {
        let parsed = site_rules::RulesList::parse(&files::read_text(path)?);
        let (list, left_out) = parsed.map_err(|cause| FileError::new(path, cause))?;
        Ok((Self(list), left_out))
    }

    pub fn load(home: &Home) -> Result<Self, FileError> {
        let list = home.read(FILE).map_err(|error| {
            let remedy = "run `apgs rules import` again, or `apgs rules clear`";
            FileError::new(&error.path, format_args!("this apgs cannot read it; {remedy}"))
        })?;
        Ok(list.unwrap_or_default())
    }

    pub fn save(&self, home: &Home) -> Result<(), FileError> {
        home.write(FILE, self)
    }

    pub fn clear(home: &Home) -> Result<(), FileError> {
        files::remove(&home.path().join(FILE))
    }

    pub fn count(&self) -> usize {
        self.0.count()
    }

    pub fn find(&self, site: &SiteName) -> Option<(&SiteName, &str)> {
        self.0.find(site)
    }
}
