//! Changes to several records, made together or not at all.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Record, Sealer, Stored, Table};
use crate::store::{Change, Commit, Expect, Key, StoreError, Value};

/// A later change to a key replaces an earlier one, and keeps its expectation.
pub struct Transaction<'a> {
    table: &'a Table,
    /// Kept to the end, which tells a rotation to wait.
    sealer: Arc<Sealer>,
    changes: BTreeMap<Key, (Expect, Option<Value>)>,
    urgent: bool,
    erasing: bool,
}

impl<'a> Transaction<'a> {
    pub(super) fn new(table: &'a Table) -> Self {
        Self {
            table,
            sealer: table.sealer(),
            changes: BTreeMap::new(),
            urgent: false,
            erasing: false,
        }
    }

    /// Stores a record where there is none.
    pub fn create<R: Record>(&mut self, key: Key, record: &R) -> &mut Self {
        self.change(key, Expect::Absent, Some(self.sealer.seal_record(&key, record)))
    }

    /// Replaces the very version that was read, and returns the new one.
    pub fn replace<R: Record>(&mut self, old: &Stored<R>, record: R) -> Stored<R> {
        let sealed = self.sealer.seal_record(&old.key, &record);
        self.change(old.key, Expect::Value(old.sealed.clone()), Some(sealed.clone()));
        Stored { key: old.key, record, sealed }
    }

    /// Removes the very version that was read.
    pub fn remove_version<R>(&mut self, old: &Stored<R>) -> &mut Self {
        self.change(old.key, Expect::Value(old.sealed.clone()), None)
    }

    /// Stores a record whatever is there. For records that their account's version guards.
    pub fn put<R: Record>(&mut self, key: Key, record: &R) -> &mut Self {
        self.change(key, Expect::Anything, Some(self.sealer.seal_record(&key, record)))
    }

    /// Removes a record whatever is there.
    pub fn remove_any(&mut self, key: Key) -> &mut Self {
        self.change(key, Expect::Anything, None)
    }

    /// See [`Commit::urgent`].
    pub fn urgent(&mut self) -> &mut Self {
        self.urgent = true;
        self
    }

    /// See [`Commit::erasing`].
    pub fn erasing(&mut self) -> &mut Self {
        self.erasing = true;
        self
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// Whether it changes a record of kind `R`.
    pub fn has<R: Record>(&self) -> bool {
        self.changes.keys().any(|key| key.kind() == R::KIND)
    }

    pub async fn commit(&self) -> Result<(), StoreError> {
        let change = |(&key, (expect, value)): (&Key, &(Expect, Option<Value>))| Change {
            key,
            expect: expect.clone(),
            value: value.clone(),
        };
        let changes = self.changes.iter().map(change).collect();
        let commit = Commit { changes, urgent: self.urgent, erasing: self.erasing };
        self.table.store.commit(commit).await
    }

    fn change(&mut self, key: Key, expect: Expect, value: Option<Value>) -> &mut Self {
        self.changes.entry(key).or_insert((expect, None)).1 = value;
        self
    }
}
