//! `apgs`: the command line over the client library.

#![warn(clippy::unwrap_used, clippy::panic)]

mod access;
mod account;
mod agent;
mod background;
mod browser;
mod clipboard;
mod commands;
mod failure;
mod format_choice;
mod frame;
mod help;
mod hidden_input;
mod invitation;
mod keyboard;
mod operations;
mod options;
mod output;
mod picker;
mod pin;
mod pinentry;
mod platform;
mod rekeying;
mod secrets;
mod selection;
mod terminal;
mod time;
mod warning;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};
use rustix::process::{Resource, Rlimit};

use crate::commands::Command;

/// It asks for huge pages. Faulting Argon2's 64 MiB in by small ones adds half again to a `get`.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const AFTER_HELP: &str = "\
Examples:
  apgs register                  Set up, answering questions as they come
  apgs get example.com --create  Make a password
  apgs get example.com --copy    Put it on the clipboard
  apgs get                       Choose from your entries
  apgs change example.com        Change it, step by step

Environment:
  APGS_HOME                    Folder of the settings [default: ~/.config/apgs]
  APGS_PASSPHRASE_FILE         File with the passphrase, in place of a prompt
  APGS_NEW_PASSPHRASE_FILE     The same for a new passphrase
  APGS_FORMER_PASSPHRASE_FILE  The same for a former passphrase, in `history`
  APGS_EXPORT_PASSPHRASE_FILE  The same for the passphrase of an export
  APGS_SEED_FILE               The same for the seed in `otp --set`
  APGS_NOTE_FILE               The same for the text in `note --set`
  APGS_PAIRING_CODE_FILE       The same for the phone's code in `pair`
  APGS_ANSWER_FILE             The same for the emergency answer
  APGS_INVITATION_FILE         The same for an invitation from the operator
  APGS_PIN_FILE                The same for the PIN of the USIM or the TPM
  APGS_PINENTRY                The program that asks where there is no terminal [default: pinentry]
  TPM2TOOLS_TCTI               The TPM for --card tpm [default: device:/dev/tpmrm0]
  NO_COLOR                     Turns colour off

Exit codes:
  1 other, 2 usage, 3 refused credentials or no such account, 4 no such entry,
  5 locked, frozen or rate-limited, 6 server unreachable, 7 card trouble";

/// A strong password for every site, from your USIM, your passphrase and a server.
#[derive(Parser)]
#[command(name = "apgs", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print the result as JSON
    #[arg(long, global = true, display_order = 100)]
    json: bool,
}

fn main() -> ExitCode {
    let result = forbid_dumps().map_err(Into::into).and_then(|()| {
        if let Some(caller) = browser::Caller::from_arguments() {
            return browser::serve(caller);
        }
        let Cli { command, json } = parse();
        command.run(output::Output { json })
    });
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

/// Laying out the help takes time, so only a command line that may need it pays for that.
fn parse() -> Cli {
    Cli::try_parse().unwrap_or_else(|_| {
        let matches = help::grouped(Cli::command()).get_matches();
        Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    })
}

/// Keeps secrets out of core files, and on Linux from the user's other processes too.
fn forbid_dumps() -> std::io::Result<()> {
    rustix::process::setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) })?;
    platform::forbid_tracing()
}
