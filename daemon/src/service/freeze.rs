//! What a frozen account refuses, and how each kind of freeze is explained.

use apgs_protocol::problem::Code;

use super::authenticate::Session;
use super::notices::span_in_words;
use super::{Refusal, Service};
use crate::table::Account;

const SUSPENDED: &str = "It was restored from a backup with a recovery key that had been replaced. \
                         Ask the operator to reinstate that key, then re-key with it.";
const OVERRULED: &str = "An earlier recovery key is taking it back, so this one counts for nothing. \
                         Finish that, or ask the operator.";
const MUST_REKEY: &str = "It was restored from a backup with a card secret or passphrase that had \
                          been replaced, and which would work again if it were just opened. Re-key \
                          it with the recovery key, using the passphrase from before, and then \
                          change the passphrase again if you had.";

impl Service {
    pub(super) fn ensure_not_frozen(
        &self,
        session: &Session,
        account: &Account,
    ) -> Result<(), Refusal> {
        match account.frozen && !session.passes_freeze() {
            true => Err(self.frozen(account)),
            false => Ok(()),
        }
    }

    /// The refusal of a frozen account, with its cause and the way out.
    pub(super) fn frozen(&self, account: &Account) -> Refusal {
        let way_out = match account.why_key_is_ignored(u32::MAX) {
            Some(reason) => reason,
            None if account.must_rekey => MUST_REKEY,
            None if account.erase_at.is_some() => "Its recovery key can cancel that and open it.",
            None => "Its recovery key can open it.",
        };
        let erasure = self.erased_in(account).map(span_in_words);
        let erasure = erasure.map(|span| format!("It will be erased in {span}. "));
        Refusal::new(Code::Frozen, erasure.unwrap_or_default() + way_out)
    }
}

impl Account {
    /// Why the recovery key of this generation counts for nothing, if that is so.
    pub(super) fn why_key_is_ignored(&self, generation: u32) -> Option<&'static str> {
        match self.taken_back_by {
            _ if self.key_suspended => Some(SUSPENDED),
            Some(earlier) if earlier < generation => Some(OVERRULED),
            _ => None,
        }
    }

    /// The same for the current key, which is later than any that can be taking the account back.
    pub(super) fn ignores_current_key(&self) -> bool {
        self.why_key_is_ignored(u32::MAX).is_some()
    }
}
