//! A refused certificate in words, with the remedy where only the operator has one.

use apgs_protocol::text::printable;
use rustls::CertificateError;

const OPERATORS_REMEDY: &str =
    "the server's operator must replace it, and `adminctl config check` tells them how";

/// The cause for [`Error::Untrusted`](crate::Error::Untrusted).
pub(super) fn explain(error: &CertificateError) -> String {
    let fault = match error {
        // rustls has no variant for this, and does not export webpki's type.
        CertificateError::Other(other) if format!("{other:?}").contains("CaUsedAsEndEntity") => {
            "it is a CA's certificate (CA:TRUE), as `openssl req -x509` makes unless it is given \
             `-addext basicConstraints=critical,CA:FALSE`"
        }
        CertificateError::Other(other) if format!("{other:?}").contains("CertVersion") => {
            "it is of X.509 version 1, and so has no subjectAltName"
        }
        CertificateError::NotValidForNameContext { presented, .. } if presented.is_empty() => {
            "it has no subjectAltName"
        }
        CertificateError::InvalidPurpose | CertificateError::InvalidPurposeContext { .. } => {
            "it is not for TLS servers"
        }
        CertificateError::Expired | CertificateError::ExpiredContext { .. } => {
            return format!(
                "it has expired; unless this device's clock is wrong, {OPERATORS_REMEDY}"
            );
        }
        other => return printable(&other.to_string()),
    };
    format!("{fault}; {OPERATORS_REMEDY}")
}

/// The whole message for that cause.
pub(crate) fn untrusted(cause: &str) -> String {
    if cause.ends_with(OPERATORS_REMEDY) {
        return format!("the server's certificate is not trusted: {cause}");
    }
    let usual = apgs_core::Error::Untrusted(cause.to_owned());
    format!("{usual}, and give a private CA's certificate with --ca")
}
