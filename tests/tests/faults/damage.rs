//! Damaged, swapped and foreign data: an error that names the cause, never a wrong answer.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use apgs_protocol::problem::Code;
use apgs_tests::Daemon;
use apgs_tests::raw::{User, code, new_entry};
use apgsd::master_key::MasterKeys;
use apgsd::store::{Change, Commit, Expect, Key, Value};
use rand::RngExt;
use sha2::{Digest, Sha256};

use crate::{dice, rounds};

const SITES: [&str; 3] = ["a.example", "b.example", "c.example"];

/// A stopped daemon whose store holds old and new versions of each entry.
struct Scene {
    daemon: Daemon,
    user: User,
    passwords: [String; 3],
    files: BTreeMap<PathBuf, Vec<u8>>,
}

impl Scene {
    fn new() -> Self {
        let mut daemon = Daemon::with_config("store = { reserve = '16MiB', cache = '8MiB' }");
        let user = User::register(&daemon);
        SITES.iter().for_each(|site| drop(user.create(site).unwrap()));
        daemon.restart();
        let passwords = SITES.map(|site| user.create(site).unwrap());
        daemon.stop();
        let files =
            ["data", "audit"].iter().flat_map(|name| read_all(&daemon.dir().join(name))).collect();
        Self { daemon, user, passwords, files }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.daemon.dir().join(name)
    }

