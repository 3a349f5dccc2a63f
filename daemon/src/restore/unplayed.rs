//! What the part of a journal that is not played says has happened to each account.
//!
//! A journal holds records, not events. So each version of an account is compared with the one
//! before, and the difference goes into the history as the audit log would have named it.

use std::collections::BTreeMap;

use serde::Serialize;
use sha2::{Digest, Sha256};

use super::load::open_archived;
use super::replay::{AccountState, History};
use crate::audit::{Event, Timestamp};
use crate::journal::{Commit, Commits};
use crate::store::{Key, StoreError};
use crate::table::{Account, AccountId, Invitation, InvitationId, Profile, Record, Table};

/// `table` holds what has been played.
pub(super) async fn add_to_history(
    history: &mut History,
    table: &Table,
    unplayed: Commits,
) -> Result<(), StoreError> {
    let mut comparison = Comparison { history, table, latest: BTreeMap::new() };
    for commit in unplayed {
        match commit {
            Ok(commit) => comparison.read(commit).await?,
            Err(flaw) => comparison.history.warnings.push(format!(
                "purges, freezes and re-keyings may be missed in the part that was not played: \
                 {flaw}"
            )),
        }
    }
    Ok(())
}

struct Comparison<'a> {
    history: &'a mut History,
    table: &'a Table,
    /// By the key of the account's profile, which lasts as long as the account.
    latest: BTreeMap<Key, Version>,
}

/// What is compared of an account and its profile.
#[derive(Clone, Copy)]
struct Version {
    id: AccountId,
    /// How many restores the journal shows before this version. Each numbers revisions anew.
    restores: u32,
    revision: u64,
    state: AccountState,
    credentials: [u8; 32],
    sites: [u8; 32],
    profile: Option<ProfileVersion>,
}

#[derive(Clone, Copy)]
struct ProfileVersion {
    contacts_and_answer: [u8; 32],
    recovery_key: [u8; 32],
}

impl Comparison<'_> {
    async fn read(&mut self, commit: Commit) -> Result<(), StoreError> {
        let of_kind = |kind| commit.writes.iter().filter(move |(key, _)| key.kind() == kind);
        let ended = of_kind(Invitation::KIND).filter(|(_, sealed)| sealed.is_none());
        self.history.ended_invitations.extend(ended.map(|(key, _)| InvitationId::of(*key)));
        let mut profiles = BTreeMap::new();
        for (key, sealed) in of_kind(Profile::KIND) {
            if let Some(sealed) = sealed {
                profiles.extend(open_archived(self.table, key, sealed).map(|it| (*key, it)));
            } else if let Some(last) = self.last_version(*key).await? {
                let erased = Version { revision: last.revision + 1, ..last };
                self.note(Event::Erase, &erased, commit.time);
            }
        }
        let accounts = of_kind(Account::KIND).filter_map(|(key, sealed)| {
            open_archived::<Account>(self.table, key, sealed.as_ref()?)
        });
        for account in accounts.collect::<Vec<_>>() {
            let key = self.table.key::<Profile>(&account.id.0);
            let mut new = Version::of(&account, profiles.get(&key));
            let old = self.last_version(key).await?;
            if let Some(old) = old {
                new.profile = new.profile.or(old.profile);
            }
            let events = old.map_or(vec![Event::Register], |old| new.events_since(&old));
            if let Some(old) = old {
                let is_renumbered = new.revision < old.revision + u64::from(!events.is_empty());
                new.restores = old.restores + u32::from(is_renumbered);
            }
            events.into_iter().for_each(|event| self.note(event, &new, commit.time));
            self.latest.insert(key, new);
        }
        Ok(())
    }

    async fn last_version(&self, profile: Key) -> Result<Option<Version>, StoreError> {
        if let Some(version) = self.latest.get(&profile) {
            return Ok(Some(*version));
        }
        let restored = async {
            let Some(profile) = self.table.get::<Profile>(profile).await? else { return Ok(None) };
            let account = self.table.get::<Account>(profile.account).await?;
            Ok(account.map(|account| Version::of(&account, Some(&profile))))
        };
        match restored.await {
            // The restore reports it.
            Err(StoreError::Damaged(_)) => Ok(None),
            other => other,
        }
    }

    fn note(&mut self, event: Event, version: &Version, time: Timestamp) {
        self.history.add(version.id, event, (version.restores, version.revision), time);
    }
}

impl Version {
    fn of(account: &Account, profile: Option<&Profile>) -> Self {
        Self {
            id: account.id,
            restores: 0,
            revision: account.revision,
            state: AccountState::of(account),
            credentials: digest(&(&account.identifier, &account.verifier, &account.write_key)),
            sites: digest(&account.sites),
            profile: profile.map(|profile| ProfileVersion {
                contacts_and_answer: digest(&(&profile.phone, &profile.email, &profile.answer)),
                recovery_key: digest(&profile.recovery.key.public_key),
            }),
        }
    }

    fn events_since(&self, old: &Self) -> Vec<Event> {
        let mut events = Vec::new();
        if self.credentials != old.credentials {
            events.push(Event::Rekey);
        } else if self.sites != old.sites {
            events.push(Event::Update);
        }
        if let Some((new, old)) = self.profile.zip(old.profile) {
            if new.recovery_key != old.recovery_key {
                events.push(Event::ReplaceRecoveryKey);
            } else if new.contacts_and_answer != old.contacts_and_answer {
                events.push(Event::Profile);
            }
        }
        // Last, and with any other event, since some of those are taken to open the account.
        if self.state != old.state || !events.is_empty() {
            events.push(match self.state {
                AccountState::Open => Event::Unfreeze,
                AccountState::Frozen => Event::StopErasure,
                AccountState::Purging => Event::Purge,
                AccountState::Erased => Event::Erase,
            });
        }
        events
    }
}

#[expect(clippy::expect_used, reason = "records hold nothing that postcard cannot encode")]
fn digest(fields: &impl Serialize) -> [u8; 32] {
    let bytes = zeroize::Zeroizing::new(postcard::to_stdvec(fields).expect("encodable"));
    Sha256::digest(&*bytes).into()
}
