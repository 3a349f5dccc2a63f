//! `init`: from flags or answers to a configuration, a master key and the files that go with them.

mod options;
mod plan;
mod questions;
mod site;
mod steps;
mod template;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use apgsd::admin::message::Failure;
use apgsd::audit::Segment;
use apgsd::config::Config;
use apgsd::master_key::MasterKeys;
use serde_json::json;

pub use self::options::Init;
use self::plan::Plan;
use crate::output::{self, Output};
use crate::{Result, new_file};

impl Init {
    pub fn run(mut self, path: &Path, output: Output) -> Result {
        let mut created = Vec::new();
        if path.exists() {
            self.ensure_already_applied(path)?;
        } else {
            let has_terminal = io::stdin().is_terminal() && io::stderr().is_terminal();
            if has_terminal && !output.json && !self.no_questions {
                questions::ask(&mut self)?;
            }
            let plan = Plan::new(&self, path)?;
            // Before anything is written, so that the operator can run the same command again.
            lacks_master_key(&plan.config)?;
            created = plan.write()?;
        }
        let config = Config::read(path)?;
        if let Some(key) = lacks_master_key(&config)? {
            new_file::create(&key, MasterKeys::generate().render().as_bytes(), new_file::SECRET)?;
            created.push(key);
        }

        output.result(&json!({ "created": created }), || {
            created.iter().try_for_each(|path| output::line(format!("Created {}", path.display())))
        })?;
        if created.is_empty() {
            output::note("The configuration and the master key exist, and were left as they are.");
        } else {
            steps::print(&config, path);
        }
        Ok(())
    }

    /// Running the same command twice is harmless, but flags are never ignored in silence.
    fn ensure_already_applied(&self, path: &Path) -> Result {
        let Some(site) = &self.domain else { return Ok(()) };
        if Config::read(path)?.public_host().as_ref() == Some(&site.host) {
            return Ok(());
        }
        Err(Failure::other(format!(
            "{} exists and is not for {}; edit it, or move it away and run this again",
            path.display(),
            site.host
        )))
    }
}

/// Where a master key is to be made, if there is none.
fn lacks_master_key(config: &Config) -> Result<Option<PathBuf>> {
    let key = config.path(&config.master_key);
    if key.exists() {
        return Ok(None);
    }
    if !Segment::list(&config.audit.directory)?.is_empty() {
        return Err(Failure::other(format!(
            "this server has run before, and a new key would open nothing of it; \
             put the backup of {} in its place",
            key.display()
        )));
    }
    Ok(Some(key))
}
