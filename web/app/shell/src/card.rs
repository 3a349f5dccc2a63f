//! The phone's card: secrets in the record, wrapped under a passkey's PRF output.

use apgs_core::{Card, PlatformError, ServerUrl};
use apgs_protocol::bytes::Blob;
use apgs_protocol::cipher;
use apgs_protocol::derivation::{CardId, CardSecret};
use zeroize::Zeroizing;

use crate::arguments::{Passkey, Prf};
use crate::failure::Failure;
use crate::record::{Flow, Unfinished, WrappedSecret};
use crate::storage::Storage;

const MOST_FORMER_SECRETS: usize = 8;

#[derive(Clone)]
pub struct PasskeyCard {
    storage: Storage,
    key: Zeroizing<[u8; 32]>,
    /// Set if the passkey may be another than the record's.
    passkey_id: Option<String>,
    /// The flow that a secret which is added belongs to, and its server.
    flow: Option<(Flow, String)>,
}

impl PasskeyCard {
    /// Under the record's passkey.
    pub fn open(storage: &Storage, prf: &Prf) -> Self {
        let key = cipher::derive_key(prf.expose(), "apgs/1 passkey card");
        Self { storage: storage.clone(), key, passkey_id: None, flow: None }
    }

    /// Under any passkey. Adding a secret drops those that this passkey can't open.
    pub fn under(storage: &Storage, passkey: &Passkey) -> Self {
        Self { passkey_id: Some(passkey.id.clone()), ..Self::open(storage, &passkey.prf) }
    }

    /// The core adds a secret just before it sends the request, so the same write marks the flow.
    pub fn during(&self, flow: Flow, server: &ServerUrl) -> Self {
        Self { flow: Some((flow, server.as_str().to_owned())), ..self.clone() }
    }

    /// The secret of `id`, if it is in use.
    pub fn secret(&self, id: CardId) -> Result<Option<CardSecret>, Failure> {
        Ok(self.unwrap_all(false)?.into_iter().find(|secret| secret.card_id() == id))
    }

    fn unwrap_all(&self, former: bool) -> Result<Vec<CardSecret>, Failure> {
        let wrong = || {
            let message = "this passkey does not open the app's secret; use the one that the app \
                           made, or pair or restore again";
            Failure::new("wrong-passkey", message)
        };
        let record = self.storage.read()?;
        let wanted = record.secrets.iter().filter(|stored| stored.former == former);
        wanted.map(|stored| self.unwrap_one(stored).ok_or_else(wrong)).collect()
    }

    fn unwrap_one(&self, stored: &WrappedSecret) -> Option<CardSecret> {
        let plain = cipher::open(&self.key, stored.card_id.as_bytes(), &stored.wrapped.0)?;
        <[u8; 32]>::try_from(&plain[..]).ok().map(CardSecret::from)
    }
}

impl Card for PasskeyCard {
    fn secrets(&mut self) -> Result<Vec<CardSecret>, PlatformError> {
        Ok(self.unwrap_all(false)?)
    }

    fn add(&mut self, secret: &CardSecret) -> Result<(), PlatformError> {
        let card_id = secret.card_id();
        let wrapped = Blob(cipher::seal(&self.key, card_id.as_bytes(), secret.expose()));
        Ok(self.storage.change(|record| {
            if let Some(id) = &self.passkey_id {
                record.secrets.retain(|stored| self.unwrap_one(stored).is_some());
                record.passkey = Some(id.clone());
            }
            record.secrets.retain(|stored| stored.card_id != card_id);
            record.secrets.push(WrappedSecret { card_id, wrapped, former: false });
            if let Some((flow, server)) = self.flow.clone() {
                let earlier = record.unfinished.take().map(|it| it.card_ids).unwrap_or_default();
                let card_ids = earlier.into_iter().filter(|&id| id != card_id).chain([card_id]);
                record.unfinished = Some(Unfinished { flow, server, card_ids: card_ids.collect() });
            }
        })?)
    }

    fn remove(&mut self, id: &CardId) -> Result<(), PlatformError> {
        Ok(self.storage.change(|record| record.secrets.retain(|stored| stored.card_id != *id))?)
    }

    fn retire(&mut self, id: &CardId) -> Result<(), PlatformError> {
        Ok(self.storage.change(|record| {
            record.secrets.iter_mut().for_each(|stored| stored.former |= stored.card_id == *id);
            let count = record.secrets.iter().filter(|stored| stored.former).count();
            let mut surplus = MOST_FORMER_SECRETS..count;
            record.secrets.retain(|stored| !stored.former || surplus.next().is_none());
        })?)
    }

    fn former_secrets(&mut self) -> Result<Vec<CardSecret>, PlatformError> {
        Ok(self.unwrap_all(true)?.into_iter().rev().collect())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::record::Record;

    const FILE: &[u8] = include_bytes!("../../../../tests/fixtures/app-record-1/apgs-record-0");
    const SECRETS: &str = include_str!("../../../../tests/fixtures/app-record-1/secrets.txt");

    fn card(byte: &str) -> PasskeyCard {
        let prf = serde_json::from_value(json!({ "hex": byte.repeat(32) })).unwrap();
        PasskeyCard::open(&Storage::default(), &prf)
    }

    #[test]
    fn a_record_of_format_1_opens_and_only_under_its_passkey() {
        let record = Record::from_files([FILE, FILE]).unwrap();
        let parse = |code: &str| apgs_core::parse_backup(code.as_bytes()).unwrap();
        let expected: Vec<_> = SECRETS.lines().map(parse).collect();
        let opened = |card: PasskeyCard| {
            record.secrets.iter().filter_map(|it| card.unwrap_one(it)).collect::<Vec<_>>()
        };
        assert_eq!(opened(card("07")), expected);
        assert_eq!(opened(card("08")), []);

        let former: Vec<_> = record.secrets.iter().map(|stored| stored.former).collect();
        assert_eq!(former, [true, false, false]);
        let settings = record.account.unwrap().settings;
        assert_eq!(settings.card_id(), expected[1].card_id());
        assert_eq!(settings.rekeying_to(), Some(expected[2].card_id()));
    }
}