    fn repair(&self) {
        for name in ["data", "audit"] {
            let _ = fs::remove_dir_all(self.path(name));
        }
        fs::create_dir_all(self.path("data/store-1/blobs")).unwrap();
        for (path, bytes) in &self.files {
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
    }

    /// Whether it starts. If so every password is right, and if not it says that it is damaged,
    /// also at the next attempt.
    #[track_caller]
    fn survives(&mut self, what: &str) -> bool {
        for _ in 0..2 {
            match self.daemon.try_launch() {
                Err(said) => assert!(said.contains("the store is damaged"), "{what}: {said}"),
                Ok(()) => {
                    for (site, password) in SITES.iter().zip(&self.passwords) {
                        assert_eq!(
                            self.user.password(site).unwrap().as_ref(),
                            Some(password),
                            "{what}"
                        );
                    }
                    self.daemon.kill();
                    return true;
                }
            }
        }
        false
    }

    #[track_caller]
    fn assert_refusal(&mut self, words: &str) {
        let said = self.daemon.try_launch().unwrap_err();
        assert!(said.contains(words), "{said}");
    }
}

#[test]
fn a_flipped_byte_gives_the_right_password_or_a_loud_error() {
    let (mut scene, mut dice) = (Scene::new(), dice(0));
    let files = scene.files.clone();
    let in_store =
        |path: &&PathBuf| path.ends_with("head") || path.parent().unwrap().ends_with("store-1");
    let paths: Vec<_> = files.keys().filter(in_store).collect();
    let (db, rounds, mut survived) = (scene.path("data/store-1/db"), rounds(30), 0);
    for round in 0..rounds as usize {
        let path = if round % 3 == 0 { paths[round / 3 % paths.len()] } else { &db };
        let mut bytes = files[path].clone();
        let used = std::iter::repeat_with(|| dice.random_range(0..bytes.len()));
        let at = { used }.find(|&at| bytes[at] != 0).unwrap();
        bytes[at] ^= 1 << dice.random_range(0..8);
        scene.repair();
        fs::write(path, bytes).unwrap();
        survived += u64::from(scene.survives(&format!("byte {at} of {}", path.display())));
    }
    println!("{rounds} flips: {survived} did no harm, and the rest were reported");
    assert!(survived < rounds);
}

#[test]
fn a_store_that_has_lost_files_is_never_taken_for_an_empty_one() {
    let mut scene = Scene::new();
    let db = scene.path("data/store-1/db");
    let whole = scene.files[&db].clone();
    for (what, bytes) in
        [("emptied", vec![]), ("cut", whole[..999].into()), ("zeroed", vec![0; whole.len()])]
    {
        scene.repair();
        fs::write(&db, bytes).unwrap();
        assert!(!scene.survives(what));
    }
    for name in ["data/store-1/db", "data/head"] {
        scene.repair();
        fs::remove_file(scene.path(name)).unwrap();
        assert!(!scene.survives(name));
    }
    fs::remove_dir_all(scene.path("data")).unwrap();
    for _ in 0..2 {
        scene.assert_refusal("the store is empty, but the audit log shows that it has been in use");
    }
    scene.repair();
    assert!(scene.survives("repaired"));
}

#[test]
fn a_loss_is_accepted_only_on_request_and_only_once() {
    let mut scene = Scene::new();
    fs::remove_file(scene.path("data/head")).unwrap();
    assert!(!scene.survives("no head"));
    fs::write(scene.path("data/accept-loss"), "").unwrap();
    assert!(scene.survives("accepted") && scene.survives("restarted"));
    assert!(!scene.path("data/accept-loss").exists());
    let log: Vec<_> = read_all(&scene.path("audit")).into_iter().flat_map(|file| file.1).collect();
    assert_eq!(String::from_utf8(log).unwrap().matches("loss-accepted").count(), 1);
}

#[test]
fn an_account_that_sled_drops_in_silence_is_missed() {
    let mut scene = Scene::new();
    let config = sled::Config::new().path(scene.path("data/store-1")).segment_size(4 << 20);
    let tree = config.flush_every_ms(None).open().unwrap();
    tree.remove(tree.scan_prefix("A").next().unwrap().unwrap().0).unwrap();
    tree.flush().unwrap();
    // A copy, since a process that is being spawned elsewhere may hold sled's lock for a while.
    scene.files.extend(read_all(&scene.path("data")));
    drop(tree);
    scene.repair();
    scene.assert_refusal("records are missing or altered");
    assert!(!scene.survives("the account was removed"));
}

#[test]
fn swapped_stale_and_missing_records_are_damage_and_not_absence() {
    let daemon = Daemon::embedded("");
    let (user, other) = (User::register(&daemon), User::register(&daemon));
    let store = daemon.inner().service.table.store();
    let records = |kind| daemon.inner().block_on(store.scan(kind, None, 9)).unwrap();
    let plant = |key: Key, value: Option<&Value>| {
        let changes = vec![Change { key, expect: Expect::Anything, value: value.cloned() }];
        daemon.inner().block_on(store.commit(Commit { changes, ..Commit::default() })).unwrap();
    };
    let entries = || [new_entry(SITES[0]), new_entry(SITES[1])];
    user.put(1, &entries()).unwrap();
    let stale = records(b'E');
    user.put(2, &entries()).unwrap();
    let (sites, accounts) = (records(b'E'), records(b'A'));

    for values in [
        [Some(&sites[1].1), Some(&sites[0].1)],
        [Some(&stale[0].1), Some(&stale[1].1)],
        [None, None],
    ] {
        sites.iter().zip(values).for_each(|((key, _), value)| plant(*key, value));
        assert_eq!(code(user.password(SITES[0])), Some(Code::Damaged));
        assert_eq!(code(user.create(SITES[1])), Some(Code::Damaged));
    }
    plant(accounts[0].0, Some(&accounts[1].1));
    plant(accounts[1].0, Some(&accounts[0].1));
    for user in [user, other] {
        assert_eq!(code(user.password(SITES[2])), Some(Code::Damaged));
    }
}

#[test]
fn a_wrong_master_key_is_named_and_harms_nothing() {
    let mut scene = Scene::new();
    let path = scene.path("master.key");
    let (right, other) = (fs::read_to_string(&path).unwrap(), MasterKeys::generate().render());
    let index =
        |text: &str| text.lines().find(|line| line.starts_with("index")).unwrap().to_owned();
    for (text, words) in [
        (other.to_string(), "wrong master key"),
        (right.replace(&index(&right), &index(&other)), "index line is not this store's"),
        (right[..100].to_owned(), "the master key file is damaged"),
    ] {
        fs::write(&path, text).unwrap();
        scene.assert_refusal(words);
    }
    fs::write(&path, right).unwrap();
    assert!(scene.survives("the right key is back"));
    crate::assert_audit_verifies(&scene.daemon);
}

#[test]
fn a_newer_format_is_refused_and_left_untouched() {
    let mut scene = Scene::new();
    let line = "apgs-store 2 whatever a later version puts here";
    let head = format!("{line} {}\n", hex::encode(&Sha256::digest(line)[..4]));
    fs::write(scene.path("data/head"), head).unwrap();
    let before = read_all(&scene.path("data"));
    scene.assert_refusal("the store has format 2, from a newer version");
    assert!(read_all(&scene.path("data")) == before);
}

#[test]
fn a_second_daemon_on_the_same_directory_is_refused() {
    let first = Daemon::start();
    let user = User::register(&first);
    let mut second = Daemon::prepare(&format!("store.directory = {:?}", first.dir().join("data")));
    let said = second.try_launch().unwrap_err();
    assert!(said.contains("another process is using"), "{said}");
    user.create(SITES[0]).unwrap();
}

/// Every file under `folder` but the reserve.
fn read_all(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.is_dir() {
        true => read_all(&path),
        false => [(path.clone(), fs::read(path).unwrap())].into(),
    };
    paths.filter(|path| !path.ends_with("reserve")).flat_map(read).collect()
}
