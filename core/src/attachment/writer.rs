//! Storing attachments in the same update as their entries.

use std::collections::BTreeMap;

use apgs_protocol::derivation::Identity;
use apgs_protocol::entry::{Entry, Slot};
use apgs_protocol::format::{Format, Password};
use apgs_protocol::site::{Login, SiteName};

use super::name::{Address, OwnerId};
use super::{Attachment, Kind, Problem, Standing, parts};
use crate::Batch;

/// Collects notes and seeds for one [`Batch`]. It asks the server nothing.
pub struct Writer {
    held: BTreeMap<Name, Attachment>,
    staged: BTreeMap<Name, (Address, Password)>,
}

type Name = (Kind, SiteName, String);

impl Writer {
    /// `held` is what the account has, from a [survey](crate::Survey::attachments).
    pub fn new(held: impl IntoIterator<Item = Attachment>) -> Self {
        let shown = held.into_iter().filter(|it| it.standing != Standing::LeftBehind);
        let held = shown.map(|it| (name(it.kind, &it.site, &it.login), it)).collect();
        Self { held, staged: BTreeMap::new() }
    }

    /// The text that this name will have after the batch. For an alias, ask by its entry's name.
    pub fn text(&self, kind: Kind, site: &SiteName, login: &Login) -> Option<&Password> {
        let name = name(kind, site, login);
        let staged = self.staged.get(&name).map(|(_, text)| text);
        staged.or_else(|| self.held.get(&name)?.text().ok())
    }

    /// Gives an entry, which is not an alias, this text in place of any that it has. A seed is
    /// stored as it is, also if no codes can be made from it.
    ///
    /// The first attachment adds a mark to `entry`, so store the entry after this if it changed.
    pub fn attach(&mut self, entry: &mut Entry, kind: Kind, text: &str) -> Result<(), Problem> {
        kind.check_length(text)?;
        let owner = Some(OwnerId::given_to(entry));
        self.stage(
            Address { kind, site: entry.site.clone(), login: entry.login.clone(), owner },
            text,
        );
        Ok(())
    }

    /// Stores a text under a name that has no entry, as for a secure note.
    pub fn keep_alone(
        &mut self,
        site: &SiteName,
        login: &Login,
        kind: Kind,
        text: &str,
    ) -> Result<(), Problem> {
        kind.check_length(text)?;
        self.stage(Address { kind, site: site.clone(), login: login.clone(), owner: None }, text);
        Ok(())
    }

    /// Whether there is nothing to write.
    pub fn is_empty(&self) -> bool {
        self.staged.is_empty()
    }

    /// Adds the writes to `batch`.
    pub fn finish(self, identity: &Identity, batch: &mut Batch) {
        for (name, (address, text)) in self.staged {
            if let Some(old) = self.held.get(&name) {
                batch.remove_attachment(old);
            }
            address.entries(&text, identity).for_each(|entry| batch.put(entry));
        }
    }

    fn stage(&mut self, address: Address, text: &str) {
        let name = name(address.kind, &address.site, &address.login);
        let is_same = |held: &Attachment| held.text().is_ok_and(|held| held.expose() == text);
        match self.held.get(&name).is_some_and(is_same) {
            true => self.staged.remove(&name),
            false => self.staged.insert(name, (address, text.to_owned().into())),
        };
    }
}

impl Address {
    /// The entries that hold `text` here.
    pub(crate) fn entries(
        &self,
        text: &Password,
        identity: &Identity,
    ) -> impl Iterator<Item = Entry> {
        (1..).zip(parts::split(text.expose())).map(move |(number, part)| {
            let (site, login) = self.part_name(number);
            let slot = Slot::kept(identity, &site, &part, Format::default(), None);
            Entry::new(site, login, slot)
        })
    }
}

impl Batch {
    pub(crate) fn remove_attachment(&mut self, attachment: &Attachment) {
        let address = attachment.address();
        for (site, login) in attachment.parts.iter().map(|&number| address.part_name(number)) {
            self.remove(site, login);
        }
    }
}

fn name(kind: Kind, site: &SiteName, login: &Login) -> Name {
    (kind, site.clone(), login.folded())
}
