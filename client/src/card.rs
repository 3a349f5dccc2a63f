//! Where S is kept: on a USIM in a PC/SC reader, sealed by a TPM, or in a file.

mod apdu;
mod error;
mod fcp;
mod file;
mod reader;
mod tpm;
mod usim;

use std::path::{self, PathBuf};
use std::str::FromStr;
use std::{env, fmt, io};

use apgs_protocol::card_record::{self, Record, RecordError};
use apgs_protocol::derivation::{CardId, CardSecret};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

pub use self::apdu::Transmit;
pub use self::error::CardError;
use self::file::FileCard;
use self::tpm::TpmCard;
pub use self::tpm::{TpmError, TpmPin, TpmStatus};
pub use self::usim::Usim;

/// A place that holds secrets: several during a re-key, or for several accounts.
pub trait Card {
    /// Every secret on the card; none on a new one.
    ///
    /// A damaged or newer record is an error when there is no good one beside it. It does not
    /// stand in the way of [`add`](Self::add), which is how a damaged card is restored.
    fn secrets(&mut self) -> Result<Vec<CardSecret>, CardError>;

    /// Writes `secret` to a spare record and reads it back, unless the card already holds it.
    fn add(&mut self, secret: &CardSecret) -> Result<(), CardError>;

    /// Wipes every record that holds the secret of `id`; there need be none.
    fn remove(&mut self, id: &CardId) -> Result<(), CardError>;

    /// Turns the secret of `id` into a former one, if the card holds it. A server that is restored
    /// from before a re-key knows no other. A card that has no room for former secrets wipes it.
    fn retire(&mut self, id: &CardId) -> Result<(), CardError> {
        self.remove(id)
    }

    /// The secrets that were [retired](Self::retire), the latest first.
    fn former_secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        Ok(Vec::new())
    }

    /// The secrets in records that a phone has marked as deleted without clearing them.
    fn deleted_secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        Ok(Vec::new())
    }
}

/// How a card reaches its user. One opening asks for the PIN at most once.
pub trait PinPrompt {
    /// Asks for the PIN.
    fn pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>>;

    /// Asks whether to go on although a wrong PIN may block the card. Only a person may agree:
    /// a script that reran with a wrong PIN would block it.
    fn confirm_last_try(&mut self) -> bool;

    /// Shows a warning.
    fn warn(&mut self, message: &str);

    /// Asks for the PIN of a TPM card.
    fn tpm_pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        self.pin(tries_left)
    }

    /// Asks the user to choose the PIN of a new TPM card, which [`TpmPin::new`] must accept.
    fn new_tpm_pin(&mut self, tries_left: u8) -> io::Result<Zeroizing<String>> {
        self.warn("this TPM holds no card yet, so the PIN that you give becomes its PIN");
        self.tpm_pin(tries_left)
    }
}

/// Names a card: `pcsc`, `pcsc:READER`, `tpm`, `tpm:DIR` or `file:PATH`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum CardLocation {
    /// The USIM in the reader whose name is or contains this; else the only USIM in any reader.
    Pcsc(Option<String>),
    /// A file, which is weaker: any program that runs as its owner can copy it.
    File(PathBuf),
    /// The TPM that `TPM2TOOLS_TCTI` names, or else this computer's. What it seals is kept in this
    /// folder, or else in `tpm` within [`Home::from_env`](crate::Home::from_env).
    Tpm(Option<PathBuf>),
}

/// Text that names no card.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "a card is `pcsc` for a USIM in a reader, `pcsc:READER` to choose one, `tpm` for this \
     computer's TPM, or `file:PATH`"
)]
pub struct BadLocation;

/// What can be learnt of a card without its PIN.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Inspection {
    /// The reader's name, for a USIM.
    pub reader: Option<String>,
    /// The PIN's state, for a USIM or a TPM.
    pub pin: Option<PinState>,
    /// How many records a USIM has in all.
    pub records: Option<u8>,
    /// How many of them are free, unless the PIN hides that.
    pub free_records: Option<usize>,
    /// How many secrets the card holds, unless the PIN hides that.
    pub secrets: Option<usize>,
}

/// Whether a card asks for its PIN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PinState {
    /// Anyone who holds the card can read it.
    Off,
    /// It needs the PIN.
    On {
        /// Wrong PINs until it blocks; 1 if the card does not tell.
        tries_left: u8,
    },
    /// Another program has already given the PIN.
    Verified,
    /// A USIM needs the PUK; a TPM is locked out for a time.
    Blocked,
}

impl CardLocation {
    /// Opens the card. No other program can use a USIM until it is dropped, which locks it again.
    ///
    /// A file that does not exist is an empty card, and is made by the first `add`. So is a TPM
    /// without a card, for which the user chooses a PIN here.
    pub fn open(&self, prompt: &mut dyn PinPrompt) -> Result<Box<dyn Card>, CardError> {
        Ok(match self {
            Self::Pcsc(wanted) => {
                let (_, link) = reader::connect(wanted.as_deref())?;
                Box::new(Usim::open(link, prompt)?)
            }
            Self::File(path) => Box::new(FileCard::open(path)?),
            Self::Tpm(folder) => Box::new(TpmCard::open(folder.as_deref(), prompt)?),
        })
    }

