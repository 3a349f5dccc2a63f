//! The notes or seeds that a name has had within the undo window, and bringing one back.

use std::collections::{BTreeSet, HashSet};

use apgs_protocol::derivation::{CardSecret, Passphrase};
use apgs_protocol::entry::Entry;
use apgs_protocol::format::Password;
use apgs_protocol::site::SiteName;

use super::attachments::exactly;
use super::history::{Reader, Snapshot, only_login};
use super::{Batch, History, Holder, Query, Session, Version};
use crate::attachment::name::{Address, OwnerId, stored_site};
use crate::attachment::{Kind, Standing, parts};
use crate::error::Error;
use crate::keyring::Keyring;
use crate::transfer::plan::fingerprint;

/// How an entry that had attachments ended.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ending {
    pub id: OwnerId,
    /// The revision of the write that removed it.
    pub revision: u64,
}

/// One version of an attachment.
struct Text {
    address: Address,
    text: Password,
    replaced_by: Option<u64>,
    time: u64,
}

impl Session {
    /// Like [`history`](Self::history), with a note or a seed in each version's `password`.
    pub fn attachment_history(
        &mut self,
        query: &Query,
        kind: Kind,
        secret: Option<CardSecret>,
        passphrase: Option<&Passphrase>,
    ) -> Result<History, Error> {
        let mut reader = self.history_reader(secret, passphrase)?;
        let (mut site, mut login, mut owners) = reader.find(query)?;
        let mut texts = reader.texts(kind, &site)?;
        if owners.is_empty() || site != *query.site() {
            let mut own = match site == *query.site() {
                true => std::mem::take(&mut texts),
                false => reader.texts(kind, query.site())?,
            };
            own.retain(|it| query.login().is_none_or(|login| *login == it.address.login));
            own.retain(|it| owners.is_empty() || it.address.owner.is_none());
            if !own.is_empty() {
                login = only_login(query.site(), own.iter().map(|it| &it.address.login))?;
                (site, texts, owners) = (query.site().clone(), own, Vec::new());
            }
        }
        let id_of = |it: &Snapshot| OwnerId::among(&it.entry.links.aliases);
        let former: BTreeSet<_> =
            owners.iter().filter_map(|it| Some((&it.entry.site, id_of(it)?))).collect();
        for (former, id) in former.into_iter().filter(|(former, _)| **former != site) {
            let earlier = reader.texts(kind, former)?.into_iter();
            texts.extend(earlier.filter(|it| it.address.owner == Some(id)));
        }

        // What was left behind is not a version of the entry that has its name now.
        let live = owners.last().filter(|it| it.replaced_by.is_none()).and_then(id_of);
        let is_shown = |it: &Address| it.site == site && (it.owner.is_none() || it.owner == live);
        texts.retain(|it| it.address.login == login);
        texts.retain(|it| it.replaced_by.is_some() || is_shown(&it.address));
        texts.sort_by_key(|it| std::cmp::Reverse(it.replaced_by.unwrap_or(u64::MAX)));
        let mut seen = HashSet::new();
        texts.retain(|it| seen.insert(fingerprint(&it.text)));
        let versions =
            texts.into_iter().map(|it| Version::of_text(it.text, it.replaced_by, it.time));
        Ok(reader.into_history(site, login, versions.collect()))
    }

    /// Makes a version from [`attachment_history`](Self::attachment_history) the note or the seed
    /// again. If the entry is gone, it stands alone.
    pub fn restore_attachment(
        &mut self,
        history: &History,
        kind: Kind,
        version: &Version,
    ) -> Result<Holder, Error> {
        let name = exactly(&history.site, &history.login);
        self.store_attachment(&name, kind, version.password.expose())
    }

    /// Gives an entry that is being made anew the id that it had, and adds to `batch` the
    /// attachments that were removed with it. Those that an older client left behind are its again.
    pub(super) fn restore_attachments(
        &mut self,
        entry: &mut Entry,
        Ending { id, revision }: Ending,
        keyring: &Keyring,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        entry.links.aliases.push(id.mark());
        let there = self.attachments_at(&entry.site, Some(&entry.login))?;
        for kind in Kind::ALL {
            let mut there = there.iter().filter(|it| it.kind == kind);
            if there.any(|it| it.owner == Some(id) || it.standing == Standing::Alone) {
                continue;
            }
            let texts = Reader::new(self, keyring.clone()).texts(kind, &entry.site)?;
            let is_it =
                |it: &&Text| (it.address.owner, it.replaced_by) == (Some(id), Some(revision));
            if let Some(Text { address, text, .. }) = texts.iter().find(is_it) {
                address.entries(text, &self.identity).for_each(|part| batch.put(part));
            }
        }
        Ok(())
    }
}

impl Reader<'_> {
    /// Every whole version at a site, for every login.
    fn texts(&mut self, kind: Kind, site: &SiteName) -> Result<Vec<Text>, Error> {
        let snapshots = self.read(&[stored_site(kind, site)])?;
        let part = |it: &Snapshot| {
            let (address, number) = Address::of_part(&it.entry.site, &it.entry.login)?;
            let text = it.entry.password(&it.identity, &it.entry.current).ok()?;
            Some((number, Text { address, text, replaced_by: it.replaced_by, time: it.time }))
        };
        let stored: Vec<_> = snapshots.iter().filter_map(part).collect();
        let whole = |first: &Text| {
            // One write stores all the parts of a version, and one replaces them.
            let others = stored.iter().filter(|(_, it)| it.replaced_by == first.replaced_by);
            let others: Vec<_> =
                others.filter(|(_, it)| it.address.key() == first.address.key()).collect();
            let numbered =
                |wanted| others.iter().filter(move |it| it.0 == wanted).map(|it| &it.1.text);
            let text = parts::join(&first.text, numbered).ok()?;
            Some(Text { address: first.address.clone(), text, ..*first })
        };
        Ok(stored.iter().filter(|(number, _)| *number == 1).filter_map(|it| whole(&it.1)).collect())
    }
}
