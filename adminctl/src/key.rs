//! `key`. The file gains a key before anything is sealed under it, and retires one only when
//! nothing is, so a crash at any point loses nothing and a rerun carries on.

use std::fs::{File, TryLockError};

use apgsd::admin::frame::Frame;
use apgsd::admin::message::{Failure, KeyView, Request, Rotated, Status};
use apgsd::files::cannot;
use apgsd::master_key::MasterKeys;
use clap::Subcommand;

use crate::output::{self, Listing, count, name};
use crate::{Context, Result};

/// Rotate the master key
#[derive(Subcommand)]
pub enum Command {
    /// List the keys that the daemon holds
    List,
    /// Re-seal the store under a new key and retire the old, or finish doing so
    Rotate {
        /// With a shared store: do not ask whether every node has the new key
        #[arg(long, short)]
        yes: bool,
    },
    /// Only add the next key to the file, so that every node can get it before `rotate`
    Add,
    /// Have the daemon take up the key file as it is now
    Load,
}

impl Command {
    pub fn run(self, context: &Context) -> Result {
        match self {
            Self::List => list(context, &context.ask::<Status>(&Request::Status)?.keys),
            Self::Load => list(context, &load(context, &context.keys()?)?),
            Self::Add => {
                let _lock = lock(context)?;
                list(context, &add(context, &mut context.keys()?)?)?;
                output::note(
                    "Back the key file up. Copy it to every other node and run `adminctl key load` \
                     there. Then run `adminctl key rotate` here.",
                );
                Ok(())
            }
            Self::Rotate { yes } => rotate(context, yes),
        }
    }
}

fn rotate(context: &Context, yes: bool) -> Result {
    let _lock = lock(context)?;
    let mut keys = context.keys()?;
    let is_shared = context.ask::<Status>(&Request::Status)?.shared_store;
    if is_shared && !keys.is_rotating() {
        return Err(Failure::other(
            "other nodes may use this store, and each needs the new key first; \
             begin with `adminctl key add`",
        ));
    }
    if is_shared {
        output::confirm(format_args!("Has every node loaded key {}?", keys.newest().id), yes)?;
    }
    add(context, &mut keys)?;

    let bar = output::progress("Re-sealing", None);
    let rotated: Rotated =
        context.ask_hearing(&Request::Rotate { to: keys.newest().id }, |frame| {
            if let Frame::Progress(done) = frame {
                bar.set_position(done);
            }
            Ok(())
        })?;
    drop(bar);
    keys.retire_older();
    keys.write_over(&context.keys_path())?;
    load(context, &keys)?;

    context.output.result(&rotated, || {
        let records = count(rotated.resealed, "record");
        output::line(format_args!("Re-sealed {records}. The master key is now {}.", rotated.key))
    })?;
    if rotated.unreadable > 0 {
        let damaged = count(rotated.unreadable, "damaged record");
        output::warning(format_args!("{damaged} stayed; run `adminctl store check`"));
    }
    let path = context.keys_path();
    output::note(format_args!(
        "Back up {} now: its old copies open no new backup or journal.",
        path.display()
    ));
    if is_shared {
        output::note("Copy it to every other node, and run `adminctl key load` there.");
    }
    Ok(())
}

/// Adds a key unless one is waiting already.
fn add(context: &Context, keys: &mut MasterKeys) -> Result<Vec<KeyView>> {
    // First as it is, so that the file stays untouched if it is not this daemon's.
    let loaded = load(context, keys)?;
    if keys.is_rotating() {
        // A run that was killed may have renamed the file into place, and not synced that.
        keys.write_over(&context.keys_path())?;
        return Ok(loaded);
    }
    keys.add();
    keys.write_over(&context.keys_path())?;
    load(context, keys)
}

fn load(context: &Context, keys: &MasterKeys) -> Result<Vec<KeyView>> {
    context.ask(&Request::LoadKeys { file: keys.render() })
}

fn list(context: &Context, keys: &[KeyView]) -> Result {
    let mut listing = Listing::new(context.output, &[("KEY", 8), ("ROLE", 0)]);
    keys.iter().try_for_each(|key| listing.row(key, &[key.id.to_string(), name(&key.role)]))?;
    listing.finish("")
}

/// Two runs at once could each write the file, and one's key would be lost. The file itself is
/// replaced on the way, so the lock is on its folder.
fn lock(context: &Context) -> Result<File> {
    let path = context.keys_path();
    let path = path.canonicalize().map_err(cannot("read", &path))?;
    let folder = path.parent().unwrap_or(&path);
    let lock = File::open(folder).map_err(cannot("open", folder))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => Err(Failure::other("another rotation is under way")),
        Err(TryLockError::Error(error)) => Err(cannot("lock", folder)(error).into()),
    }
}
