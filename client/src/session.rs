//! The core's session, over a home and with this library's cards and errors.

use std::sync::Arc;

use apgs_core::attachment::{Attachment, Kind};
use apgs_core::otp::Code;
use apgs_core::{
    Batch, Found, History, Holder, Query, Safeguards, Shortfall, Survey, Unreadable, Version,
};
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::entry::{Contents, Entry, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::message::{AccountState, ChosenQuestion, CodeSent, Verification};
use apgs_protocol::recovery::RecoveryKey;
use apgs_protocol::site::{Login, SiteName};

use crate::adapters::CardAdapter;
use crate::card::Card;
use crate::error::{CallerError, Error};
use crate::home::Home;
use crate::kit::Kit;
use crate::notice::{self, Notice};
use crate::server::Server;

/// An open account. The first request shows whether the passphrase was right.
pub struct Session {
    core: apgs_core::Session,
    server: Server,
}

/// Methods that differ from the core's only in their error.
macro_rules! delegate {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        #[doc = concat!("See [`apgs_core::Session::", stringify!($name), "`].")]
        pub fn $name(&mut self, $($argument: $type),*) -> Result<$result, Error> {
            Ok(self.core.$name($($argument),*)?)
        }
    )*};
}

impl Session {
    /// Reads the card and stretches the passphrase, connecting to the server meanwhile.
    pub fn open(
        home: Home,
        server: Server,
        card: &mut dyn Card,
        passphrase: Passphrase,
        notify: impl FnMut(Notice) + Send + 'static,
    ) -> Result<Self, Error> {
        let (store, notify) = (Arc::new(home.clone()), notice::forward(home, notify));
        let card = &mut CardAdapter(card);
        let core = apgs_core::Session::open(store, server.core.clone(), card, passphrase, notify)?;
        Ok(Self { core, server })
    }

    /// A session from the keys of an earlier one. See [`apgs_core::Session::with_keys`].
    pub fn with_keys(
        home: Home,
        server: Server,
        identity: Identity,
        notify: impl FnMut(Notice) + Send + 'static,
    ) -> Result<Self, Error> {
        let (store, notify) = (Arc::new(home.clone()), notice::forward(home, notify));
        let core = apgs_core::Session::with_keys(store, server.core.clone(), identity, notify)?;
        Ok(Self { core, server })
    }

    /// See [`apgs_core::Session::use_recovery_key`].
    pub fn use_recovery_key(&mut self, key: RecoveryKey) {
        self.core.use_recovery_key(key);
    }

    /// See [`apgs_core::Session::skip_unreadable`].
    pub fn skip_unreadable(&mut self) {
        self.core.skip_unreadable();
    }

    /// The keys that open this account's entries.
    pub fn identity(&self) -> &Identity {
        self.core.identity()
    }

    /// Whether the session was opened with this passphrase.
    pub fn is_passphrase(&self, passphrase: &Passphrase) -> bool {
        self.core.is_passphrase(passphrase)
    }

    /// The account's server.
    pub fn server(&self) -> &Server {
        &self.server
    }

    /// The password in one of an entry's slots.
    pub fn password(&self, entry: &Entry, slot: &Slot) -> Result<Password, Error> {
        Ok(self.core.password(entry, slot)?)
    }

