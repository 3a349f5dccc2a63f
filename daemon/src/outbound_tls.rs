//! TLS for the connections that the daemon makes to other services.

use std::io;
use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use crate::files::{self, FileError};

pub(crate) fn client_config(roots: RootCertStore) -> Result<ClientConfig, FileError> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| files::cannot("use", Path::new("TLS"))(io::Error::other(error)))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

/// The certificates in `ca`, or else the system's.
pub(crate) fn roots(ca: Option<&Path>) -> Result<RootCertStore, FileError> {
    let mut roots = RootCertStore::empty();
    let (path, remedy) = match ca {
        Some(path) => {
            let pem = files::read_text(path)?;
            roots.add_parsable_certificates(
                CertificateDer::pem_slice_iter(pem.as_bytes()).flatten(),
            );
            (path, "it holds no certificate in PEM")
        }
        None => {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            (Path::new("/etc/ssl/certs"), "it holds no certificate; install ca-certificates")
        }
    };
    match roots.is_empty() {
        true => Err(files::cannot("use", path)(io::Error::other(remedy))),
        false => Ok(roots),
    }
}
