//! Replies after authentication: `E(T ‖ R ‖ JSON, V)`, bound to the request.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::auth::Binding;
use crate::bytes::Blob;
use crate::cipher;
use crate::derivation::{SiteRandom, Verifier};

/// The body of every successful authenticated reply.
#[derive(Debug, Serialize, Deserialize)]
pub struct SealedReply {
    /// See [`seal`].
    pub sealed: Blob,
}

/// What a sealed reply holds.
#[derive(Debug, Serialize, Deserialize)]
pub struct Reply<T> {
    /// The account's revision, after the operation. It never falls.
    pub revision: u64,
    /// Wrong passphrases since the last success.
    pub failures: u32,
    /// The last time that the account was restored from a backup, if it ever was.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub restored: Option<Restoration>,
    /// The operation's result, or the [`Problem`](crate::problem::Problem) that stopped it.
    #[serde(flatten)]
    pub result: T,
}

/// A restore from a backup. It shows a loss even after new writes have caught the revision up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Restoration {
    /// When, in milliseconds since 1970. This tells one restore from another.
    pub time: u64,
    /// When the backup was taken.
    pub backup_time: u64,
    /// The account's revision in the backup.
    pub revision: u64,
}

impl Restoration {
    /// The revision beyond which it has undone changes, for a client that last knew of `earlier`.
    pub fn cut(&self, earlier: Option<Self>) -> u64 {
        // A backup from before that restore has nothing that followed it.
        let undone = earlier.filter(|earlier| self.backup_time < earlier.time);
        undone.map_or(self.revision, |earlier| earlier.revision.min(self.revision))
    }
}

/// The result of an operation that has nothing to report.
#[derive(Debug, Serialize, Deserialize)]
pub struct Done {}

/// A reply that the server did not seal for this request.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ReplyError {
    /// Another key or another request.
    #[error("the reply was not sealed for this request")]
    Forged,
    /// The seal holds, but not what the operation returns.
    #[error("the reply is malformed")]
    Malformed,
}

/// Seals `reply`. `random` is the R of its first entry; zeros stand in where there is none.
pub fn seal<T: Serialize>(
    verifier: &Verifier,
    binding: &Binding,
    random: Option<&SiteRandom>,
    reply: &Reply<T>,
) -> Blob {
    let mut plaintext = Zeroizing::new(Vec::with_capacity(512));
    plaintext.extend_from_slice(&binding.challenge().time().to_be_bytes());
    plaintext.extend_from_slice(random.map_or(&[0; 32], |random| &random.expose()[..]));
    serde_json::to_writer(&mut *plaintext, reply).expect("replies are JSON objects");
    Blob(cipher::seal(verifier.expose(), &binding.transcript("apgs/1 reply"), &plaintext))
}

/// Opens the reply to the request in `binding`.
pub fn open<T: DeserializeOwned>(
    verifier: &Verifier,
    binding: &Binding,
    sealed: &Blob,
) -> Result<Reply<T>, ReplyError> {
    let plaintext = cipher::open(verifier.expose(), &binding.transcript("apgs/1 reply"), &sealed.0)
        .ok_or(ReplyError::Forged)?;
    let json = plaintext
        .strip_prefix(&binding.challenge().time().to_be_bytes())
        .and_then(|rest| rest.get(32..))
        .ok_or(ReplyError::Malformed)?;
    serde_json::from_slice(json).map_err(|_| ReplyError::Malformed)
}
