//! `store.postgres.url`: a libpq connection string, with the parameters that weaken nothing.

use std::path::PathBuf;

use serde::Deserialize;
use tokio_postgres::config::{ChannelBinding, Host};

use super::parameters::{self, Split};

const DEFAULT_PORT: u16 = 5432;

// No error quotes the text, which could hold a password.
const EXPECTED: &str = "expected \"postgresql://USER@HOST:PORT,HOST:PORT/DATABASE\", or \
                        \"host=/SOCKET/FOLDER user=USER dbname=DATABASE\"";

/// Parameters that change nothing with these values: the daemon does as much, or more, anyway.
const WITHOUT_EFFECT: [(&str, &[&str]); 11] = [
    ("sslmode", &["verify-full", "verify-ca", "require", "prefer", "allow"]),
    ("ssl", &["true"]),
    ("sslsni", &["1"]),
    ("sslcompression", &["0"]),
    ("sslnegotiation", &["postgres", "direct"]),
    ("ssl_min_protocol_version", &["TLSv1.2"]),
    ("gssencmode", &["disable", "prefer"]),
    ("target_session_attrs", &["read-write", "primary", "any"]),
    ("load_balance_hosts", &["disable", "random"]),
    ("keepalives", &["1"]),
    ("client_encoding", &["UTF8", "utf8", "UTF-8", "utf-8"]),
];

/// Parameters whose place `store.postgres.timeout` takes.
const TIMES: [&str; 5] = [
    "connect_timeout",
    "tcp_user_timeout",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_count",
];

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct DatabaseUrl {
    pub user: String,
    pub database: String,
    pub hosts: Vec<(Host, u16)>,
    pub application: String,
    pub channel_binding: ChannelBinding,
    /// From `sslrootcert`.
    pub(super) ca: Option<PathBuf>,
}

impl TryFrom<String> for DatabaseUrl {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let Split { address, others } = parameters::split(text.trim()).ok_or(EXPECTED)?;
        let given: tokio_postgres::Config = address.parse().map_err(|_| EXPECTED)?;
        if given.get_password().is_some() {
            return Err(
                "move the password out of the url, into a file named by password_file".into()
            );
        }
        let (user, database) = given.get_user().zip(given.get_dbname()).ok_or(EXPECTED)?;
        let (hosts, ports) = (given.get_hosts(), given.get_ports());
        let is_named = !hosts.is_empty() && !hosts.contains(&Host::Tcp(String::new()));
        if !is_named || ![0, 1, hosts.len()].contains(&ports.len()) {
            return Err(EXPECTED.into());
        }
        let port = |index| ports.get(index).or(ports.first()).copied().unwrap_or(DEFAULT_PORT);
        let hosts = hosts.iter().enumerate().map(|(index, host)| (host.clone(), port(index)));
        let mut url = Self {
            user: user.into(),
            database: database.into(),
            hosts: hosts.collect(),
            application: "apgsd".into(),
            channel_binding: ChannelBinding::Prefer,
            ca: None,
        };
        others.iter().try_for_each(|(name, value)| url.take(name, value))?;
        Ok(url)
    }
}

impl DatabaseUrl {
    fn take(&mut self, name: &str, value: &str) -> Result<(), String> {
        let is_local = self.hosts.iter().all(|(host, _)| matches!(host, Host::Unix(_)));
        match (name, value) {
            ("application_name", _) => self.application = value.into(),
            ("fallback_application_name", _) => {}
            ("sslrootcert", "system" | "") => self.ca = None,
            ("sslrootcert", _) => self.ca = Some(value.into()),
            ("channel_binding", "require") => self.channel_binding = ChannelBinding::Require,
            ("channel_binding", "prefer") => {}
            ("sslmode", "disable") if is_local => {}
            _ if TIMES.contains(&name) && value.parse::<i64>().is_ok() => {}
            _ if values_without_effect(name).is_some_and(|values| values.contains(&value)) => {}
            _ => return Err(refusal(name)),
        }
        Ok(())
    }
}

fn values_without_effect(name: &str) -> Option<&'static [&'static str]> {
    WITHOUT_EFFECT.iter().find(|(known, _)| *known == name).map(|(_, values)| *values)
}

