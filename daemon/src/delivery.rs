//! What texts and mail have in common: how a message fails, whom to trust, and the password.

use std::io;
use std::path::Path;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use zeroize::Zeroizing;

use crate::files::{self, FileError};

/// Why a message did not go. The reason is logged, so it never holds a recipient or a code.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub(crate) struct SendError {
    pub reason: String,
    pub outcome: Outcome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The message surely did not go, and might later.
    NotSent,
    /// It may have gone all the same, so another try could send it twice.
    MaybeSent,
    /// This recipient can't get it, and no retry will change that.
    Undeliverable,
}

impl SendError {
    pub fn not_sent(reason: impl ToString) -> Self {
        Self { reason: reason.to_string(), outcome: Outcome::NotSent }
    }
}

/// The usable certificates in the PEM file `ca`, or else the system's. There is at least one.
pub fn trusted_certificates(ca: Option<&Path>) -> Result<Vec<CertificateDer<'static>>, FileError> {
    let (mut found, path, remedy) = match ca {
        Some(path) => {
            let pem = files::read_text(path)?;
            let found = CertificateDer::pem_slice_iter(pem.as_bytes()).flatten().collect();
            (found, path, "it holds no certificate in PEM")
        }
        None => (
            rustls_native_certs::load_native_certs().certs,
            Path::new("/etc/ssl/certs"),
            "it holds no certificate; install ca-certificates",
        ),
    };
    found.retain(|certificate| RootCertStore::empty().add(certificate.clone()).is_ok());
    if found.is_empty() { Err(unusable(path, remedy)) } else { Ok(found) }
}

/// For an HTTPS client that trusts these certificates alone.
pub(crate) fn client_config(
    trusted: Vec<CertificateDer<'static>>,
) -> Result<ClientConfig, FileError> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(trusted);
    let provider = rustls::crypto::aws_lc_rs::default_provider();
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|error| unusable(Path::new("TLS"), &error.to_string()))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

/// The password or token in a private file.
pub(crate) fn read_password(path: &Path) -> Result<Zeroizing<String>, FileError> {
    match files::read_secret(path)?.trim() {
        secret if secret.is_empty() || secret.contains(char::is_control) => {
            Err(unusable(path, "it must hold the secret alone, on one line"))
        }
        secret => Ok(Zeroizing::new(secret.to_owned())),
    }
}

pub(crate) fn unusable(path: &Path, why: &str) -> FileError {
    files::cannot("use", path)(io::Error::other(why))
}
