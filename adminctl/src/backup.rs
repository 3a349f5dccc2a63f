//! `backup`, `restore` and `store check`.

use std::fs::File;
use std::path::{Path, PathBuf};

use apgsd::admin::frame::Frame;
use apgsd::admin::message::{Checked, Failure, Reading, Request};
use apgsd::admin::offline;
use apgsd::backup::{self, Contents, Draft, Restored, Taken};
use apgsd::files::cannot;
use bytesize::ByteSize;
use clap::{Args, Subcommand};

use crate::output::{self, count, moment};
use crate::{Context, Result};

/// Save the store, as it is at one moment, to an encrypted file
#[derive(Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct Backup {
    #[command(subcommand)]
    command: Option<Command>,
    /// Where to save it; only an older backup is replaced
    #[arg(required = true)]
    file: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Check that a backup is whole, and that the master key opens it
    Verify { file: PathBuf },
}

/// Fill an empty store from a backup; stop the daemon first
#[derive(Args)]
pub struct Restore {
    file: PathBuf,
    /// Another node's audit folder, whose purges and freezes count too; may be repeated
    #[arg(long, value_name = "FOLDER")]
    audit: Vec<PathBuf>,
}

/// Look after the store
#[derive(Subcommand)]
pub enum StoreCommand {
    /// Check that every record opens, and that every account is complete
    Check,
}

impl Backup {
    pub fn run(self, context: &Context) -> Result {
        match self.command {
            Some(Command::Verify { file }) => verify(context, &file),
            None => save(context, &self.file.unwrap_or_default()),
        }
    }
}

impl Restore {
    pub fn run(self, context: &Context) -> Result {
        if !context.is_down() {
            let advice =
                "stop the daemon first, and run this as root; only an empty store is filled";
            return Err(Failure::other(advice));
        }
        for folder in &self.audit {
            std::fs::read_dir(folder).map_err(cannot("list", folder))?;
        }
        let bar = output::progress("Restoring", Some(2 * size(&self.file)));
        let progress = |read| bar.set_position(read);
        let restoring = backup::restore(&context.config, &self.file, &self.audit, progress);
        let restored = offline::runtime()?.block_on(restoring)?;
        drop(bar);
        context.output.result(&restored, || report(&restored))?;
        restored.warnings.iter().for_each(output::warning);
        Ok(())
    }
}

pub fn check_store(context: &Context) -> Result {
    let bar = output::progress("Checking", None);
    let checked: Checked = context.ask_or_open(&Request::Check, |frame| {
        if let Frame::Progress(done) = frame {
            bar.set_position(done);
        }
        Ok(())
    })?;
    drop(bar);
    context.output.result(&checked, || {
        if checked.findings.is_empty() {
            let holds = holds(checked.accounts, checked.entries);
            output::line(format_args!("The store is whole: {holds}."))?;
        }
        checked.findings.iter().try_for_each(output::line)
    })?;
    match checked.findings.is_empty() {
        true => Ok(()),
        false => Err(Failure::other("the store is damaged; see docs/operations.md")),
    }
}

fn save(context: &Context, path: &Path) -> Result {
    let (mut draft, bar) = (Draft::create(path)?, output::progress("Saving", None));
    let taken: Taken = context.ask_or_open(&Request::Backup, |frame| {
        match frame {
            Frame::Data(bytes) => draft.write(&bytes)?,
            Frame::Progress(done) => bar.set_position(done),
            _ => {}
        }
        Ok(())
    })?;
    draft.finish()?;
    drop(bar);
    let saved = Request::BackupSaved { time: taken.time };
    if let Err(failure) = context.ask_or_open::<()>(&saved, |_| Ok(())) {
        output::warning(format_args!("the metrics will not show it: {}", failure.message));
    }
    context.output.result(&taken, || {
        output::line(format_args!(
            "Saved {} to {} ({}). Only master key {} opens it.",
            count(taken.accounts, "account"),
            path.display(),
            ByteSize(taken.bytes),
            taken.key
        ))
    })
}

fn verify(context: &Context, path: &Path) -> Result {
    let (keys, file) = (context.keys()?, File::open(path).map_err(cannot("read", path))?);
    context.announce(Reading::Backup);
    let bar = output::progress("Verifying", Some(size(path)));
    let contents = backup::verify(file, &keys, |read| bar.set_position(read))?;
    drop(bar);
    context.output.result(&contents, || {
        output::line(format_args!("The backup is whole: {}.", describe(&contents)))
    })?;
    match contents.unreadable {
        0 => Ok(()),
        damaged => Err(Failure::other(format!(
            "the store had {} when this was taken; run `adminctl store check`",
            count(damaged, "damaged record")
        ))),
    }
}

fn report(restored: &Restored) -> Result {
    output::line(format_args!("Restored {}.", describe(&restored.backup)))?;
    for (ids, title) in [
        (&restored.erased, "Erased again"),
        (&restored.purging, "Being purged, with a new grace period"),
        (&restored.frozen, "Frozen again"),
        (&restored.reopened, "Opened again"),
        (&restored.rekeyed, "Frozen, since they were re-keyed or their profile changed later"),
        (&restored.suspended_keys, "Their recovery key was replaced later; only you can open them"),
        (&restored.lost_changes, "Later changes to their entries are lost"),
        (&restored.lost_accounts, "Registered later, and lost"),
    ] {
        if !ids.is_empty() {
            output::line(format_args!("{title}:"))?;
            ids.iter().try_for_each(|id| output::line(format_args!("  {id}")))?;
        }
    }
    Ok(())
}

fn describe(contents: &Contents) -> String {
    format!("{}, as of {}", holds(contents.accounts, contents.entries), moment(contents.time))
}

fn holds(accounts: u64, entries: u64) -> String {
    format!("{} with {}", count(accounts, "account"), count(entries, "entry"))
}

fn size(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.len())
}
