//! Reads a whole backup as a restore would, and changes nothing.

use std::io::Read;

use serde::Serialize;

use super::{BackupError, Reader};
use crate::audit::Timestamp;
use crate::journal::Moment;
use crate::master_key::{KeyId, MasterKeys};
use crate::store::{Checksum, StoreError};
use crate::table::{Account, Meta, Record, Sealer, index_check, is_well_formed};

#[derive(Serialize)]
pub struct Contents {
    pub time: Timestamp,
    pub key: KeyId,
    pub records: u64,
    pub accounts: u64,
    pub entries: u64,
    /// Records that were already damaged in the store.
    pub unreadable: u64,
    #[serde(skip)]
    pub(crate) meta: Meta,
    #[serde(skip)]
    checksum: Checksum,
}

impl Contents {
    /// Where a journal goes on from.
    pub fn moment(&self) -> Moment {
        Moment { time: self.time, checksum: self.checksum }
    }
}

/// `progress` hears the bytes read so far.
pub fn verify(
    source: impl Read,
    keys: &MasterKeys,
    mut progress: impl FnMut(u64),
) -> Result<Contents, BackupError> {
    let mut reader = Reader::open(source, keys)?;
    let sealer = Sealer::new(keys.clone(), keys.newest().id);
    let (mut records, mut accounts, mut entries, mut unreadable, mut meta) = (0, 0, 0, 0, None);
    let mut checksum = Checksum::default();
    while let Some((key, sealed)) = reader.next_record()? {
        records += 1;
        checksum.add(&key, &sealed);
        progress(reader.bytes_read);
        let plaintext = match sealer.open_archived(&key, &sealed) {
            Ok(plaintext) if is_well_formed(key.kind(), &plaintext) => plaintext,
            Ok(_) | Err(StoreError::Damaged(_)) => {
                unreadable += 1;
                continue;
            }
            Err(error) => return Err(error.into()),
        };
        if key == Meta::KEY {
            meta = postcard::from_bytes::<Meta>(&plaintext).ok();
        } else if key.kind() == Account::KIND {
            accounts += 1;
            entries += postcard::from_bytes(&plaintext).map_or(0, |a: Account| a.entries.into());
        }
    }

    let meta = meta.ok_or_else(|| BackupError::Damaged("the store was not whole".into()))?;
    if meta.index_check != index_check(&keys.index()) {
        let problem = "the master key file's index line is not this backup's; restore the file";
        return Err(StoreError::WrongKey(problem.into()).into());
    }
    Ok(Contents {
        time: reader.time,
        key: reader.key,
        records,
        accounts,
        entries,
        unreadable,
        meta,
        checksum,
    })
}
