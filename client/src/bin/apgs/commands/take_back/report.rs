//! What `apgs take-back` tells before it acts.

use apgs::take_back::{Difference, EntryChange, Frozen, Plan};
use apgs::wording::{entry_name, listed};
use apgs_protocol::text::printable;

use crate::{output, time};

/// Like changes to one entry that are no further apart than this share a row, in milliseconds.
const SAME_ROW: u64 = 60_000;

/// Prints the changes in numbered rows, and returns the time at which each row begins.
pub fn changes(frozen: &Frozen) -> Vec<u64> {
    let is_alike = |a: &EntryChange, b: &EntryChange| {
        (&a.site, &a.login, &a.differences) == (&b.site, &b.login, &b.differences)
            && b.time - a.time <= SAME_ROW
    };
    let rows: Vec<_> = frozen.changes().chunk_by(is_alike).collect();
    output::note(match rows.len() {
        0 => "No entry has changed within the undo window, as far as your backup opens it.",
        _ => "These changes are within the undo window:",
    });
    for (number, row) in (1..).zip(&rows) {
        let EntryChange { time, site, login, differences, .. } = &row[0];
        let what = differences.iter().map(in_words).collect::<Vec<_>>().join(", ");
        let times = if row.len() > 1 { format!(" ({} times)", row.len()) } else { String::new() };
        let (when, name) = (time::local(*time), entry_name(site, login));
        output::note(format_args!("{number:>4}  {when}  {name}: {what}{times}"));
    }
    if let Some(moment) = frozen.rekeyed_at() {
        let when = time::local(moment);
        output::note(format_args!(
            "At {when} it was re-keyed to other secrets. That will be undone."
        ));
    }
    rows.iter().map(|row| row[0].time).collect()
}

pub fn plan(frozen: &Frozen, plan: &Plan, time: u64) {
    if let Some(since) = frozen.readable_since().filter(|&since| time < since) {
        output::warning(format_args!(
            "this backup and passphrase open nothing from before {}, so entries go back only that \
             far; an older backup may go further",
            time::local(since)
        ));
    }
    if frozen.changes().last().is_some_and(|last| last.time <= time) {
        output::note("Every change in that list is kept.");
    }
    for (count, what) in [
        (plan.wound_back, "Entries wound back"),
        (plan.carried_over, "Entries made since, carried over"),
        (plan.attachments_wound_back, "Notes and seeds wound back"),
        (plan.attachments_carried_over, "Notes and seeds added since, carried over"),
        (plan.left_out, "Entries made since that can't be opened or kept, LEFT OUT"),
        (plan.undone_unseen, "Changes made under the other secrets, undone"),
        (plan.unreadable, "Older entries that can't be opened, LEFT OUT"),
    ] {
        if count > 0 {
            output::note(format_args!("{what}: {count}"));
        }
    }
    if !plan.changes_closed.is_empty() {
        let names = plan.changes_closed.iter().map(|(site, login)| entry_name(site, login));
        output::note(format_args!(
            "Pending changes are closed, since the thief may know their passwords. If a site has \
             the new\none already, `apgs change SITE --undo` makes it the current one:{}",
            listed(&names.collect::<Vec<_>>())
        ));
    }
}

fn in_words(difference: &Difference) -> String {
    match difference {
        Difference::Made => "made".into(),
        Difference::Removed => "removed".into(),
        Difference::MadeUnreadable => "made unreadable".into(),
        Difference::Password => "password replaced".into(),
        Difference::ChangeBegun => "change begun".into(),
        Difference::ChangeDropped => "change dropped".into(),
        Difference::PreviousPassword => "previous password replaced".into(),
        Difference::Rules => "rules changed".into(),
        Difference::AliasAdded(site) => format!("alias {} added", printable(site.as_str())),
        Difference::AliasRemoved(site) => format!("alias {} removed", printable(site.as_str())),
        Difference::Attached(kind) => format!("{kind} added"),
        Difference::AttachmentReplaced(kind) => format!("{kind} replaced"),
        Difference::Detached(kind) => format!("{kind} removed"),
        _ => "changed".into(),
    }
}
