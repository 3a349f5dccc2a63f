//! Why clients would refuse a certificate that the daemon can serve.

use rustls::RootCertStore;
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use x509_cert::der::Decode;
use x509_cert::der::oid::db::rfc5280::ID_KP_SERVER_AUTH;
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage, SubjectAltName};

use super::Certificate;
use crate::clock::Clock;
use crate::config::Config;
use crate::files;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum CertificateFault {
    #[error(
        "the certificate is a CA's (CA:TRUE), as `openssl req -x509` makes by default, and clients \
         refuse that from a server; make it again with `-addext \
         basicConstraints=critical,CA:FALSE`, or let `adminctl init --private-ca` make one"
    )]
    IsCa,
    #[error(
        "the certificate has no subjectAltName, and clients ignore its common name; make it again \
         with `-addext subjectAltName=DNS:NAME`, where NAME is the server's"
    )]
    NoNames,
    #[error(
        "the certificate is not for {0}, the host of public_url; get one for that name, or \
         correct public_url"
    )]
    WrongName(String),
    #[error(
        "the certificate is not for TLS servers; get one whose extendedKeyUsage has serverAuth, \
         and whose keyUsage has digitalSignature"
    )]
    WrongUsage,
    #[error("the certificate has expired; renew it")]
    Expired,
    #[error("the certificate is not valid yet; check this machine's clock")]
    NotYetValid,
    #[error(
        "clients that trust tls.ca would refuse the certificate ({0}); name the CA that issued it, \
         and put any intermediate certificates after the server's own"
    )]
    NotFromCa(String),
}

impl Certificate {
    pub fn faults(&self, config: &Config, clock: &dyn Clock) -> Vec<CertificateFault> {
        let Some((der, intermediates)) = self.certified.cert.split_first() else { return vec![] };
        let (Ok(own), Ok(parsed)) =
            (x509_cert::Certificate::from_der(der), ParsedCertificate::try_from(der))
        else {
            return vec![];
        };
        let (own, now) = (own.tbs_certificate(), clock.wall());
        let is_ca = matches!(own.get_extension::<BasicConstraints>(), Ok(Some((_, it))) if it.ca);
        let has_names = matches!(own.get_extension::<SubjectAltName>(), Ok(Some(_)));
        let cannot_sign =
            matches!(own.get_extension::<KeyUsage>(), Ok(Some((_, it))) if !it.digital_signature());
        let cannot_serve = matches!(
            own.get_extension::<ExtendedKeyUsage>(),
            Ok(Some((_, it))) if !it.0.contains(&ID_KP_SERVER_AUTH)
        );
        let wrong_name = config.public_host().filter(|host| {
            let name = ServerName::try_from(host.as_str());
            has_names && name.is_ok_and(|name| verify_server_name(&parsed, &name).is_err())
        });
        let faults = [
            is_ca.then_some(CertificateFault::IsCa),
            (!has_names).then_some(CertificateFault::NoNames),
            wrong_name.map(CertificateFault::WrongName),
            (cannot_sign || cannot_serve).then_some(CertificateFault::WrongUsage),
            (now.as_secs() > self.not_after).then_some(CertificateFault::Expired),
            (now.as_secs() < self.not_before).then_some(CertificateFault::NotYetValid),
        ];
        let mut faults: Vec<_> = faults.into_iter().flatten().collect();

        // The faults above would fail this check too, and have better remedies.
        let ca = config.tls.ca.as_ref().filter(|_| faults.is_empty());
        if let Some(Ok(pem)) = ca.map(|ca| files::read_text(&config.path(ca))) {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(
                CertificateDer::pem_slice_iter(pem.as_bytes()).flatten(),
            );
            let verified = verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &roots,
                intermediates,
                UnixTime::since_unix_epoch(now),
                rustls::crypto::aws_lc_rs::default_provider().signature_verification_algorithms.all,
            );
            faults.extend(verified.err().map(|why| CertificateFault::NotFromCa(why.to_string())));
        }
        faults
    }
}
