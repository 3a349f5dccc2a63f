//! One file of the journal: a header, then a frame for each sync of the store.
//!
//! ```text
//! header     "APGS-JOURNAL\n" ‖ format (4) ‖ server (8) ‖ master key id (4) ‖ time in ms (8) ‖
//!            previous file (8) ‖ the store's checksum (16) ‖ salt (32) ‖ tag (16)
//! frame      length (8) ‖ the length with every bit flipped (8) ‖ ciphertext ‖ tag (16)
//! plaintext  postcard of (time in ms, the checksum after, [(key, sealed value or none)])
//! ```
//!
//! Numbers are big-endian. The cipher is AES-256-GCM. The file's key is a MAC of its header, so
//! each file has its own, and the nonce is the frame's number alone; the header's tag is that of
//! an empty frame 0. No file is reopened for writing, so no nonce is used twice.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use zeroize::Zeroizing;

use super::folder::Name;
use super::{Commit, JournalError};
use crate::audit::Timestamp;
use crate::files::cannot;
use crate::master_key::{KeyId, MasterKey, MasterKeys};
use crate::store::{Checksum, Key, Value, Write};
use crate::table::index_check;

const MAGIC: &[u8; 13] = b"APGS-JOURNAL\n";
const FORMAT: u32 = 1;
const HEADER_LEN: usize = 93;
const LENGTHS_LEN: usize = 16;
const TAG_LEN: usize = 16;

type Plaintext<'a> = (u64, Checksum, Vec<(Key, Option<&'a [u8]>)>);

#[derive(Clone, Copy)]
pub(super) struct Header {
    /// The check value of the index key, which never rotates.
    pub server: [u8; 8],
    pub time: Timestamp,
    /// The file that this one continues.
    pub previous: Option<Name>,
    /// The store's checksum before the first frame.
    pub start: Checksum,
}

/// Yields only frames that are authentic and in their place.
pub(super) struct Reader {
    source: BufReader<File>,
    cipher: Cipher,
    offset: u64,
    pub path: PathBuf,
    pub header: Header,
}

impl Reader {
    /// `None` if the file ends within its header, as a copy that has only begun does.
    pub fn open(path: &Path, keys: &MasterKeys) -> Result<Option<Self>, JournalError> {
        let mut source = BufReader::new(File::open(path).map_err(cannot("read", path))?);
        let mut bytes = take(&mut source, (HEADER_LEN + TAG_LEN) as u64, path)?;
        if bytes.len() < HEADER_LEN + TAG_LEN {
            return Ok(None);
        }
        let (fields, tag) = bytes.split_at_mut(HEADER_LEN);
        let damaged = || JournalError::Damaged(path.to_owned(), 0);
        let (format, key, header) = Header::parse(fields).ok_or_else(damaged)?;
        if format > FORMAT {
            return Err(JournalError::Newer(path.to_owned(), format));
        }
        let Some(key) = keys.find(key) else {
            return Err(match header.server == index_check(&keys.index()) {
                true => JournalError::WrongKey(key),
                false => JournalError::Foreign(path.to_owned()),
            });
        };
        let mut cipher = Cipher::new(key, fields);
        cipher.open(tag).ok_or_else(damaged)?;
        Ok(Some(Self { source, cipher, offset: bytes.len() as u64, path: path.to_owned(), header }))
    }

    /// `None` at the end, and at a last frame that a crash or a copy has left unfinished.
    pub fn next_commit(&mut self) -> Result<Option<Commit>, JournalError> {
        let lengths = take(&mut self.source, LENGTHS_LEN as u64, &self.path)?;
        let ([length, flipped], []) = lengths.as_chunks() else { return Ok(None) };
        let length = u64::from_be_bytes(*length);
        if length != !u64::from_be_bytes(*flipped) {
            return self.end_or_damage(lengths == [0; LENGTHS_LEN]);
        }
        let mut frame = take(&mut self.source, length, &self.path)?;
        if (frame.len() as u64) < length {
            return Ok(None);
        }
        let is_blank = frame.ends_with(&[0; TAG_LEN]);
        let plaintext = self.cipher.open(&mut frame).map(postcard::from_bytes::<Plaintext>);
        let Some(Ok((time, after, writes))) = plaintext else {
            return self.end_or_damage(is_blank);
        };
        self.offset += LENGTHS_LEN as u64 + length;
        let writes = writes.into_iter().map(|(key, value)| (key, value.map(Value::from))).collect();
        Ok(Some(Commit { time: Timestamp(time), after, writes }))
    }

