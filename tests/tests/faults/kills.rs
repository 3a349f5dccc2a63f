//! SIGKILL at random moments under mixed writes, and at each step of the rebuild that erases.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, io, thread};

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::Passphrase;
use apgs_protocol::entry::{EntryId, SealedEntry};
use apgs_protocol::message::{Entries, NoArguments, Rekey, Update};
use apgs_protocol::problem::Code;
use apgs_tests::raw::{PASSPHRASE, RECOVERY_KEY, User, code, opaque_entry};
use apgs_tests::{Daemon, binary, eventually};
use apgsd::audit::Event;
use rand::RngExt;
use rand::rngs::StdRng;
use serde_json::json;

use crate::strace::{Strace, traceable_daemon};
use crate::syncs::blob_sized_site;
use crate::{assert_audit_verifies, dice, newest_file, rounds, wait_for_journal};

const SETTINGS: &str = "limits = { account_burst = 1000000, address_burst = 1000000, \
                        address_emergencies_per_day = 1000000 }\n\
                        sms = { codes_per_address_per_day = 1000000, codes_per_day = 1000000 }\n\
                        accounts = { purge_grace = 0, challenge_life = '10m' }\naudit.file_size = '64KiB'\n\
                        backup = { directory = 'backups', journal = 'journal' }";

#[test]
fn random_kills_lose_nothing_acknowledged_and_leave_nothing_half_done() {
    let mut daemon = Daemon::with_config(SETTINGS);
    let mut writers: Vec<_> = (0..4).map(|number| Writer::new(&daemon, number)).collect();
    let (mut dice, rounds) = (dice(99), rounds(12));
    let (mut erased, mut rebuilds_cut) = (0, 0);
    let (mut backup, mut restores) = (backup_for_journal(&daemon), 0);
    for round in 1..=rounds {
        // The rebuild starts at the daemon's first tick, a second in.
        let awaits_rebuild = round % 10 == 0;
        let doomed = awaits_rebuild.then(|| User::register(&daemon));
        doomed.iter().for_each(|user| assert_eq!(user.purge(false).unwrap().erased_in, 0));
        thread::scope(|scope| {
            for writer in &mut writers {
                scope.spawn(|| while writer.write().is_ok() {});
            }
            if awaits_rebuild {
                let rebuilds = daemon.log().matches("rebuilt").count();
                eventually("the rebuild", || {
                    let is_over = daemon.log().matches("rebuilt").count() > rebuilds;
                    (is_over || generations(&daemon) > 1).then_some(())
                });
            }
            thread::sleep(Duration::from_micros(dice.random_range(0..150_000)));
            daemon.kill();
        });
        rebuilds_cut += usize::from(generations(&daemon) > 1);
        if round % 4 == 0 {
            kill_while_starting(&daemon, Duration::from_micros(dice.random_range(0..150_000)));
        }

        // The disk dies too, and the journal must carry all the kills since the backup.
        let loses_store = round % 5 == 0;
        if loses_store {
            restore_from_journal(&daemon, &backup);
            restores += 1;
        }

        daemon.launch();
        writers.iter_mut().for_each(Writer::check);
        if loses_store {
            backup = backup_for_journal(&daemon);
        }
        if let Some(user) = doomed {
            assert_eq!(code(user.account()), Some(Code::NoAccount));
            erased += 1;
        }
        if round % 100 == 0 || round == rounds {
            assert_audit_verifies(&daemon);
        }
    }

    let total = |count: fn(&Writer) -> usize| writers.iter().map(count).sum::<usize>();
    let (writes, guesses) = (total(|writer| writer.writes), total(|writer| writer.guesses));
    let records = daemon.audit();
    let recorded = records.iter().filter(|record| {
        matches!(record.event, Event::Update | Event::Rekey) && record.outcome == "ok"
    });
    assert!(writes > 0 && recorded.count() >= writes);
    println!(
        "{rounds} kills under load and {} at start-up, {rebuilds_cut} of them in a rebuild; \
         acknowledged: {writes} writes ({} large), {guesses} wrong guesses, {erased} erasures; \
         {restores} restores from the journal; {} unanswered writes had been made whole; {} replays refused; {} audit records",
        rounds / 4,
        total(|writer| writer.large),
        total(|writer| writer.unanswered),
        total(|writer| writer.replays),
        records.len(),
    );
}

