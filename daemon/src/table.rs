//! The CPG table: typed records, sealed and named under the master key.

mod invitation_records;
mod records;
mod seal;
mod transaction;
mod undo_records;

use std::ops::Deref;
use std::sync::{Arc, Weak};

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::invitation_records::{Invitation, InvitationId};
pub use self::records::*;
pub use self::seal::{Sealer, sealed_by};
pub use self::transaction::Transaction;
pub use self::undo_records::*;
use crate::master_key::{KeyId, MacKey, MasterKeys};
use crate::store::{Key, Store, StoreError, Value};

/// The version of the records' layout. Version 2 adds kinds of record, and fields at the end of
/// others, so every record of version 1 reads as one of version 2. The number keeps an older
/// daemon, which would drop those fields, away from the store.
pub const FORMAT: u8 = 2;

pub struct Table {
    store: Arc<dyn Store>,
    index: MacKey,
    sealer: ArcSwap<Sealer>,
    /// Sealers that have been replaced. Its lock is held while one is.
    former: Mutex<Vec<Weak<Sealer>>>,
}

/// One kind of record. Its encoding is postcard, so the order of its fields is the format.
pub trait Record: Serialize + DeserializeOwned + Send {
    /// The first byte of its key.
    const KIND: u8;
}

/// A record with what is needed to replace exactly this version of it.
#[derive(Clone)]
pub struct Stored<R> {
    pub key: Key,
    pub record: R,
    sealed: Value,
}

impl<R> Deref for Stored<R> {
    type Target = R;

    fn deref(&self) -> &R {
        &self.record
    }
}

impl Table {
    /// A view of `store` that seals under the newest key until [`meta`](Self::meta) is read.
    pub fn new(store: Arc<dyn Store>, keys: MasterKeys) -> Self {
        let (index, current) = (keys.index(), keys.newest().id);
        let sealer = ArcSwap::from_pointee(Sealer::new(keys, current));
        Self { store, index, sealer, former: Mutex::default() }
    }

    pub fn store(&self) -> &Arc<dyn Store> {
        &self.store
    }

    pub fn sealer(&self) -> Arc<Sealer> {
        self.sealer.load_full()
    }

    /// Reads the record that every whole store has. The key that seals it is the one in use, on
    /// every node, so this also follows a rotation.
    pub async fn meta(&self) -> Result<Option<Stored<Meta>>, StoreError> {
        let Some(meta) = self.get::<Meta>(Meta::KEY).await? else { return Ok(None) };
        if meta.index_check != self.index_check() {
            let problem = "the master key file's index line is not this store's; restore the file";
            return Err(StoreError::WrongKey(problem.into()));
        }
        let current = sealed_by(&meta.sealed)?;
        if current != self.key_id() {
            self.replace_sealer(|sealer| Ok(Sealer::new(sealer.keys().clone(), current)))?;
        }
        Ok(Some(meta))
    }

    /// Takes up a newer version of the master key file, and goes on sealing as before.
    pub async fn use_keys(&self, keys: MasterKeys) -> Result<(), StoreError> {
        // Unless another node has rotated to a key that only this file brings.
        let offered = Sealer::new(keys.clone(), keys.newest().id);
        let meta = self.store.get(&Meta::KEY).await?;
        let in_use = meta.filter(|meta| offered.open(&Meta::KEY, meta).is_ok());
        let in_use = in_use.map(|meta| sealed_by(&meta)).transpose()?;
        self.replace_sealer(|sealer| {
            let missed = in_use.filter(|&key| sealer.keys().find(key).is_none());
            let current = missed.unwrap_or(sealer.current());
            let mut needed = sealer.keys().all().iter().filter(|key| !key.retired);
            let problem = if index_check(&keys.index()) != self.index_check() {
                "belongs to another store".into()
            } else if let Some(key) = needed.find(|key| keys.find(key.id).is_none()) {
                format!("lacks key {}, which records may be sealed under", key.id)
            } else if keys.find(current).is_none_or(|key| key.retired) {
                format!("retires key {current}, which is in use")
            } else {
                return Ok(Sealer::new(keys, current));
            };
            Err(StoreError::WrongKey(format!(
                "the master key file {problem}; put the right one back before the next restart"
            )))
        })
    }

