//! What an import does to an account, worked out before anything is written.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use apgs_protocol::derivation::Identity;
use apgs_protocol::entry::{Entry, EntryError, MAX_BLOB_LEN, ReuseMark, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::site::{Login, SiteName};
use sha2::{Digest, Sha256};

use super::{Item, LeftOut, Reason};

/// Leaves an entry room for the pending and previous passwords of later changes.
const LARGEST_BLOB: usize = MAX_BLOB_LEN / 3;

/// What becomes of each item.
#[derive(Default)]
pub struct Plan {
    pub added: usize,
    pub present: usize,
    /// The positions of the items that replace a password.
    pub replaced: Vec<usize>,
    pub left_out: Vec<LeftOut>,
    /// Fields that cannot come along, as in [`Source`](super::Source).
    pub unkept: BTreeMap<String, Vec<usize>>,
}

/// Makes a [`Plan`], one item at a time.
pub struct Planner<'a> {
    identity: &'a Identity,
    overwrite: bool,
    /// The account as it will be.
    entries: BTreeMap<Name, Entry>,
    changed: BTreeSet<Name>,
    /// The password that the file first gave for each name.
    offered: BTreeMap<Name, Password>,
    marks: HashMap<Fingerprint, ReuseMark>,
    /// Entries whose password was kept by re-keying, and so has no mark yet.
    unmarked: HashMap<Fingerprint, Vec<Name>>,
    plan: Plan,
}

type Name = (SiteName, String);
type Fingerprint = [u8; 32];

impl<'a> Planner<'a> {
    pub fn new(
        identity: &'a Identity,
        account: Vec<Entry>,
        overwrite: bool,
    ) -> Result<Self, EntryError> {
        let (mut marks, mut unmarked) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
        for entry in &account {
            for slot in [&entry.current].into_iter().chain(&entry.pending).chain(&entry.previous) {
                let Some(kept) = &slot.recipe.kept else { continue };
                let print = fingerprint(&entry.password(identity, slot)?);
                if let Some(mark) = kept.mark {
                    marks.insert(print, mark);
                } else if *slot == entry.current {
                    unmarked.entry(print).or_default().push(name(&entry.site, &entry.login));
                }
            }
        }
        let entries = account.into_iter().map(|entry| (name(&entry.site, &entry.login), entry));
        let (changed, offered, plan) = Default::default();
        let entries = entries.collect();
        Ok(Self { identity, overwrite, entries, changed, offered, marks, unmarked, plan })
    }

