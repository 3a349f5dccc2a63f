//! Secrets in a file: a heading with the version, then one card record a line, in hexadecimal.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use apgs_protocol::card_record::{self, Record, RecordError};
use apgs_protocol::derivation::{CardId, CardSecret};
use apgs_protocol::text;
use zeroize::Zeroizing;

use super::{Card, CardError, RawRecord, any_secret_in, as_latest_former, former_in, secrets_in};
use crate::error::FileError;
use crate::files;

const HEADING: &str = "APGS card file, version ";
const VERSION: &str = "1";
const MAX_LEN: u64 = 1 << 20;

/// Kept as text, so that a line we cannot read is written back as it was.
type Line = Zeroizing<String>;

pub(super) struct FileCard {
    path: PathBuf,
}

impl FileCard {
    pub fn open(path: &Path) -> Result<Self, CardError> {
        // Replacing a symbolic link would leave the real file behind.
        let card = Self { path: fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()) };
        if card.path.is_symlink() {
            return Err(card.failed(io::Error::other("it is a link to a file that is not there")));
        }
        card.read()?;
        Ok(card)
    }

    fn read(&self) -> Result<Vec<Line>, CardError> {
        let metadata = match fs::metadata(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            other => other.map_err(|cause| self.failed(cause))?,
        };
        let foreign = || CardError::NotCardFile(self.path.clone());
        if !metadata.is_file() || metadata.len() > MAX_LEN {
            return Err(foreign());
        }
        let bytes = Zeroizing::new(fs::read(&self.path).map_err(|cause| self.failed(cause))?);
        let text = text::decode(&bytes).map_err(|_| foreign())?;
        let mut lines = text.split(['\r', '\n']).map(str::trim).filter(|line| !line.is_empty());
        match lines.next().map(|first| first.strip_prefix(HEADING)) {
            None => Ok(Vec::new()),
            Some(None) => Err(foreign()),
            Some(Some(VERSION)) if metadata.permissions().mode() & 0o077 != 0 => {
                Err(CardError::LoosePermissions(self.path.clone()))
            }
            Some(Some(VERSION)) => Ok(lines.map(|line| line.to_owned().into()).collect()),
            Some(Some(_)) => Err(CardError::NewerFile(self.path.clone())),
        }
    }

    /// Rewrites the file if `edit` changes its lines.
    fn update(&self, edit: impl FnOnce(&mut Vec<Line>)) -> Result<(), CardError> {
        // The file is replaced at each write, so the lock is on its directory.
        let directory = self.lock_directory().map_err(|cause| self.failed(cause))?;
        let before = self.read()?;
        let mut lines = before.clone();
        edit(&mut lines);
        if lines == before {
            // An earlier run may have been killed before it made the file's name durable.
            return directory.sync_all().map_err(|cause| self.failed(cause));
        }
        let mut parts = vec![HEADING, VERSION, "\n"];
        parts.extend(lines.iter().flat_map(|line| [line.as_str(), "\n"]));
        let text = Zeroizing::new(parts.concat());
        files::replace(&self.path, text.as_bytes())
            .map_err(|error| self.failed(error.into_cause()))?;
        (self.read()? == lines).then_some(()).ok_or(CardError::NotKept)
    }

    fn lock_directory(&self) -> io::Result<File> {
        let path = files::parent(&self.path);
        files::create_folder(path).map_err(FileError::into_cause)?;
        let directory = File::open(path)?;
        directory.lock()?;
        Ok(directory)
    }

    fn failed(&self, cause: io::Error) -> CardError {
        CardError::File { path: self.path.clone(), cause }
    }
}

impl Card for FileCard {
    fn secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        let records: Vec<_> = self.read()?.iter().map(decode).collect();
        secrets_in(records.iter().map(|record| record.as_ref().ok_or(RecordError::Damaged)))
    }

    fn add(&mut self, secret: &CardSecret) -> Result<(), CardError> {
        self.update(|lines| {
            if !lines.iter().any(|line| in_use(line).as_ref() == Some(secret)) {
                lines.retain(|line| !holds(line, &secret.card_id()));
                lines.push(encode(&card_record::encode(secret)));
            }
        })
    }

    fn remove(&mut self, id: &CardId) -> Result<(), CardError> {
        self.update(|lines| lines.retain(|line| !holds(line, id)))
    }

    fn retire(&mut self, id: &CardId) -> Result<(), CardError> {
        self.update(|lines| {
            if let Some(secret) = lines.iter().filter_map(in_use).find(|it| it.card_id() == *id) {
                lines.retain(|line| !holds(line, id));
                let records: Vec<_> = lines.iter().filter_map(decode).collect();
                lines.push(encode(&as_latest_former(&secret, records.iter())));
            }
        })
    }

    fn former_secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        let records: Vec<_> = self.read()?.iter().filter_map(decode).collect();
        Ok(former_in(records.iter()).into_iter().map(|(secret, _)| secret).collect())
    }
}