    /// A power cut can leave zeros, up to the file's end, where a write was under way.
    fn end_or_damage(&mut self, is_blank: bool) -> Result<Option<Commit>, JournalError> {
        match is_blank && only_zeros(&mut self.source).map_err(cannot("read", &self.path))? {
            true => Ok(None),
            false => Err(JournalError::Damaged(self.path.clone(), self.offset)),
        }
    }
}

/// Makes the bytes of one file.
pub(super) struct Encoder(Cipher);

impl Encoder {
    /// Also returns the start of the file.
    pub fn new(header: &Header, key: &MasterKey) -> (Self, Vec<u8>) {
        let mut bytes = [
            &MAGIC[..],
            &FORMAT.to_be_bytes(),
            &header.server,
            &key.id.0,
            &header.time.0.to_be_bytes(),
            &header.previous.map_or(0, |name| name.0).to_be_bytes(),
            &header.start.0.to_be_bytes(),
            &rand::random::<[u8; 32]>(),
        ]
        .concat();
        let mut cipher = Cipher::new(key, &bytes);
        cipher.seal_from(HEADER_LEN, &mut bytes);
        (Self(cipher), bytes)
    }

    #[expect(clippy::expect_used, reason = "postcard can encode numbers and bytes")]
    pub fn frame(&mut self, time: Timestamp, after: Checksum, writes: &[Write]) -> Vec<u8> {
        let writes = writes.iter().map(|(key, value)| (*key, value.as_deref())).collect();
        let plaintext: Plaintext = (time.0, after, writes);
        let mut frame = postcard::to_extend(&plaintext, vec![0; LENGTHS_LEN]).expect("encodable");
        self.0.seal_from(LENGTHS_LEN, &mut frame);
        let length = (frame.len() - LENGTHS_LEN) as u64;
        frame[..LENGTHS_LEN]
            .copy_from_slice([length, !length].map(u64::to_be_bytes).as_flattened());
        frame
    }
}

impl Header {
    /// Without the master key, and so not to be trusted with more than pruning.
    pub fn peek(path: &Path) -> Option<Self> {
        let bytes = take(&mut File::open(path).ok()?, HEADER_LEN as u64, path).ok()?;
        Self::parse(&bytes).map(|(_, _, header)| header)
    }

    fn parse(bytes: &[u8]) -> Option<(u32, KeyId, Self)> {
        let (format, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
        let (server, rest) = rest.split_first_chunk()?;
        let (key, rest) = rest.split_first_chunk()?;
        let (time, rest) = rest.split_first_chunk()?;
        let (previous, rest) = rest.split_first_chunk()?;
        let header = Self {
            server: *server,
            time: Timestamp(u64::from_be_bytes(*time)),
            previous: Some(Name(u64::from_be_bytes(*previous))).filter(|name| name.0 != 0),
            start: Checksum(u128::from_be_bytes(*rest.first_chunk()?)),
        };
        Some((u32::from_be_bytes(*format), KeyId(*key), header))
    }
}

/// A file's key, and the number of its next frame.
struct Cipher {
    key: LessSafeKey,
    frame: u64,
}

impl Cipher {
    #[expect(clippy::expect_used, reason = "the key has the cipher's length")]
    fn new(key: &MasterKey, header: &[u8]) -> Self {
        let key = Zeroizing::new(key.derive("apgsd/1 journal").mac::<32>(&[header]));
        let key = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &*key).expect("32 bytes"));
        Self { key, frame: 0 }
    }

    /// Encrypts the bytes from `start` on, and adds the tag.
    #[expect(clippy::expect_used, reason = "AES-GCM fails only beyond 64 GiB")]
    fn seal_from(&mut self, start: usize, bytes: &mut Vec<u8>) {
        let nonce = self.next_nonce();
        let tag = self.key.seal_in_place_separate_tag(nonce, Aad::empty(), &mut bytes[start..]);
        bytes.extend_from_slice(tag.expect("a frame is smaller").as_ref());
    }

    fn open<'a>(&mut self, frame: &'a mut [u8]) -> Option<&'a [u8]> {
        let nonce = self.next_nonce();
        self.key.open_in_place(nonce, Aad::empty(), frame).ok().map(|plaintext| &*plaintext)
    }

    fn next_nonce(&mut self) -> Nonce {
        let mut nonce = [0; 12];
        nonce[4..].copy_from_slice(&self.frame.to_be_bytes());
        self.frame += 1;
        Nonce::assume_unique_for_key(nonce)
    }
}

