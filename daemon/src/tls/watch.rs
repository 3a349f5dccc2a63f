//! Picking up a renewed certificate from its files.

use std::sync::Arc;
use std::time::Duration;

use super::{Certificates, Pem, TlsError};
use crate::service::Service;

const INTERVAL: Duration = Duration::from_secs(2);

/// `pem` is what the files held at the start.
pub(crate) async fn watch_files(service: Arc<Service>, certificates: Arc<Certificates>, pem: Pem) {
    let mut seen = Some(pem);
    loop {
        tokio::time::sleep(INTERVAL).await;
        let Some(read) = Pem::read(&service.config).transpose() else { return };
        if read.as_ref().ok() == seen.as_ref() {
            continue;
        }
        seen = read.as_ref().ok().cloned();
        let replaced = read
            .map_err(TlsError::from)
            .and_then(|pem| certificates.replace(&pem, &service.config, &*service.clock));
        if let Err(error) = replaced {
            tracing::error!(%error, "the new certificate is refused; the old one stays in use");
        }
    }
}
