//! The file: a header, then AES-256-GCM in the STREAM construction.
//!
//! ```text
//! header     "APGS-BACKUP\n" ‖ format (4) ‖ master key id (4) ‖ time in ms (8) ‖ salt (32)
//! chunks     64 KiB of plaintext and a tag each; the last is shorter, and marked as last
//! plaintext  key (20) ‖ length (4) ‖ sealed value, for each record
//! ```
//!
//! Numbers are big-endian. The file's key is a MAC of its whole header, so each file has its own,
//! and the nonce is the chunk's number alone.

use std::io::Read;

use aead_stream::{NewStream, StreamBE32, StreamPrimitive};
use aes_gcm::Aes256Gcm;
use zeroize::Zeroizing;

use super::BackupError;
use crate::audit::Timestamp;
use crate::master_key::{KeyId, MasterKey, MasterKeys};
use crate::store::{Key, Value};

pub(super) const MAGIC: &[u8; 12] = b"APGS-BACKUP\n";
const FORMAT: u32 = 1;
const HEADER_LEN: usize = 60;
const CHUNK_LEN: usize = 64 << 10;
const TAG_LEN: usize = 16;

/// Yields only records from chunks that are authentic. Only its end shows that all were there.
pub struct Reader<R> {
    source: R,
    stream: StreamBE32<Aes256Gcm>,
    position: u32,
    chunk: Vec<u8>,
    used: usize,
    finished: bool,
    pub key: KeyId,
    pub time: Timestamp,
    pub bytes_read: u64,
}

impl<R: Read> Reader<R> {
    pub fn open(mut source: R, keys: &MasterKeys) -> Result<Self, BackupError> {
        let mut header = Vec::new();
        source.by_ref().take(HEADER_LEN as u64).read_to_end(&mut header)?;
        let fields = header.strip_prefix(MAGIC).ok_or(BackupError::Foreign)?;
        let (format, fields) = fields.split_first_chunk().ok_or_else(cut_short)?;
        if let newer @ 2.. = u32::from_be_bytes(*format) {
            return Err(BackupError::Newer(newer));
        }
        let (key, fields) = fields.split_first_chunk().ok_or_else(cut_short)?;
        let (time, _) = fields.split_first_chunk().ok_or_else(cut_short)?;
        let master_key = keys.find(KeyId(*key)).ok_or(BackupError::WrongKey(KeyId(*key)))?;
        Ok(Self {
            source,
            stream: stream(master_key, &header),
            position: 0,
            chunk: Vec::new(),
            used: 0,
            finished: false,
            key: master_key.id,
            time: Timestamp(u64::from_be_bytes(*time)),
            bytes_read: header.len() as u64,
        })
    }

    pub fn next_record(&mut self) -> Result<Option<(Key, Value)>, BackupError> {
        let head = self.take(24)?;
        if head.is_empty() {
            return Ok(None);
        }
        let (key, length) = head.split_first_chunk().ok_or_else(cut_short)?;
        let length = u32::from_be_bytes(length.try_into().map_err(|_| cut_short())?) as usize;
        let value = self.take(length)?;
        if value.len() < length {
            return Err(cut_short());
        }
        Ok(Some((Key(*key), value.into())))
    }

    /// Fewer bytes only at the end.
    fn take(&mut self, length: usize) -> Result<Vec<u8>, BackupError> {
        let mut bytes = Vec::new();
        while bytes.len() < length && (self.used < self.chunk.len() || self.next_chunk()?) {
            let step = (length - bytes.len()).min(self.chunk.len() - self.used);
            bytes.extend_from_slice(&self.chunk[self.used..][..step]);
            self.used += step;
        }
        Ok(bytes)
    }

    fn next_chunk(&mut self) -> Result<bool, BackupError> {
        if self.finished {
            return Ok(false);
        }
        let mut chunk = Vec::with_capacity(CHUNK_LEN + TAG_LEN);
        self.source.by_ref().take((CHUNK_LEN + TAG_LEN) as u64).read_to_end(&mut chunk)?;
        let (start, length) = (self.bytes_read, chunk.len());
        let is_last = length < CHUNK_LEN + TAG_LEN;
        self.stream.decrypt_in_place(self.position, is_last, &[], &mut chunk).map_err(|_| {
            BackupError::Damaged(format!("it is altered or cut short after byte {start}"))
        })?;
        self.position = self.position.checked_add(1).ok_or_else(cut_short)?;
        (self.chunk, self.used, self.finished) = (chunk, 0, is_last);
        self.bytes_read += length as u64;
        Ok(true)
    }
}