#[test]
fn a_kill_at_any_step_of_a_rebuild_loses_nothing_and_the_erasure_is_finished_later() {
    let steps = [
        ("store-2", "mkdir,mkdirat", 1),
        ("store-2/db", "pwrite64", 1),
        ("store-2/db", "fdatasync", 2),
        ("store-2/db", "fdatasync", 3),
        ("store-1", "unlinkat", 1),
        ("store-1", "unlinkat", 3),
    ];
    thread::scope(|scope| {
        for (path, calls, when) in steps {
            scope.spawn(move || {
                let mut daemon = traceable_daemon(SETTINGS);
                let (kept, doomed) = (User::register(&daemon), User::register(&daemon));
                let password = kept.create("example.com").unwrap();
                let path = daemon.dir().join("data").join(path).display().to_string();
                let inject = format!("inject={calls}:signal=KILL:when={when}");
                let _strace = Strace::attach(&mut daemon, &["-P", &path, "-e", &inject]);
                // The rebuild can come before the reply.
                let _ = thread::scope(|scope| scope.spawn(|| doomed.purge(false)).join());
                assert_eq!(daemon.wait().code(), None, "{inject}");

                daemon.launch();
                let old = daemon.dir().join("data/store-1");
                eventually("the old files to go", || (!old.exists()).then_some(()));
                assert_eq!(kept.password("example.com").unwrap(), Some(password));
                assert_eq!(code(doomed.account()), Some(Code::NoAccount));
                assert_audit_verifies(&daemon);
            });
        }
    });
}

/// Waits for the scheduled backup that a new journal calls for.
fn backup_for_journal(daemon: &Daemon) -> String {
    wait_for_journal(daemon, "good");
    newest_file(&daemon.dir().join("backups"))
}

/// Without the audit log, which is put back afterwards for the count of its records.
fn restore_from_journal(daemon: &Daemon, backup: &str) {
    let path = |name| daemon.dir().join(name);
    fs::rename(path("data"), path("data.old")).unwrap();
    fs::rename(path("audit"), path("audit.old")).unwrap();
    daemon.admin(&["restore", backup, "--journal", "journal"]).ok();
    fs::remove_dir_all(path("audit")).unwrap();
    fs::rename(path("audit.old"), path("audit")).unwrap();
    fs::rename(path("data.old/audit-anchor"), path("data/audit-anchor")).unwrap();
    fs::remove_dir_all(path("data.old")).unwrap();
}

fn generations(daemon: &Daemon) -> usize {
    let names =
        fs::read_dir(daemon.dir().join("data")).unwrap().map(|entry| entry.unwrap().file_name());
    names.filter(|name| name.to_string_lossy().starts_with("store-")).count()
}

fn kill_while_starting(daemon: &Daemon, delay: Duration) {
    let mut command = Command::new(binary("apgsd"));
    command.arg("--config").arg(daemon.config_path()).stdout(Stdio::null()).stderr(Stdio::null());
    let mut starting = command.spawn().unwrap();
    thread::sleep(delay);
    starting.kill().unwrap();
    assert_eq!(starting.wait().unwrap().code(), None);
}

/// What an account should hold.
#[derive(Clone)]
struct State {
    user: User,
    revision: u64,
    failures: u32,
    entries: BTreeMap<EntryId, SealedEntry>,
}

/// One client, with an account of its own.
struct Writer {
    dice: StdRng,
    writes_large: bool,
    acknowledged: State,
    /// What the request in flight would make of it.
    in_flight: Option<State>,
    spent: Option<Vec<u8>>,
    writes: usize,
    large: usize,
    guesses: usize,
    unanswered: usize,
    replays: usize,
}

