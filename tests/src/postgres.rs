//! A real PostgreSQL on loopback, with TLS, passwords and fsync, and standbys made from it.

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;

use crate::daemon::unused_address;
use crate::{Daemon, eventually};

pub const PASSWORD: &str = "tr0ub4dor & horse";

const SETTINGS: &str = "
listen_addresses = '127.0.0.1'
ssl = on
ssl_cert_file = '../certificate.pem'
ssl_key_file = '../key.pem'
# Unlike shared memory, files in the data folder are not left behind by a kill.
dynamic_shared_memory_type = mmap
wal_keep_size = 256MB
";

const ACCESS: &str = "
local all all trust
local replication all trust
hostssl apgs apgs 127.0.0.1/32 scram-sha-256
";

pub struct Postgres {
    directory: TempDir,
    port: u16,
    postmaster: Option<Child>,
}

pub struct Session {
    /// The server's process.
    pub pid: u32,
    psql: Child,
}

impl Postgres {
    /// A primary with an empty database `apgs`, owned by a plain user of that name.
    pub fn start() -> Self {
        let mut server = Self::prepare(None);
        let mut initdb = server.command("initdb");
        run(initdb.args(["--no-sync", "--no-locale", "-E", "UTF8", "-U", "postgres", "data"]));
        fs::write(server.dir().join("data/pg_hba.conf"), ACCESS).unwrap();
        server.append(SETTINGS);
        server.listen();
        server.psql("postgres", &format!("CREATE USER apgs PASSWORD '{PASSWORD}'"));
        server.psql("postgres", "CREATE DATABASE apgs OWNER apgs");
        server
    }

    /// A streaming standby, which is asynchronous until [`wait_for_standby`] is called.
    ///
    /// [`wait_for_standby`]: Self::wait_for_standby
    pub fn standby(&self) -> Self {
        let mut standby = Self::prepare(Some(self));
        let mut copy = standby.command("pg_basebackup");
        copy.args(["--no-sync", "--checkpoint=fast", "--write-recovery-conf", "-D", "data"]);
        run(self.aim(&mut copy).args(["--dbname", "application_name=standby"]));
        standby.listen();
        self.wait_until("SELECT count(*) > 0 FROM pg_stat_replication WHERE state = 'streaming'");
        standby
    }

    /// Has every commit from now on wait for a standby.
    pub fn wait_for_standby(&self) {
        self.set("synchronous_standby_names", "ANY 1 (standby)");
        self.wait_until("SELECT count(*) > 0 FROM pg_stat_replication WHERE sync_state = 'quorum'");
    }

    pub fn promote(&self) {
        assert_eq!(self.sql("SELECT pg_promote()"), "t");
    }

    /// TOML to lay over a daemon's configuration.
    pub fn settings(&self) -> String {
        Self::settings_for(&[self])
    }

    /// The same with several hosts. It ends inside `[store.postgres]`, so keys can be added.
    pub fn settings_for(servers: &[&Self]) -> String {
        let hosts: Vec<_> = servers.iter().map(|one| format!("127.0.0.1:{}", one.port)).collect();
        let (hosts, directory) = (hosts.join(","), servers[0].dir().display());
        format!(
            "[store.postgres]\nurl = 'postgresql://apgs@{hosts}/apgs'\n\
             password_file = '{directory}/password'\nca = '{directory}/ca.pem'\n"
        )
    }

