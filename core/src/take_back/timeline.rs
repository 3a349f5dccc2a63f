//! What each entry was at each time within the window.
//!
//! The server gives the entries as they are, and what each write replaced. Going back through the
//! writes gives what each one stored. Going forward again, through those that our keys open, gives
//! each entry's states. A re-key changes every sealed byte, so states are compared in the clear.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use apgs_protocol::derivation::Identity;
use apgs_protocol::entry::{Entry, EntryId, ReuseMark, SealedEntry, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::site::{Login, SiteName};
use apgs_protocol::undo::Change;

use crate::attachment::name::{Address, OwnerId};
use crate::attachment::{self, Kind, is_reserved};
use crate::error::Error;
use crate::keyring::Keyring;
use crate::session::open_whole;

/// What one write did to one entry.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EntryChange {
    /// In milliseconds since 1970. It never falls from one change to the next.
    pub time: u64,
    /// The entry's site.
    pub site: SiteName,
    /// Its login.
    pub login: Login,
    /// Never empty.
    pub differences: Vec<Difference>,
}

/// One way in which an entry changed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Difference {
    /// It was made.
    Made,
    /// It was removed.
    Removed,
    /// It was overwritten by something that gives no password.
    MadeUnreadable,
    /// It has another password.
    Password,
    /// It has a pending password that it did not have.
    ChangeBegun,
    /// Its pending password was dropped.
    ChangeDropped,
    /// Only the password that an undo would bring back differs.
    PreviousPassword,
    /// Its next password would have another length or other rules.
    Rules,
    /// It serves this site too.
    AliasAdded(SiteName),
    /// It no longer serves this site.
    AliasRemoved(SiteName),
    /// It was given a note or a seed.
    Attached(Kind),
    /// Its note or its seed has another text.
    AttachmentReplaced(Kind),
    /// Its note or its seed was removed, or made unreadable.
    Detached(Kind),
}

/// A site and a folded login.
pub(super) type Name = (SiteName, String);

/// An entry in the clear. Aliases are kept as part of their target.
#[derive(Clone, PartialEq)]
pub(super) struct Clear {
    pub site: SiteName,
    pub login: Login,
    pub current: ClearSlot,
    pub pending: Option<ClearSlot>,
    pub previous: Option<ClearSlot>,
    pub aliases: Vec<SiteName>,
    /// What ties its attachments to it.
    pub id: Option<OwnerId>,
}

#[derive(Clone, PartialEq)]
pub(super) struct ClearSlot {
    pub password: Password,
    pub format: Format,
    pub mark: Option<ReuseMark>,
}

#[derive(Clone, PartialEq)]
pub(super) enum State {
    Present(Box<Clear>),
    Unreadable,
    Absent,
}

#[derive(Default)]
pub(super) struct Timeline {
    /// Each entry's states, with the time from which each held. The first may have time 0.
    pub entries: BTreeMap<Name, Vec<(u64, State)>>,
    pub changes: Vec<EntryChange>,
    /// Each alias that there has been, with its target's site.
    pub aliases: BTreeSet<(Name, SiteName)>,
    /// When our keys began, if the window has earlier ones.
    pub opened_at: Option<u64>,
    /// When our keys were last replaced by others.
    pub closed_at: Option<u64>,
    /// Entries that were made since, under those other keys.
    pub made_out_of_reach: usize,
    /// Versions of entries that were replaced since, under those other keys.
    pub changed_out_of_reach: usize,
    /// Entries that were made within the window and never gave a password.
    pub made_unreadable: usize,
    /// Those that were unreadable all along, and records that the server found damaged.
    pub unreadable: usize,
}

/// What one write stored. `None` is a removal.
struct Write {
    time: u64,
    epoch: u32,
    /// Whether it lists the whole account, as a re-key does.
    is_whole: bool,
    made: usize,
    entries: Vec<(EntryId, Option<SealedEntry>)>,
}

