//! The passwords that an entry has had within the undo window, and bringing one back.

use std::collections::{BTreeSet, HashSet};

use apgs_protocol::auth::Operation;
use apgs_protocol::derivation::{CardSecret, Identity, Passphrase};
use apgs_protocol::entry::{Entry, ReuseMark, SealedEntry, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::problem::Code;
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::undo::{HistoryPage, MAX_HISTORY_SITES, ReadHistory};

use super::attachment_history::Ending;
use super::unreadable::open_whole;
use super::{Query, Session};
use crate::attachment::name::OwnerId;
use crate::error::{EntryProblem, Error};
use crate::keyring::Keyring;

/// The most former names of an entry that are looked at.
const MOST_FORMER_NAMES: usize = 8;

/// What [`Session::history`] found.
#[derive(Debug)]
#[non_exhaustive]
pub struct History {
    /// The entry's site.
    pub site: SiteName,
    /// Its login.
    pub login: Login,
    /// Each password once, newest first. Empty if there never was such an entry.
    pub versions: Vec<Version>,
    /// Part of the window is sealed under keys that no re-key has passed on.
    pub keys_missing: bool,
    /// Some of the former keys that were given were never the account's, within the window.
    pub keys_unused: bool,
    /// The server found records of the history damaged.
    pub damaged: bool,
    keyring: Keyring,
}

/// One password of an entry.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Version {
    /// Names it for as long as it is in the window and the entry does not use it again.
    pub name: String,
    /// When it was last the entry's, in milliseconds since 1970.
    pub time: u64,
    /// What it is to the entry.
    pub role: Role,
    /// The password.
    pub password: Password,
    format: Format,
    mark: Option<ReuseMark>,
    /// Set if the entry that had this password had attachments, and is gone.
    ending: Option<Ending>,
}

/// What a password is to its entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It is in use.
    Current,
    /// It is the new password of a change that is still open.
    Pending,
    /// It was in use, and was replaced or removed.
    Former,
    /// It was the new password of a change that was never committed.
    Abandoned,
}

/// An entry as it was until a write replaced it, or as it is now.
pub(super) struct Snapshot {
    pub entry: Entry,
    pub identity: Identity,
    /// The revision of that write.
    pub replaced_by: Option<u64>,
    pub time: u64,
}

impl Session {
    /// The passwords that an entry has had, also a removed one.
    ///
    /// `secret` and `passphrase` are those from before a re-key that did not pass them on. If only
    /// one is given, the other is taken to be the current one.
    pub fn history(
        &mut self,
        query: &Query,
        secret: Option<CardSecret>,
        passphrase: Option<&Passphrase>,
    ) -> Result<History, Error> {
        let mut reader = self.history_reader(secret, passphrase)?;
        let (site, login, snapshots) = reader.find(query)?;
        Ok(reader.into_history(site, login, versions(&snapshots)?))
    }

