//! A CA for one server, for operators who have no public name.

use std::net::IpAddr;
use std::time::Duration;

use rcgen::{
    BasicConstraints, CertificateParams, CidrSubnet, DnType, ExtendedKeyUsagePurpose,
    GeneralSubtree, IsCa, Issuer, KeyPair, KeyUsagePurpose, NameConstraints,
};
use zeroize::Zeroizing;

use super::new_key_pair;
use crate::clock::Clock;

const DAY: Duration = Duration::from_hours(24);
const CA_DAYS: u32 = 7305;
/// Apple's devices refuse a server's certificate that lasts over 825 days, whoever issued it.
const SERVER_DAYS: u32 = 820;

/// It can vouch for one host alone, so a device that trusts it trusts nothing else.
pub struct PrivateCa {
    host: String,
    key: KeyPair,
}

/// A new private key, as PEM.
pub fn new_key() -> Result<Zeroizing<String>, rcgen::Error> {
    Ok(new_key_pair()?.serialize_pem().into())
}

impl PrivateCa {
    /// The CA for `host`, a domain name or an IP address, that has this key.
    pub fn new(host: &str, key: &str) -> Result<Self, rcgen::Error> {
        Ok(Self { host: host.to_owned(), key: KeyPair::from_pem(key)? })
    }

    /// The CA's own certificate, as PEM.
    pub fn certificate(&self, clock: &dyn Clock) -> Result<String, rcgen::Error> {
        Ok(lasting(self.parameters(), CA_DAYS, clock).self_signed(&self.key)?.pem())
    }

    /// A certificate for the server that has `key`, as PEM.
    pub fn issue(&self, key: &str, clock: &dyn Clock) -> Result<String, rcgen::Error> {
        let mut own = CertificateParams::new([self.host.clone()])?;
        own.distinguished_name.push(DnType::CommonName, "APGS server");
        // By default it follows from the key, which a renewal keeps.
        own.serial_number = Some(rand::random::<u64>().into());
        own.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        own.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        own.use_authority_key_identifier_extension = true;
        let issuer = Issuer::new(self.parameters(), &self.key);
        Ok(lasting(own, SERVER_DAYS, clock).signed_by(&KeyPair::from_pem(key)?, &issuer)?.pem())
    }

    /// A renewal must name its issuer as the CA's certificate does, so the name may never change.
    fn parameters(&self) -> CertificateParams {
        let range = |address, prefix| {
            GeneralSubtree::IpAddress(CidrSubnet::from_addr_prefix(address, prefix))
        };
        // A kind of name that the constraints do not mention is not constrained.
        let constraints = match self.host.parse::<IpAddr>() {
            Ok(address) => NameConstraints {
                permitted_subtrees: vec![
                    range(address, if address.is_ipv4() { 32 } else { 128 }),
                    GeneralSubtree::DnsName("invalid".into()),
                ],
                excluded_subtrees: Vec::new(),
            },
            Err(_) => NameConstraints {
                permitted_subtrees: vec![GeneralSubtree::DnsName(self.host.clone())],
                excluded_subtrees: vec![range([0_u8; 4].into(), 0), range([0_u8; 16].into(), 0)],
            },
        };
        let mut ca = CertificateParams::default();
        let name: String = format!("APGS CA for {}", self.host).chars().take(64).collect();
        ca.distinguished_name.push(DnType::CommonName, name);
        ca.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        ca.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        ca.name_constraints = Some(constraints);
        ca
    }
}

/// It starts a day early, for clients whose clocks are slow.
fn lasting(mut parameters: CertificateParams, days: u32, clock: &dyn Clock) -> CertificateParams {
    parameters.not_before = rcgen::date_time_ymd(1970, 1, 1) + clock.wall().saturating_sub(DAY);
    parameters.not_after = parameters.not_before + DAY * days;
    parameters
}
