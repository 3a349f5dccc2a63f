//! A commit: one statement, whatever its size, so a large one is given more time.

use std::time::Duration;

use super::connection::Arguments;
use super::session::Session;
use super::settings::{self, milliseconds};
use super::statements::Prepared;
use crate::store::{Change, Commit, Expect, StoreError};

/// A commit gets one more second for this many changes, and one more for this many bytes.
const CHANGES_A_SECOND: usize = 2_000;
const BYTES_A_SECOND: usize = 2 << 20;

/// Returns whether every expectation was met, and so the changes were made.
pub(super) async fn apply(session: &Session, mut commit: Commit) -> Result<bool, StoreError> {
    // Rows are locked in one order everywhere, so commits cannot deadlock.
    commit.changes.sort_unstable_by_key(|change| change.key);
    let held = session.locks.among(commit.changes.iter().map(|change| &change.key));
    let (usual, shared_failure) = (session.timeout, session.shared_failure.clone());
    let allowed = usual + extra_time(&commit.changes);
    let writing = session.write(allowed, async move |pooled| {
        if allowed == usual {
            return send(&pooled, &commit, &held).await;
        }
        let allow = async |span| {
            let timeout = [("statement_timeout", &*milliseconds(span))];
            // A connection whose time-out is unknown must not go back to the pool.
            settings::set(&pooled.connection, &timeout)
                .await
                .map_err(|error| shared_failure.end(error))
        };
        allow(allowed).await?;
        let applied = send(&pooled, &commit, &held).await;
        let _ = allow(usual).await;
        applied
    });
    writing.await
}

async fn send(pooled: &Prepared, commit: &Commit, held: &[i64]) -> Result<bool, StoreError> {
    let (mut keys, mut checked, mut old, mut new) = (vec![], vec![], vec![], vec![]);
    for change in &commit.changes {
        keys.push(&change.key.0[..]);
        checked.push(!matches!(change.expect, Expect::Anything));
        old.push(expected(change));
        new.push(change.value.as_deref());
    }
    let arguments: Arguments = &[&keys, &checked, &old, &new, &held, &commit.erasing];
    Ok(pooled.connection.query_one(&pooled.sql.commit, arguments).await?.try_get(0)?)
}

fn extra_time(changes: &[Change]) -> Duration {
    let values = changes.iter().flat_map(|change| [expected(change), change.value.as_deref()]);
    let bytes: usize = values.flatten().map(<[u8]>::len).sum();
    Duration::from_secs((changes.len() / CHANGES_A_SECOND + bytes / BYTES_A_SECOND) as u64)
}

fn expected(change: &Change) -> Option<&[u8]> {
    match &change.expect {
        Expect::Value(value) => Some(value),
        Expect::Anything | Expect::Absent => None,
    }
}