    pub(super) fn history_reader(
        &mut self,
        secret: Option<CardSecret>,
        passphrase: Option<&Passphrase>,
    ) -> Result<Reader<'_>, Error> {
        // An interrupted re-key is followed first, so that the keys below are the account's.
        if !self.successors.is_empty() {
            self.account()?;
        }
        let given = match (secret, passphrase) {
            (None, None) => None,
            (secret, passphrase) => Some(Identity::new(
                secret.unwrap_or_else(|| self.identity.secret().clone()),
                passphrase.map_or_else(|| self.passphrase(), Ok)?,
            )),
        };
        let keyring = Keyring::new([self.identity.clone()].into_iter().chain(given.clone()));
        Ok(Reader { given, ..Reader::new(self, keyring) })
    }

    /// Makes a version the entry's password again. The one in use becomes the previous one, and a
    /// removed entry is made anew, with the note and the seed that it had.
    pub fn restore_version(&mut self, history: &History, version: &Version) -> Result<(), Error> {
        let History { site, login, .. } = history;
        let Version { password, format, mark, .. } = version;
        let in_the_way = self.find_unreadable(&Query::new(site.clone(), Some(login.clone())))?;
        self.remove_unreadable(&in_the_way)?;
        self.update(|session, batch| {
            let slot = Slot::kept(&session.identity, site, password, format.clone(), *mark);
            let Some(mut entry) = session.entry(site, login)? else {
                let mut entry = Entry::new(site.clone(), login.clone(), slot);
                if let Some(ending) = version.ending {
                    session.restore_attachments(&mut entry, ending, &history.keyring, batch)?;
                }
                batch.put(entry);
                return Ok(());
            };
            if entry.links.alias_of.is_some() {
                return Err(EntryProblem::Exists(entry.site, entry.login).into());
            }
            let is_it = |slot: &Slot| session.password(&entry, slot).ok().map(|it| it == *password);
            let (current, pending) =
                (is_it(&entry.current), entry.pending.as_ref().and_then(is_it));
            if current != Some(true) {
                // A slot that gives no password would leave the entry unreadable.
                entry.pending.take_if(|_| pending != Some(false));
                entry.previous = current.and(Some(std::mem::replace(&mut entry.current, slot)));
                batch.put(entry);
            }
            Ok(())
        })
    }
}

pub(super) struct Reader<'a> {
    session: &'a mut Session,
    keyring: Keyring,
    /// The former keys that the user gave.
    given: Option<Identity>,
    damaged: bool,
}

impl<'a> Reader<'a> {
    pub fn new(session: &'a mut Session, keyring: Keyring) -> Self {
        Self { session, keyring, given: None, damaged: false }
    }

    pub fn into_history(self, site: SiteName, login: Login, versions: Vec<Version>) -> History {
        let Self { keyring, given, damaged, .. } = self;
        let keys_missing = keyring.is_incomplete();
        let keys_unused = given.is_some_and(|given| !keyring.was_used(&given));
        History { site, login, versions, keys_missing, keys_unused, damaged, keyring }
    }

    /// The entry's name, and its snapshots, oldest first.
    pub fn find(&mut self, query: &Query) -> Result<(SiteName, Login, Vec<Snapshot>), Error> {
        let sites = query.sites();
        super::entries::refuse_reserved(&sites)?;
        let mut found = self.read(&sites)?;
        found.retain(|it| query.login().is_none_or(|login| *login == it.entry.login));
        let Some(site) =
            sites.into_iter().find(|site| found.iter().any(|it| it.entry.site == *site))
        else {
            let login = query.login().cloned().unwrap_or_default();
            return Ok((query.site().clone(), login, Vec::new()));
        };
        found.retain(|it| it.entry.site == site);
        let login = only_login(&site, found.iter().rev().map(|it| &it.entry.login))?;

        let target = found.last().and_then(|newest| newest.entry.links.alias_of.clone());
        found.retain(|it| it.entry.links.alias_of.is_none());
        let (site, mut found) = match target {
            Some(target) if found.is_empty() => (target.clone(), self.read_one(&target, &login)?),
            _ => (site, found),
        };
        self.add_former_names(&site, &login, &mut found)?;
        Ok((site, login, found))
    }

    /// Adds what the entry was before a rename. Whatever has taken the name since is left out.
    fn add_former_names(
        &mut self,
        site: &SiteName,
        login: &Login,
        found: &mut Vec<Snapshot>,
    ) -> Result<(), Error> {
        let recipes = found.iter().flat_map(|it| slots(&it.entry)).map(|(_, slot)| &slot.recipe);
        let names: BTreeSet<_> = recipes.filter_map(|recipe| recipe.site.clone()).collect();
        for name in names.iter().filter(|&name| name != site).take(MOST_FORMER_NAMES) {
            let mut earlier = self.read_one(name, login)?;
            let is_ours = |it: &Snapshot| {
                let mut ours = found.iter().flat_map(|own| slots(&own.entry));
                ours.any(|(_, slot)| slot.random == it.entry.current.random)
            };
            earlier.truncate(earlier.iter().rposition(is_ours).map_or(0, |last| last + 1));
            found.extend(earlier);
        }
        sort(found);
        Ok(())
    }

