//! What an account is once it has been wound back to a time.

use std::collections::BTreeSet;

use apgs_protocol::derivation::Identity;
use apgs_protocol::entry::{Entry, SealedEntry, Slot};
use apgs_protocol::extended::MAX_REKEYED_BLOB_LEN;
use apgs_protocol::site::{Login, SiteName};

use super::attachments;
use super::timeline::{Clear, ClearSlot, Name, State, Timeline};
use crate::attachment::name::{Address, OwnerId};

/// What a take-back would do.
#[derive(Default)]
#[non_exhaustive]
pub struct Plan {
    /// Entries that go back to an earlier state, or come back.
    pub wound_back: usize,
    /// Entries that were made after the time, and are carried over.
    pub carried_over: usize,
    /// Notes and seeds that go back to an earlier text, or come back.
    pub attachments_wound_back: usize,
    /// Notes and seeds that were added after the time, and are carried over.
    pub attachments_carried_over: usize,
    /// Entries that were made after the time, and are left out: they can't be opened, their name
    /// is an older entry's, or the account has no room for them.
    pub left_out: usize,
    /// Changes to entries that are undone unseen, since they were made under other keys.
    pub undone_unseen: usize,
    /// Older entries that can't be opened or sealed again, and records that are damaged.
    pub unreadable: usize,
    /// The entries whose pending password becomes their previous one. A thief may know it, so no
    /// later change must propose it; but the site may have it, so it is not dropped.
    pub changes_closed: Vec<(SiteName, Login)>,
    entries: Vec<Clear>,
}

/// How far entries that were made after the time may fill the account.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub entries: usize,
    pub size: u64,
}

impl Plan {
    pub(super) fn new(timeline: &Timeline, time: u64, limits: Limits) -> Self {
        let mut plan = Self {
            left_out: timeline.made_out_of_reach + timeline.made_unreadable,
            undone_unseen: timeline.changed_out_of_reach,
            unreadable: timeline.unreadable,
            ..Self::default()
        };
        let (mut older, mut newer) = (Vec::new(), Vec::new());
        for states in timeline.entries.values() {
            let (until, after) = states.split_at(states.partition_point(|(from, _)| *from <= time));
            let is_attachment =
                match last_present(states).and_then(|it| Address::of_part(&it.site, &it.login)) {
                    Some((_, 2..)) => continue,
                    first_part => first_part.is_some(),
                };
            let existed = until.last().is_some_and(|(_, state)| *state != State::Absent);
            match last_present(until).filter(|_| existed) {
                Some(then) => {
                    let now = states.last().and_then(|(_, state)| state.present());
                    let then = Clear { id: then.id.or_else(|| id_given(after)), ..then.clone() };
                    let count = match is_attachment {
                        true => &mut plan.attachments_wound_back,
                        false => &mut plan.wound_back,
                    };
                    *count += usize::from(now != Some(&then));
                    older.push(then);
                }
                None => newer.extend(last_present(after).map(|last| (after[0].0, last))),
            }
        }
        newer.sort_by_key(|(made, _)| *made);

        // Sizes do not depend on the keys.
        let measure = Identity::from_parts([0; 32].into(), [0; 32].into());
        let mut taken: BTreeSet<Name> = older.iter().map(|it| name(&it.site, &it.login)).collect();
        let mut size = 0;
        for entry in older {
            match EntryGroup::new(&entry, timeline, &taken, &measure) {
                Some(whole) => {
                    size += whole.size;
                    plan.add(whole, &mut taken);
                }
                None => plan.unreadable += 1,
            }
        }
        for (_, entry) in newer {
            let is_free = !taken.contains(&name(&entry.site, &entry.login));
            // Sealing makes each password a kept one, which is as a re-key would leave it.
            let has_room = |whole: &EntryGroup| {
                taken.len() + whole.count <= limits.entries
                    && size + whole.size <= limits.size + limits.size / 2
            };
            match is_free.then(|| EntryGroup::new(entry, timeline, &taken, &measure)).flatten() {
                Some(whole) if has_room(&whole) => {
                    size += whole.size;
                    match Address::of_part(&entry.site, &entry.login) {
                        Some(_) => plan.attachments_carried_over += 1,
                        None => plan.carried_over += 1,
                    }
                    plan.add(whole, &mut taken);
                }
                _ => plan.left_out += 1,
            }
        }
        plan
    }

