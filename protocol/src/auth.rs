//! Challenges, and the credentials that answer them.

use ed25519_dalek::{Signature, Signer, VerifyingKey};
use subtle::{Choice, ConstantTimeEq};
use zeroize::Zeroizing;

use crate::bytes::{self, fixed_bytes};
use crate::cipher::{hash, mac};
use crate::derivation::{CardId, Identifier, Identity, Verifier, WriteKey};

/// The scheme of the `Authorization` header.
pub const SCHEME: &str = "APGS";

/// The header that carries the recovery key's signature of a request, in base64url.
pub const RECOVERY_HEADER: &str = "apgs-recovery-signature";

const UNSIGNED_LEN: usize = 40 + 5 * 32;
const SIGNED_LEN: usize = UNSIGNED_LEN + 64;

fixed_bytes! {
    /// C: 32 bytes D that only the server understands, then its time T.
    public Challenge, 40
}

impl Challenge {
    /// Joins D and T.
    pub fn new(opaque: [u8; 32], time: u64) -> Self {
        let mut bytes = [0; 40];
        bytes[..32].copy_from_slice(&opaque);
        bytes[32..].copy_from_slice(&time.to_be_bytes());
        Self(bytes)
    }

    /// T, in milliseconds since 1970.
    pub fn time(&self) -> u64 {
        u64::from_be_bytes(std::array::from_fn(|index| self.0[32 + index]))
    }
}

/// Something that a client can ask of the server under a challenge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Read the entries of a few sites.
    Lookup,
    /// Read every entry without its R.
    Names,
    /// Read every entry.
    Export,
    /// Read the account's state.
    Account,
    /// Store and remove entries.
    Update,
    /// Replace S or the passphrase, and every entry with it.
    Rekey,
    /// Change the number, the question or the recovery key.
    Profile,
    /// Freeze the account.
    Freeze,
    /// Without a card: fetch the recovery envelope.
    Recover,
    /// Without a card: freeze the account, then erase it.
    Purge,
    /// Without a card: cancel a purge and lift a freeze.
    Unfreeze,
    /// Read the former versions of the entries at a few sites.
    History,
    /// With the recovery key: freeze the account, and read its whole history.
    ReadToTakeBack,
    /// With the recovery key: replace the keys and every entry, whatever they have become.
    TakeBack,
    /// Start the replacement of a lost recovery key.
    ReplaceKey,
}

impl Operation {
    /// Every operation.
    pub const ALL: &[Self] = &[
        Self::Lookup,
        Self::Names,
        Self::Export,
        Self::Account,
        Self::Update,
        Self::Rekey,
        Self::Profile,
        Self::Freeze,
        Self::Recover,
        Self::Purge,
        Self::Unfreeze,
        Self::History,
        Self::ReadToTakeBack,
        Self::TakeBack,
        Self::ReplaceKey,
    ];

    /// The route, which is also the operation's name in MACs and signatures.
    pub fn path(self) -> &'static str {
        match self {
            Self::Lookup => "/v1/lookup",
            Self::Names => "/v1/names",
            Self::Export => "/v1/export",
            Self::Account => "/v1/account",
            Self::Update => "/v1/update",
            Self::Rekey => "/v1/rekey",
            Self::Profile => "/v1/profile",
            Self::Freeze => "/v1/freeze",
            Self::Recover => "/v1/emergency/recover",
            Self::Purge => "/v1/emergency/purge",
            Self::Unfreeze => "/v1/emergency/unfreeze",
            Self::History => "/v1/history",
            Self::ReadToTakeBack => "/v1/take-back/read",
            Self::TakeBack => "/v1/take-back",
            Self::ReplaceKey => "/v1/replace-key",
        }
    }

    /// Whether its credentials must carry an Ed25519 signature.
    pub fn is_signed(self) -> bool {
        matches!(
            self,
            Self::Update
                | Self::Rekey
                | Self::Profile
                | Self::Freeze
                | Self::ReadToTakeBack
                | Self::TakeBack
                | Self::ReplaceKey
        )
    }
}

/// One request, as its MAC, its signatures and its reply are bound to it.
#[derive(Clone, Debug)]
pub struct Binding {
    challenge: Challenge,
    card_id: CardId,
    operation: Operation,
    body_digest: [u8; 32],
}

impl Binding {
    /// Binds a request made with a card.
    pub fn new(challenge: Challenge, card_id: CardId, operation: Operation, body: &[u8]) -> Self {
        Self { challenge, card_id, operation, body_digest: hash(&[body]) }
    }

    /// Binds an emergency request. The number in its body names the account, and the card id
    /// is all zeros.
    pub fn without_card(challenge: Challenge, operation: Operation, body: &[u8]) -> Self {
        Self::new(challenge, CardId::from([0; 32]), operation, body)
    }

    /// C.
    pub fn challenge(&self) -> &Challenge {
        &self.challenge
    }

    /// I.
    pub fn card_id(&self) -> &CardId {
        &self.card_id
    }

    /// What is asked.
    pub fn operation(&self) -> Operation {
        self.operation
    }

    /// Whether `body` is the one that was bound.
    pub fn covers(&self, body: &[u8]) -> bool {
        hash(&[body]) == self.body_digest
    }