    /// Rows for aliases go last, so that they are judged by the password that their entry ends with.
    pub fn in_order<'i>(&self, items: &'i [Item]) -> Vec<&'i Item> {
        let mut items: Vec<_> = items.iter().collect();
        items.sort_by_cached_key(|item| {
            let entry = self.entries.get(&name(&item.site, &item.login));
            entry.is_some_and(|entry| entry.links.alias_of.is_some())
        });
        items
    }

    pub fn take(&mut self, item: &Item) -> Result<(), EntryError> {
        let name = name(&item.site, &item.login);
        let refusal = match self.offered.get(&name) {
            Some(first) if *first == item.password => Some(Reason::Repeated),
            Some(_) => Some(Reason::DiffersInFile),
            None => {
                self.offered.insert(name.clone(), item.password.clone());
                match self.entries.get(&name).cloned() {
                    Some(entry) => self.merge(item, entry)?,
                    None => self.add(item),
                }
            }
        };
        self.plan.left_out.extend(refusal.map(|reason| item.left_out(reason)));
        Ok(())
    }

    /// The plan, and the entries to store for it.
    pub fn finish(mut self) -> (Plan, Vec<Entry>) {
        let writes = self.changed.iter().filter_map(|name| self.entries.remove(name)).collect();
        (self.plan, writes)
    }

    fn add(&mut self, item: &Item) -> Option<Reason> {
        let format = item.format.clone().unwrap_or_default();
        let current = self.keep(item, &item.password, &format);
        let mut entry = Entry::new(item.site.clone(), item.login.clone(), current);
        if !self.fits(&entry) {
            return Some(Reason::TooLarge);
        }
        let mut keep = |password: &Option<Password>, own: &Option<Format>| {
            Some(self.keep(item, password.as_ref()?, own.as_ref().unwrap_or(&format)))
        };
        entry.pending = keep(&item.pending, &item.pending_format);
        entry.previous = keep(&item.previous, &item.previous_format);
        for site in item.aliases.iter().filter(|&site| *site != item.site) {
            if self.entries.contains_key(&name(site, &item.login)) {
                self.note("aliases", item);
            } else {
                entry.links.aliases.push(site.clone());
                self.put(entry.alias_at(site));
            }
        }
        self.put(entry);
        self.plan.added += 1;
        None
    }

    fn merge(&mut self, item: &Item, mut entry: Entry) -> Result<Option<Reason>, EntryError> {
        let target = entry.links.alias_of.as_ref().map(|site| name(site, &entry.login));
        let holder = target.and_then(|name| self.entries.get(&name));
        let holder =
            holder.filter(|it| it.links.aliases.contains(&entry.site)).unwrap_or(&entry).clone();
        if holder.password(self.identity, &holder.current)? == item.password {
            self.plan.present += 1;
        } else if entry.links.alias_of.is_some() || entry.pending.is_some() {
            return Ok(Some(Reason::Busy));
        } else if !self.overwrite {
            return Ok(Some(Reason::DiffersInAccount));
        } else {
            let slot = self.keep(item, &item.password, &entry.current.recipe.format);
            if !self.fits(&Entry::new(item.site.clone(), item.login.clone(), slot.clone())) {
                return Ok(Some(Reason::TooLarge));
            }
            entry.previous = Some(std::mem::replace(&mut entry.current, slot));
            self.put(entry.clone());
            self.plan.replaced.push(item.position);
        }

        // An entry that is already there keeps its own history and aliases.
        for (field, offered, held) in [
            ("pending", &item.pending, &entry.pending),
            ("previous", &item.previous, &entry.previous),
        ] {
            let held = held.as_ref().map(|slot| entry.password(self.identity, slot)).transpose()?;
            if offered.is_some() && *offered != held {
                self.note(field, item);
            }
        }
        if !item.aliases.iter().all(|site| entry.links.aliases.contains(site)) {
            self.note("aliases", item);
        }
        Ok(None)
    }

    fn keep(&mut self, item: &Item, password: &Password, format: &Format) -> Slot {
        let print = fingerprint(password);
        let mark = *self.marks.entry(print).or_insert_with(|| rand::random::<[u8; 8]>().into());
        for name in self.unmarked.remove(&print).unwrap_or_default() {
            let kept =
                self.entries.get_mut(&name).and_then(|entry| entry.current.recipe.kept.as_mut());
            if let Some(kept) = kept {
                kept.mark.get_or_insert(mark);
                self.changed.insert(name);
            }
        }
        Slot::kept(self.identity, &item.site, password, format.clone(), Some(mark))
    }

    fn fits(&self, entry: &Entry) -> bool {
        entry.seal(self.identity).blob.0.len() <= LARGEST_BLOB
    }

    fn put(&mut self, entry: Entry) {
        let name = name(&entry.site, &entry.login);
        self.changed.insert(name.clone());
        self.entries.insert(name, entry);
    }

    fn note(&mut self, field: &str, item: &Item) {
        self.plan.unkept.entry(field.to_owned()).or_default().push(item.position);
    }
}

fn name(site: &SiteName, login: &Login) -> Name {
    (site.clone(), login.folded())
}

pub(crate) fn fingerprint(password: &Password) -> Fingerprint {
    Sha256::digest(password.expose()).into()
}
