//! The commands, one module each.

mod account;
mod alias;
mod change;
mod derive;
mod doctor;
mod export;
mod freeze;
mod generate_docs;
mod get;
mod history;
mod import;
mod list;
mod passphrase;
mod purge;
mod questions;
mod recover;
mod register;
mod rekey;
mod remove;
mod rename;
mod restore;
mod rules;
mod take_back;
mod unfreeze;

use clap::Subcommand;

use crate::clipboard;
use crate::failure::Result;
use crate::output::Output;

#[derive(Subcommand)]
pub enum Command {
    Register(register::Register),
    Get(get::Get),
    Change(change::Change),
    List(list::List),
    History(history::History),
    Remove(remove::Remove),
    Alias(alias::Alias),
    Rename(rename::Rename),
    Rules(rules::Rules),
    Import(import::Import),
    Export(export::Export),
    Passphrase(passphrase::ChangePassphrase),
    Account(account::Account),
    Restore(restore::Restore),
    Rekey(rekey::Rekey),
    TakeBack(take_back::TakeBack),
    Recover(recover::Recover),
    Freeze(freeze::Freeze),
    Unfreeze(unfreeze::Unfreeze),
    Purge(purge::Purge),
    CancelPurge(freeze::CancelPurge),
    Questions(questions::Questions),
    Doctor(doctor::Doctor),
    Derive(derive::Derive),
    #[command(hide = true)]
    GenerateDocs(generate_docs::GenerateDocs),
    /// The background half of `get --copy`
    #[command(hide = true)]
    HoldClipboard {
        seconds: u32,
    },
}

impl Command {
    pub fn run(self, output: Output) -> Result {
        match self {
            Self::Register(command) => command.run(),
            Self::Get(command) => command.run(output),
            Self::Change(command) => command.run(output),
            Self::List(command) => command.run(output),
            Self::History(command) => command.run(output),
            Self::Remove(command) => command.run(),
            Self::Alias(command) => command.run(),
            Self::Rename(command) => command.run(),
            Self::Rules(command) => command.run(output),
            Self::Import(command) => command.run(output),
            Self::Export(command) => command.run(),
            Self::Passphrase(command) => command.run(),
            Self::Account(command) => command.run(output),
            Self::Restore(command) => command.run(),
            Self::Rekey(command) => command.run(),
            Self::TakeBack(command) => command.run(),
            Self::Recover(command) => command.run(output),
            Self::Freeze(command) => command.run(),
            Self::Unfreeze(command) => command.run(),
            Self::Purge(command) => command.run(),
            Self::CancelPurge(command) => command.run(),
            Self::Questions(command) => command.run(output),
            Self::Doctor(command) => command.run(output),
            Self::Derive(command) => command.run(),
            Self::GenerateDocs(command) => command.run(),
            Self::HoldClipboard { seconds } => clipboard::hold(seconds),
        }
    }
}
