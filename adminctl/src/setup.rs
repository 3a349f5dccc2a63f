//! The operator's own files: `init`, `config check` and `tls reload`.

use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use apgsd::admin::message::{Failure, Request};
use apgsd::audit::{Segment, Timestamp};
use apgsd::clock::SystemClock;
use apgsd::config::{Config, Gateway};
use apgsd::files::{self, cannot};
use apgsd::master_key::MasterKeys;
use apgsd::tls::Pem;
use clap::{Args, CommandFactory, Subcommand};
use clap_complete::Shell;
use serde_json::json;

use crate::output::{self, Output, moment};
use crate::{Cli, Context, Result};

const EXAMPLE: &str = include_str!("../../config/apgsd.toml");

/// Write a configuration file and a master key, where there is none yet
#[derive(Args)]
pub struct Init {
    /// Keep data, audit log, backups, journal and socket here [default: /var/lib/apgs and /run/apgs]
    #[arg(long, value_name = "FOLDER")]
    state: Option<PathBuf>,
}

/// Look at the configuration
#[derive(Subcommand)]
pub enum ConfigCommand {
    /// Check the file, and the keys and the certificate that it names
    Check,
}

/// Look after the certificate
#[derive(Subcommand)]
pub enum TlsCommand {
    /// Send the daemon the certificate and key as they are now; a bad pair changes nothing
    Reload,
}

/// Write man pages to DIR/man, and shell completions to DIR/completions
#[derive(Args)]
pub struct GenerateDocs {
    dir: PathBuf,
}

impl Init {
    pub fn run(self, path: &Path, output: Output) -> Result {
        let mut created = Vec::new();
        if !path.exists() {
            // The service's user reads it, and it holds no secret.
            create(path, self.example()?.as_bytes(), 0o644)?;
            created.push(path.to_owned());
        }
        let config = Config::read(path)?;
        let key = config.path(&config.master_key);
        if !key.exists() {
            if !Segment::list(&config.audit.directory)?.is_empty() {
                return Err(Failure::other(format!(
                    "this server has run before, and a new key would open nothing of it; \
                     put the backup of {} in its place",
                    key.display()
                )));
            }
            create(&key, MasterKeys::generate().render().as_bytes(), 0o600)?;
            created.push(key.clone());
        }

        output.result(&json!({ "created": created }), || {
            created.iter().try_for_each(|path| output::line(format!("Created {}", path.display())))
        })?;
        if created.is_empty() {
            output::note("The configuration and the master key exist, and were left as they are.");
            return Ok(());
        }
        let [chain, tls_key] = [&config.tls.certificate, &config.tls.key].map(|p| config.path(p));
        output::note("Next:");
        output::note(format_args!("  1. Copy {} to a safe place elsewhere.", key.display()));
        output::note(format_args!("  2. Install {} and {}.", chain.display(), tls_key.display()));
        output::note(format_args!("  3. Name your SMS gateway in {}.", path.display()));
        output::note("  4. Put the backups and the journal on a second disk; see docs/backup.md.");
        output::note("  5. Run `adminctl config check`, and start apgsd.");
        Ok(())
    }

    fn example(&self) -> Result<String> {
        let Some(state) = &self.state else { return Ok(EXAMPLE.into()) };
        let state = std::path::absolute(state)?;
        let moved = |line: &str| {
            let (key, value) = line.trim_start_matches('#').split_once(" = \"")?;
            let name = value.strip_prefix("/var/lib/apgs/").or(value.strip_prefix("/run/apgs/"))?;
            // A JSON string is also a TOML string.
            let path = serde_json::to_string(&state.join(name.trim_end_matches('"'))).ok()?;
            Some(format!("{}{key} = {path}", if key.starts_with(' ') { "#" } else { "" }))
        };
        Ok(EXAMPLE.lines().map(|line| moved(line).unwrap_or(line.into()) + "\n").collect())
    }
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
    let certificate =
        || -> Result { Ok(pem(config)?.parse()?.check_dates(&*SystemClock::shared())?) };
    let gateway = apgsd::startup::check_gateway(config).map_err(Failure::from);
    let database = config.store.postgres.iter().try_for_each(|postgres| {
        apgsd::store::PostgresStore::check(config, postgres).map_err(Failure::from)
    });
    let outcomes = [context.keys().map(drop), certificate(), gateway, database];
    let errors: Vec<_> = outcomes.into_iter().filter_map(|one| Some(one.err()?.message)).collect();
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

pub fn reload_certificate(context: &Context) -> Result {
    let expires: Timestamp = context.ask(&Request::LoadCertificate(pem(&context.config)?))?;
    context.output.result(&json!({ "certificate_expires": expires }), || {
        output::line(format_args!("The certificate is in use, until {}.", moment(expires)))
    })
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

/// From the files themselves: systemd's credentials are copies from the daemon's start.
fn pem(config: &Config) -> Result<Pem> {
    Ok(Pem::read_files(&config.path(&config.tls.certificate), &config.path(&config.tls.key))?)
}

/// Writes a new file whole or not at all, and never over another.
fn create(path: &Path, contents: &[u8], mode: u32) -> Result {
    let draft = path.with_added_extension(format!("{}.new", std::process::id()));
    let write = || {
        if let Some(folder) = std::path::absolute(path)?.parent().filter(|folder| !folder.exists())
        {
            fs::create_dir_all(folder)?;
            fs::set_permissions(folder, Permissions::from_mode(0o755))?;
        }
        let mut file = files::private_file().create_new(true).open(&draft)?;
        file.write_all(contents)?;
        file.set_permissions(Permissions::from_mode(mode))?;
        file.sync_all()?;
        fs::hard_link(&draft, path)
    };
    let written = write();
    let _ = fs::remove_file(&draft);
    written.map_err(cannot("write", path))?;
    Ok(files::sync_parent(path)?)
}