    /// Opens a card that should hold a secret already. A TPM without one is then an error, and
    /// nobody is asked to choose a PIN.
    pub fn open_existing(&self, prompt: &mut dyn PinPrompt) -> Result<Box<dyn Card>, CardError> {
        match self {
            Self::Tpm(folder) => Ok(Box::new(TpmCard::open_existing(folder.as_deref(), prompt)?)),
            Self::Pcsc(_) | Self::File(_) => self.open(prompt),
        }
    }

    /// Examines the card without changing it or spending a PIN try.
    pub fn inspect(&self) -> Result<Inspection, CardError> {
        match self {
            Self::Pcsc(wanted) => {
                let (name, link) = reader::connect(wanted.as_deref())?;
                Ok(Inspection { reader: Some(name), ..Usim::inspect(link)? })
            }
            Self::File(path) => Ok(Inspection {
                reader: None,
                pin: None,
                records: None,
                free_records: None,
                secrets: Some(FileCard::open(path)?.secrets()?.len()),
            }),
            Self::Tpm(folder) => TpmCard::inspect(folder.as_deref()),
        }
    }
}

impl FromStr for CardLocation {
    type Err = BadLocation;

    /// A path becomes absolute, so that it still names the card from another directory.
    fn from_str(text: &str) -> Result<Self, BadLocation> {
        let (kind, rest) = text.split_once(':').unwrap_or((text, ""));
        // Shells leave a tilde alone after the colon.
        let path = || match rest.strip_prefix("~/").zip(env::home_dir()) {
            Some((rest, home)) => Ok(home.join(rest)),
            None => path::absolute(rest).map_err(|_| BadLocation),
        };
        match kind.to_ascii_lowercase().as_str() {
            "pcsc" => Ok(Self::Pcsc((!rest.is_empty()).then(|| rest.to_owned()))),
            "file" => path().map(Self::File),
            "tpm" => (!rest.is_empty()).then(path).transpose().map(Self::Tpm),
            _ => Err(BadLocation),
        }
    }
}

impl fmt::Display for CardLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pcsc(None) => f.write_str("pcsc"),
            Self::Pcsc(Some(reader)) => write!(f, "pcsc:{reader}"),
            Self::File(path) => write!(f, "file:{}", path.display()),
            Self::Tpm(None) => f.write_str("tpm"),
            Self::Tpm(Some(folder)) => write!(f, "tpm:{}", folder.display()),
        }
    }
}

impl TryFrom<String> for CardLocation {
    type Error = BadLocation;

    fn try_from(text: String) -> Result<Self, BadLocation> {
        text.parse()
    }
}

impl From<CardLocation> for String {
    fn from(location: CardLocation) -> Self {
        location.to_string()
    }
}

type RawRecord = Zeroizing<[u8; card_record::LEN]>;

/// The distinct secrets among a card's records, as [`Card::secrets`] promises them.
fn secrets_in<'a>(
    records: impl Iterator<Item = Result<&'a RawRecord, RecordError>>,
) -> Result<Vec<CardSecret>, CardError> {
    let (mut secrets, mut unreadable) = (Vec::new(), None);
    for (number, record) in (1..).zip(records) {
        if record.is_ok_and(|record| card_record::decode_former(record).is_some()) {
            continue;
        }
        match record.and_then(|record| card_record::decode(record)) {
            Ok(Record::Secret(secret)) if !secrets.contains(&secret) => secrets.push(secret),
            Ok(_) => {}
            Err(cause) => unreadable = Some(CardError::Record { number, cause }),
        }
    }
    unreadable.filter(|_| secrets.is_empty()).map_or(Ok(secrets), Err)
}

/// The former secrets among a card's records with their serial numbers, the latest first.
fn former_in<'a>(records: impl Iterator<Item = &'a RawRecord>) -> Vec<(CardSecret, u32)> {
    let mut former: Vec<_> = records.filter_map(|it| card_record::decode_former(it)).collect();
    former.sort_by_key(|(_, serial)| std::cmp::Reverse(*serial));
    former
}

/// The record that keeps `secret` as the latest former one among these.
fn as_latest_former<'a>(
    secret: &CardSecret,
    records: impl Iterator<Item = &'a RawRecord>,
) -> RawRecord {
    let latest = former_in(records).first().map_or(0, |(_, serial)| *serial);
    card_record::encode_former(secret, latest.saturating_add(1))
}

/// The secret in a record, whether it is in use, deleted or a former one.
fn any_secret_in(record: &RawRecord) -> Option<CardSecret> {
    card_record::remains(record).or_else(|| Some(card_record::decode_former(record)?.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_location_reads_back_from_its_spelling() {
        for text in ["pcsc", "pcsc:ACS ACR39U: 00 00", "file:/media/stick/a card", "tpm", "tpm:/a"]
        {
            assert_eq!(text.parse::<CardLocation>().unwrap().to_string(), text);
        }
        for text in ["", "file", "file:", "/tmp/card", "usim"] {
            assert_eq!(text.parse::<CardLocation>(), Err(BadLocation), "{text}");
        }
    }

    #[test]
    fn a_path_does_not_depend_on_the_working_directory() {
        let file = |directory: PathBuf| Ok(CardLocation::File(directory.join("card")));
        assert_eq!("file:card".parse(), file(env::current_dir().unwrap()));
        assert_eq!("file:~/card".parse(), file(env::home_dir().unwrap()));
    }
}
