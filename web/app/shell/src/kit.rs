//! A kit that the user saves, and shows again, before the core is given its secrets.
//!
//! A browser can't tell whether a download was kept. So the kit is drawn first, in memory, and the
//! core's writes to it have nothing left to do.

use std::sync::Mutex;

use apgs_core::{Error, Kit, KitPart, PlatformError, parse_backup};
use apgs_protocol::card_backup;
use apgs_protocol::derivation::{CardId, CardSecret};
use apgs_protocol::recovery::{DEFAULT_BITS, RecoveryKey};
use serde::Deserialize;
use zeroize::Zeroizing;

use crate::arguments::parse_recovery_key;
use crate::failure::Failure;
use crate::host;
use crate::storage::locked;

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Purpose {
    Register,
    Rekey,
    TakeBack,
}

type Texts = Vec<(KitPart, Zeroizing<String>)>;

/// The one kit that is under way, if any.
#[derive(Default)]
pub struct SavedKit(Mutex<Option<Drawn>>);

struct Drawn {
    purpose: Purpose,
    secret: CardSecret,
    key: Option<RecoveryKey>,
    /// The parts that the user has yet to show.
    unproved: Vec<KitPart>,
    /// The parts that the core has written, and will look for when it is run again.
    written: Vec<KitPart>,
}

impl SavedKit {
    /// The kit of a re-key that was sent: one that has landed, or one that is proved and tried again.
    pub fn of_rekey_begun(secret: CardSecret) -> Self {
        let (purpose, written) = (Purpose::Rekey, vec![KitPart::CardBackup]);
        Self(Mutex::new(Some(Drawn { purpose, secret, key: None, unproved: vec![], written })))
    }

    /// The card id, and the texts to save. They stay the same until the kit is cleared, or one is
    /// made for another purpose.
    pub fn draw(&self, purpose: Purpose) -> Result<(CardId, Texts), Failure> {
        let mut kit = locked(&self.0);
        let drawn = match kit.take().filter(|drawn| drawn.purpose == purpose) {
            Some(drawn) => drawn,
            None => Drawn::new(purpose)?,
        };
        let drawn = kit.insert(drawn);
        Ok((drawn.secret.card_id(), drawn.texts()))
    }

    /// Takes files as proof, and gives the parts that still lack it.
    pub fn prove<'a>(
        &self,
        files: impl Iterator<Item = &'a [u8]>,
    ) -> Result<Vec<KitPart>, Failure> {
        let mut kit = locked(&self.0);
        let drawn = kit.as_mut().ok_or_else(|| Failure::out_of_order("make the kit"))?;
        let mismatch = || {
            let message =
                "that file is not part of the new kit; pick the ones that were just saved";
            Failure::new("kit-mismatch", message)
        };
        let shown = files.map(|file| drawn.part_in(file).ok_or_else(mismatch));
        let shown: Vec<_> = shown.collect::<Result<_, _>>()?;
        drawn.unproved.retain(|part| !shown.contains(part));
        Ok(drawn.unproved.clone())
    }

    /// The secret of the kit, if it is for `purpose` and all of it is proved.
    pub fn proved(&self, purpose: Purpose) -> Result<CardSecret, Failure> {
        match &*locked(&self.0) {
            Some(it) if it.purpose == purpose && it.unproved.is_empty() => Ok(it.secret.clone()),
            _ => Err(unproved()),
        }
    }

    /// Has the core's next run take the kit as new, and not as one that it had begun.
    pub fn start_over(&self) {
        locked(&self.0).iter_mut().for_each(|drawn| drawn.written.clear());
    }

    pub fn clear(&self) {
        locked(&self.0).take();
    }

    fn with_proved<T>(
        &self,
        get: impl FnOnce(&mut Drawn) -> Option<T>,
    ) -> Result<T, PlatformError> {
        let mut kit = locked(&self.0);
        Ok(kit.as_mut().filter(|it| it.unproved.is_empty()).and_then(get).ok_or_else(unproved)?)
    }
}

impl Kit for SavedKit {
    fn has(&self, part: KitPart) -> Result<bool, PlatformError> {
        Ok(locked(&self.0).as_ref().is_some_and(|drawn| drawn.written.contains(&part)))
    }

    fn read(&self, part: KitPart) -> Result<Zeroizing<Vec<u8>>, PlatformError> {
        self.with_proved(|drawn| {
            let (_, text) = drawn.texts().into_iter().find(|(it, _)| *it == part)?;
            Some(text.as_bytes().to_vec().into())
        })
    }

    fn create(&self, part: KitPart, bytes: &[u8]) -> Result<(), PlatformError> {
        self.with_proved(|it| (it.part_in(bytes) == Some(part)).then(|| it.written.push(part)))
    }

    fn location(&self) -> Result<String, PlatformError> {
        Ok("the files that you saved".into())
    }

    fn new_secret(&self) -> Result<CardSecret, Error> {
        Ok(self.with_proved(|drawn| Some(drawn.secret.clone()))?)
    }

    fn new_recovery_key(&self) -> Result<RecoveryKey, Error> {
        Ok(self.with_proved(|drawn| drawn.key.clone())?)
    }
}

impl Drawn {
    fn new(purpose: Purpose) -> Result<Self, Error> {
        let (mut key, mut unproved) = (None, vec![KitPart::CardBackup]);
        if purpose == Purpose::Register {
            host::step("making-key");
            key = Some(RecoveryKey::generate(DEFAULT_BITS)?);
            unproved.push(KitPart::RecoveryKey);
        }
        Ok(Self { purpose, secret: CardSecret::random(), key, unproved, written: Vec::new() })
    }

    fn texts(&self) -> Texts {
        let key = self.key.iter().map(|key| (KitPart::RecoveryKey, key.to_pem()));
        [(KitPart::CardBackup, card_backup::render(&self.secret))].into_iter().chain(key).collect()
    }

    /// A file counts if it reads as the part, as it must on the day when it is needed.
    fn part_in(&self, file: &[u8]) -> Option<KitPart> {
        if parse_backup(file).is_ok_and(|secret| secret == self.secret) {
            return Some(KitPart::CardBackup);
        }
        let is_key = parse_recovery_key(file).ok()?.public() == self.key.as_ref()?.public();
        is_key.then_some(KitPart::RecoveryKey)
    }
}

fn unproved() -> Failure {
    Failure::new("kit-unproved", "save the new kit, and pick its files again, before going on")
}
