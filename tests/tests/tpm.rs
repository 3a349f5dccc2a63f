//! The command line with a TPM as the card, on swtpm.

use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use apgs::Kit;
use apgs_tests::daemon::{Daemon, unused_address};
use apgs_tests::phone::{
    NEW_PASSPHRASE, NUMBER, PASSPHRASE, Phone, Run, chmod, registration, with_code,
};
use apgs_tests::pty::Terminal;
use apgs_tests::scan::{Secrets, walk};
use apgs_tests::swtpm::Swtpm;

const PIN: &str = "31415926535897932384";
const TCTI: &str = "TPM2TOOLS_TCTI";
const RESTORE: &str = "restore SERVER --card tpm --backup kit/card-backup.txt";
const TAKE_BACK: &str = "take-back SERVER --card tpm --backup kit/card-backup.txt \
                         --recovery-key kit/recovery-key.pem --kit back --yes";

#[test]
fn a_tpm_serves_registration_rekey_and_restore() {
    let daemon = Daemon::start();
    let (laptop, password) = Laptop::registered(&daemon);
    assert!(laptop.run("account --json").ok().contains(r#""card":"tpm""#));
    laptop.run("rekey --kit new").ok();
    assert_eq!(laptop.get(), password);

    fs::remove_file(laptop.path("home/settings.json")).unwrap();
    laptop.run("restore SERVER --card tpm").ok();
    assert_eq!(laptop.get(), password);

    let mut elsewhere = laptop.command("restore SERVER --card tpm:home/tpm");
    Run::of(elsewhere.env("APGS_HOME", "second")).ok();
    assert_eq!(
        Run::of(laptop.command("get example.com").env("APGS_HOME", "second")).ok(),
        password
    );
}

#[test]
fn a_rekey_killed_at_any_sync_loses_no_password() {
    let daemon = Daemon::start();
    let (laptop, password) = Laptop::registered(&daemon);
    for nth in 1.. {
        let mut rekey = laptop.command_killed_at(nth, &format!("rekey --kit new-{nth}"));
        let run = Run::of(rekey.env(TCTI, laptop.tpm.tcti()).env("APGS_PIN_FILE", "pin"));
        assert_eq!(laptop.get(), password, "killed at sync {nth}");
        if run.status.code().is_some() {
            run.ok();
            assert!(nth > 4, "only {nth} syncs");
            break;
        }
    }
}

#[test]
fn a_former_secret_serves_a_rekey_after_the_server_was_restored() {
    let mut daemon = Daemon::start();
    let (laptop, password) = Laptop::registered(&daemon);
    daemon.admin(&["backup", "saved"]).ok();
    laptop.run("rekey --kit second").ok();
    laptop.run("rekey --kit third").ok();
    daemon.stop();
    fs::remove_dir_all(daemon.dir().join("data")).unwrap();
    daemon.admin(&["restore", "saved"]).ok();
    daemon.launch();

    laptop.run("get example.com").failed(3, "--after-restore");
    laptop.run("rekey --after-restore --kit fourth --recovery-key kit/recovery-key.pem").ok();
    assert_eq!(laptop.get(), password);
}

#[test]
fn an_account_is_taken_back_onto_the_same_tpm_or_a_cleared_one() {
    for is_cleared in [false, true] {
        let daemon = Daemon::start();
        let (laptop, password) = Laptop::registered(&daemon);
        let thief = laptop.restored("kit/card-backup.txt");
        thief.ok("rekey --kit stolen");
        if is_cleared {
            laptop.tpm.tool("tpm2_clear");
        }
        laptop.run(TAKE_BACK).ok();
        laptop.write("passphrase", NEW_PASSPHRASE);
        assert_eq!(laptop.get(), password);
        thief.fails("get example.com", 3, "no account");
    }
}

#[test]
fn neither_the_disk_nor_the_wires_show_the_secret_or_the_pin() {
    let daemon = Daemon::start();
    let (laptop, _) = Laptop::registered(&daemon);
    let mut secrets = Secrets::default();
    let secret = Kit::read_backup(&laptop.path("kit/card-backup.txt")).unwrap();
    secrets.add("S", secret.expose());
    secrets.add("the PIN", PIN);
    for path in walk(&laptop.path("home")).into_iter().filter(|path| path.is_file()) {
        assert_eq!(secrets.found_in_wrapped(&fs::read(&path).unwrap()), None, "{path:?}");
    }

    let before = laptop.tpm.traffic().len();
    laptop.run("rekey --kit new").ok();
    let traffic = laptop.tpm.traffic();
    assert_eq!(secrets.found_in(&traffic), None);
    // TPM2_Unseal: its code, the object, the sessions' size, the session, and a nonce of 32 bytes.
    let is_unseal = |bytes: &&[u8]| bytes.starts_with(&[0, 0, 1, 0x5e, 0x80]);
    let unseals: Vec<_> =
        traffic[before..].windows(4 + 4 + 4 + 4 + 34 + 1).filter(is_unseal).collect();
    let [[.., attributes]] = unseals[..] else { panic!("{} unseals", unseals.len()) };
    assert_ne!(attributes & 0x40, 0, "the reply is not encrypted");
}

#[test]
fn wrong_pins_count_down_to_a_lockout_that_loses_nothing() {
    let daemon = Daemon::start();
    let (laptop, password) = Laptop::registered(&daemon);
    for malformed in ["123", PASSPHRASE, &"1".repeat(33)] {
        laptop.write("pin", malformed);
        laptop.run("get example.com").failed(7, "no try was spent");
    }
    Run::of(laptop.command("list").env_remove("APGS_PIN_FILE")).failed(7, "APGS_PIN_FILE");

    laptop.write("pin", "0000");
    let wrong = laptop.run("get example.com");
    assert!(!wrong.stderr.contains("esys"), "{wrong:?}");
    wrong.failed(7, "the PIN is wrong; tries left before the TPM locks: 2");
    laptop.run(RESTORE).failed(7, "locks: 1");
    laptop.diagnoses("", 0, "warning PIN          one try is left");
    laptop.run("get example.com").failed(7, "locked out");

    laptop.write("pin", PIN);
    laptop.run("get example.com").failed(7, "tpm2_dictionarylockout");
    laptop.diagnoses("", 7, "failed  PIN          the TPM is locked out");
    laptop.tpm.tool("tpm2_dictionarylockout --clear-lockout");
    assert_eq!(laptop.get(), password);
}

#[test]
fn a_cleared_tpm_is_restored_from_the_backup_and_keeps_the_old_file() {
    let daemon = Daemon::start();
    let (laptop, password) = Laptop::registered(&daemon);
    let (file, before) = (laptop.sealed_file(), fs::read(laptop.sealed_file()).unwrap());
    laptop.tpm.tool("tpm2_clear");
    laptop.run("get example.com").failed(7, "the TPM was cleared");
    laptop.run("restore SERVER --card tpm").failed(7, "--backup FILE");
    laptop.diagnoses("", 7, "failed  card         the TPM was cleared");

    laptop.write("pin", "2718");
    laptop.run(RESTORE).ok();
    assert_eq!(laptop.get(), password);
    assert_eq!(fs::read(file).unwrap(), before);
}

#[test]
fn a_copy_of_the_disk_is_useless_with_another_tpm() {
    let daemon = Daemon::start();
    let (laptop, password) = Laptop::registered(&daemon);
    let other = Swtpm::start();
    Run::of(laptop.command("get example.com").env(TCTI, other.tcti())).failed(7, "another TPM");
    assert_eq!(laptop.get(), password);
}

#[test]
fn a_tpm_out_of_reach_gets_its_remedy_before_any_text() {
    let daemon = Daemon::start();
    let laptop = Laptop::new(&daemon, Swtpm::start());
    let silent = format!("swtpm:host=127.0.0.1,port={}", unused_address().port());
    for (tcti, remedy) in [
        ("device:absent", "firmware's settings"),
        ("device:answer", "no TPM 2.0 was found"),
        (&silent, "does not answer"),
        ("nonsense", "TPM2TOOLS_TCTI names no TPM"),
        (&format!("{},path=socket", laptop.tpm.tcti()), "TPM2TOOLS_TCTI names no TPM"),
    ] {
        Run::of(laptop.command(&register()).env(TCTI, tcti)).failed(7, remedy);
    }

    // In a user namespace of its own, even root is held to a file's mode.
    laptop.write("forbidden", "");
    chmod(&laptop.path("forbidden"), 0);
    let mut outsider = laptop.command_under(&["unshare", "--user"], &register());
    Run::of(outsider.env(TCTI, "device:forbidden")).failed(7, "join the group tss");

    laptop.tpm.tool("tpm2_changeauth -c owner owned");
    laptop.run(&register()).failed(7, "owner password");
    assert!(daemon.texts().is_empty());
}

#[test]
fn an_empty_lockout_password_is_warned_of() {
    let daemon = Daemon::start();
    let (laptop, _) = Laptop::registered(&daemon);
    laptop.run("list").ok_saying("lockout password is empty");
    laptop.diagnoses("", 0, "warning TPM          the TPM's lockout password is empty");
    assert_eq!(laptop.run("doctor --full").stderr, "");
    laptop.tpm.tool("tpm2_changeauth -c lockout guarded");
    assert_eq!(laptop.run("list").stderr, "");
    laptop.diagnoses("--full", 0, "ok      TPM");
}

#[test]
fn a_damaged_or_newer_file_is_left_alone_and_costs_no_try() {
    let daemon = Daemon::start();
    let (laptop, password) = Laptop::registered(&daemon);
    let file = laptop.sealed_file();
    let good = fs::read_to_string(&file).unwrap();
    let flipped = |field: &str| {
        let at = good.find(&format!("\"{field}\": \"")).unwrap() + field.len() + 15;
        format!("{}{}{}", &good[..at], if &good[at..=at] == "0" { 1 } else { 0 }, &good[at + 1..])
    };
    let damaged = ["public", "private", "nonce", "secrets"].map(flipped).into_iter();
    let damaged = damaged.chain([String::new()]).map(|text| (text, "is damaged"));
    let newer = (good.replace("\"version\": 1", "\"version\": 2"), "newer client");
    for (text, complaint) in damaged.chain([newer]) {
        fs::write(&file, &text).unwrap();
        laptop.run("get example.com").failed(7, complaint);
        laptop.run(RESTORE).failed(7, complaint);
        assert_eq!(fs::read_to_string(&file).unwrap(), text);
    }

    fs::remove_file(&file).unwrap();
    laptop.diagnoses("", 7, "3 tries are left");
    laptop.run(RESTORE).ok();
    assert_eq!(laptop.get(), password);
}

#[test]
fn several_commands_share_the_tpm() {
    let daemon = Daemon::start();
    let (laptop, password) = Laptop::registered(&daemon);
    let start =
        || laptop.command("get example.com").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    for child in [(); 4].map(|()| start().unwrap()) {
        assert_eq!(Run::from(child.wait_with_output().unwrap()).ok(), password);
    }
}

#[test]
fn a_terminal_is_offered_the_tpm_and_chooses_its_pin() {
    let daemon = Daemon::start();
    let laptop = Laptop::new(&daemon, Swtpm::start());
    let on_terminal = |arguments: &str| {
        Terminal::run_with(&laptop, arguments, |command| {
            command.env(TCTI, laptop.tpm.tcti()).env("PCSCLITE_CSOCK_NAME", "absent");
            command.env("APGS_PASSPHRASE_FILE", "passphrase").env("APGS_ANSWER_FILE", "answer")
        })
    };
    let mut terminal = on_terminal(&registration(NUMBER).replace("--card file:card", ""));
    terminal
        .answer("Code: ", &daemon.code_for(NUMBER))
        .expect("TPM: found")
        .answer("Card [tpm]: ", "")
        .answer("more digits: ", "secret")
        .expect("4 to 32 digits")
        .answer("more digits: ", PIN)
        .answer("Once more: ", "1234")
        .expect("the two differ")
        .answer("more digits: ", PIN)
        .answer("Once more: ", PIN);
    assert!(!terminal.exits(0).contains(PIN));
    laptop.run("get example.com --create").ok();

    let mut doctor = on_terminal("doctor --full");
    doctor.answer("TPM PIN (3 tries left): ", PIN).expect("ok      account").exits(0);
}

#[test]
fn a_card_of_version_1_still_opens() {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/tpm-1");
    let mut daemon = Daemon::prepare("");
    let copy = |name: &str, to: PathBuf| {
        fs::copy(fixture.join(name), &to).unwrap();
        chmod(&to, 0o600);
    };
    copy("master.key", daemon.dir().join("master.key"));
    daemon.admin(&["restore", fixture.join("backup").to_str().unwrap()]).ok();
    daemon.launch();
    let laptop = Laptop::new(&daemon, Swtpm::from_state(&fixture.join("tpm2-00.permall")));
    fs::create_dir_all(laptop.path("home/tpm")).unwrap();
    for path in walk(&fixture.join("tpm")).into_iter().filter(|path| path.is_file()) {
        fs::copy(&path, laptop.path("home/tpm").join(path.file_name().unwrap())).unwrap();
    }
    copy("recovery-key.pem", laptop.path("key"));

    // The server knows only the former secret, so this needs both kinds.
    let mut unchecked = laptop.command("restore SERVER --card tpm");
    Run::of(unchecked.env_remove("APGS_PASSPHRASE_FILE")).ok();
    let in_use = Kit::read_backup(&fixture.join("card-backup.txt")).unwrap();
    assert_eq!(laptop.home().card_id().unwrap(), in_use.card_id());
    laptop.run("rekey --after-restore --kit new --recovery-key key").ok();
    assert_eq!(laptop.get(), fs::read_to_string(fixture.join("password")).unwrap().trim_end());
}

/// A device with a TPM of its own, whose PIN is in the file `pin`.
struct Laptop {
    device: Phone,
    tpm: Swtpm,
}

impl Laptop {
    fn new(daemon: &Daemon, tpm: Swtpm) -> Self {
        let device = Phone::new(daemon);
        device.write("pin", PIN);
        Self { device, tpm }
    }

    /// With an account, and its password for `example.com`.
    fn registered(daemon: &Daemon) -> (Self, String) {
        let laptop = Self::new(daemon, Swtpm::start());
        with_code(laptop.command(&register()), || daemon.code_for(NUMBER)).ok();
        let password = laptop.run("get example.com --create").ok();
        (laptop, password)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.device.command(arguments);
        command.env(TCTI, self.tpm.tcti()).env("APGS_PIN_FILE", "pin");
        command
    }

    fn run(&self, arguments: &str) -> Run {
        Run::of(&mut self.command(arguments))
    }

    #[track_caller]
    fn get(&self) -> String {
        self.run("get example.com").ok()
    }

    #[track_caller]
    fn diagnoses(&self, options: &str, code: i32, finding: &str) {
        let report = self.run(&format!("doctor {options}"));
        assert!(report.stdout.contains(finding), "{report:?}");
        assert_eq!(report.status.code(), Some(code), "{report:?}");
    }

    fn sealed_file(&self) -> PathBuf {
        fs::read_dir(self.path("home/tpm")).unwrap().next().unwrap().unwrap().path()
    }
}

impl Deref for Laptop {
    type Target = Phone;

    fn deref(&self) -> &Phone {
        &self.device
    }
}

fn register() -> String {
    registration(NUMBER).replace("file:card", "tpm")
}