    delegate! {
        fn find(query: &Query) -> Found;
        fn find_or_create(query: &Query, format: &Format) -> (Found, bool);
        fn list() -> Vec<Contents>;
        fn export() -> Vec<Entry>;

        fn begin_change(seen: &Entry, format: &Format) -> Entry;
        fn commit_change(seen: &Entry) -> Entry;
        fn abort_change(seen: &Entry) -> Entry;
        fn undo_change(seen: &Entry) -> Entry;

        fn add_alias(seen: &Entry, site: &SiteName) -> ();
        fn rename(seen: &Found, site: &SiteName) -> ();
        fn remove(seen: &Found) -> ();
        fn remove_dangling_alias(site: &SiteName, login: &Login) -> ();

        fn attachment(query: &Query, kind: Kind) -> Attachment;
        fn one_time_code(query: &Query) -> (Attachment, Code);
        fn set_attachment(query: &Query, kind: Kind, text: &str) -> Holder;
        fn remove_attachment(query: &Query, kind: Kind) -> Holder;
        fn reattach(seen: &[Attachment], query: &Query) -> ();
        fn attachments_of(entry: &Entry) -> Vec<Attachment>;
        fn find_alone(query: &Query) -> Vec<Attachment>;
        fn move_alone(seen: &[Attachment], site: Option<&SiteName>) -> ();

        fn survey_names() -> Survey<Contents>;
        fn survey_entries() -> Survey<Entry>;
        fn find_unreadable(query: &Query) -> Vec<Unreadable>;
        fn remove_unreadable(seen: &[Unreadable]) -> ();

        fn history(
            query: &Query, secret: Option<CardSecret>, passphrase: Option<&Passphrase>
        ) -> History;
        fn attachment_history(
            query: &Query, kind: Kind, secret: Option<CardSecret>, passphrase: Option<&Passphrase>
        ) -> History;
        fn restore_attachment(history: &History, kind: Kind, version: &Version) -> Holder;
        fn restore_version(history: &History, version: &Version) -> ();

        fn account() -> AccountState;
        fn account_with_safeguards() -> (AccountState, Safeguards);
        fn freeze(stop_erasure: bool) -> ();
        fn accept_rollback() -> ();
        fn check_recovery_key() -> ();
        fn change_number(confirmed: &CodeSent) -> ();
        fn change_question(question: &ChosenQuestion) -> ();
        fn change_recovery_key(kit: &Kit) -> ();
        fn change_passphrase(new: Passphrase, progress: impl FnMut(usize, usize)) -> ();
    }

    /// See [`apgs_core::Session::shortfall`].
    pub fn shortfall<T>(
        &mut self,
        survey: &Survey<T>,
        batch: &Batch,
    ) -> Result<Option<Shortfall>, Error> {
        Ok(self.core.shortfall(survey, batch)?)
    }

    /// Has `plan` read through the session and fill a batch, then writes the batch. `plan` may run
    /// again: see [`apgs_core::Session::update`].
    pub fn update<T>(
        &mut self,
        mut plan: impl FnMut(&mut Self, &mut Batch) -> Result<T, Error>,
    ) -> Result<T, Error> {
        Ok(apgs_core::Session::update_through(self, |session, batch| Ok(plan(session, batch)?))?)
    }

    /// See [`apgs_core::Session::rekey`].
    pub fn rekey(
        &mut self,
        card: &mut dyn Card,
        kit: &Kit,
        progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        Ok(self.core.rekey(&mut CardAdapter(card), kit, progress)?)
    }

    /// See [`apgs_core::Session::rekey_after_restore`].
    pub fn rekey_after_restore(
        &mut self,
        card: &mut dyn Card,
        kit: &Kit,
        progress: impl FnMut(usize, usize),
    ) -> Result<(), Error> {
        Ok(self.core.rekey_after_restore(&mut CardAdapter(card), kit, progress)?)
    }

    /// See [`apgs_core::Session::replace_lost_key`].
    pub fn replace_lost_key<E: From<Error>>(
        &mut self,
        kit: &Kit,
        prove: impl FnOnce(&Self, &str) -> Result<(Verification, ChosenQuestion), E>,
    ) -> Result<u64, E> {
        let prove = |session: &Self, phone: &str| prove(session, phone).map_err(CallerError);
        apgs_core::Session::replace_lost_key(self, kit, prove).map_err(|error| error.0)
    }
}

impl AsMut<apgs_core::Session> for Session {
    fn as_mut(&mut self) -> &mut apgs_core::Session {
        &mut self.core
    }
}
