//! `restore`.

use std::path::PathBuf;

use apgsd::admin::message::Failure;
use apgsd::admin::offline;
use apgsd::audit::Timestamp;
use apgsd::files::cannot;
use apgsd::restore::{self, Restored, Sources, UNKNOWN_AFTER};
use clap::Args;

use crate::backup::{describe, describe_played, size};
use crate::{Context, Result, output, time};

/// Fill an empty store from a backup and its journal; stop the daemon first
#[derive(Args)]
pub struct Restore {
    file: PathBuf,
    /// Play this journal over the backup: the folder of backup.journal, or a copy
    #[arg(long, value_name = "DIR")]
    journal: Option<PathBuf>,
    /// Play no change after this time: 2030-01-31T09:00:00Z, or an age such as 2d
    #[arg(long, value_name = "TIME", value_parser = time::parse, requires = "journal")]
    until: Option<Timestamp>,
    /// Another node's audit folder, whose purges and freezes count too; may be repeated
    #[arg(long, value_name = "FOLDER")]
    audit: Vec<PathBuf>,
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
        let sources = Sources {
            backup: &self.file,
            journal: self.journal.as_deref(),
            until: self.until,
            other_logs: &self.audit,
        };
        let bar = output::progress("Restoring", Some(2 * size(&self.file)));
        let restoring = restore::restore(&context.config, sources, |read| bar.set_position(read));
        let restored = offline::runtime()?.block_on(restoring)?;
        drop(bar);
        context.output.result(&restored, || report(&restored))?;
        note_limits(&restored);
        restored.warnings.iter().for_each(output::warning);
        Ok(())
    }
}

fn report(restored: &Restored) -> Result {
    output::line(format_args!("Restored {}.", describe(&restored.backup)))?;
    if let Some(played) = &restored.journal {
        output::line(format_args!("Played the journal over that: {}.", describe_played(played)))?;
    }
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
    if !restored.rekeyed.is_empty() || !restored.lost_changes.is_empty() {
        output::line(
            "Owners who have lost changes are texted once the daemon runs. To reach them yourself: \
             adminctl account list --set-back",
        )?;
    }
    Ok(())
}

/// Says how far the restore could see, unless a warning does. A copy that lags looks complete.
fn note_limits(restored: &Restored) {
    let journal = restored.journal.map(|played| match played.stopped_early {
        true => "the journal was read to its end".to_owned(),
        false => format!("the journal ends at {}", played.time),
    });
    let is_news = |end: &String| !restored.warnings.iter().any(|warning| warning.starts_with(end));
    let logs = restored.log_ends.iter().map(ToString::to_string).filter(is_news);
    let ends: Vec<_> = journal.into_iter().chain(logs).collect();
    if !ends.is_empty() {
        output::note(format_args!("note: {}; {UNKNOWN_AFTER}", ends.join(", and ")));
    }
}
