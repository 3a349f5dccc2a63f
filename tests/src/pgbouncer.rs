//! A real PgBouncer on loopback, in front of a [`Postgres`], with TLS on both sides.

use std::fs::{self, File};
use std::net::TcpStream;
use std::process::Child;

use rustix::process::{Pid, Signal, kill_process};

use crate::daemon::unused_address;
use crate::eventually;
use crate::postgres::{PASSWORD, Postgres};

pub struct PgBouncer<'a> {
    database: &'a Postgres,
    port: u16,
    process: Child,
}

impl<'a> PgBouncer<'a> {
    /// `settings` are lines of its `[pgbouncer]` section. Its files go into the database's folder.
    pub fn start(database: &'a Postgres, settings: &str) -> Self {
        let port = unused_address().port();
        configure(database, port, settings);
        fs::write(database.dir().join("users"), format!("\"apgs\" \"{PASSWORD}\"\n")).unwrap();
        let log = database.dir().join("pgbouncer.log");
        let mut command = database.as_owner("/usr/sbin/pgbouncer");
        let process = command.arg("pgbouncer.ini").stderr(File::create(&log).unwrap()).spawn();
        let process = process.expect("PgBouncer is not installed; run scripts/test");
        let mut pooler = Self { database, port, process };
        eventually("PgBouncer to start", || {
            let exit = pooler.process.try_wait().unwrap();
            assert!(exit.is_none(), "{}", fs::read_to_string(&log).unwrap());
            TcpStream::connect(("127.0.0.1", port)).ok()
        });
        pooler
    }

    /// Replaces its settings while it runs.
    pub fn reload(&self, settings: &str) {
        configure(self.database, self.port, settings);
        kill_process(Pid::from_child(&self.process), Signal::HUP).unwrap();
    }

    /// Like [`Postgres::settings`], for a daemon that connects through it.
    pub fn settings(&self) -> String {
        let [direct, pooled] = [self.database.port(), self.port].map(|port| format!(":{port}/"));
        self.database.settings().replace(&direct, &pooled)
    }
}

impl Drop for PgBouncer<'_> {
    fn drop(&mut self) {
        drop(self.process.kill().and_then(|()| self.process.wait()));
    }
}

fn configure(database: &Postgres, port: u16, settings: &str) {
    let text = format!(
        "[databases]
apgs = host=127.0.0.1 port={}

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users
client_tls_sslmode = require
client_tls_cert_file = certificate.pem
client_tls_key_file = key.pem
server_tls_sslmode = verify-full
server_tls_ca_file = ca.pem
{settings}
",
        database.port()
    );
    fs::write(database.dir().join("pgbouncer.ini"), text).unwrap();
}
