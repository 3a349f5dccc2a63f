//! The server keeps its secrets, and its users', out of everything that it writes.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;

use apgs::Kit;
use apgs_protocol::derivation::*;
use apgs_protocol::format::Password;
use apgs_protocol::message::Verification;
use apgs_protocol::questions::Answer;
use apgs_tests::phone::*;
use apgs_tests::scan::{Secrets, walk};
use apgs_tests::wire::{self, Target};
use apgs_tests::{Daemon, raw};
use base64_simd::STANDARD_NO_PAD;
use rustix::process::{Pid, Signal, kill_process};

const KEY: &str = "--recovery-key kit/recovery-key.pem";
const NEW_NUMBER: &str = "+821098765432";
const MISTYPED: &str = "correct horse battery stable";

#[test]
fn no_flow_leaves_a_secret_in_the_log_audit_metrics_data_or_backup() {
    let daemon = Daemon::with_config("log.level = 'trace'\nmetrics.listen = '127.0.0.1:0'");
    let mut secrets = Secrets::default();
    let phone = Phone::registered(&daemon);
    let run_all = |commands: &[&str]| commands.iter().for_each(|command| drop(phone.ok(command)));

    phone.write("old.csv", "url,username,password\nimported.example,old-login,kept-p4ssword\n");
    run_all(&[
        "get bank.example --login my-login --create",
        "import old.csv",
        "change bank.example",
        "change bank.example --commit",
        "change bank.example",
        "alias imported.example alias.example",
        "list",
        "export --plain-csv",
    ]);
    phone.fails("get absent.example", 4, "");
    add_account(&mut secrets, &phone, "kit", PASSPHRASE);

    phone.write("passphrase", MISTYPED);
    (0..5).for_each(|_| phone.fails("get bank.example", 3, "passphrase"));
    assert!(!phone.run("get bank.example").status.success());
    daemon.admin(&["unlock", "--phone", NUMBER]).ok();
    phone.write("passphrase", PASSPHRASE);
    phone.ok("passphrase");
    phone.write("passphrase", NEW_PASSPHRASE);
    add_account(&mut secrets, &phone, "kit", NEW_PASSPHRASE);
    phone.ok("rekey --kit new");
    add_account(&mut secrets, &phone, "new", NEW_PASSPHRASE);
    phone.restored("new/card-backup.txt");

    let change_number = phone.command(&format!("account number --phone {NEW_NUMBER} {KEY}"));
    with_code(change_number, || daemon.code_for(NEW_NUMBER)).ok();
    let emergency = format!("SERVER --phone {NEW_NUMBER} --question 7");
    phone.fails(&format!("recover {emergency} {KEY}"), 3, "answer");
    run_all(&[
        &format!("account question --question 7 {KEY}"),
        &format!("recover {emergency} {KEY}"),
        &format!("purge {emergency} --yes"),
        "cancel-purge",
        &format!("unfreeze --phone {NEW_NUMBER} {KEY}"),
        "remove alias.example --yes",
    ]);
    send_secrets_in_the_wrong_places(&Target::of(&daemon));

    let mut written = everything_written(&daemon);
    let mut shown = String::new();
    for command in ["status", "account list", "backup backup", "key rotate", "audit export"] {
        shown += &daemon.admin(&command.split(' ').collect::<Vec<_>>()).ok();
    }
    daemon.admin(&["purge", "--phone", NEW_NUMBER, "--yes"]).ok();
    daemon.wait_for_text("erased");
    apgs_tests::eventually("the rebuild", || daemon.log().find("rebuilt"));
    written.push(("adminctl's output".into(), shown.into_bytes()));
    written.push(("backup".into(), fs::read(daemon.dir().join("backup")).unwrap()));
    written.extend(everything_written(&daemon));

    let answer = Answer::new(ANSWER).unwrap();
    for text in
        [ANSWER, answer.expose(), MISTYPED, &NUMBER[3..], &NEW_NUMBER[3..], "absent.example"]
    {
        secrets.add(text, text);
    }
    add_key_files(&mut secrets, &daemon, &phone);
    assert!(daemon.log().contains("a request was refused"), "the log is not verbose");
    let codes = [NUMBER, NEW_NUMBER].map(|number| daemon.code_for(number));
    for (place, bytes) in written {
        assert_eq!(secrets.found_in(&bytes), None, "in {place}");
        // Six digits occur by chance inside times and MACs, so only whole words count.
        let mut words = bytes.split(|&byte| !byte.is_ascii_alphanumeric() && byte != b'.');
        let is_code = |word: &[u8]| {
            codes.iter().any(|code| word.strip_suffix(b".").unwrap_or(word) == code.as_bytes())
        };
        assert!(!words.any(is_code), "an SMS code in {place}");
    }
    secrets.assert_finds("the passphrase", PASSPHRASE.as_bytes());
}

