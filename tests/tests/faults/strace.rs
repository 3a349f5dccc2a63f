//! Watching a running daemon's system calls, and making them fail.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use apgs_tests::Daemon;
use rustix::process::{Pid, Signal, kill_process};

pub struct Strace {
    process: Child,
    output: PathBuf,
}

/// The daemon lets only a privileged process trace it. The owner of its user namespace is one.
pub fn traceable_daemon(settings: &str) -> Daemon {
    let mut daemon = Daemon::prepare(settings);
    if !rustix::process::geteuid().is_root() {
        daemon.wrap(&["unshare", "--map-root-user"]);
    }
    daemon.launch();
    daemon
}

impl Strace {
    /// Returns once every thread is traced.
    pub fn attach(daemon: &mut Daemon, arguments: &[&str]) -> Self {
        let (output, pid) = (daemon.dir().join("trace"), daemon.process().id().to_string());
        let mut command = Command::new("strace");
        command.args(["-f", "-y", "-s0", "-p", &pid, "-o"]).arg(&output).args(arguments);
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut said = String::new();
        BufReader::new(process.stderr.as_mut().unwrap()).read_line(&mut said).unwrap();
        assert!(said.contains("attached"), "{said}");
        Self { process, output }
    }

    /// One line for each call, or two where another thread's came in between.
    pub fn detach(mut self) -> String {
        kill_process(Pid::from_child(&self.process), Signal::INT).unwrap();
        self.process.wait().unwrap();
        fs::read_to_string(&self.output).unwrap()
    }
}

impl Drop for Strace {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
