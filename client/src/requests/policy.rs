//! When the agent locks, as `agent.json` in the settings folder may set it.

use std::path::PathBuf;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::error::FileError;
use crate::{Home, files};

/// A misspelt field is an error, since ignoring it could leave the agent more open than meant.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    pub idle_seconds: u64,
    pub total_seconds: u64,
    /// The events that do not lock it.
    pub stay_on: Vec<Event>,
    pub confirm: bool,
    /// Whether a daily command that had to ask for the passphrase unlocks the agent.
    pub unlock_after_prompt: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Event {
    Sleep,
    ScreenLock,
    CardRemoval,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            idle_seconds: 15 * 60,
            total_seconds: 8 * 3600,
            stay_on: Vec::new(),
            confirm: false,
            unlock_after_prompt: true,
        }
    }
}

impl Policy {
    pub fn load(home: &Home) -> Result<Self, FileError> {
        let path = Self::path(home);
        if let Ok(false) = path.try_exists() {
            return Ok(Self::default());
        }
        serde_json::from_str(&files::read_text(&path)?)
            .map_err(|error| FileError::new(&path, format_args!("{error}; mend or delete it")))
    }

    pub fn save(&self, home: &Home) -> Result<(), FileError> {
        let path = Self::path(home);
        let json = serde_json::to_string_pretty(self).map_err(|it| FileError::new(&path, it))?;
        files::replace(&path, format!("{json}\n").as_bytes())
    }

    pub fn locks_on(&self, event: Event) -> bool {
        !self.stay_on.contains(&event)
    }

    fn path(home: &Home) -> PathBuf {
        home.path().join("agent.json")
    }
}