    fn read_one(&mut self, site: &SiteName, login: &Login) -> Result<Vec<Snapshot>, Error> {
        let mut found = self.read(std::slice::from_ref(site))?;
        found.retain(|it| it.entry.login == *login && it.entry.links.alias_of.is_none());
        Ok(found)
    }

    /// A site has another tag under each set of keys, and a reply may make more keys known.
    pub fn read(&mut self, sites: &[SiteName]) -> Result<Vec<Snapshot>, Error> {
        let (mut found, mut asked) = (Vec::new(), 0);
        while asked < self.keyring.identities().count() {
            let identities = self.keyring.identities().skip(asked);
            let tags = identities.flat_map(|keys| sites.iter().map(|site| keys.site_tag(site)));
            let tags: Vec<_> = tags.collect();
            asked = self.keyring.identities().count();
            for chunk in tags.chunks(MAX_HISTORY_SITES) {
                let mut next = Some(0);
                while let Some(from) = next {
                    let request = ReadHistory { sites: chunk.to_vec(), from };
                    let page = self.session.call(Operation::History, &request);
                    let page: HistoryPage = page.map_err(without_window)?;
                    next = following_page(from, &page)?;
                    self.take(page, &mut found);
                }
            }
        }
        found.retain(|it| sites.contains(&it.entry.site));
        sort(&mut found);
        Ok(found)
    }

    fn take(&mut self, page: HistoryPage, found: &mut Vec<Snapshot>) {
        self.keyring.learn(page.epochs);
        self.damaged |= page.damaged > 0;
        let mut add = |entries: &[SealedEntry], epoch, replaced_by, time| {
            let Some(identity) = self.keyring.of_epoch(epoch) else { return };
            for entry in entries.iter().filter_map(|sealed| open_whole(sealed, identity).ok()) {
                found.push(Snapshot { entry, identity: identity.clone(), replaced_by, time });
            }
        };
        for change in &page.changes {
            add(&change.replaced, change.epoch, Some(change.revision), change.time);
        }
        add(&page.entries, self.keyring.current_epoch(), None, page.now);
    }
}

/// The one login among these, in its first spelling.
pub(super) fn only_login<'a>(
    site: &SiteName,
    logins: impl Iterator<Item = &'a Login>,
) -> Result<Login, EntryProblem> {
    let mut logins: Vec<_> = logins.cloned().collect();
    logins.sort_by_key(Login::folded);
    logins.dedup();
    let [login] = <[Login; 1]>::try_from(logins)
        .map_err(|logins| EntryProblem::SeveralLogins(site.clone(), logins))?;
    Ok(login)
}

/// Where the page after this one starts. A server must not lead us in a circle.
pub(crate) fn following_page(from: u64, page: &HistoryPage) -> Result<Option<u64>, Error> {
    match page.next {
        Some(next) if next <= from => Err(Error::misbehaving("its history does not end")),
        next => Ok(next),
    }
}

/// A server from before the undo window does not have its routes.
pub(crate) fn without_window(error: Error) -> Error {
    if error.code() == Some(Code::NotFound) { Error::NoUndoWindow } else { error }
}

