//! How requests reach a server.

pub(crate) mod certificate;
mod proxy;

use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use apgs_core::ServerUrl;
pub use apgs_core::{BadAddress, Request, Response};
use apgs_protocol::text::printable;
use rustls::AlertDescription;
use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig};

pub use self::proxy::ProxySetting;
use crate::error::{Error, FileError};
use crate::files;

/// Where a server is, and whose certificates to trust for it.
#[derive(Clone, Debug)]
pub struct Address {
    url: ServerUrl,
    ca: Option<String>,
}

impl Address {
    /// A server whose certificate the system's roots vouch for. A bare host means `https`.
    pub fn new(typed: &str) -> Result<Self, BadAddress> {
        Ok(Self { url: ServerUrl::new(typed)?, ca: None })
    }

    /// Trusts only the certificates in this PEM file.
    pub fn with_ca(self, path: &Path) -> Result<Self, FileError> {
        let text = files::read_text(path)?;
        let pem: String = text.lines().flat_map(|line| [line.trim(), "\n"]).collect();
        if certificates(&pem).is_empty() {
            return Err(FileError::new(path, "it holds no certificate; give the CA's PEM file"));
        }
        Ok(Self { ca: Some(pem), ..self })
    }

    /// Trusts only the CA in `invitation`, if it has one for this very server.
    pub fn with_ca_from(self, invitation: &apgs_core::Invitation) -> Self {
        Self { ca: invitation.ca_for(&self.url).or(self.ca), ..self }
    }

    /// The URL, without a closing slash.
    pub fn url(&self) -> &str {
        self.url.as_str()
    }

    /// Whether the server's certificate is checked against a CA of the user's own.
    pub fn has_private_ca(&self) -> bool {
        self.ca().is_some()
    }

    pub(crate) fn ca(&self) -> Option<&str> {
        self.ca.as_deref()
    }

    pub(crate) fn server_url(&self) -> &ServerUrl {
        &self.url
    }
}

/// Carries requests to a server. [`Https`] is the usual one.
pub trait Transport: Send + Sync {
    /// Sends one request, once. [`Error::Unreachable`] leaves open whether it arrived.
    fn send(&self, request: &Request<'_>) -> Result<Response, Error>;
}

/// HTTP/1.1 over TLS 1.3, with time-outs and without redirects. It uses the proxy that the
/// environment names, unless the server is on this device.
pub struct Https {
    address: Address,
    /// None if there is none for this address.
    proxy: Option<ProxySetting>,
    // Built on first use, so that loading the roots overlaps with stretching the passphrase.
    agent: OnceLock<Agent>,
}

impl Https {
    /// Prepares to connect, which the first request does.
    pub fn new(address: Address) -> Self {
        Self::through(address, ProxySetting::from_env())
    }

    /// The same with another process's proxy.
    #[doc(hidden)]
    pub fn through(address: Address, proxy: Option<ProxySetting>) -> Self {
        let uri = address.url().parse::<Uri>().unwrap_or_default();
        let applies = |proxy: &ProxySetting| proxy.applies_to(uri.host().unwrap_or_default());
        let proxy = proxy.filter(|proxy| !address.url.is_loopback() && applies(proxy));
        Self { address, proxy, agent: OnceLock::new() }
    }

    fn build_agent(&self, proxy: Option<ureq::Proxy>) -> Agent {
        let roots = self.address.ca().map_or_else(system_roots, certificates);
        let mut provider = rustls::crypto::aws_lc_rs::default_provider();
        provider.cipher_suites.retain(|suite| suite.tls13().is_some());
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(Arc::new(provider))
            .root_certs(RootCerts::Specific(Arc::new(roots)));
        let seconds = |count| Some(Duration::from_secs(count));
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .https_only(true)
            .http_status_as_error(false)
            .max_redirects(0)
            .user_agent(concat!("apgs/", env!("CARGO_PKG_VERSION")))
            .max_idle_age(Duration::from_secs(4))
            .timeout_connect(seconds(10))
            .timeout_per_write(seconds(30));
        config.proxy(proxy).build().new_agent()
    }

    fn exchange(&self, agent: &Agent, request: &Request<'_>) -> Result<Response, ureq::Error> {
        let url = format!("{}{}", self.address.url(), request.path);
        let mut response = match request.body {
            None => agent.get(url).config().timeout_global(Some(QUICK)).build().call()?,
            Some(body) => {
                let post = agent.post(url).config().timeout_global(Some(BULK));
                let post = post.timeout_per_read(Some(SILENCE)).build();
                let post = post.content_type("application/json");
                let headers = request.headers.iter();
                headers.fold(post, |post, (name, value)| post.header(*name, *value)).send(body)?
            }
        };
        let body = response.body_mut().with_config().limit(request.limit).read_to_vec()?;
        Ok(Response { status: response.status().as_u16(), body })
    }

    fn unreachable(&self, cause: &impl std::fmt::Display) -> Error {
        let route =
            self.proxy.as_ref().map(|proxy| format!(" through {proxy}")).unwrap_or_default();
        Error::Unreachable(printable(&format!("{}{route}: {cause}", self.address.url())))
    }
}

impl Transport for Https {
    fn send(&self, request: &Request<'_>) -> Result<Response, Error> {
        let proxy = self.proxy.as_ref().map(ProxySetting::proxy).transpose();
        let proxy = proxy.map_err(|cause| self.unreachable(&cause))?;
        let agent = self.agent.get_or_init(|| self.build_agent(proxy));
        self.exchange(agent, request).map_err(|error| {
            let tls = match &error {
                ureq::Error::Rustls(tls) => Some(tls),
                ureq::Error::Io(io) => io.get_ref().and_then(|inner| inner.downcast_ref()),
                _ => None,
            };
            match (&error, tls) {
                (_, Some(rustls::Error::InvalidCertificate(cause))) => {
                    Error::Untrusted(certificate::explain(cause))
                }
                (_, Some(rustls::Error::AlertReceived(AlertDescription::AccessDenied))) => {
                    self.unreachable(&NO_CERTIFICATE)
                }
                (ureq::Error::BodyExceedsLimit(limit), _) => {
                    Error::Misbehaving(format!("its reply is longer than {limit} bytes"))
                }
                (ureq::Error::Io(cause), _) => self.unreachable(cause),
                (cause, _) => self.unreachable(cause),
            }
        })
    }
}

const NO_CERTIFICATE: &str = "it refused the handshake, as it does while it has no certificate; \
                              `adminctl status` tells its operator why";
const QUICK: Duration = Duration::from_secs(15);
const SILENCE: Duration = Duration::from_secs(45);
const BULK: Duration = Duration::from_secs(300);

fn certificates(pem: &str) -> Vec<Certificate<'static>> {
    let certificate = |item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    };
    ureq::tls::parse_pem(pem.as_bytes()).filter_map(certificate).collect()
}

fn system_roots() -> Vec<Certificate<'static>> {
    let roots = rustls_native_certs::load_native_certs().certs;
    roots.iter().map(|root| Certificate::from_der(root).to_owned()).collect()
}
