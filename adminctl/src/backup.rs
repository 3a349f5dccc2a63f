//! `backup` and `store check`.

use std::fs::File;
use std::path::{Path, PathBuf};

use apgsd::admin::frame::Frame;
use apgsd::admin::message::{Checked, Failure, Fault, Reading, Request};
use apgsd::audit::Timestamp;
use apgsd::backup::{self, BackupError, Contents, Draft, Taken};
use apgsd::files::cannot;
use apgsd::journal::{Playback, Played};
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use serde::Serialize;

use crate::output::{self, Listing, count, moment};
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
    /// List the backups in a folder, oldest first
    List {
        /// [default: backup.directory]
        #[arg(value_name = "DIR")]
        folder: Option<PathBuf>,
    },
    /// Check that a backup is whole, and that the master key opens it
    Verify {
        file: PathBuf,
        /// Also check that this journal goes on from the backup, and show how far
        #[arg(long, value_name = "DIR")]
        journal: Option<PathBuf>,
    },
}

#[derive(Serialize)]
struct Verified<'a> {
    #[serde(flatten)]
    contents: &'a Contents,
    #[serde(skip_serializing_if = "Option::is_none")]
    journal: Option<Played>,
}

#[derive(Serialize)]
struct Listed {
    file: String,
    /// Absent if the master key file can't open it.
    time: Option<Timestamp>,
    bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    problem: Option<String>,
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
            Some(Command::Verify { file, journal }) => verify(context, &file, journal.as_deref()),
            Some(Command::List { folder }) => list(context, folder),
            None => save(context, &self.file.unwrap_or_default()),
        }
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
    let (mut draft, bar) = (Draft::create_for_command(path)?, output::progress("Saving", None));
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

/// Reads only each file's header, so `verify` is what shows that a backup is whole.
fn list(context: &Context, folder: Option<PathBuf>) -> Result {
    let is_named = folder.is_some();
    let folder = folder.or(context.config.backup.directory.clone()).ok_or_else(|| {
        Failure::new(Fault::Usage, "backup.directory is not set; name the folder to list")
    })?;
    let (keys, mut backups) = (context.keys()?, Vec::new());
    // The daemon makes its folder with the first backup.
    let entries = (is_named || folder.exists()).then(|| folder.read_dir());
    for entry in entries.transpose().map_err(cannot("list", &folder))?.into_iter().flatten() {
        let path = entry.map_err(cannot("list", &folder))?.path();
        if !path.is_file() || backup::is_draft(&path) {
            continue;
        }
        let file = File::open(&path).map_err(BackupError::from);
        let (time, problem) = match file.and_then(|file| backup::Reader::open(file, &keys)) {
            Ok(reader) => (Some(reader.time), None),
            Err(BackupError::Foreign) => continue,
            Err(error) => (None, Some(error.to_string())),
        };
        backups.push(Listed {
            file: path.display().to_string(),
            time,
            bytes: size(&path),
            problem,
        });
    }
    backups.sort_by(|a, b| (a.time, &a.file).cmp(&(b.time, &b.file)));
    let mut listing = Listing::new(context.output, &[("TAKEN", 23), ("SIZE", 10), ("FILE", 0)]);
    for backup in &backups {
        let problem = backup.problem.as_ref().map(|problem| format!(" ({problem})"));
        let file = format!("{}{}", backup.file, problem.unwrap_or_default());
        let taken = backup.time.map_or("-".into(), moment);
        listing.row(backup, &[taken, ByteSize(backup.bytes).to_string(), file])?;
    }
    listing.finish(&format!("There is no backup in {}.", folder.display()))
}

fn verify(context: &Context, path: &Path, journal: Option<&Path>) -> Result {
    let (keys, file) = (context.keys()?, File::open(path).map_err(cannot("read", path))?);
    context.announce(Reading::Backup);
    let bar = output::progress("Verifying", Some(size(path)));
    let contents = backup::verify(file, &keys, |read| bar.set_position(read))?;
    let plan = |folder| Playback::plan(folder, &keys, contents.moment(), None);
    let journal = journal.map(plan).transpose()?.map(|playback| playback.played);
    drop(bar);
    context.output.result(&Verified { contents: &contents, journal }, || {
        output::line(format_args!("The backup is whole: {}.", describe(&contents)))?;
        journal.iter().try_for_each(|played| {
            output::line(format_args!("The journal goes on from it: {}.", describe_played(played)))
        })
    })?;
    match contents.unreadable {
        0 => Ok(()),
        damaged => Err(Failure::other(format!(
            "the store had {} when this was taken; run `adminctl store check`",
            count(damaged, "damaged record")
        ))),
    }
}

pub fn describe(contents: &Contents) -> String {
    format!("{}, as of {}", holds(contents.accounts, contents.entries), moment(contents.time))
}

pub fn describe_played(played: &Played) -> String {
    format!("{}, up to {}", count(played.commits, "commit"), moment(played.time))
}

fn holds(accounts: u64, entries: u64) -> String {
    format!("{} with {}", count(accounts, "account"), count(entries, "entry"))
}

pub fn size(path: &Path) -> u64 {
    path.metadata().map_or(0, |metadata| metadata.len())
}