    pub(super) fn seal(
        &self,
        identity: &Identity,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Vec<SealedEntry> {
        let mut sealed = Vec::new();
        for (done, clear) in (1..).zip(&self.entries) {
            sealed.extend(seal(clear, identity));
            progress(done, self.entries.len());
        }
        sealed
    }

    fn add(
        &mut self,
        EntryGroup { entries, had_pending, .. }: EntryGroup,
        taken: &mut BTreeSet<Name>,
    ) {
        for entry in entries {
            let Clear { site, login, aliases, .. } = &entry;
            taken.extend([site].into_iter().chain(aliases).map(|site| name(site, login)));
            self.changes_closed.extend(had_pending.then(|| (site.clone(), login.clone())));
            self.entries.push(entry);
        }
    }
}

/// What is kept or left out as one: an entry with its aliases, or all the parts of an attachment.
struct EntryGroup {
    entries: Vec<Clear>,
    had_pending: bool,
    /// How many entries and bytes the server would count.
    count: usize,
    size: u64,
}

impl EntryGroup {
    /// None if a part is missing, or something is too large for the server.
    fn new(
        entry: &Clear,
        timeline: &Timeline,
        taken: &BTreeSet<Name>,
        measure: &Identity,
    ) -> Option<Self> {
        let (entries, had_pending) = match Address::of_part(&entry.site, &entry.login) {
            Some((address, _)) => (attachments::parts(&address, entry, timeline)?, false),
            None => {
                let (entry, had_pending) = prepared(entry, timeline, taken);
                (vec![entry], had_pending)
            }
        };
        let size = entries.iter().map(|entry| sealed_size(entry, measure)).sum::<Option<_>>()?;
        let count = entries.iter().map(|entry| 1 + entry.aliases.len()).sum();
        Some(Self { entries, had_pending, count, size })
    }
}

/// The id that an entry got in these later states, so that what was attached since stays with it.
/// After a removal the states are another entry's.
fn id_given(later: &[(u64, State)]) -> Option<OwnerId> {
    let own = later.iter().map(|(_, state)| state).take_while(|state| **state != State::Absent);
    own.filter_map(State::present).find_map(|it| it.id)
}

/// The entry without a pending change, and without aliases that never were or whose names are
/// `taken`; and whether it had such a change.
fn prepared(entry: &Clear, timeline: &Timeline, taken: &BTreeSet<Name>) -> (Clear, bool) {
    let (mut entry, mut seen) = (entry.clone(), BTreeSet::from([entry.site.clone()]));
    let login = entry.login.folded();
    entry.aliases.retain(|site| {
        let alias = ((site.clone(), login.clone()), entry.site.clone());
        timeline.aliases.contains(&alias) && !taken.contains(&alias.0) && seen.insert(site.clone())
    });
    let pending = entry.pending.take();
    let had_pending = pending.is_some();
    entry.previous = pending.or(entry.previous);
    (entry, had_pending)
}

/// The size of an entry with its aliases, unless one of them is too large for the server.
fn sealed_size(entry: &Clear, identity: &Identity) -> Option<u64> {
    let sizes = seal(entry, identity).into_iter().map(|sealed| sealed.blob.0.len());
    sizes.map(|size| (size <= MAX_REKEYED_BLOB_LEN).then_some(size as u64)).sum()
}

fn seal(clear: &Clear, identity: &Identity) -> Vec<SealedEntry> {
    let keep = |slot: &ClearSlot| {
        Slot::kept(identity, &clear.site, &slot.password, slot.format.clone(), slot.mark)
    };
    let mut entry = Entry::new(clear.site.clone(), clear.login.clone(), keep(&clear.current));
    entry.previous = clear.previous.as_ref().map(keep);
    entry.links.aliases =
        clear.aliases.iter().cloned().chain(clear.id.map(OwnerId::mark)).collect();
    let aliases = clear.aliases.iter().map(|site| entry.alias_at(site).seal(identity));
    aliases.chain([entry.seal(identity)]).collect()
}

fn last_present(states: &[(u64, State)]) -> Option<&Clear> {
    states.iter().rev().find_map(|(_, state)| state.present())
}

fn name(site: &SiteName, login: &Login) -> Name {
    (site.clone(), login.folded())
}
