//! Finding the USIM among the PC/SC readers, and talking to it.

use std::ffi::{CStr, CString};
use std::thread;
use std::time::{Duration, Instant};

use pcsc::{Context, Error, Protocols, Scope, ShareMode};
use zeroize::Zeroizing;

use super::{CardError, Transmit, usim};

/// How long another program may hold the card before we give up.
const PATIENCE: Duration = Duration::from_secs(3);

/// An exclusive connection, so that no other program reads the card behind our PIN. Dropping it
/// resets the card, which then forgets the PIN.
pub(super) struct Link(pcsc::Card);

impl Transmit for Link {
    fn transmit(&mut self, command: &[u8]) -> Result<Zeroizing<Vec<u8>>, CardError> {
        let mut buffer = Zeroizing::new([0; pcsc::MAX_BUFFER_SIZE]);
        match self.0.transmit(command, &mut *buffer) {
            // Some drivers report a card pulled out during a command as an empty reply.
            Ok([]) | Err(Error::NoSmartcard) => Err(CardError::Removed),
            Ok(reply) => Ok(reply.to_vec().into()),
            Err(error) => Err(explain(error)),
        }
    }
}

/// Connects to the one USIM in the readers that `wanted` names, and gives that reader's name.
pub(super) fn connect(wanted: Option<&str>) -> Result<(String, Link), CardError> {
    let context = Context::establish(Scope::User).map_err(explain)?;
    let readers = matching(context.list_readers_owned().map_err(explain)?, wanted)?;
    let (mut cards, mut failure) = (Vec::new(), CardError::NoCard);
    for reader in &readers {
        match connect_to(&context, reader) {
            Ok(link) => cards.push((name(reader), link)),
            Err(CardError::NoCard) => {}
            Err(error) => failure = error,
        }
    }
    // Security keys and identity cards show up as readers too.
    if cards.len() > 1 {
        cards.retain_mut(|(_, link)| {
            usim::find_application(link).map_err(|error| failure = error).is_ok()
        });
    }
    match cards.len() {
        0 | 1 => cards.pop().ok_or(failure),
        _ => Err(CardError::SeveralCards(cards.into_iter().map(|(name, _)| name).collect())),
    }
}

fn matching(mut readers: Vec<CString>, wanted: Option<&str>) -> Result<Vec<CString>, CardError> {
    let present: Vec<String> = readers.iter().map(|reader| name(reader)).collect();
    match wanted {
        _ if readers.is_empty() => return Err(CardError::NoReader),
        None => {}
        Some(wanted) if present.iter().any(|name| name == wanted) => {
            readers.retain(|reader| name(reader) == wanted);
        }
        Some(wanted) => {
            readers.retain(|reader| name(reader).to_lowercase().contains(&wanted.to_lowercase()));
            if readers.is_empty() {
                return Err(CardError::UnknownReader { wanted: wanted.to_owned(), present });
            }
        }
    }
    Ok(readers)
}

fn connect_to(context: &Context, reader: &CStr) -> Result<Link, CardError> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match context.connect(reader, ShareMode::Exclusive, Protocols::ANY) {
            Err(Error::SharingViolation) if Instant::now() < deadline => {
                thread::sleep(Duration::from_millis(50));
            }
            outcome => return outcome.map(Link).map_err(explain),
        }
    }
}

fn name(reader: &CStr) -> String {
    reader.to_string_lossy().into_owned()
}

fn explain(error: Error) -> CardError {
    match error {
        Error::NoService | Error::ServiceStopped => CardError::NoService,
        Error::SecurityViolation => CardError::AccessDenied,
        Error::NoReadersAvailable => CardError::NoReader,
        Error::NoSmartcard => CardError::NoCard,
        Error::UnresponsiveCard | Error::UnpoweredCard => CardError::Unresponsive,
        Error::SharingViolation => CardError::InUse,
        Error::RemovedCard | Error::ResetCard | Error::ReaderUnavailable | Error::NotTransacted => {
            CardError::Removed
        }
        other => CardError::Reader(other.to_string()),
    }
}
