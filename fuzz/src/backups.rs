//! Backup files: as they are, with their contents encrypted here, and with a record sealed here.

use aead_stream::{NewStream, StreamBE32, StreamPrimitive};
use aes_gcm::Aes256Gcm;
use apgsd::backup;
use apgsd::store::Key;
use apgsd::table::{Meta, Record};

use crate::records::{KEYS, SEALER, one_of_each_kind};
use crate::tagged;

pub fn run(input: &[u8]) -> bool {
    let file = match input {
        [0, file @ ..] => file.to_vec(),
        [1, contents @ ..] => encrypted(contents),
        [2, record @ ..] if !record.is_empty() => encrypted(&[meta(), framed(record)].concat()),
        _ => return false,
    };
    let mut read = 0;
    let outcome = backup::verify(&file[..], &KEYS, |so_far| read = so_far);
    assert!(read <= file.len() as u64);
    let Ok(contents) = outcome else { return false };
    assert!(contents.accounts + contents.unreadable < contents.records);
    assert!(backup::verify(&file[..file.len() - 1], &KEYS, drop).is_err());
    contents.unreadable == 0
}

pub fn seeds() -> Vec<Vec<u8>> {
    let records = one_of_each_kind();
    let all: Vec<u8> = records.iter().flat_map(|record| framed(record)).collect();
    let whole = [tagged(0, encrypted(&meta())), tagged(1, all)];
    records.iter().map(|record| tagged(2, record)).chain(whole).collect()
}

fn meta() -> Vec<u8> {
    let meta = Meta { index_check: KEYS.index().mac(&[b"check"]), service_time: 1, wall_time: 2 };
    framed(&tagged(Meta::KIND, postcard::to_stdvec(&meta).unwrap()))
}

/// A kind and a plaintext, as the file holds them.
fn framed(record: &[u8]) -> Vec<u8> {
    let key = Key([record[0]; 20]);
    let sealed = SEALER.seal(&key, &record[1..]);
    [&key.0[..], &(sealed.len() as u32).to_be_bytes(), &sealed].concat()
}

fn encrypted(contents: &[u8]) -> Vec<u8> {
    let header = [&b"APGS-BACKUP\n\0\0\0\x01"[..], &KEYS.newest().id.0, &[0; 40]].concat();
    let key = KEYS.newest().derive("apgsd/1 backup").mac::<32>(&[&header]);
    let stream = StreamBE32::<Aes256Gcm>::new(&key.into(), &Default::default());
    let mut chunk = contents.to_vec();
    stream.encrypt_in_place(0, true, &[], &mut chunk).unwrap();
    [header, chunk].concat()
}
