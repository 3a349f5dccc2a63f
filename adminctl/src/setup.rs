//! Reading the configuration, `config check`, and the man pages.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use apgsd::admin::message::Failure;
use apgsd::config::{Config, Gateway, TlsSource};
use apgsd::files::{self, cannot};
use clap::{Args, CommandFactory, Subcommand};
use clap_complete::Shell;
use serde_json::json;

use crate::{Cli, Context, Result, output, tls};

/// Look at the configuration
#[derive(Subcommand)]
pub enum ConfigCommand {
    /// Check the file, and the keys and the certificate that it names
    Check,
}

/// Write man pages to DIR/man, and shell completions to DIR/completions
#[derive(Args)]
pub struct GenerateDocs {
    dir: PathBuf,
}

pub fn read(path: &Path) -> Result<Config> {
    Config::read(path).map_err(|error| match path.try_exists() {
        Ok(false) => {
            Failure::other(format!("{error}; name it with --config, or run `adminctl init`"))
        }
        _ => error.into(),
    })
}

pub fn check(context: &Context) -> Result {
    let config = &context.config;
    let gateway = apgsd::startup::check_gateway(config).map_err(Failure::from);
    let database = config.store.postgres.iter().try_for_each(|postgres| {
        apgsd::store::PostgresStore::check(config, postgres).map_err(Failure::from)
    });
    let outcomes = [context.keys().map(drop), gateway, database];
    let errors = outcomes.into_iter().filter_map(|one| Some(one.err()?.message));
    let errors: Vec<_> = errors.chain(tls::errors(config)).collect();
    let warnings = [
        (
            matches!(config.sms.gateway, Gateway::Outbox { .. }),
            "texts go to a file and reach no phone; set up [sms.gateway]",
        ),
        (config.backup.directory.is_none(), "no backups are scheduled; set backup.directory"),
        (
            config.backup.journal.is_some() && config.backup.directory.is_none(),
            "without backup.directory the journal is never pruned, and waits for your backups",
        ),
        (
            config.backup.journal.is_none() && config.store.postgres.is_none(),
            "a lost disk loses every password made since the last backup; set backup.journal",
        ),
        (
            config
                .backup
                .journal
                .as_ref()
                .is_some_and(|it| disk(it) == disk(&config.store.directory)),
            "the journal is on the store's disk; move it or copy it away (see docs/backup.md)",
        ),
        (
            matches!(config.tls.source, TlsSource::Acme(_)) && config.store.postgres.is_some(),
            "ACME works for one node only; give a cluster's nodes files, or a proxy each",
        ),
        (
            context.keys().is_ok_and(|keys| keys.is_rotating()),
            "a rotation of the master key is unfinished; run `adminctl key rotate`",
        ),
    ];
    let warnings: Vec<_> = warnings.iter().filter(|one| one.0).map(|one| one.1).collect();

    context.output.result(&json!({ "errors": errors, "warnings": warnings }), || {
        warnings.iter().for_each(output::warning);
        errors.iter().for_each(|error| output::note(format_args!("error: {error}")));
        if errors.is_empty() { output::line("The configuration is good.") } else { Ok(()) }
    })?;
    errors.is_empty().then_some(()).ok_or_else(|| Failure::other("the configuration is not ready"))
}

impl GenerateDocs {
    pub fn run(self) -> Result {
        let (man, completions) = (self.dir.join("man"), self.dir.join("completions"));
        files::create_directory(&man)?;
        files::create_directory(&completions)?;
        for mut command in [Cli::command(), apgsd::cli::Arguments::command()] {
            let name = command.get_name().to_owned();
            clap_mangen::generate_to(command.clone(), &man).map_err(cannot("write to", &man))?;
            for shell in [Shell::Bash, Shell::Fish, Shell::Zsh] {
                clap_complete::generate_to(shell, &mut command, &name, &completions)?;
            }
        }
        Ok(())
    }
}

/// The file system that a folder is on, or will be made on.
fn disk(folder: &Path) -> Option<u64> {
    folder.ancestors().find_map(|path| Some(path.metadata().ok()?.dev()))
}