fn encode(record: &RawRecord) -> Line {
    hex::encode(&record[..]).into()
}

/// A file has no free records and no messages, so a line that reads as one is damaged.
fn decode(line: &Line) -> Option<RawRecord> {
    let mut record = Zeroizing::new([0; card_record::LEN]);
    hex::decode_to_slice(line.as_str(), &mut *record).ok()?;
    let is_ours = !matches!(card_record::decode(&record), Ok(Record::Free | Record::Message));
    is_ours.then_some(record)
}

fn in_use(line: &Line) -> Option<CardSecret> {
    card_record::remains(&*decode(line)?)
}

fn holds(line: &Line, id: &CardId) -> bool {
    decode(line).as_ref().and_then(any_secret_in).is_some_and(|secret| secret.card_id() == *id)
}

#[cfg(test)]
mod tests {
    use std::fs::Permissions;
    use std::os::unix::fs::symlink;
    use std::thread;

    use tempfile::{TempDir, tempdir};

    use super::*;

    fn secret(byte: u8) -> CardSecret {
        CardSecret::from([byte; 32])
    }

    fn card_with_a_secret() -> (TempDir, PathBuf, FileCard) {
        let directory = tempdir().unwrap();
        let path = directory.path().join("new/card");
        let mut card = FileCard::open(&path).unwrap();
        assert_eq!(card.secrets().unwrap(), []);
        card.add(&secret(1)).unwrap();
        (directory, path, card)
    }

    #[test]
    fn secrets_are_added_once_and_removed_alone() {
        let (_directory, path, mut card) = card_with_a_secret();
        card.add(&secret(2)).unwrap();
        card.add(&secret(2)).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap().lines().count(), 3);
        card.remove(&secret(1).card_id()).unwrap();
        assert_eq!(card.secrets().unwrap(), [secret(2)]);
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    }

    #[test]
    fn parallel_writers_lose_nothing() {
        let (_directory, path, mut card) = card_with_a_secret();
        thread::scope(|scope| {
            for byte in 2..=16 {
                let path = &path;
                scope.spawn(move || FileCard::open(path).unwrap().add(&secret(byte)).unwrap());
            }
        });
        assert_eq!(card.secrets().unwrap().len(), 16);
    }

    #[test]
    fn a_foreign_newer_or_exposed_file_is_refused_untouched() {
        let (_directory, path, mut card) = card_with_a_secret();
        fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
        assert!(matches!(card.secrets(), Err(CardError::LoosePermissions(_))));
        for (text, complaint) in
            [("my diary\n", "not a card file"), ("APGS card file, version 2\n", "newer client")]
        {
            fs::write(&path, text).unwrap();
            assert!(card.add(&secret(2)).unwrap_err().to_string().contains(complaint));
            assert_eq!(fs::read_to_string(&path).unwrap(), text);
        }
    }

    #[test]
    fn a_damaged_line_is_reported_and_outlives_a_restore() {
        let (_directory, path, mut card) = card_with_a_secret();
        let damaged = fs::read_to_string(&path).unwrap().replacen("01010101", "01010301", 1);
        fs::write(&path, &damaged).unwrap();
        assert!(matches!(card.secrets(), Err(CardError::Record { number: 1, .. })));
        card.add(&secret(1)).unwrap();
        assert_eq!(card.secrets().unwrap(), [secret(1)]);
        assert!(fs::read_to_string(&path).unwrap().starts_with(&damaged));
    }

    #[test]
    fn a_file_saved_by_a_windows_editor_still_reads() {
        let (_directory, path, mut card) = card_with_a_secret();
        let text = format!("\u{feff}{}", fs::read_to_string(&path).unwrap().replace('\n', " \r\n"));
        let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        fs::write(&path, bytes).unwrap();
        assert_eq!(card.secrets().unwrap(), [secret(1)]);
    }

    #[test]
    fn a_link_is_followed_and_never_replaced() {
        let (directory, path, mut card) = card_with_a_secret();
        let link = directory.path().join("link");
        symlink(&path, &link).unwrap();
        FileCard::open(&link).unwrap().add(&secret(2)).unwrap();
        assert_eq!(card.secrets().unwrap().len(), 2);
        fs::remove_file(&path).unwrap();
        assert!(matches!(FileCard::open(&link), Err(CardError::File { .. })));
    }
}
