//! A sum over a store's records, which does not depend on their order.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::Key;

/// Every sealed value has a random nonce, so this also tells one state of a store from any other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum(pub u128);

impl Checksum {
    pub fn add(&mut self, key: &Key, value: &[u8]) {
        self.0 = self.0.wrapping_add(Self::of(key, value));
    }

    pub fn remove(&mut self, key: &Key, value: &[u8]) {
        self.0 = self.0.wrapping_sub(Self::of(key, value));
    }

    fn of(key: &Key, value: &[u8]) -> u128 {
        let digest = Sha256::new().chain_update(key.0).chain_update(value).finalize();
        u128::from_le_bytes(std::array::from_fn(|index| digest[index]))
    }
}
