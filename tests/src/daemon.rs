//! A daemon on loopback, with real TLS and sled: the real binary, or the same code in this
//! process under a fake clock.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU32, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use apgsd::audit::{Record, Segment};
use apgsd::clock::{Clock, SystemClock};
use apgsd::config::Config;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::{binary, eventually};

pub struct Daemon {
    directory: TempDir,
    address: SocketAddr,
    metrics_address: Option<SocketAddr>,
    /// Set for an embedded daemon.
    clock: Option<Arc<FakeClock>>,
    /// A program and arguments that run the binary, such as `strace`.
    wrapper: Vec<String>,
    program: fn(&str) -> PathBuf,
    running: Option<Running>,
}

enum Running {
    Process(Child),
    Embedded(Box<apgsd::daemon::Daemon>),
}

impl Daemon {
    /// The real binary, as `--dev` sets it up.
    pub fn start() -> Self {
        Self::with_config("")
    }

    /// The real binary, with `settings` (TOML) laid over the `--dev` configuration.
    pub fn with_config(settings: &str) -> Self {
        let mut daemon = Self::prepare(settings);
        daemon.launch();
        daemon
    }

    /// A daemon in this process, whose clock moves only by [`advance`](Self::advance).
    pub fn embedded(settings: &str) -> Self {
        let mut daemon = Self::prepare(settings);
        daemon.clock = Some(Arc::new(FakeClock::new()));
        daemon.launch();
        daemon
    }

    /// A folder and configuration, with nothing running yet.
    pub fn prepare(settings: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let address = unused_address();
        apgsd::dev::prepare(directory.path(), Some(address)).unwrap();
        let (metrics_address, clock, running) = (None, None, None);
        let daemon = Self {
            directory,
            address,
            metrics_address,
            clock,
            wrapper: Vec::new(),
            program: binary,
            running,
        };
        daemon.configure(settings);
        daemon
    }

    /// Another node of the same service, not yet launched: it has this one's settings, keys,
    /// outbox and clock, and an address, data folder and audit log of its own.
    pub fn peer(&self) -> Self {
        let mut peer = Self::prepare("");
        for name in ["config.toml", "master.key", "ca.pem", "certificate.pem", "key.pem"] {
            fs::copy(self.dir().join(name), peer.dir().join(name)).unwrap();
        }
        let outbox = peer.dir().join("outbox.txt");
        fs::remove_file(&outbox).unwrap();
        fs::hard_link(self.dir().join("outbox.txt"), outbox).unwrap();
        peer.configure(&format!("listen = '{}'", peer.address));
        peer.clock = self.clock.clone();
        peer
    }

    /// Lays `settings` over the configuration file, for the next start.
    pub fn configure(&self, settings: &str) {
        let mut table = fs::read_to_string(self.config_path()).unwrap().parse().unwrap();
        merge(&mut table, settings.parse().unwrap());
        fs::write(self.config_path(), table.to_string()).unwrap();
    }

    /// Runs the binary through another program from the next start on.
    pub fn wrap(&mut self, command: &[&str]) {
        self.wrapper = command.iter().map(|&word| word.to_owned()).collect();
    }

    /// From the next start on, runs the `apgsd` that `program` finds, such as the released one.
    pub fn use_program(&mut self, program: fn(&str) -> PathBuf) {
        self.program = program;
    }

    #[track_caller]
    pub fn launch(&mut self) {
        if let Err(output) = self.try_launch() {
            panic!("the daemon did not start: {output}");
        }
    }

