//! nginx on loopback, run from the example configuration that operators get.

use std::fs;
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Child, Command};

use apgs_tests::daemon::unused_address;
use apgs_tests::{Daemon, eventually};

const EXAMPLE: &str = include_str!("../../../config/nginx-cluster.conf");

pub struct Balancer {
    pub address: SocketAddr,
    nginx: Child,
}

impl Balancer {
    pub fn start([first, second]: [&Daemon; 2]) -> Self {
        let (address, directory) = (unused_address(), first.dir());
        let site = [
            ("192.0.2.11:443", first.address().to_string()),
            ("192.0.2.12:443", second.address().to_string()),
            ("listen 443", format!("listen {address}")),
            ("apgs.example.org", "localhost".into()),
            ("/etc/apgs", directory.display().to_string()),
        ]
        .iter()
        .fold(EXAMPLE.to_owned(), |site, (example, ours)| {
            assert!(site.contains(example), "the example no longer has {example}");
            site.replace(example, ours)
        });
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path nginx-temp;"))
            .concat();
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}\n\
             http {{ access_log off; {folders}\n{site} }}"
        );
        fs::write(directory.join("nginx.conf"), config).unwrap();

        let program = ["/usr/sbin/nginx"].into_iter().find(|path| Path::new(path).exists());
        let mut command = Command::new(program.unwrap_or("nginx"));
        command.arg("-p").arg(directory).args(["-c", "nginx.conf", "-e", "nginx.log"]);
        let mut balancer = Self { address, nginx: command.spawn().expect("nginx is installed") };
        eventually("nginx to listen", || {
            assert!(balancer.nginx.try_wait().unwrap().is_none(), "nginx did not start");
            TcpStream::connect(address).ok()
        });
        balancer
    }
}

impl Drop for Balancer {
    fn drop(&mut self) {
        let _ = self.nginx.kill().and_then(|()| self.nginx.wait());
    }
}
