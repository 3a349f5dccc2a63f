//! Secrets in a file under a key that only this computer's TPM unseals, and only for the PIN.

mod chip;
mod connection;
mod error;
mod store;

use std::path::{Path, PathBuf};

use apgs_protocol::derivation::{CardId, CardSecret};
use zeroize::Zeroizing;

use self::chip::Chip;
pub use self::chip::TpmStatus;
pub use self::error::TpmError;
use self::store::{Secrets, Store};
use super::{Card, CardError, Inspection, PinPrompt, PinState};
use crate::Home;

/// The AES-256 key that the TPM seals.
type Key = Zeroizing<[u8; 32]>;

/// The PIN of a TPM card: digits only, so that the passphrase is never what guards S.
#[derive(PartialEq, Eq)]
pub struct TpmPin(Zeroizing<String>);

impl TpmPin {
    /// Reads 4 to 32 digits. A TPM takes no more than 32 bytes with SHA-256.
    pub fn new(typed: &str) -> Result<Self, TpmError> {
        let digits = typed.trim();
        match (4..=32).contains(&digits.len()) && digits.bytes().all(|it| it.is_ascii_digit()) {
            true => Ok(Self(digits.to_owned().into())),
            false => Err(TpmError::MalformedPin),
        }
    }
}

/// An unlocked card. It keeps the key, so that it needs the TPM no more.
pub(super) struct TpmCard {
    store: Store,
    key: Key,
    /// What the file will hold of the TPM's, if the first `add` has to make it.
    sealed: chip::Sealed,
}

impl TpmCard {
    /// Unseals the key. If this TPM has no card in the folder, it seals a new one under a new PIN.
    pub fn open(folder: Option<&Path>, prompt: &mut dyn PinPrompt) -> Result<Self, CardError> {
        let (store, status) = locate(folder)?;
        Self::unlock(store, status, prompt)
    }

    /// Like [`open`](Self::open), but where that would ask for a new PIN, this fails.
    pub fn open_existing(
        folder: Option<&Path>,
        prompt: &mut dyn PinPrompt,
    ) -> Result<Self, CardError> {
        let (store, status) = locate(folder)?;
        if store.sealed_key()?.is_none() {
            store.check_no_other_card()?;
            return Err(TpmError::Blank(store.folder().to_owned()).into());
        }
        Self::unlock(store, status, prompt)
    }

    pub fn inspect(folder: Option<&Path>) -> Result<Inspection, CardError> {
        let (store, TpmStatus { tries_left, .. }) = locate(folder)?;
        let is_blank = store.sealed_key()?.is_none();
        if is_blank {
            store.check_no_other_card()?;
        }
        let pin = if tries_left == 0 { PinState::Blocked } else { PinState::On { tries_left } };
        Ok(Inspection {
            reader: None,
            pin: Some(pin),
            records: None,
            free_records: None,
            secrets: is_blank.then_some(0),
        })
    }

    fn unlock(
        store: Store,
        status: TpmStatus,
        prompt: &mut dyn PinPrompt,
    ) -> Result<Self, CardError> {
        if status.tries_left == 0 {
            return Err(status.lockout().into());
        }
        let found = store.sealed_key()?;
        if !status.has_lockout_password {
            prompt.warn(TpmStatus::NO_LOCKOUT_PASSWORD);
        }
        // Nothing stays loaded in the TPM during the prompt, where the user may press Ctrl-C.
        let typed = match found {
            Some(_) => prompt.tpm_pin(status.tries_left),
            None => prompt.new_tpm_pin(status.tries_left),
        };
        let pin = TpmPin::new(&typed.map_err(CardError::NoPin)?)?;

        let _lock = store::lock_if_present(store.folder())?;
        let mut chip = Chip::connect()?;
        // A key of another's in the parent's place could read the session.
        if chip.parent_name() != store.parent_name() {
            return Err(TpmError::Changed.into());
        }
        let (key, sealed) = match found {
            Some(sealed) => (chip.unseal(&sealed, &pin, store.path())?, sealed),
            None => {
                let key = Key::new(rand::random());
                let sealed = chip.seal(&key, &pin)?;
                (key, sealed)
            }
        };
        Ok(Self { store, key, sealed })
    }

    fn update(&self, edit: impl FnOnce(&mut Secrets)) -> Result<(), CardError> {
        self.store.update(&self.key, &self.sealed, edit)
    }
}

impl Card for TpmCard {
    fn secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        let secrets = self.store.read(&self.key, &self.sealed)?.in_use;
        if secrets.is_empty() {
            self.store.check_no_other_card()?;
        }
        Ok(secrets)
    }

    fn add(&mut self, secret: &CardSecret) -> Result<(), CardError> {
        self.update(|Secrets { in_use, former }| {
            former.retain(|it| it != secret);
            if !in_use.contains(secret) {
                in_use.push(secret.clone());
            }
        })
    }

    fn remove(&mut self, id: &CardId) -> Result<(), CardError> {
        self.update(|Secrets { in_use, former }| {
            in_use.retain(|it| it.card_id() != *id);
            former.retain(|it| it.card_id() != *id);
        })
    }

    fn retire(&mut self, id: &CardId) -> Result<(), CardError> {
        self.update(|Secrets { in_use, former }| {
            if let Some(index) = in_use.iter().position(|it| it.card_id() == *id) {
                former.insert(0, in_use.remove(index));
            }
        })
    }

    fn former_secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        Ok(self.store.read(&self.key, &self.sealed)?.former)
    }
}

/// The place of this TPM's card, and the TPM's state.
fn locate(folder: Option<&Path>) -> Result<(Store, TpmStatus), CardError> {
    let in_home = || Some(Home::from_env()?.path().join("tpm"));
    let folder: PathBuf = folder.map(Into::into).or_else(in_home).ok_or(TpmError::NoHome)?;
    let _lock = store::lock_if_present(&folder)?;
    let mut chip = Chip::connect()?;
    Ok((Store::new(&folder, chip.parent_name()), chip.status()?))
}
