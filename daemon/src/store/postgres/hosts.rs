//! Finding the primary among the configured hosts, and connecting to it safely.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio::task::JoinSet;
use tokio_postgres::config::{Host, SslMode};
use tokio_postgres::error::SqlState;
use tokio_postgres_rustls::MakeRustlsConnect;
use zeroize::Zeroizing;

use super::connection::{Connection, SharedFailure, unavailable, within};
use super::settings;
use crate::config::{self, Config};
use crate::files::{self, FileError, cannot};
use crate::store::StoreError;

/// How a server says that it lacks or withholds a function, as Aurora does those of the WAL.
const WITHHELD: [SqlState; 4] = [
    SqlState::FEATURE_NOT_SUPPORTED,
    SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
    SqlState::UNDEFINED_FUNCTION,
    SqlState::INSUFFICIENT_PRIVILEGE,
];

pub(super) struct Hosts {
    pub settings: config::Postgres,
    /// Read for each connection, so that a new password needs no restart.
    password_file: Option<PathBuf>,
    tls: MakeRustlsConnect,
}

/// A host that takes writes.
#[derive(Clone, Copy)]
pub(super) struct Primary {
    pub host: usize,
    /// Some providers do not tell. That is accepted only of the one host in a `url`.
    pub lineage: Option<Lineage>,
}

#[derive(Clone, Copy)]
pub(super) struct Lineage {
    /// The same for a primary and its standbys.
    cluster: i64,
    /// Goes up with each promotion.
    timeline: i32,
}

impl Primary {
    pub fn has_replaced(&self, other: &Self) -> bool {
        let both = self.lineage.zip(other.lineage);
        both.is_some_and(|(new, old)| new.cluster == old.cluster && new.timeline > old.timeline)
    }

    fn cluster(&self) -> Option<i64> {
        self.lineage.map(|lineage| lineage.cluster)
    }
}

impl Hosts {
    pub fn new(config: &Config, settings: &config::Postgres) -> Result<Arc<Self>, FileError> {
        let mut roots = RootCertStore::empty();
        match settings.ca() {
            Some(path) => trust(&mut roots, &config.path(path))?,
            None => {
                roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            }
        }
        let provider = rustls::crypto::aws_lc_rs::default_provider().into();
        #[expect(clippy::expect_used, reason = "the default provider has the default versions")]
        let tls = rustls::ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .expect("supported")
            .with_root_certificates(roots)
            .with_no_client_auth();
        let secret = |path: &PathBuf| config.secret_path("postgres-password", path);
        Ok(Arc::new(Self {
            settings: settings.clone(),
            password_file: settings.password_file.as_ref().map(secret),
            tls: MakeRustlsConnect::new(tls),
        }))
    }

    pub fn password(&self) -> Result<Option<Zeroizing<String>>, FileError> {
        self.password_file.as_deref().map(files::read_secret).transpose()
    }

    pub fn timeout(&self) -> Duration {
        self.settings.timeout.0
    }

    pub fn name(&self, host: usize) -> String {
        match &self.settings.url.hosts[host] {
            (Host::Tcp(name), port) => format!("{name} port {port}"),
            (Host::Unix(folder), port) => format!("{} port {port}", folder.display()),
        }
    }

    /// Asks every host, since a deposed primary can come back believing that it still is one.
    pub async fn find_primary(self: &Arc<Self>) -> Result<Primary, StoreError> {
        let mut asking = JoinSet::new();
        for host in 0..self.settings.url.hosts.len() {
            let hosts = self.clone();
            asking.spawn(async move { (host, within(hosts.timeout(), hosts.ask(host)).await) });
        }
        let mut answers = asking.join_all().await;
        answers.sort_by_key(|(host, _)| *host);

        let (mut newest, mut reasons) = (None::<Primary>, Vec::new());
        for (host, answer) in answers {
            match (answer, newest) {
                (Ok(found), Some(other)) if found.cluster() != other.cluster() => {
                    let [one, other] = [other.host, host].map(|host| self.name(host));
                    return Err(unavailable(format!(
                        "{one} and {other} are unrelated primaries; list only one primary and \
                         its standbys in store.postgres.url"
                    )));
                }
                (Ok(found), Some(other)) if !found.has_replaced(&other) => {}
                (Ok(found), _) => newest = Some(found),
                (Err(StoreError::Unavailable(why)), _) => {
                    reasons.push(format!("{}: {why}", self.name(host)));
                }
                (Err(other), _) => reasons.push(format!("{}: {other}", self.name(host))),
            }
        }
        newest.ok_or_else(|| {
            let reasons = reasons.join("; ");
            unavailable(format!(
                "no PostgreSQL primary can be used ({reasons}); check the database, and \
                 [store.postgres] in the configuration"
            ))
        })
    }

    pub async fn connect(
        &self,
        host: usize,
        shared_failure: SharedFailure,
    ) -> Result<Connection, StoreError> {
        let (url, timeout) = (&self.settings.url, self.timeout());
        let mut config = tokio_postgres::Config::new();
        config.user(&url.user).dbname(&url.database).application_name(&url.application);
        config.channel_binding(url.channel_binding);
        match &url.hosts[host] {
            (Host::Tcp(name), port) => config.host(name).port(*port).ssl_mode(SslMode::Require),
            (Host::Unix(path), port) => {
                config.host_path(path).port(*port).ssl_mode(SslMode::Disable)
            }
        };
        if let Some(password) = self.password()? {
            config.password(password.trim_end_matches(['\r', '\n']));
        }
        config.connect_timeout(timeout).tcp_user_timeout(2 * timeout);
        config.keepalives_idle(timeout).keepalives_interval(Duration::from_secs(1));

        within(timeout, async {
            let connection = Connection::open(&config, self.tls.clone(), shared_failure).await?;
            settings::prepare(&connection, timeout).await.map(|()| connection)
        })
        .await
    }

    async fn ask(&self, host: usize) -> Result<Primary, StoreError> {
        let connection = self.connect(host, SharedFailure::default()).await?;
        let lineage = "SELECT system_identifier, \
                       ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::integer \
                       FROM pg_control_system()";
        let lineage = match connection.query_typed_one(lineage, &[]).await {
            Ok(row) => Some(Lineage { cluster: row.try_get(0)?, timeline: row.try_get(1)? }),
            Err(error) => match error.as_db_error().filter(|error| WITHHELD.contains(error.code()))
            {
                Some(_) if self.settings.url.hosts.len() == 1 => None,
                Some(refusal) => {
                    return Err(unavailable(format!(
                        "it does not tell its timeline ({}), so a former primary could be taken \
                         for the current one; name only the provider's writer endpoint in \
                         store.postgres.url",
                        refusal.message()
                    )));
                }
                None => return Err(error.into()),
            },
        };
        Ok(Primary { host, lineage })
    }
}

fn trust(roots: &mut RootCertStore, path: &Path) -> Result<(), FileError> {
    let text = files::read_text(path)?;
    roots.add_parsable_certificates(CertificateDer::pem_slice_iter(text.as_bytes()).flatten());
    let empty = "it holds no certificate; give store.postgres.ca the database's CA, in PEM";
    (!roots.is_empty()).then_some(()).ok_or_else(|| cannot("use", path)(io::Error::other(empty)))
}
