//! The store and the audit log, or the journal, on a small tmpfs, in a mount namespace of their own.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use apgs_protocol::problem::Code;
use apgs_tests::raw::{User, code, new_entry};
use apgs_tests::{Daemon, eventually};

use crate::{assert_audit_verifies, newest_file, wait_for_journal};

const SITE: &str = "example.com";

#[test]
fn on_a_full_disk_writes_are_refused_while_reads_guesses_and_freezes_go_on() {
    let (disk, mut daemon) = Disk::with_daemon();
    let (user, other) = (User::register(&daemon), User::register(&daemon));
    let password = user.create(SITE).unwrap();
    disk.fill();
    let is_refused = || code(other.create("new.example")) == Some(Code::StorageFull);
    eventually("the refusal", || is_refused().then_some(()));
    assert_eq!(code(User::unregistered(user.target.clone()).send_code()), Some(Code::StorageFull));
    assert_eq!(code(user.guessing().password(SITE)), Some(Code::WrongPassphrase));

    daemon.kill();
    daemon.launch();
    assert!(is_refused());
    assert_eq!(user.account().unwrap().failures, 1);
    assert_eq!(user.password(SITE).unwrap().as_ref(), Some(&password));
    other.freeze(false).unwrap();

    disk.free();
    eventually("recovery", || user.create("new.example").ok());
    assert_eq!(user.password(SITE).unwrap(), Some(password));
    disk.assert_audit_verifies(&daemon);
}

#[test]
fn with_the_reserve_gone_too_no_guess_is_answered_and_room_brings_everything_back() {
    let (disk, mut daemon) = Disk::with_daemon();
    let user = User::register(&daemon);
    let password = user.create(SITE).unwrap();

    disk.exhaust();
    // At most one guess is looked at before the daemon knows, and that one is counted later.
    for guesser in [user.guessing(), user.clone(), user.guessing(), user.clone()] {
        assert_eq!(code(guesser.password(SITE)), Some(Code::Unavailable));
    }
    disk.free();
    let failures = eventually("recovery", || user.account().ok()).failures;
    assert_eq!(failures as usize, daemon.log().matches("could not be counted").count());
    assert!(failures <= 1);
    eventually("writes", || user.create("new.example").ok());

    disk.exhaust();
    daemon.kill();
    let said = daemon.try_launch().unwrap_err();
    assert!(said.contains("free some space"), "{said}");
    disk.free();
    daemon.launch();
    assert_eq!(user.password(SITE).unwrap(), Some(password));
    user.create("newer.example").unwrap();
    disk.assert_audit_verifies(&daemon);
}

#[test]
fn with_the_journals_disk_full_writes_go_on_and_room_brings_a_new_backup_and_journal() {
    let (disk, mut daemon) =
        Disk::for_daemon("backup = { directory = 'disk/backups', journal = 'disk/journal' }");
    let user = User::register(&daemon);
    wait_for_journal(&daemon, "good");
    disk.fill();
    // More than what is left of the file's last block.
    let entries: Vec<_> = (0..50).map(|site| new_entry(&format!("{site}.example"))).collect();
    user.put(1, &entries).unwrap();
    daemon.admin(&["status"]).exits(0, "No space left");

    disk.free();
    wait_for_journal(&daemon, "good");
    let password = user.create(SITE).unwrap();
    daemon.kill();
    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    let backup = newest_file(&disk.path.join("backups"));
    let journal = disk.path.join("journal").display().to_string();
    daemon.admin(&["restore", &backup, "--journal", &journal]).ok();
    daemon.admin(&["store", "check"]).exits(0, "51 entries");
    daemon.launch();
    assert_eq!(user.password(SITE).unwrap(), Some(password));
}

struct Disk {
    /// Keeps the namespace alive between starts of the daemon.
    keeper: Child,
    /// The mount, as seen from outside.
    path: PathBuf,
}

impl Disk {
    fn with_daemon() -> (Self, Daemon) {
        Self::for_daemon(
            "store = { directory = 'disk/data', reserve = '16MiB' }\naudit.directory = 'disk/audit'\n\
             limits = { account_burst = 100000, address_burst = 100000 }",
        )
    }

    /// The disk is the daemon's folder `disk`.
    fn for_daemon(settings: &str) -> (Self, Daemon) {
        let mut daemon = Daemon::prepare(settings);
        let mount = daemon.dir().join("disk");
        fs::create_dir(&mount).unwrap();
        let is_root = rustix::process::geteuid().is_root();
        let mut command = Command::new("unshare");
        command.args((!is_root).then_some("--map-root-user")).args(["--mount", "sh", "-ec"]);
        command.arg(r#"mount -t tmpfs -o size=80m tmpfs "$0"; echo mounted; exec cat"#).arg(&mount);
        let mut keeper = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let said = BufReader::new(keeper.stdout.as_mut().unwrap()).lines().next();
        assert_eq!(said.expect("the tmpfs could not be mounted").unwrap(), "mounted");

        let pid = keeper.id().to_string();
        let mut nsenter = vec!["nsenter", "--target", &pid, "--mount"];
        if !is_root {
            nsenter.extend(["--user", "--preserve-credentials"]);
        }
        daemon.wrap(&nsenter);
        daemon.launch();
        (Self { keeper, path: format!("/proc/{pid}/root{}", mount.display()).into() }, daemon)
    }

    /// Takes what is free now, and not what the daemon gives up meanwhile.
    fn fill(&self) {
        let filler = File::options().create(true).append(true).open(self.path.join("filler"));
        let _ = io::copy(&mut io::repeat(1).take(self.room()), &mut filler.unwrap());
    }

    /// Takes the reserve too, as another program on the same disk would.
    fn exhaust(&self) {
        self.fill();
        eventually("the reserve to go", || (self.room() > 15 << 20).then_some(()));
        self.fill();
    }

    fn room(&self) -> u64 {
        let disk = rustix::fs::statvfs(&self.path).unwrap();
        disk.f_bavail * disk.f_frsize
    }

    fn free(&self) {
        fs::remove_file(self.path.join("filler")).unwrap();
    }

    fn assert_audit_verifies(&self, daemon: &Daemon) {
        let path = self.path.display();
        daemon.configure(&format!(
            "store.directory = '{path}/data'\naudit.directory = '{path}/audit'"
        ));
        assert_audit_verifies(daemon);
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = self.keeper.kill().and_then(|()| self.keeper.wait());
    }
}
