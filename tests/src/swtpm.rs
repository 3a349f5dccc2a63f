//! A real swtpm on loopback, and the TPM tools pointed at it.

use std::fs;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::daemon::unused_address;
use crate::eventually;
use crate::phone::Run;

/// All that a TPM keeps across a power cut.
const STATE: &str = "tpm2-00.permall";

/// A TPM that locks after three wrong PINs, and has no lockout password.
pub struct Swtpm {
    child: Child,
    port: u16,
    folder: TempDir,
}

impl Swtpm {
    pub fn start() -> Self {
        Self::start_in(TempDir::new().unwrap())
    }

    /// The TPM whose state was saved in this file.
    pub fn from_state(state: &Path) -> Self {
        let folder = TempDir::new().unwrap();
        fs::copy(state, folder.path().join(STATE)).unwrap();
        Self::start_in(folder)
    }

    /// The value of `TPM2TOOLS_TCTI` that reaches it.
    pub fn tcti(&self) -> String {
        format!("swtpm:host=127.0.0.1,port={}", self.port)
    }

    /// Runs one of tpm2-tools, which must succeed.
    #[track_caller]
    pub fn tool(&self, line: &str) -> String {
        let mut words = line.split(' ');
        let mut command = Command::new(words.next().unwrap());
        Run::of(command.args(words).env("TPM2TOOLS_TCTI", self.tcti())).ok()
    }

    /// Every command and reply so far, as a probe on the wires would see them.
    pub fn traffic(&self) -> Vec<u8> {
        let log = fs::read_to_string(log_in(&self.folder)).unwrap();
        let as_bytes = |line: &str| hex::decode(line.replace(' ', "")).ok();
        log.lines().filter_map(as_bytes).flatten().collect()
    }

    fn start_in(folder: TempDir) -> Self {
        // The client takes the control port to be the next one.
        let port = loop {
            let (first, second) = (unused_address().port(), unused_address().port());
            if second == first + 1 {
                break first;
            }
        };
        let on = |port| format!("type=tcp,bindaddr=127.0.0.1,port={port}");
        let child = Command::new("swtpm")
            .args(["socket", "--tpm2", "--flags", "not-need-init,startup-clear"])
            .args(["--server", &on(port), "--ctrl", &on(port + 1)])
            .args(["--tpmstate", &format!("dir={}", folder.path().display())])
            .args(["--log", &format!("level=2,file={}", log_in(&folder).display())])
            .stdin(Stdio::null())
            .spawn()
            .expect("swtpm, which scripts/test installs, should run");
        let swtpm = Self { child, port, folder };
        for port in [port, port + 1] {
            eventually("swtpm to listen", || TcpStream::connect(("127.0.0.1", port)).ok());
        }
        swtpm
    }
}

impl Drop for Swtpm {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn log_in(folder: &TempDir) -> PathBuf {
    folder.path().join("log")
}
