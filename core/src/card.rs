//! Where a client keeps S.

use apgs_protocol::derivation::{CardId, CardSecret};

use crate::error::PlatformError;

/// Holds several secrets, since a re-key needs the old and the new one at once. A change must be
/// durable when its method returns.
pub trait Card {
    /// The secrets in use. A new card has none.
    fn secrets(&mut self) -> Result<Vec<CardSecret>, PlatformError>;

    /// Stores `secret` beside the others, unless it is in use already.
    fn add(&mut self, secret: &CardSecret) -> Result<(), PlatformError>;

    /// Wipes the secret of `id`, if it is there.
    fn remove(&mut self, id: &CardId) -> Result<(), PlatformError>;

    /// Keeps the secret of `id` only as a former one, for
    /// [`rekey_after_restore`](crate::Session::rekey_after_restore). By default it is wiped.
    fn retire(&mut self, id: &CardId) -> Result<(), PlatformError> {
        self.remove(id)
    }

    /// What [`retire`](Self::retire) has kept, the latest first.
    fn former_secrets(&mut self) -> Result<Vec<CardSecret>, PlatformError> {
        Ok(Vec::new())
    }

    /// Secrets that another program has marked as deleted, and that can still be read.
    fn deleted_secrets(&mut self) -> Result<Vec<CardSecret>, PlatformError> {
        Ok(Vec::new())
    }
}
