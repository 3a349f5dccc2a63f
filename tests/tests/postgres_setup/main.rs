//! PostgreSQL as operators and providers set it up, and as it grows. Each promise holds, or the
//! daemon says why it cannot.

mod access;
mod growth;
mod pooler;
mod settings;
mod vacuum;

use std::sync::Arc;

use apgs_tests::{Daemon, eventually};
use apgsd::metrics::Metrics;
use apgsd::store::{self, Change, Commit, Expect, Key, Store};

const SITE: &str = "example.com";

/// A store alone, and the folder that it needs. `settings` end inside `[store.postgres]`.
async fn open_store(settings: &str) -> (Arc<dyn Store>, Daemon) {
    let folder = Daemon::prepare(&format!("{settings}\nconnections = 1"));
    (store::open(&folder.config(), &Metrics::new()).await.unwrap(), folder)
}

fn key(number: u32) -> Key {
    let mut key = [b'A'; 20];
    key[16..].copy_from_slice(&number.to_be_bytes());
    Key(key)
}

/// Stores a value of this size under each key.
fn put(keys: impl IntoIterator<Item = u32>, size: usize) -> Commit {
    let value = Some(vec![7; size].into());
    let change =
        |number| Change { key: key(number), expect: Expect::Anything, value: value.clone() };
    Commit { changes: keys.into_iter().map(change).collect(), ..Commit::default() }
}

#[track_caller]
fn assert_refused(settings: &str, cause: &str) {
    let said = Daemon::prepare(settings).try_launch().unwrap_err();
    assert!(said.contains(cause), "{settings}: {said}");
}

#[track_caller]
fn wait_for_log(daemon: &Daemon, words: &str) {
    eventually(words, || daemon.log().contains(words).then_some(()));
}