    /// On failure, returns what the daemon said.
    pub fn try_launch(&mut self) -> Result<(), String> {
        assert!(self.running.is_none(), "it is running already");
        if let Some(clock) = &self.clock {
            let daemon = apgsd::daemon::Daemon::start(self.config(), clock.clone());
            let daemon = daemon.map_err(|error| error.to_string())?;
            self.metrics_address = daemon.metrics_address;
            self.running = Some(Running::Embedded(Box::new(daemon)));
            return Ok(());
        }

        let earlier = self.log().len();
        let log = File::options().create(true).append(true).open(self.dir().join("log")).unwrap();
        let mut words = self.wrapper.iter().map(PathBuf::from).chain([(self.program)("apgsd")]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words).arg("--config").arg(self.config_path());
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        for line in BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap) {
            if let Some(rest) = line.strip_prefix("metrics on http://") {
                self.metrics_address = rest.trim_end_matches("/metrics").parse().ok();
            } else if line.starts_with("listening on ") {
                self.running = Some(Running::Process(child));
                return Ok(());
            }
        }
        let status = child.wait().unwrap();
        Err(format!("{status}: {}", &self.log()[earlier..]))
    }

    /// Stops it cleanly, as systemd would.
    pub fn stop(&mut self) {
        match self.running.take().expect("it is not running") {
            Running::Embedded(daemon) => daemon.stop(),
            Running::Process(mut child) => {
                kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
                assert!(child.wait().unwrap().success(), "{}", self.log());
            }
        }
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        self.process().kill().unwrap();
        self.wait();
    }

    /// Waits for the process to end by itself.
    pub fn wait(&mut self) -> ExitStatus {
        let status = eventually("the daemon to exit", || self.process().try_wait().unwrap());
        self.running = None;
        status
    }

    /// Stops it if it is running, and starts it on the same address.
    pub fn restart(&mut self) {
        if self.running.is_some() {
            self.stop();
        }
        self.launch();
    }

    pub fn process(&mut self) -> &mut Child {
        match &mut self.running {
            Some(Running::Process(child)) => child,
            _ => panic!("there is no process"),
        }
    }

    /// The inside of an embedded daemon.
    pub fn inner(&self) -> &apgsd::daemon::Daemon {
        match &self.running {
            Some(Running::Embedded(daemon)) => daemon,
            _ => panic!("there is no embedded daemon"),
        }
    }

    /// Lets time pass for an embedded daemon, and has it do what falls due.
    pub fn advance(&self, span: Duration) {
        self.clock().elapsed.fetch_add(span.as_millis() as u64, SeqCst);
        self.inner().do_chores().unwrap();
    }

    /// Steps an embedded daemon's wall clock, while no time passes.
    pub fn step_clock(&self, seconds: i64) {
        self.clock().step.fetch_add(seconds * 1000, SeqCst);
        if self.running.is_some() {
            self.inner().do_chores().unwrap();
        }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn url(&self) -> String {
        format!("https://{}", self.address)
    }

    /// Set by `[metrics] listen = "127.0.0.1:0"`.
    pub fn metrics_address(&self) -> SocketAddr {
        self.metrics_address.expect("metrics are off")
    }

    pub fn dir(&self) -> &Path {
        self.directory.path()
    }

    pub fn ca(&self) -> PathBuf {
        self.dir().join("ca.pem")
    }

    pub fn config_path(&self) -> PathBuf {
        self.dir().join("config.toml")
    }

    pub fn config(&self) -> Config {
        Config::read(&self.config_path()).unwrap()
    }

    /// What the binary has written to standard error.
    pub fn log(&self) -> String {
        fs::read_to_string(self.dir().join("log")).unwrap_or_default()
    }

    /// The outbox: each line is a number in E.164, a space and a text.
    pub fn texts(&self) -> Vec<String> {
        let outbox = fs::read_to_string(self.dir().join("outbox.txt")).unwrap_or_default();
        outbox.lines().map(str::to_owned).collect()
    }

    /// Waits for a text that holds `words`.
    #[track_caller]
    pub fn wait_for_text(&self, words: &str) -> String {
        eventually(words, || self.texts().into_iter().rfind(|text| text.contains(words)))
    }

    /// The last code sent to a number, however it is spelt. Waits if there is none yet.
    pub fn code_for(&self, number: &str) -> String {
        let number = apgsd::phone::PhoneNumber::parse(number, self.config().sms.default_region);
        let start = format!("{} APGS code: ", number.unwrap().expose());
        self.wait_for_text(&start)[start.len()..][..6].to_owned()
    }

    /// The audit records that have reached their files.
    pub fn audit(&self) -> Vec<Record> {
        let segments = Segment::list(&self.config().audit.directory).unwrap();
        let text: String =
            segments.iter().flat_map(|file| fs::read_to_string(&file.path)).collect();
        text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }

    fn clock(&self) -> &FakeClock {
        self.clock.as_ref().expect("only an embedded daemon has a fake clock")
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        match self.running.take() {
            Some(Running::Embedded(daemon)) => daemon.stop(),
            Some(Running::Process(mut child)) => drop(child.kill().and_then(|()| child.wait())),
            None => {}
        }
        if std::thread::panicking() {
            let log = self.log();
            let tail: Vec<_> = log.lines().rev().take(20).collect();
            tail.iter().rev().for_each(|line| eprintln!("apgsd: {line}"));
        }
    }
}

/// A loopback address that stays free across a restart: it is below the ports that the kernel
/// gives to outgoing connections, and no other test of this process gets it.
pub fn unused_address() -> SocketAddr {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    loop {
        let port = 12_000 + (std::process::id() * 211 + TAKEN.fetch_add(1, SeqCst)) % 20_000;
        let address = SocketAddr::from(([127, 0, 0, 1], port as u16));
        // Not a trial bind, whose socket a concurrent fork could keep alive.
        if std::net::TcpStream::connect(address).is_err() {
            return address;
        }
    }
}

/// A gateway replaces the one before; every other table is merged.
fn merge(base: &mut toml::Table, over: toml::Table) {
    for (key, value) in over {
        match (base.get_mut(&key), value) {
            (Some(toml::Value::Table(base)), toml::Value::Table(over)) if key != "gateway" => {
                merge(base, over)
            }
            (_, value) => drop(base.insert(key, value)),
        }
    }
}

/// In milliseconds.
struct FakeClock {
    start: Duration,
    elapsed: AtomicU64,
    step: AtomicI64,
}

impl FakeClock {
    fn new() -> Self {
        Self { start: SystemClock::shared().wall(), elapsed: 0.into(), step: 0.into() }
    }
}

impl Clock for FakeClock {
    fn wall(&self) -> Duration {
        let flowed = (self.start + self.monotonic()).as_millis() as u64;
        Duration::from_millis(flowed.saturating_add_signed(self.step.load(SeqCst)))
    }

    fn monotonic(&self) -> Duration {
        Duration::from_millis(self.elapsed.load(SeqCst))
    }
}