/// Only a name that we know is repeated: any other could be part of a password.
fn refusal(name: &str) -> String {
    match (name, values_without_effect(name)) {
        ("sslmode", _) => "TLS is always verified; remove sslmode, or make it verify-full".into(),
        ("channel_binding", _) => "remove channel_binding, or make it require or prefer".into(),
        ("passfile", _) => "remove passfile, and name a file with only the password in \
                            password_file"
            .into(),
        ("sslcert" | "sslkey" | "sslpassword", _) => {
            format!("client certificates are not supported; remove {name}, and use password_file")
        }
        ("options", _) => "the daemon chooses its sessions' settings; remove options".into(),
        (_, Some(values)) => format!("remove {name}, or make it {}", values.join(" or ")),
        _ if TIMES.contains(&name) => format!("remove {name}, or make it a whole number"),
        _ => "the url has a parameter that is not supported; keep only those that docs/cluster.md \
              lists"
            .into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<DatabaseUrl, String> {
        text.to_owned().try_into()
    }

    #[test]
    fn both_spellings_name_hosts_and_sockets() {
        let tcp = |name: &str, port| (Host::Tcp(name.into()), port);
        let hosts = |text| parse(text).unwrap().hosts;
        assert_eq!(hosts("postgresql://u@a,[::1]:6/d"), [tcp("a", 5432), tcp("::1", 6)]);
        assert_eq!(hosts("host=a,b port=7 user=u dbname=d"), [tcp("a", 7), tcp("b", 7)]);
        for text in [
            "host=/run/pg user=u dbname=d",
            "host = '/run/pg' sslmode=disable user=u dbname=d",
            "postgres:///d?host=%2Frun%2Fpg&sslmode=disable&user=u",
        ] {
            assert_eq!(hosts(text), [(Host::Unix("/run/pg".into()), 5432)]);
        }
    }

    #[test]
    fn parameters_that_weaken_nothing_are_accepted_in_both_spellings() {
        let plain = parse("postgresql://u@a/d");
        let fixed =
            WITHOUT_EFFECT.iter().flat_map(|(name, all)| all.iter().map(move |v| (name, v)));
        for (name, value) in fixed.chain(TIMES.iter().map(|name| (name, &"10"))) {
            assert_eq!(parse(&format!("postgresql://u@a/d?{name}={value}")), plain);
            assert_eq!(parse(&format!("host=a {name}={value} user=u dbname=d")), plain);
        }
        assert_eq!(parse("postgresql://u@a/d?sslmode=verify-full&sslrootcert=system"), plain);

        for text in [
            "postgres://u@a/d?sslrootcert=/a%20b+c'&application_name=n&channel_binding=require",
            r"sslrootcert='/a b+c\'' host=a user=u dbname=d application_name=n channel_binding=require",
        ] {
            let url = parse(text).unwrap();
            assert_eq!((url.ca, &*url.application), (Some("/a b+c'".into()), "n"));
            assert_eq!(url.channel_binding, ChannelBinding::Require);
        }
    }

    #[test]
    fn anything_else_is_refused_without_being_quoted() {
        for (text, remedy) in [
            ("", "expected"),
            ("postgresql://a/d", "expected"),
            ("postgresql://u@a", "expected"),
            ("postgresql://u@/d", "expected"),
            ("postgresql://u@a/d?hunter2", "expected"),
            ("host=a,b,c port=1,2 user=u dbname=d", "expected"),
            ("host=a user=u dbname='hunter2", "expected"),
            ("postgresql://u:hunter2@a/d", "password_file"),
            ("postgresql://u:a?hunter2=b@a/d", "password_file"),
            ("postgresql://u@a/d?password=hunter2", "password_file"),
            ("host=a user=u dbname=d password=hunter2", "password_file"),
            ("postgresql://u@a/d?sslpassword=hunter2", "remove sslpassword"),
            ("postgresql://u@a/d?sslmode=disable", "always verified"),
            ("host=/run/pg,a user=u dbname=d sslmode=disable", "always verified"),
            ("postgresql://u@a/d?channel_binding=disable", "require or prefer"),
            ("postgresql://u@a/d?gssencmode=require", "disable or prefer"),
            ("postgresql://u@a/d?target_session_attrs=standby", "read-write"),
            ("postgresql://u@a/d?options=-csynchronous_commit%3Doff", "remove options"),
            ("postgresql://u@a/d?connect_timeout=hunter2", "whole number"),
            ("postgresql://u@a/d?hunter2=1", "not supported"),
        ] {
            let said = parse(text).unwrap_err();
            assert!(said.contains(remedy) && !said.contains("hunter2"), "{text}: {said}");
        }
    }
}
