//! `status`.

use apgsd::admin::message::{Failure, Request, Status};
use apgsd::journal::{JournalState, JournalStatus};

use crate::output::{self, moment, name};
use crate::{Context, Result};

pub fn show(context: &Context) -> Result {
    let status: Status = context.ask(&Request::Status)?;
    context.output.result(&status, || {
        let known = |count: Option<u64>| count.map_or("unknown".into(), |count| count.to_string());
        let keys = status.keys.iter().map(|key| format!("{} ({})", key.id, name(&key.role)));
        output::fields(&[
            ("State", if status.ready { "ready" } else { "NOT READY" }.into()),
            ("Version", status.version.clone()),
            ("Listening on", status.address.to_string()),
            ("Running for", output::span(status.uptime)),
            ("Store", status.store.clone()),
            ("Audit log", if status.audit_writable { "good" } else { "unwritable" }.into()),
            ("Accounts", known(status.accounts) + if status.more_accounts { "+" } else { "" }),
            ("Pending purges", known(status.pending_purges)),
            ("Master keys", keys.collect::<Vec<_>>().join(", ")),
            ("Certificate until", moment(status.certificate_expires)),
            ("Last backup", status.last_backup.map_or("never".into(), moment)),
            ("Journal", status.journal.as_ref().map_or("off".into(), describe)),
        ])
    })?;
    status.ready.then_some(()).ok_or_else(|| Failure::other("not ready; the daemon's log says why"))
}

fn describe(journal: &JournalStatus) -> String {
    let JournalStatus { state, folder, problem } = journal;
    match state {
        JournalState::Good => format!("good, in {folder}"),
        JournalState::NeedsBackup => format!("NEEDS A BACKUP to go on from, in {folder}"),
        JournalState::Unwritable => format!("UNWRITABLE: {}", problem.as_ref().unwrap_or(folder)),
    }
}