    /// Whether a transaction that began under an earlier sealer could still be committed.
    pub fn has_stragglers(&self) -> bool {
        self.former.lock().iter().any(|sealer| sealer.strong_count() > 0)
    }

    /// The key that seals new records.
    pub fn key_id(&self) -> KeyId {
        self.sealer.load().current()
    }

    /// With another index key every account would seem not to exist.
    pub fn index_check(&self) -> [u8; 8] {
        index_check(&self.index)
    }

    pub async fn is_empty(&self) -> Result<bool, StoreError> {
        Ok(self.store.snapshot().await?.next().await?.is_empty())
    }

    /// The key of the record of kind `R` that `name` stands for.
    pub fn key<R: Record>(&self, name: &[u8]) -> Key {
        let mut key: [u8; 20] = self.index.mac(&[&[R::KIND], name]);
        key[0] = R::KIND;
        Key(key)
    }

    pub async fn get<R: Record>(&self, key: Key) -> Result<Option<Stored<R>>, StoreError> {
        self.store.get(&key).await?.map(|sealed| self.open(key, sealed)).transpose()
    }

    /// Up to `limit` records of one kind, starting past `after`. One damaged record does not
    /// hide the others.
    pub async fn scan<R: Record>(
        &self,
        after: Option<Key>,
        limit: usize,
    ) -> Result<Vec<(Key, Result<Stored<R>, StoreError>)>, StoreError> {
        let page = self.store.scan(R::KIND, after, limit).await?;
        Ok(page.into_iter().map(|(key, sealed)| (key, self.open(key, sealed))).collect())
    }

    /// Every readable record of one kind, a page at a time.
    pub fn pages<R: Record>(&self) -> Pages<'_, R> {
        Pages { table: self, after: None, finished: false, kind: std::marker::PhantomData }
    }

    pub fn open<R: Record>(&self, key: Key, sealed: Value) -> Result<Stored<R>, StoreError> {
        let plaintext = self.sealer.load().open(&key, &sealed)?;
        let record = postcard::from_bytes(&plaintext).map_err(|_| damaged::<R>("is malformed"))?;
        Ok(Stored { key, record, sealed })
    }

    pub fn transaction(&self) -> Transaction<'_> {
        Transaction::new(self)
    }

    fn replace_sealer(
        &self,
        next: impl FnOnce(&Sealer) -> Result<Sealer, StoreError>,
    ) -> Result<(), StoreError> {
        let mut former = self.former.lock();
        let next = Arc::new(next(&self.sealer())?);
        former.retain(|sealer| sealer.strong_count() > 0);
        former.push(Arc::downgrade(&self.sealer.swap(next)));
        Ok(())
    }
}

/// What [`Meta`] keeps of the index key.
pub fn index_check(index: &MacKey) -> [u8; 8] {
    index.mac(&[b"check"])
}

/// See [`Table::pages`].
pub struct Pages<'a, R> {
    table: &'a Table,
    after: Option<Key>,
    finished: bool,
    kind: std::marker::PhantomData<R>,
}

impl<R: Record> Pages<'_, R> {
    const SIZE: usize = 512;

    pub async fn next(&mut self) -> Result<Option<Vec<Stored<R>>>, StoreError> {
        if self.finished {
            return Ok(None);
        }
        let page = self.table.scan::<R>(self.after, Self::SIZE).await?;
        (self.after, self.finished) = (page.last().map(|(key, _)| *key), page.len() < Self::SIZE);
        let readable = |(_, record): (Key, Result<_, StoreError>)| {
            record.inspect_err(|error| tracing::error!(%error, "a record is passed over")).ok()
        };
        Ok(Some(page.into_iter().filter_map(readable).collect()))
    }
}

/// An error about a record of kind `R`, such as "is missing".
pub fn damaged<R: Record>(what: &str) -> StoreError {
    let name = std::any::type_name::<R>().rsplit("::").next().unwrap_or_default();
    StoreError::Damaged(format!("a record of kind {name} {what}"))
}