#[test]
fn a_crash_dumps_no_core() {
    let mut daemon = Daemon::prepare("");
    let folder = daemon.dir().display().to_string();
    daemon.wrap(&["sh", "-c", r#"cd "$0" && ulimit -c "$(ulimit -Hc)" && exec "$@""#, &folder]);
    daemon.launch();
    let limits = fs::read_to_string(format!("/proc/{}/limits", daemon.process().id())).unwrap();
    let core = limits.lines().find_map(|line| line.strip_prefix("Max core file size")).unwrap();
    assert_eq!(core.split_whitespace().collect::<Vec<_>>(), ["0", "0", "bytes"]);
    kill_process(Pid::from_child(daemon.process()), Signal::ABORT).unwrap();
    let status = daemon.wait();
    assert_eq!((status.signal(), status.core_dumped()), (Some(Signal::ABORT.as_raw()), false));
}

#[test]
fn key_files_that_others_can_read_are_refused() {
    let mut daemon = Daemon::prepare("");
    for name in ["master.key", "key.pem"] {
        for mode in [0o640, 0o604, 0o620] {
            chmod(&daemon.dir().join(name), mode);
            let said = daemon.try_launch().unwrap_err();
            assert!(said.contains("chmod 600") && said.contains(name), "{said}");
        }
        chmod(&daemon.dir().join(name), 0o400);
    }
    daemon.launch();
}

#[test]
fn the_daemons_files_are_private_whatever_the_umask() {
    let mut daemon = Daemon::prepare("");
    daemon.wrap(&["sh", "-c", r#"umask 0 && exec "$@""#, "sh"]);
    daemon.launch();
    raw::User::register(&daemon).create("example.com").unwrap();
    let paths = ["data", "audit"].map(|name| walk(&daemon.dir().join(name))).concat();
    assert!(paths.iter().any(|path| path.ends_with("db")));
    for path in paths {
        assert_eq!(path.metadata().unwrap().mode() & 0o077, 0, "{}", path.display());
    }
}

#[test]
fn secret_values_wipe_themselves_and_stay_out_of_debug_output() {
    fn check<T: From<[u8; N]> + zeroize::ZeroizeOnDrop + std::fmt::Debug, const N: usize>() {
        assert!(format!("{:?}", T::from([7; N])).ends_with("(..)"));
    }
    check::<CardSecret, 32>();
    check::<Stretched, 32>();
    check::<Identifier, 32>();
    check::<Verifier, 32>();
    check::<SiteRandom, 32>();
    check::<Seed, 32>();
    check::<Verification, 16>();

    let passphrase = Passphrase::new(PASSPHRASE);
    let (password, answer) = (Password::from(PASSPHRASE.to_owned()), Answer::new(ANSWER).unwrap());
    assert_eq!(
        format!("{passphrase:?} {password:?} {answer:?} {:?}", *raw::RECOVERY_KEY),
        "Passphrase(..) Password(..) Answer(..) RecoveryKey(..)"
    );
}

/// As a broken client might: in the path, a header, a field's name and a value of the wrong type.
fn send_secrets_in_the_wrong_places(target: &Target) {
    let header = [("authorization", format!("APGS {PASSPHRASE}"))];
    for request in [
        wire::get(&format!("/v1/{}", hex::encode(PASSPHRASE))),
        wire::post("/v1/lookup", &header, b"{}"),
        wire::post("/v1/codes", &[], format!(r#"{{"{PASSPHRASE}": 1}}"#).as_bytes()),
        wire::post("/v1/register", &[], format!(r#"{{"keys": "{PASSPHRASE}"}}"#).as_bytes()),
        format!("{PASSPHRASE}\r\n\r\n").into_bytes(),
    ] {
        let response = target.send(&request).unwrap();
        assert!(response.status >= 400 && !response.text().contains(PASSPHRASE));
    }
}

fn everything_written(daemon: &Daemon) -> Vec<(String, Vec<u8>)> {
    let paths = ["data", "audit", "log"].map(|name| walk(&daemon.dir().join(name))).concat();
    let files = paths.into_iter().filter(|path| path.is_file() && !path.ends_with("reserve"));
    let metrics = wire::get_plain(daemon.metrics_address(), "/metrics").body;
    let read = |path: PathBuf| (path.display().to_string(), fs::read(path).unwrap());
    files.map(read).chain([("metrics".into(), metrics)]).collect()
}

fn add_account(secrets: &mut Secrets, phone: &Phone, kit: &str, passphrase: &str) {
    let backup = format!("{kit}/card-backup.txt");
    let secret = Kit::read_backup(&phone.path(&backup)).unwrap();
    let identity = secrets.add_passphrase(&secret, passphrase);
    secrets.add("the backup code", phone.read(&backup).lines().last().unwrap());
    secrets.add("S", secret.expose());
    secrets.add("I", identity.card_id().as_bytes());

    let entries = phone.session().export().unwrap();
    assert_eq!(entries.len(), 3);
    entries.iter().for_each(|entry| secrets.add_entry(&identity, entry));
}

fn add_key_files(secrets: &mut Secrets, daemon: &Daemon, phone: &Phone) {
    let read = |name| fs::read_to_string(daemon.dir().join(name)).unwrap();
    let master = read("master.key");
    let keys: Vec<_> = master.split_whitespace().filter(|word| word.len() == 64).collect();
    assert_eq!(keys.len(), 3);
    keys.iter().for_each(|key| secrets.add("a master key", hex::decode(key).unwrap()));
    // These lines hold private numbers; the first ones have only headers or the public half.
    for (pem, line) in [(read("key.pem"), 2), (phone.read("kit/recovery-key.pem"), 15)] {
        let bytes = STANDARD_NO_PAD.decode_to_vec(pem.lines().nth(line).unwrap()).unwrap();
        secrets.add("a private key", &bytes[..18]);
    }
}