    /// Runs SQL in the database `apgs` as its administrator, and returns the rows as text.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        self.psql("apgs", sql)
    }

    /// Waits until a query yields true.
    #[track_caller]
    pub fn wait_until(&self, query: &str) {
        eventually(query, || (self.sql(query) == "t").then_some(()));
    }

    /// Changes a setting of the running server, for good.
    pub fn set(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.sql("SELECT pg_reload_conf()");
        self.wait_until(&format!("SELECT current_setting('{name}') = '{value}'"));
    }

    /// Opens a session of the administrator's, and runs `sql` in it. It lasts until it is dropped.
    pub fn session(&self, sql: &str) -> Session {
        let mut psql = self.client("psql");
        psql.args(["-XAtq", "-v", "ON_ERROR_STOP=1", "-d", "apgs"]);
        let mut psql = psql.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        writeln!(psql.stdin.as_mut().unwrap(), "{sql}; SELECT 'pid ' || pg_backend_pid();")
            .unwrap();
        let mut lines = BufReader::new(psql.stdout.take().unwrap()).lines().map(Result::unwrap);
        let pid = lines.find_map(|line| line.strip_prefix("pid ")?.parse().ok());
        Session { pid: pid.expect("the statements failed"), psql }
    }

    /// Starts it again after a stop or a kill.
    pub fn launch(&mut self) {
        assert!(self.postmaster.is_none(), "it is running already");
        let log = File::options().create(true).append(true).open(self.dir().join("log")).unwrap();
        let mut postgres = self.command("postgres");
        self.postmaster = Some(postgres.args(["-D", "data"]).stderr(log).spawn().unwrap());
        eventually("PostgreSQL to start", || {
            let exit = self.postmaster.as_mut().unwrap().try_wait().unwrap();
            assert!(exit.is_none(), "PostgreSQL did not start: {}", self.log());
            let ready = self.aim(&mut self.command("pg_isready")).output().unwrap();
            ready.status.success().then_some(())
        });
    }

    /// A fast, clean shutdown.
    pub fn stop(&mut self) {
        self.end(Signal::INT);
    }

    /// SIGKILL for every process at one moment, as when the machine dies.
    pub fn kill(&mut self) {
        let processes = self.signal(Signal::STOP);
        self.signal(Signal::KILL);
        self.postmaster.take().unwrap().wait().unwrap();
        let is_gone = |pid: &u32| {
            fs::read_to_string(format!("/proc/{pid}/stat")).map_or(true, |s| s.contains(") Z "))
        };
        eventually("PostgreSQL to die", || processes.iter().all(is_gone).then_some(()));
        // Only a start frees the small System V segment of a killed server.
        let lock = fs::read_to_string(self.dir().join("data/postmaster.pid")).unwrap();
        let segment = lock.lines().nth(6).and_then(|line| line.split_whitespace().nth(1));
        run(Command::new("ipcrm").args(["-m", segment.unwrap()]));
    }

    /// Signals the postmaster and then its children, and returns their ids.
    pub fn signal(&self, signal: Signal) -> Vec<u32> {
        let send = |pid: u32| kill_process(Pid::from_raw(pid as i32).unwrap(), signal);
        let mut processes = self.processes();
        send(processes[0]).unwrap();
        // It may have forked once more, and a child may end at any moment.
        processes.extend(self.processes());
        processes.iter().for_each(|&pid| _ = send(pid));
        processes
    }

    /// The postmaster's id, then its children's.
    pub fn processes(&self) -> Vec<u32> {
        let postmaster = self.postmaster.as_ref().expect("it is not running").id();
        let child = |entry: fs::DirEntry| {
            let stat = fs::read_to_string(entry.path().join("stat")).ok()?;
            let parent: u32 = stat.rsplit_once(") ")?.1.split(' ').nth(1)?.parse().ok()?;
            entry.file_name().to_str()?.parse().ok().filter(|_| parent == postmaster)
        };
        let children = fs::read_dir("/proc").unwrap().flatten().filter_map(child);
        std::iter::once(postmaster).chain(children).collect()
    }

    /// Holds `data/`, the socket, `ca.pem` and `password`.
    pub fn dir(&self) -> &Path {
        self.directory.path()
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.dir().join("log")).unwrap_or_default()
    }

    /// One of PostgreSQL's programs, aimed at this server as its administrator.
    pub fn client(&self, program: &str) -> Command {
        let mut command = self.command(program);
        self.aim(&mut command);
        command
    }

    fn prepare(primary: Option<&Self>) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let fresh = primary.is_none().then(|| Daemon::prepare(""));
        let certificates = primary.map(Self::dir).or(fresh.as_ref().map(Daemon::dir)).unwrap();
        let (user, group) = owner().unzip();
        chown(directory.path(), user, group).unwrap();
        for name in ["ca.pem", "certificate.pem", "key.pem"] {
            fs::copy(certificates.join(name), directory.path().join(name)).unwrap();
            chown(directory.path().join(name), user, group).unwrap();
        }
        let password = directory.path().join("password");
        fs::write(&password, format!("{PASSWORD}\n")).unwrap();
        fs::set_permissions(password, Permissions::from_mode(0o600)).unwrap();
        Self { directory, port: unused_address().port(), postmaster: None }
    }

    fn listen(&mut self) {
        let (port, directory) = (self.port, self.dir().display());
        self.append(&format!("port = {port}\nunix_socket_directories = '{directory}'\n"));
        self.launch();
    }

    fn append(&self, settings: &str) {
        let file = File::options().append(true).open(self.dir().join("data/postgresql.conf"));
        file.unwrap().write_all(settings.as_bytes()).unwrap();
    }

    #[track_caller]
    fn psql(&self, database: &str, sql: &str) -> String {
        run(self.client("psql").args(["-XAtq", "-d", database, "-c", sql]))
    }

    fn aim<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.arg("-h").arg(self.dir()).args(["-p", &self.port.to_string(), "-U", "postgres"])
    }

    fn command(&self, program: &str) -> Command {
        self.as_owner(locate(program))
    }

    /// Any program, in this server's folder and as the user that owns it.
    pub(crate) fn as_owner(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.dir()).stdin(Stdio::null());
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        if let Some((user, group)) = owner() {
            command.uid(user).gid(group);
        }
        command
    }

    fn end(&mut self, signal: Signal) {
        let mut postmaster = self.postmaster.take().expect("it is not running");
        if postmaster.try_wait().unwrap().is_none() {
            kill_process(Pid::from_child(&postmaster), signal).unwrap();
            postmaster.wait().unwrap();
        }
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        if self.postmaster.as_mut().is_some_and(|child| matches!(child.try_wait(), Ok(None))) {
            self.signal(Signal::CONT);
            self.end(Signal::QUIT);
        }
        if std::thread::panicking() {
            let log = self.log();
            let tail: Vec<_> = log.lines().rev().take(20).collect();
            tail.iter().rev().for_each(|line| eprintln!("postgres: {line}"));
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        drop(self.psql.kill().and_then(|()| self.psql.wait()));
    }
}

/// Debian keeps the server's programs off the path, in a folder for each version.
fn locate(program: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let folders = versions.map(|version| version.path().join("bin"));
    folders.filter(|bin| bin.join("initdb").exists()).max().unwrap_or_default().join(program)
}

/// PostgreSQL refuses to run as root, so root runs it as `postgres`.
fn owner() -> Option<(u32, u32)> {
    geteuid().is_root().then(|| {
        let users = fs::read_to_string("/etc/passwd").unwrap();
        let line = users.lines().find(|line| line.starts_with("postgres:"));
        let line = line.expect("PostgreSQL is not installed; run scripts/test");
        let id = |field| line.split(':').nth(field).unwrap().parse().unwrap();
        (id(2), id(3))
    })
}

#[track_caller]
fn run(command: &mut Command) -> String {
    let output = command.output();
    let output = output.unwrap_or_else(|error| panic!("{command:?}: {error}; run scripts/test"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}
