//! What an import does to an account, worked out before anything is written.

mod extras;
mod served;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use apgs_protocol::derivation::Identity;
use apgs_protocol::entry::{Entry, EntryError, MAX_BLOB_LEN, ReuseMark, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::site::{Login, SiteName};
use sha2::{Digest, Sha256};

use self::served::Served;
use super::{Item, LeftOut, Reason};
use crate::attachment::{Attachment, Kind, Writer};

/// Leaves an entry room for the pending and previous passwords of later changes.
const LARGEST_BLOB: usize = MAX_BLOB_LEN / 3;

/// What becomes of each item.
#[derive(Default)]
pub struct Plan {
    /// The new logins and secure notes, and how many of them are secure notes.
    pub added: usize,
    pub secure_notes: usize,
    /// How many of each are written, for new and for old entries.
    pub notes: usize,
    pub seeds: usize,
    pub aliases: usize,
    pub present: usize,
    /// The positions of the items that replace something.
    pub replaced: Vec<usize>,
    /// The same, by what they replace: "password", "note" or "seed".
    pub fields_replaced: BTreeMap<&'static str, Vec<usize>>,
    pub left_out: Vec<LeftOut>,
    /// Fields that cannot come along, as in [`Source`](super::Source).
    pub unkept: BTreeMap<String, Vec<usize>>,
}

/// Makes a [`Plan`].
pub struct Planner<'a> {
    identity: &'a Identity,
    overwrite: bool,
    /// The account as it was, and as it will be.
    served: Served,
    entries: BTreeMap<Name, Entry>,
    changed: BTreeSet<Name>,
    writer: Writer,
    /// The first item that has a password for each name.
    offered: HashMap<Name, &'a Item>,
    /// The notes and seeds for which the file has already given a text.
    given: HashSet<(Kind, Name)>,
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
        attachments: Vec<Attachment>,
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
        Ok(Self {
            identity,
            overwrite,
            served: Served::by(&account),
            entries: account.into_iter().map(|it| (name(&it.site, &it.login), it)).collect(),
            changed: BTreeSet::new(),
            writer: Writer::new(attachments),
            offered: HashMap::new(),
            given: HashSet::new(),
            marks,
            unmarked,
            plan: Plan::default(),
        })
    }

    /// The plan for `items`, with the entries and the attachments to store for it. `progress` gets
    /// the number of items done, and their total.
    pub fn plan(
        mut self,
        items: &'a [Item],
        mut progress: impl FnMut(usize, usize),
    ) -> Result<(Plan, Vec<Entry>, Writer), EntryError> {
        for item in items.iter().filter(|item| !item.password.expose().is_empty()) {
            self.offered.entry(name(&item.site, &item.login)).or_insert(item);
        }
        // A row that leads to another's entry is judged by what that entry ends with, so it waits.
        let mut ordered: Vec<_> = items.iter().collect();
        ordered.sort_by_cached_key(|item| {
            let entry = self.entries.get(&name(&item.site, &item.login));
            let is_own = entry.is_some_and(|entry| entry.links.alias_of.is_none());
            (item.password.expose().is_empty(), !is_own)
        });
        for (done, item) in (1..).zip(ordered) {
            let refusal = self.take(item)?;
            self.plan.left_out.extend(refusal.map(|reason| item.left_out(reason)));
            progress(done, items.len());
        }
        self.plan.replaced.sort_unstable();
        self.plan.fields_replaced.values_mut().for_each(|positions| positions.sort_unstable());
        let writes = self.changed.iter().filter_map(|name| self.entries.remove(name)).collect();
        Ok((self.plan, writes, self.writer))
    }

    fn take(&mut self, item: &Item) -> Result<Option<Reason>, EntryError> {
        if item.password.expose().is_empty() {
            return Ok(self.take_alone(item));
        }
        let name = name(&item.site, &item.login);
        let first = self.offered[&name];
        if !std::ptr::eq(first, item) {
            let is_same = first.password == item.password;
            return Ok(Some(if is_same { Reason::Repeated } else { Reason::DiffersInFile }));
        }
        if self.entries.contains_key(&name) {
            return self.merge(item, &name);
        }
        if let Some(parent) = self.served.parent_with_login(&name)
            && self.password_at(&parent)? == item.password
        {
            if self.has_texts_of(&parent, item) {
                return self.merge(item, &parent);
            }
            // Its own note or seed needs its own entry, which gives the password that the parent did.
            if self.served.is_only_choice(&parent, &name) {
                return Ok(self.add(item));
            }
        }
        Ok(if self.may_add(&name) { self.add(item) } else { Some(Reason::HidesEntry) })
    }

    fn may_add(&self, name: &Name) -> bool {
        self.overwrite || !self.served.would_be_hidden_by(name)
    }

    fn add(&mut self, item: &Item) -> Option<Reason> {
        let format = item.format.clone().unwrap_or_default();
        let current = self.keep(item, &item.password, &format);
        let mut entry = Entry::new(item.site.clone(), item.login.clone(), current);
        if self.size(&entry) > LARGEST_BLOB {
            return Some(Reason::TooLarge);
        }
        let mut keep = |password: &Option<Password>, own: &Option<Format>| {
            Some(self.keep(item, password.as_ref()?, own.as_ref().unwrap_or(&format)))
        };
        entry.pending = keep(&item.pending, &item.pending_format);
        entry.previous = keep(&item.previous, &item.previous_format);
        let has_more = entry.pending.is_some() || entry.previous.is_some();
        if has_more && self.size(&entry) > MAX_BLOB_LEN - 2 * extras::ALIAS_BYTES {
            for (field, slot) in
                [("pending", entry.pending.take()), ("previous", entry.previous.take())]
            {
                slot.iter().for_each(|_| self.cannot_keep(field, item));
            }
        }
        self.add_extras(item, &mut entry);
        self.put(entry);
        self.plan.added += 1;
        None
    }

    fn merge(&mut self, item: &Item, name: &Name) -> Result<Option<Reason>, EntryError> {
        let is_alias = self.entries[name].links.alias_of.is_some();
        let mut entry = self.holder(name).clone();
        if self.password_at(name)? != item.password {
            if is_alias || entry.pending.is_some() {
                return Ok(Some(Reason::Busy));
            }
            if !self.overwrite {
                return Ok(Some(Reason::DiffersInAccount));
            }
            let slot = self.keep(item, &item.password, &entry.current.recipe.format);
            let alone = Entry::new(item.site.clone(), item.login.clone(), slot.clone());
            if self.size(&alone) > LARGEST_BLOB {
                return Ok(Some(Reason::TooLarge));
            }
            entry.previous = Some(std::mem::replace(&mut entry.current, slot));
            self.replaces("password", item);
        }

        // An entry that is already there keeps its own history.
        for (field, offered, held) in [
            ("pending", &item.pending, &entry.pending),
            ("previous", &item.previous, &entry.previous),
        ] {
            let held = held.as_ref().map(|slot| entry.password(self.identity, slot)).transpose()?;
            if offered.is_some() && *offered != held {
                self.cannot_keep(field, item);
            }
        }
        self.add_extras(item, &mut entry);
        self.put(entry);
        if !self.has_replaced(item) {
            self.plan.present += 1;
        }
        Ok(None)
    }

    /// The entry of this name, or the one that it is an alias of.
    fn holder(&self, name: &Name) -> &Entry {
        let entry = &self.entries[name];
        let target = entry.links.alias_of.as_ref().map(|site| (site.clone(), name.1.clone()));
        let target = target.and_then(|name| self.entries.get(&name));
        target.filter(|it| it.links.aliases.contains(&entry.site)).unwrap_or(entry)
    }

    fn password_at(&self, name: &Name) -> Result<Password, EntryError> {
        let holder = self.holder(name);
        holder.password(self.identity, &holder.current)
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

    fn size(&self, entry: &Entry) -> usize {
        entry.seal(self.identity).blob.0.len()
    }

    /// Has the entry written, unless it is as the account has it.
    fn put(&mut self, entry: Entry) {
        let name = name(&entry.site, &entry.login);
        if self.entries.get(&name) != Some(&entry) {
            self.changed.insert(name.clone());
            self.entries.insert(name, entry);
        }
    }

    fn replaces(&mut self, field: &'static str, item: &Item) {
        self.plan.fields_replaced.entry(field).or_default().push(item.position);
        if !self.has_replaced(item) {
            self.plan.replaced.push(item.position);
        }
    }

    /// Whether the item that is being taken has replaced anything.
    fn has_replaced(&self, item: &Item) -> bool {
        self.plan.replaced.last() == Some(&item.position)
    }

    fn cannot_keep(&mut self, field: &str, item: &Item) {
        let positions = self.plan.unkept.entry(field.to_owned()).or_default();
        if positions.last() != Some(&item.position) {
            positions.push(item.position);
        }
    }
}

fn name(site: &SiteName, login: &Login) -> Name {
    (site.clone(), login.folded())
}

pub(crate) fn fingerprint(password: &Password) -> Fingerprint {
    Sha256::digest(password.expose()).into()
}
