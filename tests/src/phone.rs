//! A user's device: the real `apgs` binary, in a folder of its own with a card file.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;

use apgs::card::{Card, CardLocation, PinPrompt};
use apgs::transport::Transport;
use apgs::{Home, Kit, Server, Session};
use apgs_protocol::derivation::{Identity, Passphrase};
use serde_json::Value;
use tempfile::TempDir;
use zeroize::Zeroizing;

use crate::daemon::Daemon;

pub const NUMBER: &str = "+821012345678";
pub const PASSPHRASE: &str = "correct horse battery staple";
pub const NEW_PASSPHRASE: &str = "푸른 하늘 은하수 2020";
pub const ANSWER: &str = "Baduk the dog";

/// Commands run in the phone's folder, and their arguments are split at spaces. `SERVER` among
/// them stands for `--server URL --ca FILE`. Secrets come from the files `passphrase`,
/// `new-passphrase` and `answer`.
pub struct Phone {
    folder: Arc<TempDir>,
    url: String,
    program: PathBuf,
}

/// A finished command.
#[derive(Debug)]
pub struct Run {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Phone {
    /// A phone with no account.
    pub fn new(daemon: &Daemon) -> Self {
        Self::at(&daemon.url(), &fs::read_to_string(daemon.ca()).unwrap())
    }

    /// A phone with no account, for a server at `url` whose CA is `pem`.
    pub fn at(url: &str, pem: &str) -> Self {
        let (folder, program) = (TempDir::new().unwrap().into(), crate::binary("apgs"));
        let phone = Self { folder, url: url.to_owned(), program };
        phone.write("ca.pem", pem);
        phone.write("passphrase", format!("{PASSPHRASE}\n"));
        phone.write("new-passphrase", format!("{NEW_PASSPHRASE}\n"));
        phone.write("answer", format!("{ANSWER}\n"));
        phone
    }

    /// A phone with an account for [`NUMBER`] and question 3, whose kit is in `kit`.
    pub fn registered(daemon: &Daemon) -> Self {
        let phone = Self::new(daemon);
        phone.register(daemon, NUMBER).ok();
        phone
    }

    /// A second phone, restored from a card backup of this one.
    pub fn restored(&self, backup: &str) -> Self {
        let phone = Self::at(&self.url, &self.read("ca.pem"));
        for (from, to) in [("passphrase", "passphrase"), (backup, "backup")] {
            fs::copy(self.path(from), phone.path(to)).unwrap();
        }
        phone.ok("restore SERVER --card file:card --backup backup");
        phone
    }

    /// The same device, running the released `apgs`.
    pub fn released(&self) -> Self {
        let (folder, url) = (self.folder.clone(), self.url.clone());
        Self { folder, url, program: crate::released_binary("apgs") }
    }

    /// Makes the passphrase in `new-passphrase` the one that commands give, and chooses another.
    pub fn use_new_passphrase(&self) {
        let new = self.read("new-passphrase");
        self.write("new-passphrase", format!("{} again\n", new.trim()));
        self.write("passphrase", new);
    }

    pub fn register(&self, daemon: &Daemon, number: &str) -> Run {
        with_code(self.command(&registration(number)), || daemon.code_for(number))
    }

    pub fn command(&self, arguments: &str) -> Command {
        self.command_under(&[], arguments)
    }

    /// The command, as the last arguments of `wrapper`.
    pub fn command_under(&self, wrapper: &[&str], arguments: &str) -> Command {
        let arguments = arguments.replace("SERVER", &format!("--server {} --ca ca.pem", self.url));
        let words = wrapper.iter().copied().chain([self.program.to_str().unwrap()]);
        let mut words = words.chain(arguments.split_whitespace());
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.folder.path()).stdin(Stdio::null()).env_clear();
        command.env("PATH", std::env::var_os("PATH").unwrap()).envs([
            ("APGS_HOME", "home"),
            ("APGS_PASSPHRASE_FILE", "passphrase"),
            ("APGS_NEW_PASSPHRASE_FILE", "new-passphrase"),
            ("APGS_ANSWER_FILE", "answer"),
        ]);
        command
    }

