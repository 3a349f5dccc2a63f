//! `[store.postgres]`: having it chooses PostgreSQL over sled.

use std::path::PathBuf;

use serde::Deserialize;
use tokio_postgres::config::Host;

use super::{Count, Span};

const DEFAULT_PORT: u16 = 5432;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Postgres {
    pub url: DatabaseUrl,
    pub password_file: Option<PathBuf>,
    /// Without it, the system's roots are trusted.
    pub ca: Option<PathBuf>,
    #[serde(default = "default_connections")]
    pub connections: Count<1_000>,
    #[serde(default = "default_timeout")]
    pub timeout: Span<1, 60>,
}

/// A connection string that names a user, a database and its hosts, and nothing else.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct DatabaseUrl {
    pub user: String,
    pub database: String,
    pub hosts: Vec<(Host, u16)>,
}

impl TryFrom<String> for DatabaseUrl {
    type Error = &'static str;

    // No error quotes the text, which could hold a password.
    fn try_from(text: String) -> Result<Self, Self::Error> {
        const EXPECTED: &str = "expected \"postgresql://USER@HOST:PORT,HOST:PORT/DATABASE\", or \
            \"host=/SOCKET/FOLDER user=USER dbname=DATABASE\", with no other parameters; TLS is \
            always verified, and the primary is found by itself";
        let given: tokio_postgres::Config = text.trim().parse().map_err(|_| EXPECTED)?;
        if given.get_password().is_some() {
            return Err("move the password out of the url, into a file named by password_file");
        }
        let (user, database) = given.get_user().zip(given.get_dbname()).ok_or(EXPECTED)?;
        let (hosts, ports) = (given.get_hosts(), given.get_ports());

        // A parameter that would be ignored, such as sslmode, is refused instead.
        let mut understood = tokio_postgres::Config::new();
        understood.user(user).dbname(database);
        for host in hosts {
            match host {
                Host::Tcp(name) if name.is_empty() => return Err(EXPECTED),
                Host::Tcp(name) => understood.host(name),
                Host::Unix(folder) => understood.host_path(folder),
            };
        }
        for &port in ports {
            understood.port(port);
        }
        if understood != given || hosts.is_empty() || ![0, 1, hosts.len()].contains(&ports.len()) {
            return Err(EXPECTED);
        }
        let port = |index| ports.get(index).or(ports.first()).copied().unwrap_or(DEFAULT_PORT);
        let hosts = hosts.iter().enumerate().map(|(index, host)| (host.clone(), port(index)));
        Ok(Self { user: user.into(), database: database.into(), hosts: hosts.collect() })
    }
}

fn default_connections() -> Count<1_000> {
    Count(8)
}

fn default_timeout() -> Span<1, 60> {
    Span::seconds(5)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<DatabaseUrl, &'static str> {
        text.to_owned().try_into()
    }

    #[test]
    fn both_spellings_name_hosts_and_sockets() {
        let tcp = |name: &str, port| (Host::Tcp(name.into()), port);
        let hosts = |text| parse(text).unwrap().hosts;
        assert_eq!(hosts("postgresql://u@a,[::1]:6/d"), [tcp("a", 5432), tcp("::1", 6)]);
        assert_eq!(hosts("host=a,b port=7 user=u dbname=d"), [tcp("a", 7), tcp("b", 7)]);
        assert_eq!(hosts("host=/run/pg user=u dbname=d"), [(Host::Unix("/run/pg".into()), 5432)]);
    }

    #[test]
    fn nothing_is_silently_ignored() {
        assert!(parse("postgresql://u:hunter2@a/d").unwrap_err().contains("password_file"));
        for text in [
            "",
            "postgresql://a/d",
            "postgresql://u@a",
            "postgresql://u@/d",
            "postgresql://u@a/d?sslmode=disable",
            "host=a,b,c port=1,2 user=u dbname=d",
        ] {
            assert!(parse(text).unwrap_err().starts_with("expected"), "{text}");
        }
    }
}
