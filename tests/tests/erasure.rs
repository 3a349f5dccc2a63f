//! Erased means that the data directory and the master key together no longer yield the account.

use std::fs;
use std::path::{Path, PathBuf};

use apgs_protocol::entry::Entry;
use apgs_protocol::questions::Answer;
use apgs_protocol::site::Login;
use apgs_tests::raw::{ANSWER, PASSPHRASE, User, new_entry};
use apgs_tests::scan::Secrets;
use apgs_tests::{Daemon, eventually};
use apgsd::master_key::MasterKeys;
use apgsd::store::Key;
use apgsd::table::{FORMAT, KINDS, Sealer};

fn files_under(directory: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path());
    let files =
        entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] });
    files.filter(|path| !path.ends_with("reserve")).collect()
}

/// Every version of every record that a thief with the master key can carve out of the raw
/// files, whether or not sled still lists it. Nothing here goes through sled.
fn carve(daemon: &Daemon, names: &[Key]) -> Vec<Vec<u8>> {
    let keys = MasterKeys::read(&daemon.config().master_key_path()).unwrap();
    let sealer = Sealer::new(keys.clone(), keys.newest().id);
    let header = [&[FORMAT][..], &sealer.current().0].concat();
    let mut plaintexts = Vec::new();
    for bytes in files_under(&daemon.dir().join("data")).iter().flat_map(fs::read) {
        for start in
            (4..bytes.len()).filter(|&at| bytes[at] == FORMAT && bytes[at..].starts_with(&header))
        {
            // sled puts a value's length before it, in one to three bytes.
            let [a, b, c] = [3, 2, 1].map(|back| usize::from(bytes[start - back]));
            let lengths = [c, 240 + 256 * b.saturating_sub(241) + c, 2288 + 256 * b + c, a];
            for sealed in lengths.iter().filter_map(|length| bytes.get(start..start + length)) {
                let opened = names.iter().filter_map(|name| sealer.open(name, sealed).ok());
                plaintexts.extend(opened.map(|plaintext| plaintext.to_vec()));
            }
        }
    }
    plaintexts
}

/// The name of every record now in the store.
fn names(daemon: &Daemon) -> Vec<Key> {
    let store = daemon.inner().service.table.store();
    let pages = KINDS.iter().map(|&kind| daemon.inner().block_on(store.scan(kind, None, 1000)));
    pages.flat_map(Result::unwrap).map(|(key, _)| key).collect()
}

fn holds(haystacks: &[Vec<u8>], needle: &[u8]) -> bool {
    haystacks.iter().any(|bytes| bytes.windows(needle.len()).any(|window| window == needle))
}

#[test]
fn the_master_key_yields_no_password_site_login_or_answer() {
    let daemon = Daemon::embedded("");
    let user = User::register(&daemon);
    let entry = Entry { login: Login::new("my-login"), ..new_entry("bank.example") };
    user.put(1, std::slice::from_ref(&entry)).unwrap();
    let records = carve(&daemon, &names(&daemon));
    assert!(holds(&records, entry.current.random.expose()), "carving finds the entry");
    assert!(holds(&records, user.phone.as_bytes()), "carving finds the profile");

    let mut secrets = Secrets::default();
    let (password, answer) = (user.password_of(&entry), Answer::new(ANSWER).unwrap());
    for text in ["bank.example", "my-login", &password, PASSPHRASE, ANSWER, answer.expose()] {
        secrets.add(text, text);
    }
    assert_eq!(records.iter().find_map(|record| secrets.found_in(record)), None);
}

#[test]
fn the_raw_files_and_the_master_key_yield_nothing_of_an_erased_account() {
    let mut daemon = Daemon::embedded("");
    let (old, neighbour) = (User::register(&daemon), User::register(&daemon));
    let kept_password = neighbour.create("example.com").unwrap();
    let entry = new_entry("example.com");
    old.put(1, std::slice::from_ref(&entry)).unwrap();
    let mut known = names(&daemon);
    let user = old.with_new_card();
    old.rekey_to(&user).unwrap();
    known.extend(names(&daemon));

    let verifiers = [&old, &user].map(|user| *user.identity.verifier().expose());
    let secrets =
        [&verifiers[0], &verifiers[1], entry.current.random.expose(), user.phone.as_bytes()];
    let raw: Vec<_> = files_under(&daemon.dir().join("data")).iter().flat_map(fs::read).collect();
    assert!(!secrets.iter().any(|secret| holds(&raw, secret)), "the files alone show nothing");
    let before = carve(&daemon, &known);
    assert!(secrets.iter().all(|secret| holds(&before, secret)), "carving finds removed records");

    // A restart between the erasure and the rebuild must not lose track of it.
    user.with_recovery_key().purge(true).unwrap();
    known.extend(names(&daemon));
    daemon.restart();
    daemon.advance(std::time::Duration::from_mins(1));
    daemon.wait_for_text("has been erased");
    eventually("the rebuild", || {
        let after = carve(&daemon, &known);
        let is_clean = !secrets.iter().any(|secret| holds(&after, secret));
        (is_clean && holds(&after, neighbour.phone.as_bytes())).then_some(())
    });
    daemon.restart();
    assert_eq!(neighbour.password("example.com").unwrap(), Some(kept_password));
}
