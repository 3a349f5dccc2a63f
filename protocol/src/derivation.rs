//! Derivation, version 1. Frozen: any change here locks people out of their accounts.

use std::fmt;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use ed25519_dalek::SigningKey;
#[cfg(not(target_family = "wasm"))]
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;
use zeroize::{Zeroize, Zeroizing};

use crate::bytes::fixed_bytes;
use crate::cipher::{derive_key, hash, mac};
use crate::site::{Login, SiteName};

/// The derivation's version, as card records and entries carry it.
pub const VERSION: u8 = 1;

fixed_bytes! {
    /// S, the secret on the card.
    secret CardSecret, 32
}
fixed_bytes! {
    /// P, the passphrase after Argon2id.
    secret Stretched, 32
}
fixed_bytes! {
    /// I, by which the server finds an account. It does not depend on the passphrase.
    public CardId, 32
}
fixed_bytes! {
    /// N, which the client shows with each request.
    secret Identifier, 32
}
fixed_bytes! {
    /// V, the key that client and server share.
    secret Verifier, 32
}
fixed_bytes! {
    /// R, the server's share of one password.
    secret SiteRandom, 32
}
fixed_bytes! {
    /// W, from which a format makes a password.
    secret Seed, 32
}
fixed_bytes! {
    /// The public half of the Ed25519 key that signs writes.
    public WriteKey, 32
}
fixed_bytes! {
    /// Stands for a site name on the server.
    public SiteTag, 16
}
fixed_bytes! {
    /// Stands for a login at one site on the server.
    public LoginTag, 16
}

impl CardSecret {
    /// Draws a new secret.
    pub fn random() -> Self {
        Self(rand::random())
    }

    /// I.
    pub fn card_id(&self) -> CardId {
        CardId(hash(&[b"apgs/1 card", &self.0]))
    }

    /// P. This takes 64 MiB and about a tenth of a second.
    pub fn stretch(&self, passphrase: &Passphrase) -> Stretched {
        let params = Params::new(65_536, 3, 4, Some(32)).expect("the parameters are valid");
        let mut memory = Memory::new(params.block_count());
        let salt = Zeroizing::new(hash(&[b"apgs/1 salt", &self.0]));
        let mut stretched = Stretched([0; 32]);
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(
                passphrase.0.as_bytes(),
                &*salt,
                &mut stretched.0,
                &mut memory.0[..],
            )
            .expect("the lengths are within Argon2's limits");
        stretched
    }
}

/// Argon2's blocks. On one core, mapping and wiping them would add a quarter to its time.
struct Memory(Vec<Block>);

impl Memory {
    #[cfg(target_family = "wasm")]
    fn new(blocks: usize) -> Self {
        Self(vec![Block::default(); blocks])
    }

    #[cfg(not(target_family = "wasm"))]
    fn new(blocks: usize) -> Self {
        Self((0..blocks).into_par_iter().map(|_| Block::default()).collect())
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        #[cfg(target_family = "wasm")]
        self.0.iter_mut().for_each(Zeroize::zeroize);
        #[cfg(not(target_family = "wasm"))]
        self.0.par_iter_mut().for_each(Zeroize::zeroize);
    }
}

impl SiteRandom {
    /// Draws a new R.
    pub fn random() -> Self {
        Self(rand::random())
    }
}

/// A passphrase in its one spelling: NFKC, without outer white space.
#[derive(Clone, PartialEq, Eq)]
pub struct Passphrase(Zeroizing<String>);

impl Passphrase {
    /// Normalises what the user typed.
    pub fn new(typed: &str) -> Self {
        // Growing the buffer would leave unwiped copies; NFKC grows UTF-8 at most elevenfold.
        let mut normal = Zeroizing::new(String::with_capacity(typed.len() * 11));
        normal.extend(typed.nfkc());
        Self(Zeroizing::new(normal.trim().to_owned()))
    }

    /// Whether every later version of Unicode will normalise it alike. That is promised only for
    /// characters that are already assigned.
    pub fn is_stable(&self) -> bool {
        self.0.chars().all(unicode_normalization::char::is_public_assigned)
    }

    /// The text, which must reach no log, argument or error.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Passphrase(..)")
    }
}

/// S and P together, and everything that follows from them.
#[derive(Clone, Debug)]
pub struct Identity {
    secret: CardSecret,
    stretched: Stretched,
}

impl Identity {
    /// Stretches the passphrase; see [`CardSecret::stretch`] for the cost.
    pub fn new(secret: CardSecret, passphrase: &Passphrase) -> Self {
        let stretched = secret.stretch(passphrase);
        Self { secret, stretched }
    }

    /// Joins S with a P that is already known.
    pub fn from_parts(secret: CardSecret, stretched: Stretched) -> Self {
        Self { secret, stretched }
    }

    /// S.
    pub fn secret(&self) -> &CardSecret {
        &self.secret
    }

    /// P.
    pub fn stretched(&self) -> &Stretched {
        &self.stretched
    }

    /// I.
    pub fn card_id(&self) -> CardId {
        self.secret.card_id()
    }

    /// N.
    pub fn identifier(&self) -> Identifier {
        Identifier(hash(&[&self.stretched.0, &self.secret.0]))
    }

    /// V.
    pub fn verifier(&self) -> Verifier {
        Verifier(hash(&[&self.secret.0, &self.stretched.0]))
    }

    /// W.
    pub fn seed(&self, site: &SiteName, random: &SiteRandom) -> Seed {
        Seed(hash(&[&self.secret.0, site.as_str().as_bytes(), &self.stretched.0, &random.0]))
    }

    /// The key with which the server checks this identity's writes.
    pub fn write_key(&self) -> WriteKey {
        WriteKey(self.signing_key().verifying_key().to_bytes())
    }

    /// The tag of a site.
    pub fn site_tag(&self, site: &SiteName) -> SiteTag {
        SiteTag(self.tag("apgs/1 site tag", &[site.as_str().as_bytes()]))
    }

    /// The tag of a login. One login has unrelated tags at different sites.
    pub fn login_tag(&self, site: &SiteName, login: &Login) -> LoginTag {
        let parts = [&self.site_tag(site).0[..], &login.folded().into_bytes()];
        LoginTag(self.tag("apgs/1 login tag", &parts))
    }

    pub(crate) fn signing_key(&self) -> SigningKey {
        SigningKey::from_bytes(&self.key("apgs/1 signing"))
    }

    pub(crate) fn key(&self, label: &str) -> Zeroizing<[u8; 32]> {
        derive_key(&self.parts(), label)
    }

    /// `S ‖ P`.
    pub(crate) fn parts(&self) -> Zeroizing<Vec<u8>> {
        Zeroizing::new([&self.secret.0[..], &self.stretched.0].concat())
    }

    fn tag(&self, label: &str, parts: &[&[u8]]) -> [u8; 16] {
        let full = mac(&self.key(label), parts);
        std::array::from_fn(|index| full[index])
    }
}
