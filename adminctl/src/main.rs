//! `adminctl`: the operator's tool. It asks the running daemon, over a Unix socket, for all that
//! touches the store, and reads and writes the operator's own files itself.

#![warn(clippy::unwrap_used, clippy::panic)]

mod account;
mod audit;
mod backup;
mod daemon;
mod init;
mod invite;
mod key;
mod new_file;
mod output;
mod purge;
mod restore;
mod setup;
mod status;
mod test_message;
mod time;
mod tls;

use std::path::PathBuf;
use std::process::ExitCode;

use apgsd::admin::message::{Failure, Fault};
use apgsd::config::Config;
use apgsd::master_key::MasterKeys;
use clap::{Parser, Subcommand};

use self::account::Target;
use self::output::Output;

const DEFAULT_CONFIG: &str = "/etc/apgs/apgsd.toml";

const AFTER_HELP: &str = "\
Examples:
  adminctl status
  adminctl invite --phone '+82 10 1234 5678' --email mina@example.com
  adminctl account show --phone '+82 10 1234 5678'
  adminctl audit search --event rekey --since 7d
  adminctl backup /mnt/safe/apgs.backup
  adminctl restore /mnt/safe/apgs.backup --journal /mnt/safe/journal

Exit codes:
  1 other, or a check found something; 2 usage; 3 refused, or no such account;
  6 daemon unreachable";

/// Look after an APGS server.
#[derive(Parser)]
#[command(name = "adminctl", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// The daemon's configuration file
    #[arg(long, global = true, value_name = "FILE", display_order = 100)]
    #[arg(default_value = DEFAULT_CONFIG)]
    config: PathBuf,

    /// Print the result as JSON
    #[arg(long, global = true, display_order = 101)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    Init(Box<init::Init>),
    #[command(subcommand)]
    Config(setup::ConfigCommand),
    /// Show how the daemon is; fails unless it is ready
    Status,
    Invite(invite::Invite),
    #[command(subcommand)]
    Account(account::Command),
    /// Forget an account's wrong passphrases, which ends its lock
    Unlock(Target),
    /// Stop an account from being read or changed
    Freeze(Target),
    /// Open a frozen account again, which also cancels its purge
    Unfreeze(Target),
    Purge(purge::Purge),
    #[command(subcommand)]
    Audit(audit::Command),
    Backup(backup::Backup),
    Restore(restore::Restore),
    #[command(subcommand)]
    Store(backup::StoreCommand),
    #[command(subcommand)]
    Key(key::Command),
    #[command(subcommand)]
    Tls(tls::Command),
    #[command(subcommand)]
    Test(test_message::Command),
    #[command(hide = true)]
    GenerateDocs(setup::GenerateDocs),
}

type Result<T = ()> = std::result::Result<T, Failure>;

/// What every command but `init` starts from.
struct Context {
    config: Config,
    output: Output,
}

impl Context {
    /// The file itself: a systemd credential is a copy from the daemon's start.
    fn keys_path(&self) -> PathBuf {
        self.config.path(&self.config.master_key)
    }

    fn keys(&self) -> Result<MasterKeys> {
        Ok(MasterKeys::read(&self.keys_path())?)
    }
}

fn main() -> ExitCode {
    let Err(failure) = run(Cli::parse()) else { return ExitCode::SUCCESS };
    output::note(format_args!("error: {}", failure.message));
    ExitCode::from(match failure.fault {
        Fault::Other => 1,
        Fault::Usage => 2,
        Fault::Refused | Fault::NoAccount => 3,
        Fault::Unreachable => 6,
    })
}

fn run(Cli { command, config, json }: Cli) -> Result {
    use apgsd::admin::message::Action;

    apgsd::process::guard_secrets()?;
    let output = Output { json };
    let context = || Ok::<_, Failure>(Context { config: setup::read(&config)?, output });
    match command {
        Command::Init(init) => init.run(&config, output),
        Command::Config(setup::ConfigCommand::Check) => setup::check(&context()?),
        Command::Status => status::show(&context()?),
        Command::Invite(invite) => invite.run(&context()?),
        Command::Account(command) => command.run(&context()?),
        Command::Unlock(target) => target.act(&context()?, Action::Unlock),
        Command::Freeze(target) => target.act(&context()?, Action::Freeze),
        Command::Unfreeze(target) => target.act(&context()?, Action::Unfreeze),
        Command::Purge(purge) => purge.run(&context()?),
        Command::Audit(command) => command.run(&context()?),
        Command::Backup(backup) => backup.run(&context()?),
        Command::Restore(restore) => restore.run(&context()?),
        Command::Store(backup::StoreCommand::Check) => backup::check_store(&context()?),
        Command::Key(command) => command.run(&context()?),
        Command::Tls(command) => command.run(&context()?),
        Command::Test(command) => command.run(&context()?),
        Command::GenerateDocs(docs) => docs.run(),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_command_line_is_consistent() {
        super::Cli::command().debug_assert();
    }
}
