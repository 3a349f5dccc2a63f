//! The record in the browser's two files, and the core's store over it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use apgs_core::{JournalStore, KeysLock, PlatformError, ServerUrl, Settings, Setup, Store};

use crate::failure::Failure;
use crate::host;
use crate::record::{self, Account, Record, StorageError};

/// The worker has both files to itself for the length of a call. Between calls another tab may
/// have written them, so nothing is cached.
#[derive(Clone, Default)]
pub struct Storage {
    /// While this is set, reads and writes use it in place of the files.
    draft: Arc<Mutex<Option<Record>>>,
}

impl Storage {
    pub fn read(&self) -> Result<Record, StorageError> {
        if let Some(draft) = &*locked(&self.draft) {
            return Ok(draft.clone());
        }
        let read = |index| host::read_copy(index).map_err(|_| StorageError::Unavailable);
        let (first, second) = (read(0)?, read(1)?);
        let record = Record::from_files([&first, &second])?;
        // Otherwise a second torn write would bring back a record from before this one.
        if first != second && record::checked(&first).is_some() {
            write_copy(1, &first)?;
        }
        Ok(record)
    }

    pub fn change(&self, change: impl FnOnce(&mut Record)) -> Result<(), StorageError> {
        let mut record = self.read()?;
        change(&mut record);
        self.write(record)
    }

    /// Both files get it, so that neither keeps a secret that was removed.
    pub fn write(&self, record: Record) -> Result<(), StorageError> {
        if let Some(draft) = &mut *locked(&self.draft) {
            *draft = record;
            return Ok(());
        }
        let file = record.to_file();
        (0..2).try_for_each(|index| write_copy(index, &file))
    }

    /// Stores all that `work` writes at once, and only if it succeeds. It may replace a record
    /// that is damaged.
    pub fn all_or_nothing<T>(
        &self,
        work: impl FnOnce() -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let before = match self.read() {
            Err(StorageError::Damaged) => Record::default(),
            record => record?,
        };
        *locked(&self.draft) = Some(before);
        let result = work();
        let after = locked(&self.draft).take();
        let result = result?;
        after.map(|record| self.write(record)).transpose()?;
        Ok(result)
    }

    pub fn account(&self) -> Result<Account, Failure> {
        let missing = || Failure::new("secret-missing", "no account is set up in this app");
        self.read()?.account.ok_or_else(missing)
    }

    /// The core's store, for an account that is, or is about to be, at `server`.
    pub fn at(&self, server: &ServerUrl) -> Arc<AccountStore> {
        Arc::new(AccountStore { storage: self.clone(), server: server.as_str().to_owned() })
    }
}

pub struct AccountStore {
    storage: Storage,
    server: String,
}

impl Store for AccountStore {
    fn settings(&self) -> Result<Settings, PlatformError> {
        Ok(self.storage.account()?.settings)
    }

    fn update(&self, change: Box<dyn FnOnce(&mut Settings) + '_>) -> Result<(), PlatformError> {
        let mut account = self.storage.account()?;
        change(&mut account.settings);
        Ok(self.storage.change(|record| record.account = Some(account))?)
    }

    /// One tab has the app, and it runs one call at a time.
    fn lock_keys(&self) -> Result<KeysLock, PlatformError> {
        Ok(Box::new(()))
    }
}

impl Setup for AccountStore {
    fn has_account(&self) -> Result<bool, PlatformError> {
        Ok(self.storage.read()?.account.is_some())
    }

    fn server_url(&self) -> Result<String, PlatformError> {
        Ok(self.storage.account()?.server)
    }

    fn set_up(&self, settings: &Settings) -> Result<(), PlatformError> {
        Ok(self.storage.change(|record| {
            let (server, settings) = (self.server.clone(), settings.clone());
            record.account = Some(Account { server, settings });
            record.drop_unfinished();
        })?)
    }
}

/// A journal for retries within one worker. After a restart, the record's `unfinished` and the
/// wrapped secret say all that is needed, without the kit.
#[derive(Default)]
pub struct MemoryJournal<J>(Mutex<Option<J>>);

impl<J: Clone + Send> JournalStore<J> for MemoryJournal<J> {
    fn load(&self) -> Result<Option<J>, PlatformError> {
        Ok(locked(&self.0).clone())
    }

    fn save(&self, journal: &J) -> Result<(), PlatformError> {
        locked(&self.0).replace(journal.clone());
        Ok(())
    }

    fn remove(&self) -> Result<(), PlatformError> {
        locked(&self.0).take();
        Ok(())
    }
}

/// The module has one thread. Its mutexes are there because the core's traits must be `Sync`.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn write_copy(index: usize, file: &[u8]) -> Result<(), StorageError> {
    host::write_copy(index, file).map_err(|_| StorageError::Unavailable)
}
