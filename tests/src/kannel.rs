//! A real Kannel on loopback, with its fake SMS centre in place of a carrier.

use std::fs::{self, File};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::daemon::unused_address;
use crate::eventually;

pub const USERNAME: &str = "apgs";
pub const PASSWORD: &str = "kannel-s3cret&more";

pub struct Kannel {
    directory: TempDir,
    boxes: SocketAddr,
    centre: SocketAddr,
    sendsms: SocketAddr,
    running: Vec<Child>,
}

impl Kannel {
    pub fn start() -> Self {
        let [admin, boxes, centre, sendsms] = [(); 4].map(|()| unused_address());
        let directory = TempDir::new().unwrap();
        let config = format!(
            "group = core\nadmin-port = {}\nadmin-interface = 127.0.0.1\nadmin-password = unused\n\
             smsbox-port = {}\nsmsbox-interface = 127.0.0.1\n\n\
             group = smsc\nsmsc = fake\nport = {}\nour-host = 127.0.0.1\n\
             connect-allow-ip = 127.0.0.1\n\n\
             group = smsbox\nbearerbox-host = 127.0.0.1\nsendsms-port = {}\n\
             sendsms-interface = 127.0.0.1\n\n\
             group = sendsms-user\nusername = {USERNAME}\npassword = \"{PASSWORD}\"\n",
            admin.port(),
            boxes.port(),
            centre.port(),
            sendsms.port(),
        );
        fs::write(directory.path().join("kannel.conf"), config).unwrap();
        let mut kannel = Self { directory, boxes, centre, sendsms, running: Vec::new() };
        kannel.launch();
        kannel
    }

    /// Starts it on the same ports as before.
    pub fn launch(&mut self) {
        self.spawn("/usr/sbin/bearerbox", &["kannel.conf"]);
        eventually("bearerbox", || TcpStream::connect(self.boxes).ok());
        self.spawn("/usr/sbin/smsbox", &["kannel.conf"]);
        let port = self.centre.port().to_string();
        let arguments = ["-H", "127.0.0.1", "-r", &port, "-m", "0", "1 2 text unsent"];
        self.spawn("/usr/lib/kannel/test/fakesmsc", &arguments);
        eventually("smsbox", || TcpStream::connect(self.sendsms).ok());
    }

    pub fn kill(&mut self) {
        for mut child in self.running.drain(..).rev() {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }

    pub fn url(&self) -> String {
        format!("http://{}/cgi-bin/sendsms", self.sendsms)
    }

    /// What has reached the SMS centre, each as `FROM TO text WORDS`.
    pub fn delivered(&self) -> Vec<String> {
        let log = fs::read(self.directory.path().join("log")).unwrap();
        let text = |line: &str| {
            let (_, message) = line.split_once("Got message ")?.1.split_once(": <")?;
            Some(message.strip_suffix('>')?.to_owned())
        };
        String::from_utf8_lossy(&log).lines().filter_map(text).collect()
    }

    /// Waits for a text that holds `words`.
    #[track_caller]
    pub fn wait_for_text(&self, words: &str) -> String {
        eventually(words, || self.delivered().into_iter().rfind(|text| text.contains(words)))
    }

    fn spawn(&mut self, program: &str, arguments: &[&str]) {
        let log = File::options().create(true).append(true).open(self.directory.path().join("log"));
        let child = Command::new(program)
            .args(arguments)
            .current_dir(self.directory.path())
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(log.unwrap())
            .spawn();
        self.running.push(child.expect("the packages kannel and kannel-extras are needed"));
    }
}

impl Drop for Kannel {
    fn drop(&mut self) {
        self.kill();
    }
}