impl Timeline {
    pub fn new(
        keyring: &Keyring,
        changes: Vec<Change>,
        entries: Vec<SealedEntry>,
        damaged: u32,
    ) -> Result<Self, Error> {
        let mut timeline = Self::default();
        // What each id under the current keys stands for, and for those that stand for nothing,
        // whether they were there when our keys began.
        let (mut names, mut nameless) = (HashMap::new(), HashMap::new());
        let mut has_begun = false;
        for write in writes(changes, entries, keyring.current_epoch()) {
            let Some(identity) = keyring.of_epoch(write.epoch) else {
                if has_begun {
                    timeline.note_out_of_reach(&write);
                }
                continue;
            };
            let is_first = !std::mem::replace(&mut has_begun, true);
            let time = if is_first { 0 } else { write.time };
            if is_first && write.time > 0 {
                timeline.opened_at = Some(write.time);
            }
            let mut states = BTreeMap::new();
            if write.is_whole {
                (timeline.closed_at, nameless) = (None, HashMap::new());
                names = timeline.ids_under(identity);
                states.extend(names.values().map(|name| (name.clone(), State::Absent)));
            }
            for (id, sealed) in write.entries {
                nameless.remove(&id);
                let state = sealed.map_or(State::Absent, |sealed| timeline.open(&sealed, identity));
                if let State::Present(clear) = &state {
                    names.insert(id, (clear.site.clone(), clear.login.folded()));
                }
                match names.get(&id) {
                    Some(name) => drop(states.insert(name.clone(), state)),
                    None if state == State::Unreadable => drop(nameless.insert(id, is_first)),
                    None => {}
                }
            }
            // No client re-keys to entries that it can't open. A thief's re-key can pose as one to our
            // keys, and what it lacks has then been destroyed, not removed.
            if write.is_whole && !nameless.is_empty() {
                let was_there = |name: &Name| {
                    timeline
                        .entries
                        .get(name)
                        .and_then(|it| it.last())
                        .is_some_and(|(_, last)| *last != State::Absent)
                };
                for (_, state) in states
                    .iter_mut()
                    .filter(|(name, state)| **state == State::Absent && was_there(name))
                {
                    *state = State::Unreadable;
                }
            }
            states.into_iter().for_each(|(name, state)| timeline.set(name, time, state));
        }
        if !has_begun {
            return Err(Error::misbehaving("it took these keys, and has no entries under them"));
        }
        let all_along = nameless.values().filter(|&&was_there| was_there).count();
        timeline.made_unreadable = nameless.len() - all_along;
        timeline.unreadable = all_along + damaged as usize;
        Ok(timeline)
    }

    fn open(&mut self, sealed: &SealedEntry, identity: &Identity) -> State {
        let Ok(entry) = open_whole(sealed, identity) else { return State::Unreadable };
        let Some(target) = entry.links.alias_of.clone() else {
            return clear(&entry, identity)
                .map_or(State::Unreadable, |it| State::Present(it.into()));
        };
        self.aliases.insert(((entry.site, entry.login.folded()), target));
        State::Absent
    }

    fn note_out_of_reach(&mut self, write: &Write) {
        self.closed_at.get_or_insert(write.time);
        if !write.is_whole {
            self.made_out_of_reach += write.made;
            self.changed_out_of_reach += write.entries.len() - write.made;
        }
    }

    fn ids_under(&self, identity: &Identity) -> HashMap<EntryId, Name> {
        let id = |(site, login): &Name| EntryId::new(identity, site, &Login::new(login));
        self.entries.keys().map(|name| (id(name), name.clone())).collect()
    }

    fn set(&mut self, name: Name, time: u64, state: State) {
        let states = self.entries.entry(name).or_default();
        let before = states.last().map_or(&State::Absent, |(_, state)| state);
        if *before == state {
            return;
        }
        let last_present = states.iter().rev().find_map(|(_, state)| state.present());
        let differences = match (before, &state, last_present) {
            (_, State::Absent, _) => vec![Difference::Removed],
            (_, State::Unreadable, _) => vec![Difference::MadeUnreadable],
            (State::Present(old), State::Present(new), _) => differences(old, new),
            (State::Unreadable, State::Present(new), Some(old)) => differences(old, new),
            _ => vec![Difference::Made],
        };
        if let Some(Clear { site, login, .. }) = state.present().or(last_present)
            && time > 0
            && !differences.is_empty()
        {
            let change =
                EntryChange { time, site: site.clone(), login: login.clone(), differences };
            self.changes.extend(as_shown(change));
        }
        states.push((time, state));
    }
}