impl Writer {
    fn new(daemon: &Daemon, number: u64) -> Self {
        let user = User::register(daemon);
        Self {
            dice: dice(number),
            writes_large: number == 0,
            acknowledged: State { user, revision: 1, failures: 0, entries: BTreeMap::new() },
            in_flight: None,
            spent: None,
            writes: 0,
            large: 0,
            guesses: 0,
            unanswered: 0,
            replays: 0,
        }
    }

    /// An error means that the daemon is gone.
    fn write(&mut self) -> io::Result<()> {
        let before = &self.acknowledged;
        let challenge = before.user.try_challenge()?.unwrap();
        let mut after = State { revision: before.revision + 1, failures: 0, ..before.clone() };
        let mut small =
            || opaque_entry([self.dice.random_range(0..12); 16], self.dice.random_range(1..600));
        let (mut put, mut remove) = (vec![small(), small(), small()], vec![small().id()]);
        let (mut sender, mut expected, mut is_large) = (before.user.clone(), None, false);

        let (operation, body) = match self.dice.random_range(0..10) {
            0 | 1 if before.failures < 4 => {
                (sender, expected) = (sender.guessing(), Some(Code::WrongPassphrase));
                after = State { failures: before.failures + 1, ..before.clone() };
                (Operation::Account, json!({}))
            }
            2 if before.entries.len() < 50 => {
                after.user = before.user.with_new_card();
                let fresh =
                    |entry: &SealedEntry| (entry.id(), opaque_entry(*entry.site.as_bytes(), 99));
                after.entries = before.entries.values().map(fresh).collect();
                let identity = &after.user.identity;
                let recovery =
                    RECOVERY_KEY.public().enrol(identity, &Passphrase::new(PASSPHRASE), 1);
                let entries = after.entries.values().cloned().collect();
                let rekey =
                    Rekey { revision: before.revision, keys: identity.into(), recovery, entries };
                (Operation::Rekey, json!(rekey))
            }
            roll => {
                if before.entries.len() >= 50 {
                    remove = before.entries.keys().copied().collect();
                } else if roll == 3 && self.writes_large {
                    put.extend(blob_sized_site([0xff; 16]));
                    is_large = true;
                }
                let put: BTreeMap<_, _> =
                    put.into_iter().map(|entry| (entry.id(), entry)).collect();
                after.entries.retain(|id, _| !remove.contains(id));
                after.entries.extend(put.clone());
                let put = put.into_values().collect();
                (Operation::Update, json!(Update { revision: before.revision, put, remove }))
            }
        };

        let request = sender.prepare(challenge, operation, &body).bytes;
        self.in_flight = Some(after.clone());
        assert_eq!(sender.target.send(&request)?.code(), expected);
        (self.acknowledged, self.in_flight, self.spent) = (after, None, Some(request));
        *(if expected.is_none() { &mut self.writes } else { &mut self.guesses }) += 1;
        self.large += usize::from(is_large);
        Ok(())
    }

    /// The account is exactly as acknowledged, or exactly as the request in flight would leave it.
    fn check(&mut self) {
        let before = &self.acknowledged;
        if let Some(request) = self.spent.take() {
            assert_eq!(
                before.user.target.send(&request).unwrap().code(),
                Some(Code::StaleChallenge)
            );
            self.replays += 1;
        }
        let after = self.in_flight.take().unwrap_or_else(|| before.clone());
        let export = |state: &State| state.user.call::<Entries>(Operation::Export, &NoArguments {});
        let (found, user) = match export(before) {
            Err(problem) if problem.code == Code::NoAccount => {
                (export(&after).unwrap(), &after.user)
            }
            other => (other.unwrap(), &before.user),
        };
        assert!([before.failures, after.failures].contains(&found.failures));
        let expected = if found.revision == before.revision { before } else { &after };
        assert_eq!(found.revision, expected.revision);
        assert_eq!(user.secret, expected.user.secret);
        let entries: BTreeMap<_, _> =
            found.result.entries.into_iter().map(|entry| (entry.id(), entry)).collect();
        assert_eq!(entries, expected.entries);
        self.unanswered += usize::from(found.revision != before.revision);
        self.acknowledged = State { failures: 0, ..expected.clone() };
    }
}
