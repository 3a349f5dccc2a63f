//! Putting the records of a backup, and then of a journal, into the store.

use std::collections::BTreeMap;

use apgs_protocol::reply::Restoration;

use crate::audit::Timestamp;
use crate::store::{Change, Commit, Expect, Key, StoreError, Value};
use crate::table::{Account, Meta, PendingKey, Record, SmsCode, Table};

const BATCH_RECORDS: usize = 1024;
const BATCH_BYTES: usize = 2 << 20;

/// Seals each record under the present key, and marks each account as restored.
pub(super) struct Loader<'a> {
    table: &'a Table,
    now: Timestamp,
    /// The moment that the store is brought to.
    reached: Timestamp,
    batch: BTreeMap<Key, Option<Value>>,
    bytes: usize,
    has_removed: bool,
}

impl<'a> Loader<'a> {
    pub fn new(table: &'a Table, now: Timestamp, reached: Timestamp) -> Self {
        Self { table, now, reached, batch: BTreeMap::new(), bytes: 0, has_removed: false }
    }

    /// Stores a record, or removes it.
    pub async fn write(&mut self, key: Key, sealed: Option<Value>) -> Result<(), StoreError> {
        // Meta makes the store whole, so it comes last. A code may have been used since, and is
        // quickly asked for again. The replacement of a lost key may have been cancelled since.
        if matches!(key.kind(), Meta::KIND | SmsCode::KIND | PendingKey::KIND) {
            return Ok(());
        }
        let value = sealed.map(|sealed| self.reseal(&key, sealed));
        self.bytes += value.as_ref().map_or(0, |value| value.len());
        self.has_removed |= value.is_none();
        self.batch.insert(key, value);
        if self.batch.len() >= BATCH_RECORDS || self.bytes >= BATCH_BYTES {
            self.commit().await?;
        }
        Ok(())
    }

    pub async fn finish(mut self) -> Result<(), StoreError> {
        if !self.batch.is_empty() {
            self.commit().await?;
        }
        Ok(())
    }

    /// A damaged record stays one, so that its owner is told so, and not that there is none.
    fn reseal(&self, key: &Key, sealed: Value) -> Value {
        let sealer = self.table.sealer();
        let Ok(plaintext) = sealer.open_archived(key, &sealed) else { return sealed };
        match (key.kind() == Account::KIND).then(|| postcard::from_bytes(&plaintext)) {
            Some(Ok(account @ Account { revision, .. })) => {
                let (time, backup_time) = (self.now.0, self.reached.0);
                let restored = Some(Restoration { time, backup_time, revision });
                sealer.seal_record(
                    key,
                    &Account { restored, key_replaced_at: None, set_back: false, ..account },
                )
            }
            _ => sealer.seal(key, &plaintext),
        }
    }

    async fn commit(&mut self) -> Result<(), StoreError> {
        let change = |(key, value)| Change { key, expect: Expect::Anything, value };
        let changes = std::mem::take(&mut self.batch).into_iter().map(change).collect();
        self.bytes = 0;
        // Any removal may be an erasure, whose traces must not stay in the new store's files.
        let erasing = std::mem::take(&mut self.has_removed);
        self.table.store().commit(Commit { changes, urgent: false, erasing }).await
    }
}

/// A record from a backup or a journal, unless it is damaged.
pub(super) fn open_archived<R: Record>(table: &Table, key: &Key, sealed: &[u8]) -> Option<R> {
    postcard::from_bytes(&table.sealer().open_archived(key, sealed).ok()?).ok()
}
