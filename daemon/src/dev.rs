//! `--dev`: everything that a first run needs, made in one folder.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa,
    KeyPair, KeyUsagePurpose, PKCS_ECDSA_P256_SHA256,
};

use crate::config::{Config, Listen};
use crate::files;
use crate::master_key::MasterKeys;
use crate::startup::StartError;

const CONFIG: &str = r#"# Made by `apgsd --dev`. Texts go to outbox.txt, not to phones.
listen = "LISTEN"
master_key = "master.key"

[tls]
certificate = "certificate.pem"
key = "key.pem"

[store]
directory = "data"

[audit]
directory = "audit"

[admin]
socket = "admin.sock"

[log]
format = "text"

[sms]
default_region = "KR"

[sms.gateway.outbox]
file = "outbox.txt"
"#;

/// Makes whatever `directory` lacks, and returns its configuration file. A new one listens on
/// `listen`, or else on a port that is free now.
pub fn prepare(directory: &Path, listen: Option<SocketAddr>) -> Result<PathBuf, StartError> {
    files::create_directory(directory)?;
    let config = directory.join("config.toml");
    if config.exists() {
        return Ok(config);
    }
    if !directory.join("master.key").exists() {
        files::replace(&directory.join("master.key"), MasterKeys::generate().render().as_bytes())?;
    }
    let [ca, certificate, key] =
        certificates().map_err(|error| StartError::System(error.to_string()))?;
    files::replace(&directory.join("ca.pem"), ca.as_bytes())?;
    files::replace(&directory.join("certificate.pem"), certificate.as_bytes())?;
    files::replace(&directory.join("key.pem"), key.as_bytes())?;
    files::replace(&directory.join("outbox.txt"), b"")?;

    let listen = match listen.filter(|address| address.port() != 0) {
        Some(address) => address,
        None => free_address()?,
    };
    // Last, so that an interrupted first run starts over.
    files::replace(&config, CONFIG.replace("LISTEN", &listen.to_string()).as_bytes())?;
    Ok(config)
}

/// The configuration of a development daemon, which never listens beyond this machine.
pub fn config(directory: &Path, listen: Option<SocketAddr>) -> Result<Config, StartError> {
    let ensure_loopback = |address: SocketAddr| match address.ip().is_loopback() {
        true => Ok(address),
        false => Err(StartError::System(format!(
            "--dev listens on loopback only, not on {address}; use --config to serve others"
        ))),
    };
    let listen = listen.map(ensure_loopback).transpose()?;
    let mut config = Config::read(&prepare(directory, listen)?)?;
    config.listen = listen.map_or(config.listen, Listen::Tcp);
    if let Listen::Tcp(address) = config.listen {
        ensure_loopback(address)?;
    }
    Ok(config)
}

/// Port 8443 if it is free, so that several daemons can run side by side.
fn free_address() -> std::io::Result<SocketAddr> {
    let bind = std::net::TcpListener::bind;
    bind("127.0.0.1:8443").or_else(|_| bind("127.0.0.1:0"))?.local_addr()
}

/// A CA, a certificate from it, and that certificate's key. The CA's key is thrown away, so
/// trusting it trusts nothing else.
fn certificates() -> Result<[String; 3], rcgen::Error> {
    let mut ca = CertificateParams::default();
    ca.distinguished_name.push(DnType::CommonName, "APGS development CA");
    ca.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    ca.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let ca = CertifiedIssuer::self_signed(ca, KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?)?;

    let mut own = CertificateParams::new(["localhost", "127.0.0.1", "::1"].map(String::from))?;
    own.distinguished_name.push(DnType::CommonName, "localhost");
    own.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    own.use_authority_key_identifier_extension = true;
    let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
    Ok([ca.pem(), own.signed_by(&key, &ca)?.pem(), key.serialize_pem()])
}
