//! The `[tls]` table, which says where the certificate comes from, and the address to listen on.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;

use serde::Deserialize;
use url::{Host, Url};

pub const LETS_ENCRYPT: &str = "https://acme-v02.api.letsencrypt.org/directory";

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Table")]
pub struct Tls {
    pub source: TlsSource,
    /// A private CA's certificate, which invitations carry to clients.
    pub ca: Option<PathBuf>,
    /// That CA's key. Only `adminctl tls renew` reads it.
    pub ca_key: Option<PathBuf>,
}

#[derive(Clone, Debug)]
pub enum TlsSource {
    Files {
        certificate: PathBuf,
        key: PathBuf,
    },
    Acme(Acme),
    /// A proxy on this machine ends TLS, and the daemon speaks plain HTTP.
    Proxy(Proxy),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Acme {
    pub domain: Domain,
    #[serde(default)]
    agree_to_terms: bool,
    #[serde(default = "lets_encrypt")]
    pub directory: AcmeDirectory,
    /// The certificates to trust for `directory`. Without it, the system's roots are trusted.
    pub ca: Option<PathBuf>,
    /// An e-mail address for the CA.
    pub contact: Option<String>,
    #[serde(default = "default_folder")]
    pub folder: PathBuf,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Proxy {
    /// Who may connect to a Unix socket; empty means every local user.
    #[serde(default)]
    pub allowed_uids: Vec<u32>,
}

/// A host's name in the DNS, in lower-case ASCII.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Domain(pub String);

/// An `https` URL.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct AcmeDirectory(pub String);

/// An address and port, or the path of a Unix socket.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub enum Listen {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    certificate: Option<PathBuf>,
    key: Option<PathBuf>,
    ca: Option<PathBuf>,
    ca_key: Option<PathBuf>,
    acme: Option<Acme>,
    proxy: Option<Proxy>,
}

impl Tls {
    /// Why the daemon may not listen there with these settings.
    pub(super) fn objection_to(&self, listen: &Listen) -> Option<&'static str> {
        match (&self.source, listen) {
            (TlsSource::Proxy(_), Listen::Tcp(address)) if !address.ip().is_loopback() => Some(
                "with [tls.proxy] nothing is encrypted, so listen must be a loopback address such \
                 as \"127.0.0.1:8080\", or a socket such as \"unix:/run/apgs/http.sock\"",
            ),
            (TlsSource::Proxy(proxy), Listen::Tcp(_)) if !proxy.allowed_uids.is_empty() => Some(
                "tls.proxy.allowed_uids needs a Unix socket; set listen = \
                 \"unix:/run/apgs/http.sock\", or remove that key",
            ),
            (TlsSource::Files { .. } | TlsSource::Acme(_), Listen::Unix(_)) => Some(
                "a Unix socket is for a proxy that ends TLS; use [tls.proxy], or listen on an \
                 address and port",
            ),
            _ => None,
        }
    }
}

impl TryFrom<Table> for Tls {
    type Error = &'static str;

    fn try_from(table: Table) -> Result<Self, Self::Error> {
        let source = match (table.certificate, table.key, table.acme, table.proxy) {
            (Some(certificate), Some(key), None, None) => TlsSource::Files { certificate, key },
            (None, None, Some(acme), None) if acme.agree_to_terms => TlsSource::Acme(acme),
            (None, None, Some(_), None) => {
                return Err("the CA issues certificates only under its terms of service; read \
                            them, and set agree_to_terms = true in [tls.acme]");
            }
            (None, None, None, Some(proxy)) => TlsSource::Proxy(proxy),
            (Some(_), None, None, None) => return Err("missing field `key`"),
            (None, Some(_), None, None) => return Err("missing field `certificate`"),
            _ => {
                return Err(
                    "[tls] needs exactly one source of certificates: the keys certificate \
                            and key, the table [tls.acme], or the table [tls.proxy]",
                );
            }
        };
        Ok(Self { source, ca: table.ca, ca_key: table.ca_key })
    }
}

impl TryFrom<String> for Domain {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let is_label = |label: &str| {
            (1..=63).contains(&label.len())
                && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
                && label.trim_matches('-') == label
        };
        match Host::parse(text.strip_suffix('.').unwrap_or(&text)) {
            Ok(Host::Domain(name)) if name.len() <= 253 && name.split('.').all(is_label) => {
                Ok(Self(name))
            }
            _ => Err("expected a domain name such as \"apgs.example.org\", with no port, \
                      wildcard or IP address"),
        }
    }
}

impl TryFrom<String> for AcmeDirectory {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let is_plain = |url: &Url| {
            url.scheme() == "https" && url.username().is_empty() && url.password().is_none()
        };
        let url = Url::parse(&text).ok().filter(is_plain);
        url.map(|url| Self(url.into())).ok_or("expected the https:// address of an ACME directory")
    }
}

impl TryFrom<String> for Listen {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match text.strip_prefix("unix:").filter(|path| !path.is_empty()) {
            Some(path) => Ok(Self::Unix(path.into())),
            None => text.parse().map(Self::Tcp).map_err(|_| {
                "expected an address and port such as \"[::]:443\", or a socket such as \
                 \"unix:/run/apgs/http.sock\""
            }),
        }
    }
}

impl fmt::Display for Listen {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

fn lets_encrypt() -> AcmeDirectory {
    AcmeDirectory(LETS_ENCRYPT.into())
}

fn default_folder() -> PathBuf {
    "/var/lib/apgs/acme".into()
}