    /// `label ‖ 0 ‖ C ‖ I ‖ h(body) ‖ path`. Only the last part varies in length.
    pub(crate) fn transcript(&self, label: &str) -> Vec<u8> {
        [
            label.as_bytes(),
            &[0],
            &self.challenge.0,
            self.card_id.as_bytes(),
            &self.body_digest,
            self.operation.path().as_bytes(),
        ]
        .concat()
    }

    fn proof(&self, verifier: &Verifier) -> [u8; 32] {
        hash(&[verifier.expose(), &self.challenge.0])
    }

    fn mac(&self, verifier: &Verifier) -> [u8; 32] {
        mac(verifier.expose(), &[&self.transcript("apgs/1 request")])
    }
}

/// The contents of the `Authorization` header.
///
/// They hold the body's digest, so the server can check them before it reads a large body.
#[derive(Clone)]
pub struct Credentials {
    binding: Binding,
    identifier: Identifier,
    proof: [u8; 32],
    mac: [u8; 32],
    signature: Option<[u8; 64]>,
}

impl Credentials {
    /// Answers `challenge` for one operation and body, signing if the operation needs it.
    pub fn new(
        identity: &Identity,
        challenge: Challenge,
        operation: Operation,
        body: &[u8],
    ) -> Self {
        let binding = Binding::new(challenge, identity.card_id(), operation, body);
        let signature = operation
            .is_signed()
            .then(|| identity.signing_key().sign(&binding.transcript("apgs/1 write")).to_bytes());
        Self { signature, ..Self::unsigned(binding, identity.identifier(), &identity.verifier()) }
    }

    /// Answers with N and V alone, which is enough for reads.
    pub fn unsigned(binding: Binding, identifier: Identifier, verifier: &Verifier) -> Self {
        let (proof, mac) = (binding.proof(verifier), binding.mac(verifier));
        Self { binding, identifier, proof, mac, signature: None }
    }

    /// Reads the value of an `Authorization` header sent to `operation`'s route.
    pub fn from_header(value: &[u8], operation: Operation) -> Option<Self> {
        let (scheme, token) = value.split_at_checked(SCHEME.len())?;
        if !scheme.eq_ignore_ascii_case(SCHEME.as_bytes()) {
            return None;
        }
        let mut buffer = Zeroizing::new([0; SIGNED_LEN]);
        let length = bytes::decode_into(token.strip_prefix(b" ")?, &mut *buffer)?;

        let (challenge, rest) = buffer[..length].split_first_chunk()?;
        let (card_id, rest) = rest.split_first_chunk()?;
        let (identifier, rest) = rest.split_first_chunk()?;
        let (proof, rest) = rest.split_first_chunk()?;
        let (body_digest, rest) = rest.split_first_chunk()?;
        let (mac, rest) = rest.split_first_chunk()?;
        Some(Self {
            binding: Binding {
                challenge: Challenge(*challenge),
                card_id: CardId::from(*card_id),
                operation,
                body_digest: *body_digest,
            },
            identifier: Identifier::from(*identifier),
            proof: *proof,
            mac: *mac,
            signature: if rest.is_empty() { None } else { Some(rest.try_into().ok()?) },
        })
    }

    /// The value of the `Authorization` header.
    pub fn to_header(&self) -> String {
        let token = Zeroizing::new(
            [
                &self.binding.challenge.0[..],
                self.binding.card_id.as_bytes(),
                self.identifier.expose(),
                &self.proof,
                &self.binding.body_digest,
                &self.mac,
                self.signature.as_ref().map_or(&[], |signature| signature),
            ]
            .concat(),
        );
        format!("{SCHEME} {}", bytes::encode(&token))
    }

    /// The request that these credentials are for.
    pub fn binding(&self) -> &Binding {
        &self.binding
    }

    /// Checks N, the proof and the MAC, in constant time.
    pub fn proves(&self, identifier: &Identifier, verifier: &Verifier) -> bool {
        let shown = same(self.identifier.expose(), identifier.expose());
        let proof = same(&self.proof, &self.binding.proof(verifier));
        let mac = same(&self.mac, &self.binding.mac(verifier));
        (shown & proof & mac).into()
    }

    /// Checks the Ed25519 signature.
    pub fn is_signed_by(&self, key: &WriteKey) -> bool {
        let (Some(signature), Ok(key)) = (self.signature, VerifyingKey::from_bytes(key.as_bytes()))
        else {
            return false;
        };
        let signed = self.binding.transcript("apgs/1 write");
        key.verify_strict(&signed, &Signature::from_bytes(&signature)).is_ok()
    }
}

impl WriteKey {
    /// Whether any signature could pass under this key.
    pub fn is_usable(&self) -> bool {
        VerifyingKey::from_bytes(self.as_bytes()).is_ok_and(|key| !key.is_weak())
    }
}

/// Compares in constant time. `subtle` makes a call for each element, so these are words.
fn same(a: &[u8; 32], b: &[u8; 32]) -> Choice {
    let words = |bytes: &[u8; 32]| -> [u64; 4] {
        std::array::from_fn(|index| u64::from_ne_bytes(bytes.as_chunks().0[index]))
    };
    words(a).ct_eq(&words(b))
}
