//! Giving S and the server's address to a phone, sealed under a code that the phone has drawn.
//! `docs/app-internals.md` specifies the code and the offer.

use std::str::FromStr;

use apgs_protocol::card_backup::{ALPHABET, values};
use apgs_protocol::cipher;
use apgs_protocol::derivation::CardSecret;
use data_encoding::BASE32_NOPAD;
use zeroize::Zeroizing;

use crate::server_url::ServerUrl;

/// Symbols of five bits: 85 random bits, and 15 that catch a typo.
const RANDOM_SYMBOLS: usize = 17;
const SYMBOLS: usize = 20;
const GROUP: usize = 4;

/// An offer has only characters that a QR code packs tightly.
const PREFIX: &str = "APGS-PAIR-";
const VERSION: &str = "1-";

/// The one-time code that the phone shows.
pub struct PairingCode(Zeroizing<[u8; RANDOM_SYMBOLS]>);

/// What a phone needs beside the passphrase.
pub struct Offer {
    /// S.
    pub secret: CardSecret,
    /// The account's server.
    pub server: ServerUrl,
}

/// Why typed text is no pairing code.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum CodeError {
    /// Characters are missing or extra.
    #[error("a pairing code has {SYMBOLS} letters and digits, and this has {0}")]
    Length(usize),
    /// A character is wrong.
    #[error("the pairing code has a typo; mind 5 and S, 8 and B, 2 and Z")]
    Typo,
}

/// Why scanned text gives no offer.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum OfferError {
    /// It is something else.
    #[error("this QR code is not for pairing; scan the one on your computer")]
    NotAnOffer,
    /// Its version is a later one.
    #[error("this QR code was made by a later version; update the app")]
    Newer,
    /// It was sealed under another code, or altered.
    #[error("this QR code was made for another pairing code; type this phone's code again")]
    OtherCode,
}

impl PairingCode {
    /// Draws a new code.
    pub fn random() -> Self {
        Self(Zeroizing::new(std::array::from_fn(|_| rand::random::<u8>() % 32)))
    }

    /// The code in groups, as it is shown.
    pub fn text(&self) -> Zeroizing<String> {
        let mut text = Zeroizing::new(String::with_capacity(2 * SYMBOLS));
        for (at, &symbol) in self.0.iter().chain(&self.check()).enumerate() {
            text.extend((at > 0 && at % GROUP == 0).then_some('-'));
            text.push(char::from(ALPHABET[usize::from(symbol)]));
        }
        text
    }

    /// The text for the QR code.
    pub fn seal(&self, offer: &Offer) -> String {
        let plain = [offer.secret.expose(), offer.server.as_str().as_bytes()].concat();
        let sealed = cipher::seal(&self.key(), &[], &Zeroizing::new(plain));
        format!("{PREFIX}{VERSION}{}", BASE32_NOPAD.encode(&sealed))
    }

    /// Undoes [`seal`](Self::seal).
    pub fn open(&self, scanned: &str) -> Result<Offer, OfferError> {
        let versioned = scanned.strip_prefix(PREFIX).ok_or(OfferError::NotAnOffer)?;
        let encoded = versioned.strip_prefix(VERSION).ok_or(OfferError::Newer)?;
        let sealed = BASE32_NOPAD.decode(encoded.as_bytes()).map_err(|_| OfferError::NotAnOffer)?;
        let plain = cipher::open(&self.key(), &[], &sealed).ok_or(OfferError::OtherCode)?;
        let (secret, server) = plain.split_first_chunk::<32>().ok_or(OfferError::NotAnOffer)?;
        let server = str::from_utf8(server).ok().and_then(|url| ServerUrl::new(url).ok());
        Ok(Offer { secret: (*secret).into(), server: server.ok_or(OfferError::NotAnOffer)? })
    }

    fn check(&self) -> [u8; SYMBOLS - RANDOM_SYMBOLS] {
        let hash = cipher::hash(&[b"apgs/1 pairing check", &*self.0]);
        std::array::from_fn(|at| hash[at] % 32)
    }

    fn key(&self) -> Zeroizing<[u8; 32]> {
        cipher::derive_key(&*self.0, "apgs/1 pairing")
    }
}

impl FromStr for PairingCode {
    type Err = CodeError;

    /// Case, spaces and dashes do not matter, and O, I, L and U are read as 0, 1, 1 and V.
    fn from_str(typed: &str) -> Result<Self, CodeError> {
        let symbols = values(typed);
        let parts = symbols.split_first_chunk().filter(|_| symbols.len() == SYMBOLS);
        let (random, check) = parts.ok_or(CodeError::Length(symbols.len()))?;
        let code = Self(Zeroizing::new(*random));
        if code.check() == check { Ok(code) } else { Err(CodeError::Typo) }
    }
}
