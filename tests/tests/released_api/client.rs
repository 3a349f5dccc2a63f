//! The crate `apgs`.

use std::fmt::{Debug, Display};
use std::io;
use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use apgs::card::{
    BadLocation, Card, CardError, CardLocation, Inspection, PinPrompt, PinState, Transmit, Usim,
};
use apgs::error::{EntryProblem, FileError, Refusal};
use apgs::protocol::card_record::RecordError;
use apgs::protocol::derivation::{CardId, CardSecret, Identity, Passphrase};
use apgs::protocol::entry::{Contents, Entry, EntryError, Slot};
use apgs::protocol::format::{Format, Password};
use apgs::protocol::message::{
    AccountState, ChosenQuestion, CodeSent, CodeVerified, Purged, Unfrozen, Verification,
};
use apgs::protocol::problem::{Code, Problem};
use apgs::protocol::recovery::{RecoveryError, RecoveryKey};
use apgs::protocol::site::{Login, SiteName};
use apgs::transport::{BadAddress, Https, Request, Response, Transport};
use apgs::{
    Address, Batch, Error, Found, Home, Kit, Notice, Query, Registration, Server, Session,
    UnfitPassphrase,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use zeroize::Zeroizing;

use crate::any;

type Outcome<T = ()> = Result<T, Error>;

const _: fn(apgs::error::Error) -> Error = |same| same;
const _: fn(apgs::transport::Address) -> Address = |same| same;
const _: fn(apgs_protocol::entry::Entry) -> Entry = |same| same;
const _: fn(&Passphrase) -> Result<(), UnfitPassphrase> = apgs::check_passphrase;

type Restore = fn(
    &Home,
    &Server,
    CardLocation,
    &mut dyn Card,
    &CardSecret,
    Option<&Passphrase>,
) -> Outcome<Option<AccountState>>;
const _: Restore = apgs::restore;

methods! {
    Address {
        new(&str) -> Result<This, BadAddress>;
        with_ca(This, &Path) -> Result<This, FileError>;
        url(&This) -> &str;
    }
    Batch {
        put(&mut This, Entry);
        remove(&mut This, SiteName, Login);
    }
    CardLocation {
        open(&This, &mut dyn PinPrompt) -> Result<Box<dyn Card>, CardError>;
        inspect(&This) -> Result<Inspection, CardError>;
    }
    Error { code(&This) -> Option<Code>; }
    Home {
        from_env() -> Option<This>;
        path(&This) -> &Path;
        has_account(&This) -> Result<bool, FileError>;
        address(&This) -> Result<Address, FileError>;
        card(&This) -> Result<CardLocation, FileError>;
        card_id(&This) -> Result<CardId, FileError>;
        is_rekeying(&This) -> Result<bool, FileError>;
        is_changing_passphrase(&This) -> Result<bool, FileError>;
    }
    Https { new(Address) -> This; }
    Kit {
        backup_path(&This) -> PathBuf;
        key_path(&This) -> PathBuf;
        read_backup(&Path) -> Result<CardSecret, FileError>;
        read_key(&Path) -> Result<RecoveryKey, FileError>;
    }
    Query {
        new(SiteName, Option<Login>) -> This;
        exact(This) -> This;
        with_login(This, Login) -> This;
        site(&This) -> &SiteName;
    }
    Registration {
        begin(Home, Server, CardLocation, Kit, &str) -> Outcome<Option<This>>;
        is_resumed(&This) -> bool;
    }
    Server {
        new(Address) -> This;
        with_transport(Address, Arc<dyn Transport>) -> This;
        address(&This) -> &Address;
        ping(&This) -> Outcome;
        send_code(&This, &str) -> Outcome<CodeSent>;
        verify_code(&This, &CodeSent, &str) -> Outcome<CodeVerified>;
        recover(&This, &str, &ChosenQuestion, &RecoveryKey) -> Outcome<Passphrase>;
        purge(&This, &str, &ChosenQuestion, Option<&RecoveryKey>, bool) -> Outcome<Purged>;
        unfreeze(&This, &str, &RecoveryKey) -> Outcome<Unfrozen>;
    }
    Session {
        use_recovery_key(&mut This, RecoveryKey);
        identity(&This) -> &Identity;
        is_passphrase(&This, &Passphrase) -> bool;
        server(&This) -> &Server;
        account(&mut This) -> Outcome<AccountState>;
        freeze(&mut This, bool) -> Outcome;
        accept_rollback(&mut This) -> Outcome;
        check_recovery_key(&mut This) -> Outcome;
        change_number(&mut This, &CodeSent) -> Outcome;
        change_question(&mut This, &ChosenQuestion) -> Outcome;
        change_recovery_key(&mut This, &Kit) -> Outcome;
        begin_change(&mut This, &Entry, &Format) -> Outcome<Entry>;
        commit_change(&mut This, &Entry) -> Outcome<Entry>;
        abort_change(&mut This, &Entry) -> Outcome<Entry>;
        undo_change(&mut This, &Entry) -> Outcome<Entry>;
        find(&mut This, &Query) -> Outcome<Found>;
        find_or_create(&mut This, &Query, &Format) -> Outcome<(Found, bool)>;
        password(&This, &Entry, &Slot) -> Outcome<Password>;
        list(&mut This) -> Outcome<Vec<Contents>>;
        export(&mut This) -> Outcome<Vec<Entry>>;
        add_alias(&mut This, &Entry, &SiteName) -> Outcome;
        rename(&mut This, &Found, &SiteName) -> Outcome;
        remove(&mut This, &Found) -> Outcome;
    }
}

// Generic functions are called with arguments that have only the released bounds.

fn _paths(home: impl Into<PathBuf>, kit: impl Into<PathBuf>, reason: impl ToString) {
    let _: (Home, Kit) = (Home::new(home), Kit::new(kit));
    let _: FileError = FileError::new(any::<&Path>(), reason);
}

fn _open(card: &mut dyn Card, notify: impl FnMut(Notice) + Send + 'static) -> Outcome<Session> {
    Session::open(any::<Home>(), any::<Server>(), card, any::<Passphrase>(), notify)
}

fn _finish<E: From<Error>>(
    card: &mut dyn Card,
    verify: impl FnMut() -> Result<Verification, E>,
) -> Result<(), E> {
    any::<Registration>().finish::<E>(card, any::<&Passphrase>(), any::<&ChosenQuestion>(), verify)
}

fn _update<T>(plan: impl FnMut(&mut Session, &mut Batch) -> Outcome<T>) -> Outcome<T> {
    any::<&mut Session>().update::<T>(plan)
}

fn _change_passphrase(progress: impl FnMut(usize, usize)) -> Outcome {
    any::<&mut Session>().change_passphrase(any::<Passphrase>(), progress)
}

fn _rekey(card: &mut dyn Card, progress: impl FnMut(usize, usize)) -> Outcome {
    any::<&mut Session>().rekey(card, any::<&Kit>(), progress)
}

fn _usim<T: Transmit>(prompt: &mut dyn PinPrompt) -> Result<impl Card, CardError> {
    let _: Inspection = Usim::inspect(any::<T>())?;
    Usim::<T>::open(any::<T>(), prompt)
}

/// A program's own implementations, with only the released methods. `T` may be neither `Send` nor
/// `Sync`, and may borrow.
struct Own<T>(PhantomData<T>);

impl<T> Card for Own<T> {
    fn secrets(&mut self) -> Result<Vec<CardSecret>, CardError> {
        any()
    }

    fn add(&mut self, _: &CardSecret) -> Result<(), CardError> {
        any()
    }

    fn remove(&mut self, _: &CardId) -> Result<(), CardError> {
        any()
    }
}

impl<T> PinPrompt for Own<T> {
    fn pin(&mut self, _: u8) -> io::Result<Zeroizing<String>> {
        any()
    }

    fn confirm_last_try(&mut self) -> bool {
        any()
    }

    fn warn(&mut self, _: &str) {}
}

impl<T> Transmit for Own<T> {
    fn transmit(&mut self, _: &[u8]) -> Result<Zeroizing<Vec<u8>>, CardError> {
        any()
    }
}

impl<T: Send + Sync> Transport for Own<T> {
    fn send(&self, _: &Request<'_>) -> Outcome<Response> {
        any()
    }
}

structs! {
    Request<'static> { path: &str, headers: &[(&str, &str)], body: Option<&[u8]>, limit: u64 }
    Response { status: u16, body: Vec<u8> }
}
const _: (BadAddress, BadLocation) = (BadAddress, BadLocation);

fields! {
    FileError { path: PathBuf }
    Found { entry: Entry, matched: SiteName }
    Inspection {
        reader: Option<String>, pin: Option<PinState>, records: Option<u8>,
        free_records: Option<usize>, secrets: Option<usize>
    }
    Refusal { code: Code, status: u16, retry_after: Option<u64> }
}

variants! {
    CardError {
        NoService, AccessDenied, NoReader, UnknownReader { wanted: String, present: Vec<String> },
        SeveralCards(Vec<String>), NoCard, Unresponsive, InUse, Removed, Reader(String), OldSim,
        NotUsim, NoStorage, Full, NoPin(io::Error), MalformedPin, WrongPin { tries_left: u8 },
        LastTry, PinBlocked, Memory, Busy, NotKept, Refused { action: &'static str, status: u16 },
        Malformed, Record { number: usize, cause: RecordError },
        File { path: PathBuf, cause: io::Error }, LoosePermissions(PathBuf), NotCardFile(PathBuf),
        NewerFile(PathBuf)
    }
    CardLocation { Pcsc(Option<String>), File(PathBuf) }
    EntryProblem {
        Missing(SiteName, Option<Login>), SeveralLogins(SiteName, Vec<Login>),
        Exists(SiteName, Login), NothingPending, NothingToUndo, Moved, Newer
    }
    Error {
        Unreachable(String), Untrusted(String), Unconfirmed(String), Refused(Refusal),
        Misbehaving(String), Entry(EntryProblem), Card(CardError), SecretMissing, File(FileError),
        Recovery(RecoveryError), Passphrase(UnfitPassphrase)
    }
    Notice { Rollback { seen: u64, now: u64 }, Failures(u32), NotRemembered(FileError) }
    PinState { Off, On { tries_left: u8 }, Verified, Blocked }
    UnfitPassphrase { Weak, TooLong, UnknownCharacter }
}

const _: fn(PinState) = |state| match state {
    PinState::Off | PinState::On { .. } | PinState::Verified | PinState::Blocked => {}
};

implement! {
    [Send] Session;
    [Send + Sync] Registration, Request<'static>, Usim<Vec<u8>>, Arc<dyn Transport>;
    [Send + Sync + Clone] Response, Server;
    [Send + Sync + Debug] Batch, Inspection, Notice;
    [Send + Sync + Debug + Clone] Address, CardLocation, Found, Home, Kit, PinState, Query;
    [Send + Sync + std::error::Error + 'static]
        BadAddress, BadLocation, CardError, EntryProblem, Error, FileError, Refusal, UnfitPassphrase;
    [Eq] BadLocation, CardLocation, Inspection, PinState, UnfitPassphrase;
    [Copy] PinState;
    [Default] Batch;
    [Transport] Https, Own<()>;
    [Sized] Box<dyn Transmit>;
    [Serialize + DeserializeOwned + Display + Into<String>] CardLocation;
    [FromStr<Err = BadLocation> + TryFrom<String, Error = BadLocation>] CardLocation;
    [Into<Error>]
        CardError, EntryError, EntryProblem, FileError, RecoveryError, Refusal, UnfitPassphrase;
    [From<Problem>] Refusal;
}
