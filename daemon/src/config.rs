//! The configuration file. `config/apgsd.toml` shows every key with its default.

mod gateway;
mod mail;
mod origin;
mod postgres;
mod sms;
mod tls;
mod values;

use std::path::{Path, PathBuf};

use apgs_protocol::invitation::Registration;
use ipnet::IpNet;
use serde::Deserialize;

pub use self::gateway::{Gateway, Kannel, Twilio};
pub use self::mail::Mail;
pub use self::origin::Origin;
pub use self::postgres::Postgres;
pub use self::sms::Sms;
pub use self::tls::{Acme, AcmeDirectory, Domain, LETS_ENCRYPT, Listen, Proxy, Tls, TlsSource};
pub use self::values::{Count, LogLevel, Loopback, Network, PublicUrl, Size, Span};
use crate::files::{self, FileError};

const MINUTE: u64 = 60;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;
const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;
const TIB: u64 = 1 << 40;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    #[serde(default = "default_listen")]
    pub listen: Listen,
    /// Where clients reach the service, for invitations and mail.
    pub public_url: Option<PublicUrl>,
    pub master_key: PathBuf,
    #[serde(default)]
    pub trusted_proxies: Vec<Network>,
    #[serde(default)]
    pub app_origins: Vec<Origin>,
    pub tls: Tls,
    #[serde(default)]
    pub sms: Sms,
    pub mail: Option<Mail>,
    #[serde(default)]
    pub store: Store,
    #[serde(default)]
    pub audit: Audit,
    #[serde(default)]
    pub admin: Admin,
    #[serde(default)]
    pub backup: Backup,
    #[serde(default)]
    pub accounts: Accounts,
    #[serde(default)]
    pub limits: Limits,
    #[serde(default)]
    pub metrics: Metrics,
    #[serde(default)]
    pub log: Log,
    /// The file's folder, from which relative paths start.
    #[serde(skip)]
    base: PathBuf,
}

/// A table whose every key has a default.
macro_rules! section {
    ($name:ident { $($field:ident: $type:ty = $default:expr),* $(,)? }) => {
        #[derive(Clone, Debug, PartialEq, serde::Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name {
            $(pub $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }
    };
}

section!(Store {
    directory: PathBuf = "/var/lib/apgs/data".into(),
    cache: Size<MIB, TIB> = Size(256 * MIB),
    reserve: Size<{ 16 * MIB }, TIB> = Size(64 * MIB),
    postgres: Option<Postgres> = None,
});

section!(Audit {
    directory: PathBuf = "/var/lib/apgs/audit".into(),
    file_size: Size<{ 4 * KIB }, GIB> = Size(64 * MIB),
    total_size: Size<{ 16 * KIB }, { 1024 * TIB }> = Size(4 * GIB),
    keep: Span<DAY, { 36_500 * DAY }> = Span::seconds(400 * DAY),
});

section!(Admin {
    socket: PathBuf = "/run/apgs/admin.sock".into(),
    allowed_uids: Vec<u32> = Vec::new(),
});

section!(Backup {
    directory: Option<PathBuf> = None,
    every: Span<MINUTE, { 365 * DAY }> = Span::seconds(DAY),
    keep: Count<100_000> = Count(7),
    journal: Option<PathBuf> = None,
});

section!(Accounts {
    registration: Registration = Registration::Open,
    challenge_life: Span<1, { 10 * MINUTE }> = Span::seconds(30),
    purge_grace: Span<0, { 365 * DAY }> = Span::seconds(7 * DAY),
    undo_window: Span<0, { 365 * DAY }> = Span::seconds(30 * DAY),
    max_entries: Count<100_000> = Count(10_000),
    max_size: Size<{ 16 * KIB }, { 256 * MIB }> = Size(8 * MIB),
});

section!(Limits {
    address_requests_per_minute: Count = Count(6_000),
    address_burst: Count = Count(2_000),
    account_requests_per_minute: Count = Count(120),
    account_burst: Count = Count(300),
    address_emergencies_per_day: Count = Count(100),
    spent_challenges: Count = Count(4_000_000),
    answer_hashers: Count<256> = Count(1),
    answer_queue: Count<65_536> = Count(32),
    connections: Count = Count(10_000),
    address_connections: Count = Count(256),
    http2_streams: Count<10_000> = Count(128),
    http2_resets: Count<10_000> = Count(32),
    header_size: Size<{ 8 * KIB }, MIB> = Size(16 * KIB),
    body_size: Size<{ 8 * KIB }, MIB> = Size(16 * KIB),
    write_body_size: Size<{ 64 * KIB }, GIB> = Size(32 * MIB),
    json_depth: Count<128> = Count(8),
    handshake_timeout: Span<1, 10> = Span::seconds(10),
    header_timeout: Span<1, HOUR> = Span::seconds(10),
    body_timeout: Span<1, HOUR> = Span::seconds(10),
    write_body_timeout: Span<1, HOUR> = Span::seconds(2 * MINUTE),
    idle_timeout: Span<1, DAY> = Span::seconds(MINUTE),
});

