//! TLS 1.3, with a certificate that can be replaced while connections stay up.

mod faults;
pub mod private_ca;
mod watch;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arc_swap::ArcSwapOption;
use metrics::Gauge;
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, NoServerSessionStorage, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use x509_cert::der::Decode;
use zeroize::Zeroizing;

pub use self::faults::CertificateFault;
pub(crate) use self::watch::watch_files;
use crate::clock::Clock;
use crate::config::{Config, TlsSource};
use crate::files::{self, FileError};

/// The protocol that a CA names when it checks a TLS-ALPN-01 challenge.
pub(crate) const ACME_PROTOCOL: &[u8] = b"acme-tls/1";

/// The certificate chain and its key, as PEM.
#[derive(Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Pem {
    pub chain: Zeroizing<String>,
    pub key: Zeroizing<String>,
}

/// A chain and key that belong together.
pub struct Certificate {
    certified: CertifiedKey,
    /// Seconds since 1970.
    pub not_before: u64,
    pub not_after: u64,
}

/// The certificate in use.
#[derive(Debug)]
pub struct Certificates {
    /// None until ACME has brought the first, and behind a proxy.
    current: ArcSwapOption<CertifiedKey>,
    /// Shown to the CA alone, while an ACME order is under way.
    challenge: ArcSwapOption<CertifiedKey>,
    not_after: AtomicU64,
    expiry: Gauge,
}

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(
        "tls.certificate holds no readable certificate; it must be PEM, the server's own first"
    )]
    Chain,
    #[error("tls.key holds no readable private key; it must be unencrypted PEM")]
    Key,
    #[error("tls.key and tls.certificate do not go together ({0}); install them as a pair")]
    Mismatch(rustls::Error),
    #[error(
        "tls.certificate is of X.509 version 1, which clients refuse; make it again with a \
         subjectAltName, or let `adminctl init --private-ca` make one"
    )]
    Version,
    #[error("the certificate has expired or is not valid yet; renew it")]
    Dates,
}

impl Pem {
    /// None unless the certificate comes from files.
    pub fn read(config: &Config) -> Result<Option<Self>, FileError> {
        let TlsSource::Files { certificate, key } = &config.tls.source else { return Ok(None) };
        let chain = config.secret_path("tls-certificate", certificate);
        Self::read_files(&chain, &config.secret_path("tls-key", key)).map(Some)
    }

    pub fn read_files(chain: &Path, key: &Path) -> Result<Self, FileError> {
        Ok(Self { chain: files::read_text(chain)?, key: files::read_secret(key)? })
    }

    pub fn parse(&self) -> Result<Certificate, TlsError> {
        let chain = CertificateDer::pem_slice_iter(self.chain.as_bytes());
        let chain = chain.collect::<Result<Vec<_>, _>>().map_err(|_| TlsError::Chain)?;
        let own = chain.first().and_then(|der| x509_cert::Certificate::from_der(der).ok());
        let own = own.ok_or(TlsError::Chain)?;
        if own.tbs_certificate().version() == x509_cert::Version::V1 {
            return Err(TlsError::Version);
        }
        let validity = *own.tbs_certificate().validity();
        let key = PrivateKeyDer::from_pem_slice(self.key.as_bytes()).map_err(|_| TlsError::Key)?;
        let certified = CertifiedKey::from_der(chain, key, &aws_lc_rs::default_provider());
        Ok(Certificate {
            certified: certified.map_err(TlsError::Mismatch)?,
            not_before: validity.not_before.to_unix_duration().as_secs(),
            not_after: validity.not_after.to_unix_duration().as_secs(),
        })
    }
}

impl Certificate {
    fn check_dates(&self, clock: &dyn Clock) -> Result<(), TlsError> {
        let is_valid = (self.not_before..=self.not_after).contains(&clock.wall().as_secs());
        is_valid.then_some(()).ok_or(TlsError::Dates)
    }

    /// The daemon serves it all the same: a balancer in front may check nothing.
    pub(crate) fn log_faults(&self, config: &Config, clock: &dyn Clock) {
        for error in self.faults(config, clock) {
            tracing::error!(%error, "clients will refuse this certificate");
        }
    }
}

impl Certificates {
    pub fn new(expiry: Gauge) -> Self {
        let (current, challenge, not_after) = Default::default();
        Self { current, challenge, not_after, expiry }
    }

    /// When the certificate in use expires, in seconds since 1970.
    pub fn not_after(&self) -> Option<u64> {
        Some(self.not_after.load(Relaxed)).filter(|&time| time != 0)
    }

    /// Whether the daemon is waiting for ACME, with no certificate that a client would take.
    pub(crate) fn is_lacking(&self, config: &Config, clock: &dyn Clock) -> bool {
        matches!(config.tls.source, TlsSource::Acme(_))
            && self.not_after().is_none_or(|time| time < clock.wall().as_secs())
    }

    /// Uses `pem` for new connections, unless it is bad. Returns when it expires.
    pub fn replace(&self, pem: &Pem, config: &Config, clock: &dyn Clock) -> Result<u64, TlsError> {
        let certificate = pem.parse()?;
        certificate.check_dates(clock)?;
        certificate.log_faults(config, clock);
        let not_after = certificate.not_after;
        self.install(certificate);
        tracing::info!("a new certificate is in use");
        Ok(not_after)
    }

    pub(crate) fn install(&self, certificate: Certificate) {
        self.current.store(Some(Arc::new(certificate.certified)));
        self.expiry.set(certificate.not_after as f64);
        self.not_after.store(certificate.not_after, Relaxed);
    }

    pub(crate) fn set_challenge(&self, proof: Option<CertifiedKey>) {
        self.challenge.store(proof.map(Arc::new));
    }

    pub(crate) fn server_config(self: Arc<Self>) -> Result<ServerConfig, rustls::Error> {
        let mut config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_no_client_auth()
            .with_cert_resolver(self);
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec(), ACME_PROTOCOL.to_vec()];
        // Each `apgs` is a new process, so a ticket would be work and memory for nothing.
        config.send_tls13_tickets = 0;
        config.session_storage = Arc::new(NoServerSessionStorage {});
        Ok(config)
    }
}

impl ResolvesServerCert for Certificates {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        match hello.alpn().is_some_and(|offered| offered.eq([ACME_PROTOCOL])) {
            true => self.challenge.load_full(),
            false => self.current.load_full(),
        }
    }
}

/// P-256. rcgen's own choice is P-384, whose signature would slow every handshake.
pub(crate) fn new_key_pair() -> Result<rcgen::KeyPair, rcgen::Error> {
    rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)
}
