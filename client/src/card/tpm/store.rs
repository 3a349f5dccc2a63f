//! The sealed file: the key as the TPM sealed it, and the secrets encrypted under that key.
//!
//! Each TPM has a file of its own in the folder, so a new card never replaces one that another
//! TPM could still open.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use aes_gcm::aead::{Aead, Payload};
use aes_gcm::{Aes256Gcm, KeyInit};
use apgs_protocol::derivation::CardSecret;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::chip::Sealed;
use super::{Key, TpmError};
use crate::card::CardError;
use crate::files;

const VERSION: u32 = 1;
const EXTENSION: &str = "sealed";
const ASSOCIATED_DATA: &[u8] = b"apgs tpm card 1";

/// Each secret follows one of these bytes.
const IN_USE: u8 = 1;
const FORMER: u8 = 2;
const ITEM_LEN: usize = 33;

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Secrets {
    pub in_use: Vec<CardSecret>,
    /// The latest first.
    pub former: Vec<CardSecret>,
}

#[derive(Serialize, Deserialize)]
struct Contents {
    version: u32,
    key: Sealed,
    #[serde(with = "hex")]
    nonce: [u8; 12],
    #[serde(with = "hex")]
    secrets: Vec<u8>,
}

pub(super) struct Store {
    path: PathBuf,
    parent_name: Vec<u8>,
}

impl Store {
    /// The file of the TPM whose parent key has this name.
    pub fn new(folder: &Path, parent_name: &[u8]) -> Self {
        let path = folder.join(hex::encode(parent_name)).with_extension(EXTENSION);
        Self { path, parent_name: parent_name.to_vec() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn folder(&self) -> &Path {
        files::parent(&self.path)
    }

    pub fn parent_name(&self) -> &[u8] {
        &self.parent_name
    }

    /// None if there is no file yet.
    pub fn sealed_key(&self) -> Result<Option<Sealed>, CardError> {
        Ok(self.contents()?.map(|contents| contents.key))
    }

    /// Fails if the folder has another TPM's file, which explains why this one has no secret.
    pub fn check_no_other_card(&self) -> Result<(), TpmError> {
        let mut paths =
            fs::read_dir(self.folder()).into_iter().flatten().flatten().map(|it| it.path());
        match paths.any(|path| path != self.path && path.extension() == Some(EXTENSION.as_ref())) {
            true => Err(TpmError::Cleared(self.folder().to_owned())),
            false => Ok(()),
        }
    }

    /// The secrets as they are on disk now. `key` is what `sealed` holds.
    pub fn read(&self, key: &Key, sealed: &Sealed) -> Result<Secrets, CardError> {
        match self.contents()? {
            None => Ok(Secrets::default()),
            Some(contents) if contents.key != *sealed => Err(TpmError::Changed.into()),
            Some(contents) => contents.decrypt(key).ok_or_else(|| self.damaged()),
        }
    }

    /// Rewrites the file if `edit` changes the secrets, and reads it back.
    pub fn update(
        &self,
        key: &Key,
        sealed: &Sealed,
        edit: impl FnOnce(&mut Secrets),
    ) -> Result<(), CardError> {
        files::create_folder(self.folder()).map_err(|error| self.failed(error.into_cause()))?;
        let _lock = lock_if_present(self.folder())?;
        let before = self.read(key, sealed)?;
        let mut secrets = before.clone();
        edit(&mut secrets);
        if secrets == before {
            // An earlier run may have been killed before it made the file's name durable.
            return files::sync_name(&self.path).map_err(|cause| self.failed(cause));
        }
        let contents = Contents::encrypt(&secrets, key, sealed);
        let json = serde_json::to_string_pretty(&contents).map_err(|it| self.failed(it.into()))?;
        files::replace(&self.path, format!("{json}\n").as_bytes())
            .map_err(|error| self.failed(error.into_cause()))?;
        (self.read(key, sealed)? == secrets).then_some(()).ok_or(CardError::NotKept)
    }

    fn contents(&self) -> Result<Option<Contents>, CardError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }

        let bytes = match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|cause| self.failed(cause))?,
        };
        match serde_json::from_slice(&bytes) {
            Ok(Versioned { version: VERSION }) => {
                serde_json::from_slice(&bytes).map(Some).map_err(|_| self.damaged())
            }
            Ok(Versioned { version }) if version > VERSION => {
                Err(CardError::NewerFile(self.path.clone()))
            }
            _ => Err(self.damaged()),
        }
    }

    fn damaged(&self) -> CardError {
        TpmError::Damaged(self.path.clone()).into()
    }

    fn failed(&self, cause: io::Error) -> CardError {
        CardError::File { path: self.path.clone(), cause }
    }
}

/// Keeps other processes from the folder's files, and from a TPM that has no resource manager and
/// so only room for one of us.
pub(super) fn lock_if_present(folder: &Path) -> Result<Option<File>, CardError> {
    match File::open(folder).and_then(|folder| folder.lock().map(|()| folder)) {
        Ok(locked) => Ok(Some(locked)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(CardError::File { path: folder.to_owned(), cause }),
    }
}

impl Contents {
    fn encrypt(Secrets { in_use, former }: &Secrets, key: &Key, sealed: &Sealed) -> Self {
        // All the room at once, since growing would leave unwiped copies.
        let mut plain =
            Zeroizing::new(Vec::with_capacity((in_use.len() + former.len()) * ITEM_LEN));
        for (kind, secrets) in [(IN_USE, in_use), (FORMER, former)] {
            for secret in secrets {
                plain.push(kind);
                plain.extend_from_slice(secret.expose());
            }
        }
        let nonce: [u8; 12] = rand::random();
        let secrets = Aes256Gcm::new((&**key).into())
            .encrypt(&nonce.into(), Payload { msg: &plain, aad: ASSOCIATED_DATA })
            .expect("a card is far below AES-GCM's limit");
        Self { version: VERSION, key: sealed.clone(), nonce, secrets }
    }

    fn decrypt(&self, key: &Key) -> Option<Secrets> {
        let payload = Payload { msg: &self.secrets, aad: ASSOCIATED_DATA };
        let plain = Aes256Gcm::new((&**key).into()).decrypt(&self.nonce.into(), payload);
        let (plain, mut secrets) = (Zeroizing::new(plain.ok()?), Secrets::default());
        for item in plain.chunks(ITEM_LEN) {
            let (list, secret) = match item {
                [IN_USE, secret @ ..] => (&mut secrets.in_use, secret),
                [FORMER, secret @ ..] => (&mut secrets.former, secret),
                _ => return None,
            };
            list.push(<[u8; 32]>::try_from(secret).ok()?.into());
        }
        Some(secrets)
    }
}