/// A change to the first part of an attachment is shown under its entry's name. That part holds the
/// sum of the whole text, so changes to the others tell nothing more.
fn as_shown(change: EntryChange) -> Option<EntryChange> {
    let Some((Address { kind, site, login, .. }, 1)) =
        Address::of_part(&change.site, &change.login)
    else {
        return (!is_reserved(&change.site)).then_some(change);
    };
    let difference = match change.differences[0] {
        Difference::Made => Difference::Attached(kind),
        Difference::Removed | Difference::MadeUnreadable => Difference::Detached(kind),
        _ => Difference::AttachmentReplaced(kind),
    };
    Some(EntryChange { site, login, differences: vec![difference], ..change })
}

impl State {
    pub fn present(&self) -> Option<&Clear> {
        match self {
            Self::Present(clear) => Some(clear),
            Self::Unreadable | Self::Absent => None,
        }
    }
}

/// The writes, oldest first, after one with time 0 that stores what the window began with.
fn writes(changes: Vec<Change>, entries: Vec<SealedEntry>, current_epoch: u32) -> Vec<Write> {
    let mut merged: Vec<Change> = Vec::new();
    for mut part in changes {
        // The server's wall clock may have been set back.
        part.time = part.time.max(merged.last().map_or(1, |last| last.time));
        match merged.last_mut().filter(|last| last.revision == part.revision) {
            Some(last) => last.replaced.append(&mut part.replaced),
            None => merged.push(part),
        }
    }
    let by_id = |entries: Vec<SealedEntry>| entries.into_iter().map(|entry| (entry.id(), entry));
    let whole =
        |stored: BTreeMap<_, _>| stored.into_iter().map(|(id, it)| (id, Some(it))).collect();
    let first_epoch = merged.first().map_or(current_epoch, |first| first.epoch);
    let (mut stored, mut writes): (BTreeMap<_, _>, _) = (by_id(entries).collect(), Vec::new());
    for Change { time, epoch, rekey, replaced, created, .. } in merged.into_iter().rev() {
        let ids: BTreeSet<_> =
            created.iter().copied().chain(replaced.iter().map(|it| it.id())).collect();
        let (made, epoch) = (created.len().min(ids.len()), epoch.saturating_add(rekey.into()));
        let entries = match rekey {
            true => whole(std::mem::take(&mut stored)),
            false => ids.into_iter().map(|id| (id, stored.remove(&id))).collect(),
        };
        writes.push(Write { time, epoch, is_whole: rekey, made, entries });
        stored.extend(by_id(replaced));
    }
    writes.push(Write {
        time: 0,
        epoch: first_epoch,
        is_whole: true,
        made: 0,
        entries: whole(stored),
    });
    writes.reverse();
    writes
}

fn clear(entry: &Entry, identity: &Identity) -> Option<Clear> {
    let slot = |slot: &Slot| {
        let (password, format) = (entry.password(identity, slot).ok()?, slot.recipe.format.clone());
        Some(ClearSlot { password, format, mark: slot.recipe.kept.as_ref().and_then(|it| it.mark) })
    };
    Some(Clear {
        site: entry.site.clone(),
        login: entry.login.clone(),
        current: slot(&entry.current)?,
        pending: entry.pending.as_ref().and_then(slot),
        previous: entry.previous.as_ref().and_then(slot),
        aliases: attachment::aliases(&entry.links).cloned().collect(),
        id: OwnerId::among(&entry.links.aliases),
    })
}

fn differences(old: &Clear, new: &Clear) -> Vec<Difference> {
    let password = |slot: &Option<ClearSlot>| slot.as_ref().map(|slot| slot.password.clone());
    let is_new_password = old.current.password != new.current.password;
    let is_new_pending = password(&old.pending) != password(&new.pending);
    let is_new_previous = password(&old.previous) != password(&new.previous);
    let found = [
        (is_new_password, Difference::Password),
        (is_new_pending && new.pending.is_some(), Difference::ChangeBegun),
        (is_new_pending && new.pending.is_none() && !is_new_password, Difference::ChangeDropped),
        (is_new_previous && !is_new_password, Difference::PreviousPassword),
        (old.current.format != new.current.format, Difference::Rules),
    ];
    let only_in = |one: &Clear, other: &Clear| {
        let other: BTreeSet<_> = other.aliases.iter().collect();
        one.aliases.iter().filter(|site| !other.contains(site)).cloned().collect::<Vec<_>>()
    };
    (found.into_iter().filter_map(|(differs, difference)| differs.then_some(difference)))
        .chain(only_in(new, old).into_iter().map(Difference::AliasAdded))
        .chain(only_in(old, new).into_iter().map(Difference::AliasRemoved))
        .collect()
}