/// Each password once: where it was last in use, or else last pending, or else first previous.
fn versions(snapshots: &[Snapshot]) -> Result<Vec<Version>, Error> {
    let newest_first = snapshots.iter().enumerate().rev();
    let mut candidates = Vec::new();
    for (at, snapshot) in newest_first {
        for (kind, slot) in slots(&snapshot.entry) {
            let rank = match (kind, snapshot.replaced_by) {
                (Kind::Current, None) => (0, 0),
                (Kind::Pending, None) => (1, 0),
                (Kind::Current, _) => (2, 0),
                (Kind::Pending, _) => (3, 0),
                (Kind::Previous, _) => (4, at),
            };
            candidates.push((rank, at, kind, snapshot, slot));
        }
    }
    candidates.sort_by_key(|candidate| candidate.0);

    let endings = endings(snapshots);
    let (mut seen, mut versions) = (HashSet::new(), Vec::new());
    for (_, at, kind, snapshot, slot) in candidates {
        let password = snapshot.entry.password(&snapshot.identity, slot)?;
        if seen.insert(crate::transfer::plan::fingerprint(&password)) {
            let version = Version::new(snapshot, kind, slot, password);
            versions.push(((at, kind), Version { ending: endings[at], ..version }));
        }
    }
    versions.sort_by_key(|(order, _)| std::cmp::Reverse(*order));
    Ok(versions.into_iter().map(|(_, version)| version).collect())
}

/// For each snapshot, how its entry ended. Every write keeps one of an entry's passwords, so a
/// snapshot that shares none with the one before is another entry's.
fn endings(snapshots: &[Snapshot]) -> Vec<Option<Ending>> {
    let passwords = |it: &Snapshot| {
        let opened = slots(&it.entry).map(|(_, slot)| it.entry.password(&it.identity, slot));
        opened.flatten().collect::<Vec<_>>()
    };
    let id = |it: &Snapshot| OwnerId::among(&it.entry.links.aliases);
    let is_same_entry = |a: &Snapshot, b: &Snapshot| match (id(a), id(b)) {
        (Some(_), _) => id(a) == id(b),
        _ => passwords(a).iter().any(|it| passwords(b).contains(it)),
    };
    let ending = |last: &Snapshot| Some(Ending { id: id(last)?, revision: last.replaced_by? });
    let each = |life: &[Snapshot]| vec![life.last().and_then(ending); life.len()];
    snapshots.chunk_by(is_same_entry).flat_map(each).collect()
}

impl Version {
    /// A version of a note or a seed.
    pub(super) fn of_text(password: Password, replaced_by: Option<u64>, time: u64) -> Self {
        let (name, role) = match replaced_by {
            None => ("current".into(), Role::Current),
            Some(revision) => (revision.to_string(), Role::Former),
        };
        Self { name, time, role, password, format: Format::default(), mark: None, ending: None }
    }

    fn new(snapshot: &Snapshot, kind: Kind, slot: &Slot, password: Password) -> Self {
        let (name, role) = match (snapshot.replaced_by, kind) {
            (None, Kind::Current) => ("current".into(), Role::Current),
            (None, Kind::Pending) => ("pending".into(), Role::Pending),
            (None, Kind::Previous) => ("previous".into(), Role::Former),
            (Some(revision), Kind::Current) => (revision.to_string(), Role::Former),
            (Some(revision), Kind::Pending) => (format!("{revision}-pending"), Role::Abandoned),
            (Some(revision), Kind::Previous) => (format!("{revision}-previous"), Role::Former),
        };
        let mark = slot.recipe.kept.as_ref().and_then(|kept| kept.mark);
        let (time, format) = (snapshot.time, slot.recipe.format.clone());
        Self { name, time, role, password, format, mark, ending: None }
    }
}

/// An entry's slots, oldest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Previous,
    Current,
    Pending,
}

fn slots(entry: &Entry) -> impl Iterator<Item = (Kind, &Slot)> {
    let pending = entry.pending.iter().map(|slot| (Kind::Pending, slot));
    let previous = entry.previous.iter().map(|slot| (Kind::Previous, slot));
    [(Kind::Current, &entry.current)].into_iter().chain(pending).chain(previous)
}

fn sort(snapshots: &mut [Snapshot]) {
    snapshots.sort_by_key(|snapshot| snapshot.replaced_by.unwrap_or(u64::MAX));
}
