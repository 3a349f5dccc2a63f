//! The yardstick: nginx answering a retrieval's two requests with fixed replies.

use std::fs;
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command};

use apgs_protocol::message::CHALLENGE_PATH;
use apgs_tests::daemon::unused_address;
use apgs_tests::eventually;

use crate::client::{Protocol, Target};
use crate::drive;
use crate::machine::{self, Cores};
use crate::server::Server;

pub struct Nginx {
    process: Child,
    target: Target,
    _directory: tempfile::TempDir,
}

impl Nginx {
    /// Its replies are those of one real retrieval, so they have our sizes, and the load does the
    /// very same work in opening and checking them.
    pub fn copying(server: &Server) -> Self {
        let one_entry = server.target().only_first_entry();
        let [challenge, sealed] = drive::block_on(async {
            one_entry.connect(Protocol::Http1).await.unwrap().sample().await.unwrap()
        });
        let (directory, address) = (tempfile::tempdir().unwrap(), unused_address());
        let path = directory.path().join("nginx.conf");
        fs::write(&path, configuration(server, address, &challenge, &sealed)).unwrap();

        let program =
            ["/usr/sbin/nginx", "nginx"].into_iter().find(|path| fs::exists(path).unwrap_or(false));
        let mut command = Command::new(program.unwrap_or("nginx"));
        command.args(["-e", "stderr", "-p"]).arg(directory.path()).arg("-c").arg(path);
        let process = machine::on(Cores::Server, || command.spawn()).expect("nginx did not start");
        eventually("nginx", || TcpStream::connect(address).ok());
        Self { process, target: one_entry.at(address), _directory: directory }
    }

    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    pub fn target(&self) -> &Target {
        &self.target
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

/// One process, no access log, and like the daemon no session tickets.
fn configuration(server: &Server, address: SocketAddr, challenge: &str, sealed: &str) -> String {
    let keys = server.daemon.dir().display();
    format!(
        "daemon off; master_process off; pid nginx.pid;
        events {{ worker_connections 4096; }}
        http {{
            access_log off; server_tokens off; keepalive_requests 1000000000;
            client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
            uwsgi_temp_path .; scgi_temp_path .;
            default_type application/json;
            server {{
                listen {address} ssl http2 backlog=4096;
                ssl_certificate {keys}/certificate.pem; ssl_certificate_key {keys}/key.pem;
                ssl_protocols TLSv1.3; ssl_ecdh_curve X25519;
                ssl_session_tickets off; ssl_conf_command NumTickets 0;
                location = {CHALLENGE_PATH} {{ return 200 '{challenge}'; }}
                location = /v1/lookup {{ return 200 '{sealed}'; }}
            }}
        }}"
    )
}
