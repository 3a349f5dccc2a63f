//! Everything that can go wrong with a card, each with its remedy.

use std::io;
use std::path::{Path, PathBuf};

use apgs_protocol::card_record::RecordError;
use apgs_protocol::text::printable;

/// Why a card cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CardError {
    /// pcscd does not answer.
    #[error(
        "the smart card service pcscd is not running; install it (apt install pcscd) and start \
         it (systemctl start pcscd.socket)"
    )]
    NoService,
    /// The system's policy keeps this user from the reader.
    #[error("pcscd denied access; log in at the machine itself, or allow this user in polkit")]
    AccessDenied,
    /// No reader is attached.
    #[error("no card reader was found; plug one in")]
    NoReader,
    /// No reader has the name that was given.
    #[error("no reader is called {wanted:?}; use --card pcsc:READER with one of {present:?}")]
    UnknownReader {
        /// The name given.
        wanted: String,
        /// The readers attached.
        present: Vec<String>,
    },
    /// Each of these readers holds a USIM.
    #[error("several readers hold a USIM; use --card pcsc:READER with one of {0:?}")]
    SeveralCards(Vec<String>),
    /// The reader is empty.
    #[error("there is no card in the reader; insert your USIM")]
    NoCard,
    /// The card gives no answer to reset.
    #[error("the card does not respond; check which way round it is, and clean its contacts")]
    Unresponsive,
    /// Another program holds the card.
    #[error("another program is using the card; close it and try again")]
    InUse,
    /// The card or its reader went away.
    #[error("the card was removed or lost contact; put it back and run the command again")]
    Removed,
    /// Any other failure of PC/SC.
    #[error("the card reader failed ({0}); plug it in again")]
    Reader(String),
    /// The card refuses the commands of a UICC.
    #[error("this is a 2G-only SIM; ask your operator for a USIM")]
    OldSim,
    /// The card has no USIM application.
    #[error("this card is not a USIM; insert the one from your phone")]
    NotUsim,
    /// The USIM has no EF_SMS that can hold a record.
    #[error(
        "this USIM has no storage for text messages (EF_SMS), where the secret is kept; use \
         another USIM, or --card file:PATH"
    )]
    NoStorage,
    /// Every record is in use.
    #[error(
        "the USIM's storage for text messages is full; delete a message from the SIM in a phone \
         (none from 0000, which hold APGS secrets) and run the command again"
    )]
    Full,
    /// The user gave no PIN.
    #[error("the card needs its PIN: {0}")]
    NoPin(io::Error),
    /// What was given cannot be a PIN.
    #[error("a PIN is 4 to 8 digits; this one was not sent to the card, so no try was spent")]
    MalformedPin,
    /// The card refused the PIN.
    #[error("the PIN is wrong; tries left before the card blocks: {tries_left}")]
    WrongPin {
        /// At least 1.
        tries_left: u8,
    },
    /// Nobody agreed to spend the last try.
    #[error(
        "one more wrong PIN may block the card, so none was sent; run the command on a terminal \
         and confirm, or enter the PIN in a phone"
    )]
    LastTry,
    /// No tries are left.
    #[error("the PIN is blocked; unblock it in a phone with the PUK from your operator")]
    PinBlocked,
    /// The card's memory is worn out.
    #[error("the card reports a memory failure; get a new USIM and run `apgs restore`")]
    Memory,
    /// The card's own applications are running.
    #[error("the card is busy; wait a moment and try again")]
    Busy,
    /// A record differs from what was just written.
    #[error("the card did not keep what was written to it; try again, or use another card")]
    NotKept,
    /// Any other status from the card.
    #[error("the card refused to {action} (status {status:04X}); reinsert it, or use another")]
    Refused {
        /// What was asked.
        action: &'static str,
        /// SW1 and SW2.
        status: u16,
    },
    /// A reply breaks the standard.
    #[error("the card sent a malformed reply; reinsert it, or try another reader")]
    Malformed,
    /// The card's only record of ours gives no secret.
    #[error("record {number} of the card cannot be read: {cause}")]
    Record {
        /// Counted from 1.
        number: usize,
        /// Why not.
        cause: RecordError,
    },
    /// The card file cannot be read or written.
    #[error("cannot use the card file {}: {cause}", shown(path))]
    File {
        /// The card file.
        path: PathBuf,
        /// Why not.
        cause: io::Error,
    },
    /// Other users can reach the card file.
    #[error("other users can reach the card file {}; run chmod 600 on it", shown(.0))]
    LoosePermissions(PathBuf),
    /// The file is something else.
    #[error("{} is not a card file and was left alone; choose another path", shown(.0))]
    NotCardFile(PathBuf),
    /// The card file's format is a later one.
    #[error("the card file {} was written by a newer client; update this one", shown(.0))]
    NewerFile(PathBuf),
    /// The TPM, or the file that it seals, cannot be used.
    #[error(transparent)]
    Tpm(#[from] super::TpmError),
}

fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}
