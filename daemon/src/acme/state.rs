//! `state.json`: the account, the certificate and the attempts, in one file that is replaced whole.
//! `docs/certificates.md` specifies it.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use super::attempts::Attempts;
use crate::config::Acme;
use crate::files::{self, FileError, cannot};
use crate::tls::{Certificate, Pem};

const FORMAT: u32 = 1;

/// Let's Encrypt allows one more certificate for the same name every 34 hours.
const SHORTEST_USE: u64 = 36 * 3600;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct State {
    format: u32,
    pub domain: String,
    directory: String,
    /// `instant_acme::AccountCredentials`, with the account's key.
    pub account: Option<serde_json::Value>,
    pub certificate: Option<Issued>,
    pub attempts: Attempts,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Issued {
    #[serde(flatten)]
    pub pem: Pem,
    /// Seconds since 1970.
    renew_at: u64,
}

impl State {
    /// What is stored, as far as it fits `settings`. The CA can replace all of it, so a file that
    /// cannot be read is no reason to stay down.
    pub fn load(settings: &Acme) -> Self {
        let stored = Self::read(settings).unwrap_or_else(|error| {
            if error.source.kind() != ErrorKind::NotFound {
                tracing::error!(%error, "ACME starts afresh");
            }
            Self::default()
        });
        let (domain, directory) = (settings.domain.0.clone(), settings.directory.0.clone());
        let (same_domain, same_ca) = (stored.domain == domain, stored.directory == directory);
        let usable = stored.certificate.filter(|it| same_domain && it.pem.parse().is_ok());
        Self {
            format: FORMAT,
            domain,
            directory,
            account: stored.account.filter(|_| same_ca),
            // A former CA's certificate serves until the new CA's has come.
            certificate: usable.map(|it| if same_ca { it } else { Issued { renew_at: 0, ..it } }),
            attempts: if same_domain && same_ca { stored.attempts } else { Attempts::default() },
        }
    }

    pub fn save(&self, settings: &Acme) -> Result<(), FileError> {
        let path = path(settings);
        let json = serde_json::to_vec_pretty(self).map_err(cannot("write", &path))?;
        files::create_directory(&settings.folder)?;
        files::replace(&path, &Zeroizing::new(json))
    }

    /// Keeps a new certificate, to be renewed when two thirds of its life are over.
    pub fn accept(&mut self, pem: Pem, certificate: &Certificate, now: u64) {
        let life = certificate.not_after.saturating_sub(certificate.not_before);
        let renew_at = certificate.not_after - life / 3;
        self.certificate = Some(Issued { pem, renew_at });
        self.attempts = Attempts::default();
        // Our clock is far ahead of the CA's, and every new certificate would seem due at once.
        if renew_at < now + SHORTEST_USE.min(life / 2) {
            self.attempts.obey(Duration::from_secs(SHORTEST_USE), now);
        }
    }

    /// When a new certificate is wanted.
    pub fn due(&self) -> u64 {
        self.certificate.as_ref().map_or(0, |issued| issued.renew_at)
    }

    pub fn next_attempt(&self, now: u64) -> u64 {
        self.due().max(self.attempts.next(now))
    }

    fn read(settings: &Acme) -> Result<Self, FileError> {
        let path = path(settings);
        // The parser's own words could quote a key.
        let state = serde_json::from_str::<Self>(&files::read_text(&path)?).ok();
        state.filter(|state| state.format == FORMAT).ok_or_else(|| {
            cannot("use", &path)(std::io::Error::other("it is damaged, or from a newer daemon"))
        })
    }
}

fn path(settings: &Acme) -> PathBuf {
    settings.folder.join("state.json")
}
