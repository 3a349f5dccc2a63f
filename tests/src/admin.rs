//! The real `adminctl`, as an operator runs it.

use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::{Daemon, binary};

/// What a run left.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Daemon {
    /// Runs `adminctl` in this daemon's folder, whether or not the daemon is running.
    pub fn admin(&self, arguments: &[&str]) -> Ran {
        run(command(&self.config_path()).args(arguments))
    }

    /// Runs it with `--json`, and expects success.
    #[track_caller]
    pub fn admin_json(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.admin(&[&["--json"], arguments].concat()).ok()).unwrap()
    }

    /// The id of the account that has this number.
    #[track_caller]
    pub fn account_id(&self, phone: &str) -> String {
        self.admin_json(&["account", "show", "--phone", phone])["id"].as_str().unwrap().to_owned()
    }
}

impl Ran {
    /// Expects success, and returns standard output.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.stdout
    }

    /// Expects this exit code, and `words` somewhere in the output.
    #[track_caller]
    pub fn exits(self, code: i32, words: &str) -> Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        assert!(self.stderr.contains(words) || self.stdout.contains(words), "{words}: {self:#?}");
        self
    }
}

/// `adminctl --config FILE`, in that file's folder and with no terminal.
pub fn command(config: &Path) -> Command {
    let mut command = Command::new(binary("adminctl"));
    command.arg("--config").arg(config).current_dir(config.parent().unwrap()).stdin(Stdio::null());
    command
}

pub fn run(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
    Ran { code: output.status.code(), stdout, stderr }
}