section!(Metrics {
    listen: Option<Loopback> = None,
});

section!(Log { level: LogLevel = LogLevel::Info, format: LogFormat = LogFormat::Json });

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Json,
    Text,
}

#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{}, line {line}: {message}", path.display())]
    Line { path: PathBuf, line: usize, message: String },
}

impl Config {
    pub fn read(path: &Path) -> Result<Self, ConfigError> {
        // TOML takes CRLF, but not the lone CR that some editors end lines with.
        Self::parse(&files::read_text(path)?.replace("\r\n", "\n").replace('\r', "\n"), path)
    }

    /// Parses the text of the file at `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, ConfigError> {
        let at = |offset: usize, message: String| {
            let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
            ConfigError::Line { path: path.to_owned(), line, message }
        };
        // The parser's own rendering quotes the line, which could hold a misplaced secret.
        let mut config: Self = toml::from_str(text).map_err(|error| {
            let remedy = match error.message() {
                message if message.starts_with("missing field") => "; add it",
                message if message.starts_with("unknown field") => "; correct or remove it",
                _ => "",
            };
            at(error.span().unwrap_or_default().start, format!("{}{remedy}", error.message()))
        })?;

        let absolute = std::path::absolute(path).map_err(files::cannot("read", path))?;
        config.base = absolute.parent().unwrap_or(&absolute).to_owned();
        config.store.directory = config.path(&config.store.directory);
        config.audit.directory = config.path(&config.audit.directory);
        config.admin.socket = config.path(&config.admin.socket);
        config.backup.directory = config.backup.directory.as_ref().map(|path| config.path(path));
        config.backup.journal = config.backup.journal.as_ref().map(|path| config.path(path));
        if let Listen::Unix(socket) = &mut config.listen {
            *socket = config.base.join(&socket);
        }
        if let TlsSource::Acme(acme) = &mut config.tls.source {
            acme.folder = config.base.join(&acme.folder);
        }
        match config.contradiction() {
            Some((keys, message)) => {
                let offset = keys.iter().find_map(|key| offset_of(key, text));
                Err(at(offset.unwrap_or_default(), message.to_owned()))
            }
            None => Ok(config),
        }
    }

    /// Where a path in the file points.
    pub fn path(&self, path: &Path) -> PathBuf {
        self.base.join(path)
    }

    /// Where to read a secret: from the systemd credential `name` if there is one, since the
    /// service may not read `path` itself.
    pub fn secret_path(&self, name: &str, path: &Path) -> PathBuf {
        let credential = files::credentials_directory().map(|directory| directory.join(name));
        // The unit passes a lone newline for a file that this server does not have.
        let is_given = |credential: &PathBuf| credential.metadata().is_ok_and(|it| it.len() > 1);
        credential.filter(is_given).unwrap_or_else(|| self.path(path))
    }

    pub fn master_key_path(&self) -> PathBuf {
        self.secret_path("master-key", &self.master_key)
    }

    /// The name or IP address by which clients know the server.
    pub fn public_host(&self) -> Option<String> {
        self.public_url.as_ref().map(PublicUrl::host)
    }

    pub(crate) fn proxies(&self) -> Vec<IpNet> {
        self.trusted_proxies.iter().map(|network| network.0).collect()
    }

    /// Values that are each fine but do not go together, with the keys to blame.
    fn contradiction(&self) -> Option<(&'static [&'static str], &'static str)> {
        if let Some(message) = self.tls.objection_to(&self.listen) {
            return Some((&["listen", "[tls.proxy]"], message));
        }
        if self.path(&self.master_key).starts_with(&self.store.directory) {
            return Some((
                &["master_key"],
                "master_key is inside store.directory; move one of them",
            ));
        }
        if self.accounts.registration == Registration::Open && !self.sms.gateway.is_set() {
            let message = "open registration texts a code to each newcomer; add a table under \
                           [sms.gateway], or set accounts.registration to \"invite\"";
            return Some((&["registration", "[sms]"], message));
        }
        if self.mail.as_ref().is_some_and(|it| it.user.is_some() != it.password_file.is_some()) {
            return Some((&["[mail]"], "set both mail.user and mail.password_file, or neither"));
        }
        if self.store.directory.starts_with(&self.audit.directory) {
            let message = "the store holds the audit log's anchor; move it out of audit.directory";
            return Some((&["directory"], message));
        }
        if let Some(journal) = &self.backup.journal {
            if self.store.postgres.is_some() {
                let message = "backup.journal is for sled; remove it, and with PostgreSQL use a \
                               standby or a WAL archive";
                return Some((&["journal"], message));
            }
            if journal.starts_with(&self.store.directory) {
                let message = "backup.journal would be lost with store.directory; move it out";
                return Some((&["journal"], message));
            }
        }
        if self.audit.total_size.0 < 2 * self.audit.file_size.0 {
            let message = "make audit.total_size at least twice audit.file_size";
            return Some((&["total_size", "file_size"], message));
        }
        // Re-keying sends the whole account in one request, in base64 and with kept passwords.
        let whole = 2 * self.accounts.max_size.0 + 1024 * u64::from(self.accounts.max_entries.0);
        if self.limits.write_body_size.0 < whole {
            let message = "a full account could not be re-keyed; make limits.write_body_size at \
                           least twice accounts.max_size plus 1 KiB for each of max_entries";
            return Some((&["write_body_size", "max_size", "max_entries"], message));
        }
        None
    }
}

