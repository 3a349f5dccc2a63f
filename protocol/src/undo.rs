//! The messages of the undo window: `/v1/history`, taking back, and replacing a lost recovery key.
//!
//! The JSON is specified in `docs/undo-protocol.md`. These Rust types are not a supported interface.

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::bytes::Blob;
use crate::cipher;
use crate::derivation::{Identity, SiteTag, WriteKey};
use crate::entry::{EntryId, SealedEntry};
use crate::message::{ChosenQuestion, Verification};
use crate::recovery::Recovery;

/// The most sites in one [`ReadHistory`].
pub const MAX_HISTORY_SITES: usize = 64;

/// The length of a [link](link).
pub const LINK_LEN: usize = 92;

const LINK_KEY: &str = "apgs/1 former keys";

/// `/v1/history`: asks for the former versions of the entries at these sites.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReadHistory {
    /// Tags under the current keys or under former ones.
    pub sites: Vec<SiteTag>,
    /// The `next` of the page before.
    #[serde(default)]
    pub from: u64,
}

/// `/v1/take-back/read`: freezes the account, and asks for its whole history.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReadAllHistory {
    /// The `next` of the page before.
    #[serde(default)]
    pub from: u64,
}

/// The result of both.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct HistoryPage {
    /// The server's time, in milliseconds since 1970.
    pub now: u64,
    /// The account's keys within the window, oldest first. The last are the current ones.
    pub epochs: Vec<Epoch>,
    /// Oldest first. A large change comes in several parts, which have the same revision.
    pub changes: Vec<Change>,
    /// Set unless this is the last page.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<u64>,
    /// On the last page: the entries as they are now.
    pub entries: Vec<SealedEntry>,
    /// How many records the server found damaged, and passed over.
    pub damaged: u32,
}

/// The time for which an account had one card secret and one passphrase.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Epoch {
    /// Rises by one with each re-key.
    pub number: u32,
    /// Tells a client which of the keys that it knows these are.
    pub write_key: WriteKey,
    /// The [link](link) that came with the re-key which ended it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<Blob>,
}

/// What one write replaced.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Change {
    /// The account's revision after it.
    pub revision: u64,
    /// In milliseconds since 1970.
    pub time: u64,
    /// The epoch before it, whose keys open `replaced`.
    pub epoch: u32,
    /// Whether it was a re-key, which replaces every entry.
    pub rekey: bool,
    /// The entries that it overwrote or removed, as they were.
    pub replaced: Vec<SealedEntry>,
    /// The entries that it made. A re-key lists none.
    pub created: Vec<EntryId>,
}

/// `/v1/replace-key`: starts the wait after which a lost recovery key is replaced.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReplaceKey {
    /// The revision that was read.
    pub revision: u64,
    /// A confirmed verification of the account's own number.
    pub verification: Verification,
    /// The account's question and its answer.
    pub question: ChosenQuestion,
    /// The new key, of the next generation.
    pub recovery: Recovery,
}

/// The former S and P, sealed under the keys that replace them.
pub fn link(former: &Identity, new: &Identity) -> Blob {
    Blob(cipher::seal(&new.key(LINK_KEY), b"", &former.parts()))
}

/// The former keys in a link, if `identity` made it.
pub fn open_link(link: &Blob, identity: &Identity) -> Option<Identity> {
    let parts: Zeroizing<Vec<u8>> = cipher::open(&identity.key(LINK_KEY), b"", &link.0)?;
    let (secret, stretched) = parts.split_first_chunk::<32>()?;
    Some(Identity::from_parts((*secret).into(), <[u8; 32]>::try_from(stretched).ok()?.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_opens_with_the_new_keys_and_not_with_the_former() {
        let [former, new] =
            [1, 2].map(|byte| Identity::from_parts([7; 32].into(), [byte; 32].into()));
        let link = link(&former, &new);
        assert_eq!(link.0.len(), LINK_LEN);
        assert_eq!(open_link(&link, &new).unwrap().verifier(), former.verifier());
        assert!(open_link(&link, &former).is_none());
    }

    #[test]
    fn the_link_in_the_specification_opens() {
        let value = |name: &str| {
            let mut lines = include_str!("../../docs/undo-protocol.md").lines();
            let row = lines.find_map(|line| line.strip_prefix(&format!("| {name} | `"))).unwrap();
            crate::bytes::decode(row.trim_end_matches("` |").as_bytes()).unwrap()
        };
        let counting = |from: u8| -> [u8; 32] { std::array::from_fn(|at| from + at as u8) };
        let new = Identity::from_parts(counting(0).into(), counting(32).into());
        let former = open_link(&Blob(value("The link")), &new).unwrap();
        assert_eq!(former.write_key().as_bytes()[..], value("The former write key"));
    }
}
