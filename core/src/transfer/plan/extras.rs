//! What an item brings besides its passwords: aliases, a note and a seed.

use apgs_protocol::entry::Entry;
use apgs_protocol::site::{Login, SiteName};

use super::{Name, Planner, name};
use crate::attachment::Kind;
use crate::transfer::{Item, Reason};

/// How much of an entry's blob an import may fill with aliases.
pub(super) const ALIAS_BYTES: usize = 2048;

/// The longest name of a secure note, which is stored with each of its parts.
const LONGEST_NAME: usize = 2048;

/// What became of an item's note and seed.
#[derive(Default)]
struct Texts {
    added: bool,
    /// The field's name, and why it is not stored.
    refused: Vec<(&'static str, Reason)>,
}

impl Planner<'_> {
    /// Also for an entry that was already there, so that a second import brings what a first
    /// one could not.
    pub(super) fn add_extras(&mut self, item: &Item, entry: &mut Entry) {
        for site in &item.aliases {
            if *site != entry.site && !entry.links.aliases.contains(site) {
                self.add_alias(item, entry, site);
            }
        }
        let (site, login) = (entry.site.clone(), entry.login.clone());
        for (field, _) in self.add_texts(item, (&site, &login), Some(entry)).refused {
            self.cannot_keep(field, item);
        }
    }

    /// Whether the entry of this name already has whatever note and seed the item has.
    pub(super) fn has_texts_of(&self, name: &Name, item: &Item) -> bool {
        let Entry { site, login, .. } = self.holder(name);
        [(Kind::Note, &item.note), (Kind::Seed, &item.seed)].into_iter().all(|(kind, text)| {
            text.is_none() || self.writer.text(kind, site, login) == text.as_ref()
        })
    }

    /// Takes a secure note, or a seed without a password.
    pub(super) fn take_alone(&mut self, item: &Item) -> Option<Reason> {
        if item.site.as_str().len() + item.login.as_str().len() > LONGEST_NAME {
            return Some(Reason::TooLarge);
        }
        let name = name(&item.site, &item.login);
        let entry = self.entries.contains_key(&name).then(|| self.holder(&name).clone());
        let mut entry = entry.filter(|entry| entry.links.alias_of.is_none());
        let site = entry.as_ref().map_or(&item.site, |entry| &entry.site).clone();
        let texts = self.add_texts(item, (&site, &item.login), entry.as_mut());
        entry.into_iter().for_each(|entry| self.put(entry));
        match texts.refused.first() {
            _ if self.has_replaced(item) => {}
            _ if texts.added => {
                self.plan.added += 1;
                self.plan.secure_notes += 1;
            }
            Some(&(_, reason)) => return Some(reason),
            None => self.plan.present += 1,
        }
        texts.refused.iter().for_each(|(field, _)| self.cannot_keep(field, item));
        if !item.aliases.is_empty() {
            self.cannot_keep("aliases", item);
        }
        None
    }

    fn add_alias(&mut self, item: &Item, entry: &mut Entry, site: &SiteName) {
        let name = name(site, &entry.login);
        let sites = entry.links.aliases.iter().chain([site]);
        let fits = sites.map(|site| site.as_str().len() + 3).sum::<usize>() <= ALIAS_BYTES;
        let is_free = !self.offered.contains_key(&name) && !self.entries.contains_key(&name);
        if fits && is_free && self.may_add(&name) {
            entry.links.aliases.push(site.clone());
            self.put(entry.alias_at(site));
            self.plan.aliases += 1;
            return;
        }
        // Nothing is lost where the site gives this password anyway.
        let held = Some(name.clone()).filter(|name| self.entries.contains_key(name));
        let held = held.or_else(|| self.served.parent_with_login(&name));
        let is_served = match self.offered.get(&name) {
            Some(other) => other.password == item.password,
            None => {
                held.is_some_and(|at| self.password_at(&at).is_ok_and(|it| it == item.password))
            }
        };
        if !is_served {
            self.cannot_keep("aliases", item);
        }
    }

    fn add_texts(
        &mut self,
        item: &Item,
        (site, login): (&SiteName, &Login),
        mut entry: Option<&mut Entry>,
    ) -> Texts {
        let mut texts = Texts::default();
        for (kind, field, text) in
            [(Kind::Note, "note", &item.note), (Kind::Seed, "seed", &item.seed)]
        {
            let Some(text) = text else { continue };
            // Two rows that lead to one entry must not take turns in overwriting it.
            let is_first = self.given.insert((kind, name(site, login)));
            let held = self.writer.text(kind, site, login);
            let is_new = held.is_none();
            if held == Some(text) {
                continue;
            }
            if !(is_new || self.overwrite && is_first) {
                texts.refused.push((field, Reason::DiffersInAccount));
                continue;
            }
            let written = match entry.as_deref_mut() {
                Some(entry) => self.writer.attach(entry, kind, text.expose()),
                None => self.writer.keep_alone(site, login, kind, text.expose()),
            };
            if written.is_err() {
                texts.refused.push((field, Reason::TooLarge));
                continue;
            }
            match is_new {
                true => texts.added = true,
                false => self.replaces(field, item),
            }
            *if kind == Kind::Note { &mut self.plan.notes } else { &mut self.plan.seeds } += 1;
        }
        texts
    }
}