fn default_listen() -> Listen {
    Listen::Tcp((std::net::Ipv6Addr::UNSPECIFIED, 443).into())
}

fn offset_of(key: &str, text: &str) -> Option<usize> {
    let starts_line = |offset: usize| text[..offset].rsplit('\n').next().map(str::trim) == Some("");
    text.match_indices(key).map(|(offset, _)| offset).find(|&offset| starts_line(offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINIMAL: &str = "master_key = 'k'\n[tls]\ncertificate = 'c'\nkey = 'k'\n\
                           [sms.gateway.outbox]\nfile = 'o'\n";

    fn error(extra: &str) -> String {
        Config::parse(&format!("{MINIMAL}{extra}"), Path::new("a.toml")).unwrap_err().to_string()
    }

    #[test]
    fn mistakes_name_their_line_and_remedy() {
        for (extra, expected) in [
            ("[store]\ncach = '1GiB'", "line 8: unknown field `cach`, expected one of"),
            ("[store]\ncache = 'lots'", "line 8: expected a size such as \"64MiB\""),
            ("[limits]\n\nconnections = 0", "line 9: expected a whole number from 1 to"),
            ("[accounts]\nchallenge_life = 30", "line 8: expected a time such as \"30s\""),
            ("[accounts]\nchallenge_life = '1h'", "from 1s to 10m"),
            ("[metrics]\nlisten = '192.0.2.1:9'", "line 8: expected a loopback address"),
            ("[backup]\njournal = '/var/lib/apgs/data/j'", "line 8: backup.journal would be lost"),
            (
                "[backup]\njournal = 'j'\n[store.postgres]\nurl = 'postgresql://u@localhost/d'",
                "line 8: backup.journal is for sled; remove it",
            ),
            (
                "[sms.gateway.kannel]\nurl = 'https://a.invalid'\nusername = 'u'\n\
                 password_file = 'p'\nfrom = 'f'",
                "there are several gateways (outbox, kannel); keep one table",
            ),
            ("[accounts]\nregistration = 'invited'", "one of `open`, `invite`, `closed`"),
            ("[mail]\nserver = 'a.invalid:25'\nfrom = 'a@a.invalid'", "line 8: expected smtps://"),
            ("[mail]\nserver = 'smtp://a.invalid'\nfrom = 'a'", "line 9: expected apgs@example"),
            (
                "[mail]\nserver = 'smtp://a.invalid'\nfrom = 'a@a.invalid'\nuser = 'u'",
                "line 7: set both mail.user and mail.password_file",
            ),
            ("[audit]\ntotal_size = '1MiB'", "line 8: make audit.total_size at least twice"),
        ] {
            assert!(error(extra).contains(expected), "{}", error(extra));
        }
    }

    #[test]
    fn the_example_shows_the_real_defaults() {
        let example = include_str!("../../config/apgsd.toml");
        let path = Path::new("/etc/apgs/apgsd.toml");
        let plain = Config::parse(example, path).unwrap();
        // A default is written `#key = value`; prose has a space after its `#`.
        let is_default = |rest: &&str| rest.starts_with(|c: char| c.is_ascii_lowercase());
        let lines =
            example.lines().map(|line| line.strip_prefix('#').filter(is_default).unwrap_or(line));
        let spelt_out = Config::parse(&lines.collect::<Vec<_>>().join("\n"), path).unwrap();
        assert_eq!(format!("{plain:?}"), format!("{spelt_out:?}"));
        assert!(example.contains("\n#idle_timeout = "));
    }
}
