//! Journal files: as they are, and with a frame's contents encrypted here.

use std::fs;

use aes_gcm::aead::Aead;
use aes_gcm::{Aes256Gcm, KeyInit};
use apgsd::audit::Timestamp;
use apgsd::journal::{Moment, Playback};
use apgsd::store::{Checksum, Key};

use crate::records::{KEYS, SEALER};
use crate::tagged;

pub fn run(input: &[u8]) -> bool {
    let file = match input {
        [0, file @ ..] => file.to_vec(),
        [1, contents @ ..] => encrypted(contents),
        _ => return false,
    };
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("apgs-2030-01-31T00-00-00.000Z.journal"), file).unwrap();
    let backup = Moment { time: Timestamp(0), checksum: Checksum(0) };
    let Ok(mut playback) = Playback::plan(folder.path(), &KEYS, backup, None) else { return false };
    // What has passed the check can be played.
    let commits = std::iter::from_fn(|| playback.next_commit().unwrap());
    let count = commits.filter(|commit| !commit.writes.is_empty()).count();
    assert_eq!(count as u64, playback.played.commits);
    assert_eq!(playback.unplayed().count(), 0);
    count > 0
}

pub fn seeds() -> Vec<Vec<u8>> {
    let (key, removed) = (Key([b'M'; 20]), Key([b'A'; 20]));
    let writes = vec![(key, Some(SEALER.seal(&key, b"a record").to_vec())), (removed, None)];
    let contents = postcard::to_stdvec(&(5u64, Checksum(1), writes)).unwrap();
    vec![tagged(0, encrypted(&contents)), tagged(1, contents)]
}

/// A file with one frame, which starts from the checksum 0.
fn encrypted(contents: &[u8]) -> Vec<u8> {
    let server: [u8; 8] = KEYS.index().mac(&[b"check"]);
    let header =
        [&b"APGS-JOURNAL\n\0\0\0\x01"[..], &server, &KEYS.newest().id.0, &[0; 64]].concat();
    let key = KEYS.newest().derive("apgsd/1 journal").mac::<32>(&[&header]);
    let seal = |number: u8, plaintext: &[u8]| {
        let nonce = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, number];
        Aes256Gcm::new(&key.into()).encrypt(&nonce.into(), plaintext).unwrap()
    };
    let (tag, frame) = (seal(0, &[]), seal(1, contents));
    let length = frame.len() as u64;
    [&header[..], &tag, &length.to_be_bytes(), &(!length).to_be_bytes(), &frame].concat()
}
