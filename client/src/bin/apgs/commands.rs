//! The commands, one module each.

mod account;
mod alias;
mod attachment;
mod browser;
mod change;
mod derive;
mod doctor;
mod export;
mod freeze;
mod generate_docs;
mod get;
mod git_credential;
mod history;
mod import;
mod list;
mod note;
mod otp;
mod pair;
mod passphrase;
mod purge;
mod questions;
mod reattach;
mod recover;
mod register;
mod rekey;
mod remove;
mod rename;
mod restore;
mod rules;
mod take_back;
mod unfreeze;
mod unlock;

use clap::Subcommand;

use crate::access::then_lock;
use crate::clipboard;
use crate::failure::Result;
use crate::output::Output;

#[derive(Subcommand)]
pub enum Command {
    Register(register::Register),
    Get(get::Get),
    Otp(otp::Otp),
    Note(note::Note),
    Change(change::Change),
    List(list::List),
    Unlock(unlock::Unlock),
    Lock(unlock::Lock),
    Status(unlock::Status),
    History(history::History),
    Remove(remove::Remove),
    Alias(alias::Alias),
    Rename(rename::Rename),
    Reattach(reattach::Reattach),
    Rules(rules::Rules),
    Import(import::Import),
    Export(export::Export),
    Passphrase(passphrase::ChangePassphrase),
    Account(account::Account),
    Restore(restore::Restore),
    Pair(pair::Pair),
    Rekey(rekey::Rekey),
    TakeBack(take_back::TakeBack),
    Recover(recover::Recover),
    Freeze(freeze::Freeze),
    Unfreeze(unfreeze::Unfreeze),
    Purge(purge::Purge),
    CancelPurge(freeze::CancelPurge),
    Questions(questions::Questions),
    Browser(browser::Browser),
    Doctor(doctor::Doctor),
    Derive(derive::Derive),
    GitCredential(git_credential::GitCredential),
    #[command(hide = true)]
    Agent(unlock::Agent),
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
            Self::Otp(command) => command.run(output),
            Self::Note(command) => command.run(output),
            Self::Change(command) => command.run(output),
            Self::List(command) => command.run(output),
            Self::Unlock(command) => command.run(output),
            Self::Lock(command) => command.run(),
            Self::Status(command) => command.run(output),
            Self::History(command) => command.run(output),
            Self::Remove(command) => command.run(),
            Self::Alias(command) => command.run(),
            Self::Rename(command) => command.run(),
            Self::Reattach(command) => command.run(output),
            Self::Rules(command) => command.run(output),
            Self::Import(command) => command.run(output),
            Self::Export(command) => command.run(),
            Self::Passphrase(command) => then_lock(|| command.run()),
            Self::Account(command) => command.run(output),
            Self::Restore(command) => then_lock(|| command.run()),
            Self::Pair(command) => command.run(),
            Self::Rekey(command) => then_lock(|| command.run()),
            Self::TakeBack(command) => then_lock(|| command.run()),
            Self::Recover(command) => command.run(output),
            Self::Freeze(command) => then_lock(|| command.run()),
            Self::Unfreeze(command) => command.run(),
            Self::Purge(command) => then_lock(|| command.run()),
            Self::CancelPurge(command) => command.run(),
            Self::Questions(command) => command.run(output),
            Self::Browser(command) => command.run(output),
            Self::Doctor(command) => command.run(output),
            Self::Derive(command) => command.run(),
            Self::GitCredential(command) => command.run(),
            Self::Agent(command) => command.run(),
            Self::GenerateDocs(command) => command.run(),
            Self::HoldClipboard { seconds } => clipboard::hold(seconds),
        }
    }
}
