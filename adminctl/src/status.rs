//! `status`.

use apgsd::acme::AcmeStatus;
use apgsd::admin::message::{Failure, Request, Status};
use apgsd::journal::{JournalState, JournalStatus};

use crate::output::{self, moment, name};
use crate::{Context, Result};

pub fn show(context: &Context) -> Result {
    let status: Status = context.ask(&Request::Status)?;
    context.output.result(&status, || {
        let known = |count: Option<u64>| count.map_or("unknown".into(), |count| count.to_string());
        let keys = status.keys.iter().map(|key| format!("{} ({})", key.id, name(&key.role)));
        let mut rows = vec![
            ("State", if status.ready { "ready" } else { "NOT READY" }.into()),
            ("Version", status.version.clone()),
            ("Listening on", status.address.clone()),
            ("Running for", output::span(status.uptime)),
            ("Store", status.store.clone()),
            ("Audit log", if status.audit_writable { "good" } else { "unwritable" }.into()),
            ("Accounts", known(status.accounts) + if status.more_accounts { "+" } else { "" }),
            ("Pending purges", known(status.pending_purges)),
            ("Master keys", keys.collect::<Vec<_>>().join(", ")),
            match (status.certificate_expires, &status.acme) {
                (Some(end), _) => ("Certificate until", moment(end)),
                (None, Some(_)) => ("Certificate", "NONE YET, so no client can connect".into()),
                (None, None) => ("Certificate", "the proxy's".into()),
            },
            ("Last backup", status.last_backup.map_or("never".into(), moment)),
            ("Journal", status.journal.as_ref().map_or("off".into(), describe)),
        ];
        rows.extend(status.acme.iter().flat_map(acme_rows));
        output::fields(&rows)
    })?;
    let why = match (status.certificate_expires, &status.acme) {
        (None, Some(AcmeStatus { problem: None, .. })) => "ask again in a few seconds",
        (None, Some(_)) => "mend the problem above, and run `adminctl tls renew`",
        _ => "the daemon's log says why",
    };
    status.ready.then_some(()).ok_or_else(|| Failure::other(format!("not ready; {why}")))
}

fn acme_rows(acme: &AcmeStatus) -> Vec<(&'static str, String)> {
    let AcmeStatus { domain, failures, problem, next_attempt } = acme;
    let next = moment(*next_attempt);
    let Some(problem) = problem else {
        return vec![("ACME", format!("orders a certificate for {domain} at {next}"))];
    };
    let attempts = output::count((*failures).into(), "attempt");
    vec![
        ("ACME", format!("FAILING for {domain} after {attempts}; the next is at {next}")),
        ("ACME's problem", problem.clone()),
    ]
}

fn describe(journal: &JournalStatus) -> String {
    let JournalStatus { state, folder, problem } = journal;
    match state {
        JournalState::Good => format!("good, in {folder}"),
        JournalState::NeedsBackup => format!("NEEDS A BACKUP to go on from, in {folder}"),
        JournalState::Unwritable => format!("UNWRITABLE: {}", problem.as_ref().unwrap_or(folder)),
    }
}
