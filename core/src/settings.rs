//! What a client remembers of its account: no secret, and nothing derived from the passphrase.

use apgs_protocol::derivation::CardId;
use apgs_protocol::reply::Restoration;
use serde::{Deserialize, Serialize};

use crate::kit::Fingerprint;

const MOST_FORMER_CARDS: usize = 32;

/// What a [`Store`](crate::Store) keeps, in any self-describing format of serde.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    /// Which of the card's secrets is in use.
    pub(crate) card_id: CardId,
    /// The highest revision seen.
    pub(crate) revision: u64,
    /// The server's last restore, once that is known to have undone nothing seen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) restored: Option<Restoration>,
    /// The highest generation of recovery key seen.
    pub(crate) key_generation: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rekeying: Option<Rekeying>,
    /// The revision that an unconfirmed change of passphrase named.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) changing_passphrase: Option<u64>,
    /// A new recovery key that the server has not confirmed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) next_key: Option<Fingerprint>,
    /// The secret in the kit of a re-key that never landed. A rerun with that kit may use it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) unused_secret: Option<CardId>,
    /// The latest secrets that this client has used and given up.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) former_cards: Vec<CardId>,
    /// When this client last changed the passphrase, in seconds since 1970.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) passphrase_changed: Option<u64>,
    /// The last re-key from here may have been an unsigned one, also if its rerun was signed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) rekeyed_unsigned: bool,
    /// The secret of the last take-back, by which a rerun knows that it has nothing to do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) taken_back_to: Option<CardId>,
}

/// A `rekey` that has begun and not yet tidied up.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Rekeying {
    pub(crate) old: CardId,
    pub(crate) new: CardId,
    /// The secrets of earlier runs with other kits, whose requests may still land.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) abandoned: Vec<CardId>,
    /// The highest revision that any of the requests has named, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) named: Option<u64>,
    /// None of the requests can land any more, so their secrets can be wiped.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_void: bool,
}

impl Rekeying {
    /// Each secret that a request may have been sent for.
    pub(crate) fn sent(&self) -> impl Iterator<Item = CardId> {
        [self.new].into_iter().chain(self.abandoned.iter().copied())
    }
}

impl Settings {
    /// Which of the card's secrets is in use.
    pub fn card_id(&self) -> CardId {
        self.card_id
    }

    /// Whether a re-key was interrupted, and should be run again.
    pub fn is_rekeying(&self) -> bool {
        self.rekeying.as_ref().is_some_and(|rekeying| !rekeying.is_void)
    }

    /// The secret that an interrupted re-key was moving to.
    pub fn rekeying_to(&self) -> Option<CardId> {
        self.rekeying.as_ref().filter(|rekeying| !rekeying.is_void).map(|rekeying| rekeying.new)
    }

    /// Whether a change of passphrase was interrupted, so that either one may be in force.
    pub fn is_changing_passphrase(&self) -> bool {
        self.changing_passphrase.is_some()
    }

    /// Whether the last re-key or change of passphrase from here may have been unsigned.
    pub fn was_rekeyed_unsigned(&self) -> bool {
        self.rekeyed_unsigned
    }

    pub(crate) fn new(card_id: CardId) -> Self {
        Self {
            card_id,
            revision: 0,
            restored: None,
            key_generation: 1,
            rekeying: None,
            changing_passphrase: None,
            next_key: None,
            unused_secret: None,
            former_cards: Vec::new(),
            passphrase_changed: None,
            rekeyed_unsigned: false,
            taken_back_to: None,
        }
    }

    /// Gives up the secret in use for `new`.
    pub(crate) fn move_to(&mut self, new: CardId) {
        let old = std::mem::replace(&mut self.card_id, new);
        self.note_former_card(old);
    }

    pub(crate) fn note_former_card(&mut self, former: CardId) {
        self.former_cards.retain(|&id| id != former && id != self.card_id);
        self.former_cards.insert(0, former);
        self.former_cards.truncate(MOST_FORMER_CARDS);
    }

    /// Marks the re-key that leaves the secret in use as void, if `is_void` says so.
    pub(crate) fn void_rekeying(&mut self, is_void: impl FnOnce(&Rekeying) -> bool) {
        if let Some(rekeying) = self.rekeying.as_mut().filter(|it| it.old == self.card_id) {
            rekeying.is_void |= is_void(rekeying);
        }
    }
}
