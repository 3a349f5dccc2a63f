//! TLS 1.3, with a certificate that can be replaced while connections stay up.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arc_swap::ArcSwap;
use metrics::Gauge;
use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, NoServerSessionStorage, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use x509_cert::der::Decode;
use zeroize::Zeroizing;

use crate::clock::Clock;
use crate::config::Config;
use crate::files::{self, FileError};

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
    current: ArcSwap<CertifiedKey>,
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
    #[error("the certificate has expired or is not valid yet; renew it")]
    Dates,
}

impl Pem {
    pub fn read(config: &Config) -> Result<Self, FileError> {
        let chain = config.secret_path("tls-certificate", &config.tls.certificate);
        Self::read_files(&chain, &config.secret_path("tls-key", &config.tls.key))
    }

    pub fn read_files(chain: &Path, key: &Path) -> Result<Self, FileError> {
        Ok(Self { chain: files::read_text(chain)?, key: files::read_secret(key)? })
    }

    pub fn parse(&self) -> Result<Certificate, TlsError> {
        let chain = CertificateDer::pem_slice_iter(self.chain.as_bytes());
        let chain = chain.collect::<Result<Vec<_>, _>>().map_err(|_| TlsError::Chain)?;
        let own = chain.first().and_then(|der| x509_cert::Certificate::from_der(der).ok());
        let validity = *own.ok_or(TlsError::Chain)?.tbs_certificate().validity();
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
    pub fn check_dates(&self, clock: &dyn Clock) -> Result<(), TlsError> {
        let is_valid = (self.not_before..=self.not_after).contains(&clock.wall().as_secs());
        is_valid.then_some(()).ok_or(TlsError::Dates)
    }
}

impl Certificates {
    pub fn new(certificate: Certificate, expiry: Gauge) -> Self {
        expiry.set(certificate.not_after as f64);
        let not_after = certificate.not_after.into();
        Self { current: ArcSwap::from_pointee(certificate.certified), not_after, expiry }
    }

    /// When the certificate in use expires, in seconds since 1970.
    pub fn not_after(&self) -> u64 {
        self.not_after.load(Relaxed)
    }

    /// Uses `pem` for new connections, unless it is bad. Returns when it expires.
    pub fn replace(&self, pem: &Pem, clock: &dyn Clock) -> Result<u64, TlsError> {
        let certificate = pem.parse()?;
        certificate.check_dates(clock)?;
        self.expiry.set(certificate.not_after as f64);
        self.not_after.store(certificate.not_after, Relaxed);
        self.current.store(Arc::new(certificate.certified));
        tracing::info!("a new certificate is in use");
        Ok(certificate.not_after)
    }

    pub(crate) fn server_config(self: Arc<Self>) -> Result<ServerConfig, rustls::Error> {
        let mut config = ServerConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .with_no_client_auth()
            .with_cert_resolver(self);
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        // Each `apgs` is a new process, so a ticket would be work and memory for nothing.
        config.send_tls13_tickets = 0;
        config.session_storage = Arc::new(NoServerSessionStorage {});
        Ok(config)
    }
}

impl ResolvesServerCert for Certificates {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.current.load_full())
    }
}