pub(super) struct Writer {
    stream: StreamBE32<Aes256Gcm>,
    position: u32,
    chunk: Vec<u8>,
    output: Vec<u8>,
}

impl Writer {
    pub fn new(key: &MasterKey, time: Timestamp) -> Self {
        let salt: [u8; 32] = rand::random();
        let header =
            [&MAGIC[..], &FORMAT.to_be_bytes(), &key.id.0, &time.0.to_be_bytes(), &salt].concat();
        Self { stream: stream(key, &header), position: 0, chunk: Vec::new(), output: header }
    }

    pub fn add(&mut self, key: &Key, sealed: &[u8]) {
        for mut bytes in [&key.0[..], &(sealed.len() as u32).to_be_bytes(), sealed] {
            while !bytes.is_empty() {
                let (now, later) = bytes.split_at(bytes.len().min(CHUNK_LEN - self.chunk.len()));
                self.chunk.extend_from_slice(now);
                bytes = later;
                if self.chunk.len() == CHUNK_LEN {
                    self.seal_chunk(false);
                }
            }
        }
    }

    /// The part of the file that is ready.
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.output)
    }

    /// The rest of the file.
    pub fn finish(mut self) -> Vec<u8> {
        self.seal_chunk(true);
        self.output
    }

    #[expect(clippy::expect_used, reason = "a chunk is small, and 2^32 of them are 256 TiB")]
    fn seal_chunk(&mut self, is_last: bool) {
        self.stream.encrypt_in_place(self.position, is_last, &[], &mut self.chunk).expect("small");
        self.output.append(&mut self.chunk);
        self.position = self.position.checked_add(1).expect("a nonce is never used twice");
    }
}

fn stream(key: &MasterKey, header: &[u8]) -> StreamBE32<Aes256Gcm> {
    let file_key = Zeroizing::new(key.derive("apgsd/1 backup").mac::<32>(&[header]));
    StreamBE32::new((&*file_key).into(), &Default::default())
}

fn cut_short() -> BackupError {
    BackupError::Damaged("it is cut short".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(keys: &MasterKeys, lengths: &[usize]) -> Vec<u8> {
        let mut writer = Writer::new(keys.newest(), Timestamp(7));
        lengths.iter().for_each(|&length| writer.add(&Key([1; 20]), &vec![9; length]));
        writer.finish()
    }

    fn lengths(keys: &MasterKeys, file: &[u8]) -> Result<Vec<usize>, BackupError> {
        let mut reader = Reader::open(file, keys)?;
        std::iter::from_fn(|| reader.next_record().transpose()).map(|r| Ok(r?.1.len())).collect()
    }

    #[test]
    fn records_come_back_wherever_the_chunks_end() {
        let keys = MasterKeys::generate();
        let exact = CHUNK_LEN - 24;
        for written in [&[][..], &[0], &[exact], &[exact - 1, 5], &[exact + 1], &[3 * CHUNK_LEN, 1]]
        {
            assert_eq!(lengths(&keys, &file(&keys, written)).unwrap(), written);
        }
    }

    #[test]
    fn no_change_goes_unnoticed() {
        let keys = MasterKeys::generate();
        let small = file(&keys, &[40, 2]);
        for index in 0..small.len() {
            let mut flipped = small.clone();
            flipped[index] ^= 1;
            assert!(lengths(&keys, &flipped).is_err(), "byte {index}");
            assert!(lengths(&keys, &small[..index]).is_err(), "cut at {index}");
        }
        assert!(lengths(&keys, &[&small[..], &[0]].concat()).is_err());

        let large = file(&keys, &[CHUNK_LEN - 24; 2]);
        let (header, chunks) = large.split_at(HEADER_LEN);
        let [a, b, end] = chunks.chunks(CHUNK_LEN + TAG_LEN).collect::<Vec<_>>()[..] else {
            panic!("expected two chunks and an empty last one");
        };
        for parts in [&[header, a, b][..], &[header, a, end], &[header, b, a, end]] {
            assert!(lengths(&keys, &parts.concat()).is_err());
        }
    }
}
