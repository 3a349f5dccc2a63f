//! Deriving passwords from given values, by which any client is checked against the vectors.

use apgs_protocol::derivation::{CardSecret, Identity, Passphrase, Seed, Stretched};
use apgs_protocol::format::Format;
use apgs_protocol::site::SiteName;
use serde::{Deserialize, Serialize};
use zeroize::{ZeroizeOnDrop, Zeroizing};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    secret: Option<Zeroizing<String>>,
    passphrase: Option<Zeroizing<String>>,
    site: Option<String>,
    r: Option<Zeroizing<String>>,
    w: Option<Zeroizing<String>>,
    length: Option<usize>,
    exclude: Option<String>,
    rules: Option<String>,
}

/// A password, and the values on the way to it.
#[derive(Serialize, ZeroizeOnDrop)]
pub struct Derived {
    #[serde(flatten)]
    steps: Option<Steps>,
    password: String,
}

#[derive(Serialize, zeroize::Zeroize)]
struct Steps {
    site: String,
    card_id: String,
    p: String,
    n: String,
    v: String,
    w: String,
}

/// Answers lines. It keeps the last P, since lines often share one and each costs an Argon2id.
#[derive(Default)]
pub struct Deriver(Option<(CardSecret, Passphrase, Stretched)>);

/// Why a line gives no password.
pub type LineError = Box<dyn std::error::Error>;

impl Deriver {
    /// Answers one JSON object. The error quotes no secret.
    pub fn derive(&mut self, line: &[u8]) -> Result<Derived, LineError> {
        let input = parse(line)?;
        let exclude = input.exclude.as_deref().unwrap_or_default();
        let format = Format::new(input.rules.as_deref(), input.length, exclude)?;
        let (seed, steps) = match (input.w, input.secret, input.passphrase, input.site, input.r) {
            (Some(w), None, None, None, None) => (Seed::from(from_hex("w", &w)?), None),
            (None, Some(secret), Some(passphrase), Some(site), Some(r)) => {
                let (site, random): (SiteName, _) = (site.parse()?, from_hex("r", &r)?.into());
                let secret = CardSecret::from(from_hex("secret", &secret)?);
                let stretched = self.stretch(&secret, Passphrase::new(&passphrase));
                let identity = Identity::from_parts(secret, stretched.clone());
                let seed = identity.seed(&site, &random);
                let steps = Steps {
                    site: site.to_string(),
                    card_id: hex::encode(identity.card_id().as_bytes()),
                    p: hex::encode(stretched.expose()),
                    n: hex::encode(identity.identifier().expose()),
                    v: hex::encode(identity.verifier().expose()),
                    w: hex::encode(seed.expose()),
                };
                (seed, Some(steps))
            }
            _ => return Err("give secret, passphrase, site and r, or else just w".into()),
        };
        Ok(Derived { steps, password: format.password(&seed).expose().to_owned() })
    }

    fn stretch(&mut self, secret: &CardSecret, passphrase: Passphrase) -> Stretched {
        self.0.take_if(|last| (&last.0, &last.1) != (secret, &passphrase));
        let fresh = || (secret.clone(), passphrase.clone(), secret.stretch(&passphrase));
        self.0.get_or_insert_with(fresh).2.clone()
    }
}

/// serde quotes a value of the wrong type, which here could be a secret.
fn parse(line: &[u8]) -> Result<Input, String> {
    if !line.starts_with(b"{") {
        return Err("a line must be one JSON object, in UTF-8".into());
    }
    serde_json::from_slice(line).map_err(|error| match error.to_string() {
        message if message.starts_with("invalid") && error.is_data() => {
            format!("the value that ends at column {} has the wrong type", error.column())
        }
        message => message,
    })
}

fn from_hex(name: &str, text: &str) -> Result<[u8; 32], String> {
    hex::FromHex::from_hex(text).map_err(|_| format!("{name} must be 32 bytes as 64 hex digits"))
}