    /// The command, killed as it begins its `nth` sync. Each durable step has one on either side.
    pub fn command_killed_at(&self, nth: usize, arguments: &str) -> Command {
        let inject = format!("inject=fsync:signal=KILL:when={nth}");
        self.command_under(&["strace", "-o", "trace", "-e", "fsync", "-e", &inject], arguments)
    }

    pub fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    /// The standard output of a command that must succeed, less its last line break.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        self.run(arguments).ok()
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{arguments} --json"))).unwrap()
    }

    /// Checks that a command ends with `code`, prints no result, and says `message`.
    #[track_caller]
    pub fn fails(&self, arguments: &str, code: i32, message: &str) {
        self.run(arguments).failed(code, message);
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn card(&self) -> Box<dyn Card> {
        CardLocation::File(self.path("card")).open(&mut NoPin).unwrap()
    }

    /// The keys that the account was registered with.
    pub fn identity(&self) -> Identity {
        let secret = Kit::read_backup(&self.path("kit/card-backup.txt")).unwrap();
        Identity::new(secret, &Passphrase::new(PASSPHRASE))
    }

    /// The account, opened with the library.
    pub fn session(&self) -> Session {
        let transport = apgs::transport::Https::new(self.home().address().unwrap());
        self.session_over(Arc::new(transport), &self.read("passphrase")).unwrap()
    }

    pub fn session_over(
        &self,
        transport: Arc<dyn Transport>,
        passphrase: &str,
    ) -> Result<Session, apgs::Error> {
        let server = Server::with_transport(self.home().address()?, transport);
        Session::open(self.home(), server, &mut *self.card(), Passphrase::new(passphrase), drop)
    }

    pub fn home(&self) -> Home {
        Home::new(self.path("home"))
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.status.success(), "{self:?}");
        self.stdout.strip_suffix('\n').unwrap_or(&self.stdout).to_owned()
    }

    /// Like [`Self::ok`], and standard error must hold `message`.
    #[track_caller]
    pub fn ok_saying(self, message: &str) -> String {
        assert!(self.stderr.contains(message), "no {message:?} in {self:?}");
        self.ok()
    }

    #[track_caller]
    pub fn failed(self, code: i32, message: &str) {
        assert_eq!((self.status.code(), &*self.stdout), (Some(code), ""), "{self:?}");
        assert!(self.stderr.contains(message), "no {message:?} in {self:?}");
    }
}

impl From<std::process::Output> for Run {
    fn from(output: std::process::Output) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Self { status: output.status, stdout, stderr }
    }
}

/// The arguments that register `number`.
pub fn registration(number: &str) -> String {
    format!("register SERVER --card file:card --phone {number} --question 3 --kit kit")
}

/// Runs a command, giving it `code()` once it says that a code was texted.
pub fn with_code(mut command: Command, code: impl Fn() -> String) -> Run {
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = piped.spawn().unwrap();
    let mut stderr = String::new();
    for line in BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap) {
        if line.starts_with("A code was texted") {
            writeln!(child.stdin.as_ref().unwrap(), "{}", code()).unwrap();
        }
        stderr.extend([&line, "\n"]);
    }
    Run { stderr, ..child.wait_with_output().unwrap().into() }
}

/// Sets a file's permission bits.
pub fn chmod(path: &Path, mode: u32) {
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode)).unwrap();
}

struct NoPin;

impl PinPrompt for NoPin {
    fn pin(&mut self, _: u8) -> std::io::Result<Zeroizing<String>> {
        Err(std::io::Error::other("a card file has no PIN"))
    }

    fn confirm_last_try(&mut self) -> bool {
        false
    }

    fn warn(&mut self, _: &str) {}
}