/// Fewer bytes only at the end.
fn take(source: &mut impl Read, length: u64, path: &Path) -> Result<Vec<u8>, JournalError> {
    let mut bytes = Vec::new();
    source.take(length).read_to_end(&mut bytes).map_err(cannot("read", path))?;
    Ok(bytes)
}

fn only_zeros(source: impl BufRead) -> io::Result<bool> {
    let other = source.bytes().find(|byte| !matches!(byte, Ok(0)));
    other.transpose().map(|other| other.is_none())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A header and three frames.
    fn parts(keys: &MasterKeys) -> Vec<Vec<u8>> {
        let server = index_check(&keys.index());
        let header = Header { server, time: Timestamp(7), previous: None, start: Checksum(0) };
        let (mut encoder, start) = Encoder::new(&header, keys.newest());
        let writes = [(Key([1; 20]), Some([9; 30].into())), (Key([2; 20]), None)];
        let frames = (1..=3).map(|number| encoder.frame(Timestamp(8), Checksum(number), &writes));
        std::iter::once(start).chain(frames).collect()
    }

    fn count(keys: &MasterKeys, bytes: &[u8]) -> Result<usize, JournalError> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let Some(mut reader) = Reader::open(file.path(), keys)? else { return Ok(0) };
        let commits = std::iter::from_fn(|| reader.next_commit().transpose());
        Ok(commits.collect::<Result<Vec<_>, _>>()?.len())
    }

    #[test]
    fn a_file_cut_anywhere_gives_the_frames_before_the_cut() {
        let keys = MasterKeys::generate();
        let parts = parts(&keys);
        let file = parts.concat();
        for length in 0..=file.len() {
            let whole = length.saturating_sub(parts[0].len()) / parts[1].len();
            assert_eq!(count(&keys, &file[..length]).unwrap(), whole, "cut at {length}");
        }
    }

    #[test]
    fn zeros_are_a_torn_write_only_at_the_end() {
        let keys = MasterKeys::generate();
        let parts = parts(&keys);
        let last = parts[..3].concat().len();
        for start in [last, last + 40] {
            let mut file = parts.concat();
            file[start..].fill(0);
            assert_eq!(count(&keys, &file).unwrap(), 2);
            file.extend(&parts[3]);
            assert!(matches!(count(&keys, &file), Err(JournalError::Damaged(..))));
        }
    }

    #[test]
    fn no_changed_byte_or_moved_frame_goes_unnoticed() {
        let keys = MasterKeys::generate();
        let parts = parts(&keys);
        for index in 0..parts.concat().len() {
            let mut file = parts.concat();
            file[index] ^= 1;
            assert!(count(&keys, &file).is_err(), "byte {index}");
        }
        for order in [&[0, 2, 3][..], &[0, 1, 3, 2], &[0, 1, 1]] {
            let file: Vec<_> = order.iter().flat_map(|&index| parts[index].clone()).collect();
            assert!(count(&keys, &file).is_err(), "{order:?}");
        }
    }
}
