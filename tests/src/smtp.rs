//! A real mail server, aiosmtpd, on loopback. It asks for a login, and fails when told to.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use serde::Deserialize;

use crate::phone::chmod;
use crate::{Daemon, eventually};

pub const PASSWORD: &str = "smtp-passw0rd";
const USER: &str = "apgs";

#[derive(Clone, Copy, PartialEq)]
pub enum Security {
    Implicit,
    StartTls,
    /// It offers no TLS, and would take a password all the same.
    None,
}

pub struct Smtp {
    child: Child,
    security: Security,
    port: u16,
    /// Never started; it lends its folder and its certificate.
    certified: Daemon,
}

#[derive(Debug, Deserialize)]
pub struct Mail {
    /// The envelope's recipients.
    pub to: Vec<String>,
    /// By their names in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: String,
}

impl Smtp {
    pub fn start(security: Security) -> Self {
        let certified = Daemon::prepare("");
        let folder = certified.dir();
        fs::write(folder.join("fault"), "").unwrap();
        fs::write(folder.join("password"), PASSWORD).unwrap();
        chmod(&folder.join("password"), 0o600);
        let mode = match security {
            Security::Implicit => "implicit",
            Security::StartTls => "starttls",
            Security::None => "none",
        };
        let mut python = Command::new("/usr/bin/python3");
        python.args(["-c", include_str!("smtp_server.py"), mode, USER, PASSWORD]);
        python.current_dir(folder).stderr(fs::File::create(folder.join("log")).unwrap());
        let mut child = python.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut port = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut port).unwrap();
        let port = port.trim().parse().unwrap_or_else(|_| panic!("aiosmtpd: {}", certified.log()));
        Self { child, security, port, certified }
    }

    /// TOML to lay over a daemon's configuration.
    pub fn settings(&self) -> String {
        let scheme = if self.security == Security::Implicit { "smtps" } else { "smtp" };
        let (port, folder) = (self.port, self.certified.dir().display());
        format!(
            "[mail]\nserver = '{scheme}://127.0.0.1:{port}'\nfrom = 'APGS <apgs@example.com>'\n\
             user = '{USER}'\npassword_file = '{folder}/password'\nca = '{folder}/ca.pem'\n"
        )
    }

    /// From now on: a reply such as `451 later` to each recipient, `hang-up` after taking a mail,
    /// `inject` a reply in the clear after STARTTLS, or nothing for no fault.
    pub fn fail(&self, fault: &str) {
        fs::write(self.certified.dir().join("fault"), fault).unwrap();
    }

    /// How often a client has named this recipient.
    pub fn attempts_for(&self, address: &str) -> usize {
        self.read("recipients").lines().filter(|line| *line == address).count()
    }

    /// The mails that it has taken for this recipient.
    pub fn mails_to(&self, address: &str) -> Vec<Mail> {
        let text = self.read("mails");
        let mails = text.lines().filter_map(|line| serde_json::from_str::<Mail>(line).ok());
        mails.filter(|mail| mail.to == [address]).collect()
    }

    /// Waits for a mail to `address` whose subject holds `words`.
    #[track_caller]
    pub fn wait_for(&self, address: &str, words: &str) -> Mail {
        let is_it = |mail: &Mail| mail.headers["subject"].contains(words);
        eventually(words, || self.mails_to(address).into_iter().find(is_it))
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.certified.dir().join(name)).unwrap_or_default()
    }
}

impl Drop for Smtp {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
