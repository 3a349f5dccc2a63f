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
use apgsd::config::{Config, Origin, TlsSource};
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

    /// Running the same command twice is harmless, but a flag for something that is not set up is refused.
    fn ensure_already_applied(&self, path: &Path) -> Result {
        let config = Config::read(path)?;
        let Some(flag) = self.flag_not_in(&config) else { return Ok(()) };
        Err(Failure::other(format!(
            "{} exists and does not match {flag}; edit it, or move it away and run this again",
            path.display()
        )))
    }

    /// The first flag that asks for something which `config` does not have.
    fn flag_not_in(&self, config: &Config) -> Option<&'static str> {
        let host = config.public_host();
        let source = &config.tls.source;
        let has_files = matches!(source, TlsSource::Files { .. });
        let has_origin = |origin: &String| {
            Origin::try_from(origin.clone()).is_ok_and(|it| config.app_origins.contains(&it))
        };
        let has_state = |state| {
            std::path::absolute(state).is_ok_and(|it| config.audit.directory.starts_with(it))
        };
        let differences = [
            ("--domain", self.domain.as_ref().is_some_and(|it| host.as_ref() != Some(&it.host))),
            ("--listen", self.listen.as_ref().is_some_and(|it| *it != config.listen)),
            ("--region", self.region.is_some_and(|it| config.sms.default_region != Some(it))),
            ("--app-origin", !self.app_origin.iter().all(has_origin)),
            ("--state", self.state.as_ref().is_some_and(|it| !has_state(it))),
            ("--agree-to-terms", self.agree_to_terms && !matches!(source, TlsSource::Acme(_))),
            ("--proxy", self.proxy && !matches!(source, TlsSource::Proxy(_))),
            ("--own-certificate", self.own_certificate && !has_files),
            ("--private-ca", self.private_ca && !(has_files && config.tls.ca.is_some())),
            ("--ca", self.ca.is_some() && config.tls.ca.is_none()),
            ("--mail-server", self.mail_server.is_some() && config.mail.is_none()),
        ];
        differences.into_iter().find_map(|(flag, differs)| differs.then_some(flag))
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
